"""Given viewings through the paper's queues, with given service times."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.schedule import read_schedule, read_segment_values
from ...model.system import System
from .network import Network

if TYPE_CHECKING:
    import pandas as pd


def replay_queues(
    system: System, plan: Plan, viewings: "pd.DataFrame", service_s: ArrayLike, origin_s: ArrayLike | None
) -> Floats:
    tandem = system.relay == "store-and-forward"
    if tandem != (origin_s is not None):
        raise InputError(f"a {system.relay} replay takes {'both service_s and' if tandem else 'no'} origin_s.")
    schedule = read_schedule(system, plan, viewings)
    lengths = system.segments[schedule.video]
    total = int(lengths.sum())
    draws = read_segment_values("service_s", service_s, total)
    if not total:
        return np.zeros(0)
    network = Network(system, plan)
    queue, count = network.route(schedule)
    starts = lengths.cumsum() - lengths
    first = [starts, starts + count[0]]
    if origin_s is not None:
        draws = np.concatenate([draws, read_segment_values("origin_s", origin_s, total)])
        first.insert(1, first[1] + total)
    return network.serve(schedule, queue, count, np.array(first), draws).stall_s

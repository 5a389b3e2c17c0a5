"""A schedule of random viewings, as a table."""

from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..model.arrivals import NO_STREAM, Arrivals, Viewings, random_generators
from ..model.plan import Plan, check_plan
from ..model.system import System

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["NO_STREAM", "Arrivals", "Viewings", "draw_viewings", "random_generators"]


def draw_viewings(system: System, plan: Plan, count: int, seed: int) -> "pd.DataFrame":
    """A schedule with the columns session, arrival_s, site, video, cache, hit_stream and miss_stream.

    A part with no segments has stream -1, and where a hash routes viewings as they come the cache is -1.
    Arrival, site and video depend only on the rates and the seed, and a longer schedule begins with the shorter one.
    """
    import pandas as pd  # slow to import, and predictions do without it

    from ..players.simulator.network import arrivals_of  # and so are the compiled loops

    if count < 0:
        raise InputError(f"the number of viewings must be 0 or more, not {count}.")
    check_plan(system, plan, require_stable=False)
    return pd.DataFrame({"session": np.arange(count), **vars(arrivals_of(system, plan, seed).draw(count))})

"""The stalls of given viewings with given service times."""

from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..model.arrivals import Viewings
from ..model.distributions import Floats, Ints
from ..model.plan import Plan, check_plan
from ..model.system import System
from .queues.network import Network

if TYPE_CHECKING:
    import pandas as pd


def replay(
    system: System, plan: Plan, viewings: "pd.DataFrame", service_s: ArrayLike, origin_s: ArrayLike | None = None
) -> Floats:
    """Each viewing's stall, from queues that start empty.

    `viewings` is as `draw_viewings` gives it. `service_s` holds the time of every segment of the first viewing,
    then of the second, and so on. For store-and-forward it is the edge leg's, and `origin_s` is the origin leg's,
    laid out alike; its values for cached segments are ignored.
    """
    check_plan(system, plan, require_stable=False)
    tandem = system.relay == "store-and-forward"
    if tandem != (origin_s is not None):
        raise InputError(f"a {system.relay} replay takes {'both service_s and' if tandem else 'no'} origin_s.")
    schedule = _read(system, plan, viewings)
    lengths = system.segments[schedule.video]
    total = int(lengths.sum())
    draws = _times("service_s", service_s, total)
    if not total:
        return np.zeros(0)
    network = Network(system, plan)
    queue, count = network.route(schedule)
    for column, segments in (("hit_stream", count[0]), ("miss_stream", count[1])):
        _refuse((segments > 0) & (getattr(schedule, column) < 0), column, "is -1, but that part has segments")
    starts = lengths.cumsum() - lengths
    first = [starts, starts + count[0]]
    if origin_s is not None:
        draws = np.concatenate([draws, _times("origin_s", origin_s, total)])
        first.insert(1, first[1] + total)
    return network.serve(schedule, queue, count, np.array(first), draws).stall_s


def _times(name: str, values: ArrayLike, total: int) -> Floats:
    times = np.array(values, dtype=float)
    if times.shape != (total,):
        raise InputError(f"{name} has shape {times.shape}; give one time for each of the viewings' {total} segments.")
    if len(bad := np.flatnonzero(~np.isfinite(times) | (times < 0))):
        raise InputError(f"{name}[{bad[0]}] is {times[bad[0]]}; a time must be finite and 0 or more.")
    return times


def _read(system: System, plan: Plan, table: "pd.DataFrame") -> Viewings:
    """Check every index, because the compiled loop does not."""
    if missing := [field.name for field in fields(Viewings) if field.name not in table]:
        raise InputError(f"the viewings lack these columns: {', '.join(missing)}.")

    def indices(column: str, least: int, limit: Ints | int) -> Ints:
        values = table[column].to_numpy()
        if values.dtype.kind not in "iu":
            raise InputError(f"the viewings' column {column} must hold whole numbers, not {values.dtype}.")
        _refuse((values < least) | (values >= limit), column, "is not in the system and the plan")
        return values.astype(np.int64)

    arrival_s = np.array(table["arrival_s"], dtype=float)
    _refuse(~np.isfinite(arrival_s), "arrival_s", "is not a finite number")
    _refuse(np.diff(arrival_s, prepend=arrival_s[:1]) < 0, "arrival_s", "is before the last; sort by arrival")
    cache = indices("cache", 0, len(plan.caches))
    return Viewings(
        arrival_s=arrival_s - arrival_s[:1],
        site=indices("site", 0, len(system.sites)),
        video=indices("video", 0, len(system.videos)),
        cache=cache,
        hit_stream=indices("hit_stream", -1, np.array([len(part.hit_share) for part in plan.caches])[cache]),
        miss_stream=indices("miss_stream", -1, np.array([len(part.miss_share) for part in plan.caches])[cache]),
    )


def _refuse(wrong: np.ndarray, column: str, problem: str) -> None:
    if wrong.any():
        raise InputError(f"viewing {wrong.argmax()}: {column} {problem}.")

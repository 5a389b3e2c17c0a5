"""Viewings and segment times that a caller gives for a replay, checked against the system and the plan."""

from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .arguments import require_type
from .arrivals import UNROUTED, Viewings
from .distributions import Floats, Ints
from .plan import Plan, check_plan
from .plan_records import BY_HASH
from .streams import stream_needs
from .system import System

if TYPE_CHECKING:
    import pandas as pd


def read_segment_values(name: str, values: ArrayLike, total: int) -> Floats:
    times = np.array(values, dtype=float)
    if times.shape != (total,):
        raise InputError(f"{name} has shape {times.shape}; give one value for each of the viewings' {total} segments.")
    if len(bad := np.flatnonzero(~np.isfinite(times) | (times < 0))):
        raise InputError(f"{name}[{bad[0]}] is {times[bad[0]]}; each must be finite and 0 or more.")
    return times


def read_schedule(system: System, plan: Plan, table: "pd.DataFrame") -> Viewings:
    """Check every index, because the compiled loop does not."""
    import pandas as pd  # slow to import

    check_plan(system, plan, require_stable=False)
    if plan.routing == "shortest-queue":
        raise InputError(
            "shortest-queue routing cannot be replayed, since a segment's time depends on the stream that it finds. "
            "Use `simulate`."
        )
    require_type("viewings", table, pd.DataFrame, "`draw_viewings` gives one.")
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
    cache = indices("cache", UNROUTED if plan.routing in BY_HASH else 0, len(plan.caches))
    viewings = Viewings(
        arrival_s=arrival_s - arrival_s[:1],
        site=indices("site", 0, len(system.sites)),
        video=indices("video", 0, len(system.videos)),
        cache=cache,
        hit_stream=indices("hit_stream", -1, np.array([len(part.hit_share) for part in plan.caches])[cache]),
        miss_stream=indices("miss_stream", -1, np.array([len(part.miss_share) for part in plan.caches])[cache]),
    )
    for column, needed in zip(("hit_stream", "miss_stream"), stream_needs(system, plan), strict=True):
        lacking = needed[cache, viewings.video] & (getattr(viewings, column) < 0)
        _refuse(lacking, column, "is -1, but that part has segments")
    _check_routes(system, plan, viewings)
    return viewings


def _check_routes(system: System, plan: Plan, viewings: Viewings) -> None:
    """A route that the plan never takes would give the stalls of another plan."""
    cache, video = viewings.cache, viewings.video
    if plan.routing in BY_HASH:
        _refuse(cache != UNROUTED, "cache", f"is given, but {plan.routing} routing chooses it; make it {UNROUTED}")
        _refuse(~np.isin(viewings.site, system.cache_sites), "site", "has no cache")
        return
    _refuse(system.cache_sites[cache] != viewings.site, "cache", "is not at its site")
    access = np.array([part.access for part in plan.caches])
    _refuse(access[cache, video] == 0, "cache", "has no access to its video in the plan")
    for kind, needed in zip(("hit", "miss"), stream_needs(system, plan), strict=True):
        unplanned = needed[cache, video] & ~is_planned_stream(
            plan, kind, cache, video, getattr(viewings, f"{kind}_stream")
        )
        _refuse(unplanned, f"{kind}_stream", f"has no chance for its video in the plan's {kind}_choice")


def is_planned_stream(plan: Plan, kind: str, cache: Ints, video: Ints, stream: Ints) -> np.ndarray:
    """Whether the plan may give each viewing this hit or miss stream."""
    found = np.zeros(len(cache), bool)
    for number, part in enumerate(plan.caches):
        if (chances := np.array(getattr(part, f"{kind}_choice"))).size:
            own = (cache == number) & (stream >= 0) & (stream < chances.shape[1])
            found[own] = chances[video[own], stream[own]] > 0
    return found


def _refuse(wrong: np.ndarray, column: str, problem: str) -> None:
    if wrong.any():
        raise InputError(f"viewing {wrong.argmax()}: {column} {problem}.")

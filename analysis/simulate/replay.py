"""The stalls of given viewings with given service times or sizes."""

from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..model.arrivals import Viewings
from ..model.distributions import Floats, Ints
from ..model.plan import Plan, check_plan
from ..model.streams import stream_needs
from ..model.system import System
from ..players.simulator.replay import PlayedViewings, replay_players
from ..queues.simulator.network import Network

if TYPE_CHECKING:
    import pandas as pd


def replay(
    system: System,
    plan: Plan,
    viewings: "pd.DataFrame",
    service_s: ArrayLike | None = None,
    origin_s: ArrayLike | None = None,
    *,
    sizes: ArrayLike | None = None,
) -> Floats:
    """Each viewing's stall, from an empty start. `viewings` is as `draw_viewings` gives it.

    For the paper's queues, `service_s` holds the time of every segment of the first viewing, then of the second, and
    so on. For store-and-forward it is the edge leg's, and `origin_s` is the origin leg's, laid out alike; its values
    for cached segments are ignored.

    Players' times depend on each other, so they take `sizes` instead: laid out alike, in mean segments. It may be left
    out where the system has each video's own.
    """
    if not system.player:
        if service_s is None or sizes is not None:
            raise InputError("a replay of the paper's queues takes service_s, and no sizes.")
        return _replay_queues(system, plan, viewings, service_s, origin_s)
    if service_s is not None or origin_s is not None:
        raise InputError("players' segment times depend on each other, so their replay takes sizes=, and no times.")
    return _played(system, plan, viewings, sizes).stall_s


def replay_fetches(
    system: System, plan: Plan, viewings: "pd.DataFrame", *, sizes: ArrayLike | None = None
) -> "pd.DataFrame":
    """Players' every fetch in that replay: `viewing` (its row), `segment` (from 1), `asked_s`, `done_s` and `hit`.

    With a ladder it also has `rung`, from 0.
    """
    import pandas as pd  # slow to import

    if not system.player:
        raise InputError("replay_fetches is for players, and this system has no `player`.")
    played = _played(system, plan, viewings, sizes)
    viewing = np.repeat(np.arange(len(viewings)), played.segments)
    segment = np.arange(len(viewing)) - (played.segments.cumsum() - played.segments)[viewing] + 1
    times = {name: played.fetches[name] + viewings["arrival_s"].min() for name in ("asked_s", "done_s")}
    rungs = {"rung": played.fetches["rung"].astype(np.int64)} if system.ladder else {}
    return pd.DataFrame({"viewing": viewing, "segment": segment, **times, "hit": played.fetches["hit"], **rungs})


def _played(system: System, plan: Plan, viewings: "pd.DataFrame", sizes: ArrayLike | None) -> PlayedViewings:
    if system.has_retention:
        raise InputError("a replay plays every viewing to its end, so remove the videos' `retention`.")
    schedule = _read(system, plan, viewings)
    if sizes is not None:
        return replay_players(
            system, plan, schedule, _times("sizes", sizes, int(system.segments[schedule.video].sum()))
        )
    if not system.has_sizes:
        raise InputError("this system's videos have no sizes of their own, so give the replay sizes=.")
    return replay_players(system, plan, schedule)


def _replay_queues(
    system: System, plan: Plan, viewings: "pd.DataFrame", service_s: ArrayLike, origin_s: ArrayLike | None
) -> Floats:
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
    starts = lengths.cumsum() - lengths
    first = [starts, starts + count[0]]
    if origin_s is not None:
        draws = np.concatenate([draws, _times("origin_s", origin_s, total)])
        first.insert(1, first[1] + total)
    return network.serve(schedule, queue, count, np.array(first), draws).stall_s


def _times(name: str, values: ArrayLike, total: int) -> Floats:
    times = np.array(values, dtype=float)
    if times.shape != (total,):
        raise InputError(f"{name} has shape {times.shape}; give one value for each of the viewings' {total} segments.")
    if len(bad := np.flatnonzero(~np.isfinite(times) | (times < 0))):
        raise InputError(f"{name}[{bad[0]}] is {times[bad[0]]}; each must be finite and 0 or more.")
    return times


def _read(system: System, plan: Plan, table: "pd.DataFrame") -> Viewings:
    """Check every index, because the compiled loop does not."""
    check_plan(system, plan, require_stable=False)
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
    return viewings


def _refuse(wrong: np.ndarray, column: str, problem: str) -> None:
    if wrong.any():
        raise InputError(f"viewing {wrong.argmax()}: {column} {problem}.")

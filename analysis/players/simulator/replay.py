"""Given players through a plan's caches, from an empty start, fetch by fetch."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...model.arrivals import Viewings
from ...model.distributions import Floats, Ints
from ...model.plan import Plan
from ...model.schedule import read_schedule, read_segment_values
from ...model.system import System, require_system
from .kernel import FETCH, Records
from .network import PlayerNetwork
from .sizes import first_places

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class PlayedViewings:
    """`fetches` has the first viewing's segments, then the second's, and so on."""

    stall_s: Floats
    segments: Ints
    fetches: Records  # of `FETCH`

    @property
    def end_s(self) -> Floats:
        """When each viewing had its last segment."""
        return self.fetches["done_s"][self.segments.cumsum() - 1]


def replay_players(system: System, plan: Plan, viewings: Viewings, sizes: Floats | None = None) -> PlayedViewings:
    """`sizes` is laid out as the fetches are. Without it, each video has its own. A row always gets the same link."""
    drawn = sizes is None and first_places(system) is None
    network = PlayerNetwork(system, plan, system.all_sizes if drawn else sizes)
    batch = network.batch(viewings)
    network.draw_links(batch, np.random.default_rng(0))
    lengths = batch.viewings["segments"].astype(np.int64)
    firsts = batch.viewings["first_fetch"] = lengths.cumsum() - lengths
    if sizes is not None:
        batch.viewings["first_size"] = firsts
    fetches, stall_s = np.zeros(lengths.sum(), FETCH), np.full(len(lengths), np.inf)
    fetches["asked_s"] = fetches["done_s"] = np.inf
    finished = network.play(batch, to_the_end=True, fetches=fetches).viewings
    stall_s[finished["number"]] = np.maximum(finished["late_s"], 0)
    if not finished["gave_up"].any():
        return PlayedViewings(stall_s, lengths, fetches)
    played = lengths.copy()
    played[finished["number"]] = finished["segments"]
    return PlayedViewings(stall_s, played, fetches[np.arange(len(fetches)) < np.repeat(firsts + played, lengths)])


def replay_table(system: System, plan: Plan, viewings: "pd.DataFrame", sizes: ArrayLike | None) -> PlayedViewings:
    if system.has_retention:
        raise InputError("a replay plays every viewing to its end, so remove the videos' `retention`.")
    if system.period:
        raise InputError("a replay plays the viewings that it is given, so remove the system's `period`.")
    schedule = read_schedule(system, plan, viewings)
    if sizes is not None:
        return replay_players(
            system, plan, schedule, read_segment_values("sizes", sizes, int(system.segments[schedule.video].sum()))
        )
    if first_places(system) is None:
        raise InputError("this system's videos have no sizes of their own, so give the replay sizes=.")
    return replay_players(system, plan, schedule)


def replay_fetches(
    system: System, plan: Plan, viewings: "pd.DataFrame", *, sizes: ArrayLike | None = None
) -> "pd.DataFrame":
    """Players' every fetch in that replay: `viewing` (its row), `segment` (from 1), `asked_s`, `done_s` and `hit`.

    With a ladder it also has `rung`, from 0.
    """
    import pandas as pd  # slow to import

    require_system(system)
    if not system.player:
        raise InputError("replay_fetches is for players, and this system has no `player`.")
    played = replay_table(system, plan, viewings, sizes)
    viewing = np.repeat(np.arange(len(viewings)), played.segments)
    segment = np.arange(len(viewing)) - (played.segments.cumsum() - played.segments)[viewing] + 1
    times = {name: played.fetches[name] + viewings["arrival_s"].min() for name in ("asked_s", "done_s")}
    rungs = {"rung": played.fetches["rung"].astype(np.int64)} if system.ladder else {}
    return pd.DataFrame({"viewing": viewing, "segment": segment, **times, "hit": played.fetches["hit"], **rungs})

"""Given players through a plan's caches, from an empty start, fetch by fetch."""

from dataclasses import dataclass

import numpy as np

from ...model.arrivals import Viewings
from ...model.distributions import Floats, Ints
from ...model.plan import Plan
from ...model.system import System
from .kernel import FETCH, Records
from .network import PlayerNetwork


@dataclass(frozen=True)
class PlayedViewings:
    """`fetches` has the first viewing's segments, then the second's, and so on."""

    stall_s: Floats
    segments: Ints
    fetches: Records  # asked_s, done_s, hit, rung

    @property
    def end_s(self) -> Floats:
        """When each viewing had its last segment."""
        return self.fetches["done_s"][self.segments.cumsum() - 1]


def replay_players(system: System, plan: Plan, viewings: Viewings, sizes: Floats | None = None) -> PlayedViewings:
    """`sizes` is laid out as the fetches are. Without it, each video has its own."""
    network = PlayerNetwork(system, plan, sizes if sizes is not None or system.has_sizes else system.all_sizes)
    batch = network.batch(viewings)
    lengths = batch.viewings["segments"].copy()
    batch.viewings["first_fetch"] = lengths.cumsum() - lengths
    if sizes is not None:
        batch.viewings["first_size"] = batch.viewings["first_fetch"]
    fetches, stall_s = (
        np.full(lengths.sum(), np.array((np.inf, np.inf, False, 0), FETCH)),
        np.full(len(lengths), np.inf),
    )
    finished = network.play(batch, to_the_end=True, fetches=fetches).viewings
    stall_s[finished["number"]] = np.maximum(finished["late_s"], 0)
    return PlayedViewings(stall_s, lengths, fetches)

"""Caches and a shield in their steady state, without the hours of transfers that would lead there.

Which segments a store holds depends on the order of requests, and not on their times. So it is filled by requests
alone, for long blocks, at the rungs that players are seen to take. Where links are short, those rungs depend on the
hits in turn, so it is filled again if they have changed.
"""

import math

import numpy as np

from ...compiling import in_place
from ...model.distributions import Floats
from ...model.system import System
from .background import Background, longest_block, rung_counts, rung_shares, title_table
from .demand import Demand, at_sites
from .filling import FILLINGS, SECOND_HIT_SLOWER, UNSEEN_SHARE
from .part import Part
from .records import NONE, Stores
from .stores import WARM_BLOCK, empty_store

FEWEST_BLOCKS_HELD = 200  # by the smallest store
MOST_BLOCKS = 64  # in the longest video
FIRST_ROUND, LARGEST_ROUND = 2_000, 250_000  # viewings
NOTICEABLE_CHANGE = 0.03  # of viewers who are at another rung
LOOKS = 8  # at players' rungs, before the stores are filled for them


class WarmStart:
    """Until it is first filled, a store that fills itself holds everything."""

    def __init__(self, system: System, demand: Demand, parts: list[Part], rng: np.random.Generator) -> None:
        self._system, self._demand, self._rng, self._titles = system, demand, rng, title_table(system)
        self._parts = [_Filling(system, part) for part in parts if part.stores.stores["fills_itself"].any()]

    def watch(self) -> None:
        """Note the rungs that players are at."""
        for one in self._parts:
            one.counts = one.counts + rung_counts(one.part, self._titles)

    def fill(self, factor: float = 1.0) -> None:
        """For the rungs seen since the last time, and so many times the usual demand."""
        system, count = self._system, FIRST_ROUND
        unsettled = [one for one in self._parts if one.begin()]
        rate_per_s = system.rates_per_s.sum() * factor
        while unsettled:
            viewings = self._demand.steady(self._rng, count, 0, count / rate_per_s)
            viewings["number"] = self._rng.integers(2**31, size=count)
            for one in unsettled:
                background = Background(system, one.part, self._titles, at_sites(viewings, one.sites), WARM_BLOCK)
                background.ask_until(background.end_s, one.shares)
                one.count(background)
            unsettled, count = [one for one in unsettled if not one.is_settled], min(count * 3 // 2, LARGEST_ROUND)


class _Filling:
    def __init__(self, system: System, part: Part) -> None:
        self.part, self._cache_sites, stores = part, system.cache_sites[part.members], part.stores.stores
        self.sites, self.is_settled = np.unique(self._cache_sites), False
        self.counts: Floats = np.zeros(())
        self.shares: Floats = np.zeros(0)
        self._fills_itself = stores["fills_itself"].copy()
        own = stores[: len(part.members) + 1]
        fillings = np.where(own["is_lru"], FILLINGS["lru"], FILLINGS["fifo"])
        self._needed = fillings * np.where(own["seen_once"] == NONE, 1, SECOND_HIT_SLOWER) * own["room"]
        self._missed, self._overall = np.zeros(len(own)), np.zeros(len(part.stores.rooms))
        rooms = own["room"][(own["fills_itself"] > 0) & (own["room"] > 0)] / part.stores.rooms[-1]
        state = part.stores.state
        state["warm_block"] = _block_length(system, rooms.min(initial=np.inf), max(int(state["block"][0]), 1))
        stores["holds_all"], stores["fills_itself"] = self._fills_itself, False

    def begin(self) -> bool:
        """Empty the stores, unless they suit the rungs as they are. Returns whether it has."""
        counts, self.counts = self.counts, np.zeros(())
        overall = rung_shares(counts.sum(axis=(0, 1), keepdims=True)).ravel()
        noise = 0.5 / math.sqrt(max(self.part.cache_viewers.sum(), 1))
        if self.shares.size and np.abs(overall - self._overall).sum() / 2 <= max(NOTICEABLE_CHANGE, noise):
            return False
        by_site = np.tensordot(self._cache_sites[:, None] == self._cache_sites, counts, 1)
        self.shares, self._overall, self._missed[:] = rung_shares(by_site), overall, 0
        self.part.stores.stores["holds_all"], self.part.stores.stores["fills_itself"] = False, self._fills_itself
        _empty(self.part.stores)
        return True

    def count(self, background: Background) -> None:
        """A store has settled once it has turned over, or when it misses hardly anything."""
        self._missed += background.missed
        due = np.append(np.full(len(self._missed) - 1, 1 / (len(self._missed) - 1)), 1) * background.asked
        self.is_settled = bool(((self._missed >= self._needed) | (background.missed <= UNSEEN_SHARE * due)).all())


def _block_length(system: System, least_room: float, unit: int) -> int:
    """A multiple of `unit`."""
    length = min(longest_block(system), least_room / FEWEST_BLOCKS_HELD)
    return unit * math.ceil(max(length, system.segments.max() / MOST_BLOCKS) / unit)


@in_place
def _empty(stores: Stores) -> None:
    for store in range(len(stores.stores)):
        empty_store(stores, store)

"""Caches and a shield in their steady state, without the hours of transfers that would lead there.

Which segments a store holds depends on the order of requests, and not on their times. So it is filled by requests
alone, for long blocks, at the rungs that players are seen to take. Where links are short, those rungs depend on the
hits in turn, so it is filled again if they have changed.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...compiling import in_place
from ...errors import InputError
from ...model.distributions import Floats
from ...model.rungs import rung_ratios
from ...model.system import System
from .background import Background, longest_block, rung_counts, rung_shares, title_table
from .demand import ViewingDraws
from .filling import FILLINGS, OWN_FILLINGS, SECOND_HIT_SLOWER, UNSEEN_SHARE
from .part import Part
from .records import NONE, Stores
from .stores import WARM_BLOCK, empty_store

LRU_FILLINGS = 1.1  # it is steady once it is full, but for a shield while the caches still fill
LARGE_SHIELD_BLOCKS = 100_000  # one that holds more takes seconds to fill, and keeps the rungs that were seen first
MOST_BLOCKS = 64  # in the longest video
FIRST_ROUND, LARGEST_ROUND = 2_000, 250_000  # viewings
NOTICEABLE_CHANGE = 0.03  # of viewers who are at another rung
LOOKS = 8  # at players' rungs, before the stores are filled for them
MOST_SINGLE_SEGMENTS = 5_000_000  # of the top rung, in stores that take no blocks; about 2 GB for each core
FEWEST_SEEN = 40  # players in all those looks


class WarmStart:
    """Until it is first filled, a store that fills itself holds everything."""

    def __init__(self, system: System, demand: ViewingDraws, parts: list[Part], rng: np.random.Generator) -> None:
        self._system, self._demand, self._rng, self._titles = system, demand, rng, title_table(system)
        self._parts = [_Filling(system, part) for part in parts if part.stores.stores["fills_itself"].any()]
        _refuse_too_many_segments(system, parts)

    def watch(self) -> None:
        """Note the rungs that players are at."""
        for one in self._parts:
            one.counts = one.counts + rung_counts(one.part, self._titles)

    @property
    def has_seen_enough(self) -> bool:
        return all(one.counts.sum() >= FEWEST_SEEN for one in self._parts)

    def assume(self, rung_shares: Floats) -> None:
        """These, as [site, rung], stand in for the players that were not seen."""
        for one in self._parts:
            own = rung_shares[self._system.cache_sites[one.part.members], None]
            lacking = max(FEWEST_SEEN - one.counts.sum(), 0)
            one.counts = one.counts + own * lacking / len(own) / one.counts.shape[1]

    def fill(self, factor: float = 1.0) -> None:
        """For the rungs seen since the last time, and so many times the usual demand."""
        for one in self._parts:
            if one.begin():
                any(map(one.settles_with, self._rounds(one, factor)))

    def further_rounds(self) -> Iterator[tuple[Part, Iterator[Background]]]:
        """For each part that has been filled."""
        return ((one.part, self._rounds(one, 1.0)) for one in self._parts)

    def _rounds(self, one: "_Filling", factor: float) -> Iterator[Background]:
        """Of ever more viewings, each once it has asked."""
        demand, count = self._demand.only_at(one.sites), FIRST_ROUND
        while demand.rate_per_s:
            viewings = demand.steady(self._rng, count, 0, count / (factor * demand.rate_per_s))
            viewings["number"] = self._rng.integers(2**31, size=count)
            background = Background(self._system, one.part, self._titles, viewings, WARM_BLOCK)
            background.ask_until(background.end_s, one.shares)
            yield background
            count = min(count * 3 // 2, LARGEST_ROUND)


class _Filling:
    def __init__(self, system: System, part: Part) -> None:
        self.part, self._cache_sites, stores = part, system.cache_sites[part.members], part.stores.stores
        self.sites = np.unique(self._cache_sites)
        self.counts: Floats = np.zeros(())
        self.shares: Floats = np.zeros(0)
        self._fills_itself = stores["fills_itself"].copy()
        own = stores[: len(part.members) + 1]
        fillings = np.where(own["is_lru"], LRU_FILLINGS, FILLINGS["fifo"])
        fillings = np.where(own["evicts_by"], OWN_FILLINGS, fillings)
        admits_all = (own["seen_once"] == NONE) & (own["admits_by"] == 0)
        self._needed = fillings * np.where(admits_all, 1, SECOND_HIT_SLOWER) * own["room"]
        self._missed, self._overall = np.zeros(len(own)), np.zeros(len(part.stores.rooms))
        unit = max(int(part.stores.state["block"][0]), 1)  # a scale model's blocks must fit into these
        length = max(longest_block(system, part), system.segments.max() / MOST_BLOCKS)
        part.stores.state["warm_block"] = length = unit * math.ceil(length / unit)
        self._has_large_shield = own["room"][-1] / part.stores.rooms[-1] / length > LARGE_SHIELD_BLOCKS
        stores["holds_all"], stores["fills_itself"] = self._fills_itself, False

    def begin(self) -> bool:
        """Empty the stores, unless they suit the rungs as they are. Returns whether it has."""
        counts, self.counts = self.counts, np.zeros(())
        overall = rung_shares(counts.sum(axis=(0, 1), keepdims=True)).ravel()
        noise = 0.5 / math.sqrt(max(self.part.cache_viewers.sum(), 1))
        if self.shares.size and np.abs(overall - self._overall).sum() / 2 <= max(NOTICEABLE_CHANGE, noise):
            return False
        by_site = np.tensordot(self._cache_sites[:, None] == self._cache_sites, counts, 1)
        emptied = len(self._missed) - bool(self.shares.size and self._has_large_shield)
        self.shares, self._overall, self._missed[:emptied] = rung_shares(by_site), overall, 0
        self.part.stores.stores["holds_all"], self.part.stores.stores["fills_itself"] = False, self._fills_itself
        _empty(self.part.stores, emptied)
        self.part.renew_policies(range(emptied))
        return True

    def settles_with(self, background: Background) -> bool:
        """A store has settled once it has turned over, or when it misses hardly anything."""
        self._missed += background.missed
        due = np.append(np.full(len(self._missed) - 1, 1 / (len(self._missed) - 1)), 1) * background.asked
        return bool(((self._missed >= self._needed) | (background.missed <= UNSEEN_SHARE * due)).all())


def _refuse_too_many_segments(system: System, parts: list[Part]) -> None:
    held, catalogue = 0.0, system.segments.sum() * rung_ratios(system).sum()
    for stores in (part.stores for part in parts if part.stores.state["by_segment"][0]):
        held += np.minimum(stores.stores["room"] / stores.rooms[-1], catalogue) @ stores.stores["holds_all"]
    if held > MOST_SINGLE_SEGMENTS:
        raise InputError(
            f"your own eviction or admission is told of every segment, and these caches hold {held:,.0f} that they "
            f"choose themselves. The limit is {MOST_SINGLE_SEGMENTS:,}. Take fewer sites, or shrink the catalogue and "
            "the caches alike."
        )


@in_place
def _empty(stores: Stores, count: int) -> None:
    for store in range(count):
        empty_store(stores, store)
        empty_store(stores, store + len(stores.stores) // 2)

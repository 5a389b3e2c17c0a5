"""Plans that pin the most requested rungs of titles. The work is by blocks of segments, so any catalogue will do."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.demand_blocks import DemandBlocks, demand_blocks
from ...model.distributions import Floats, Ints
from ...model.plan_records import Admission, CachePlan, Plan, ShieldPlan, open_cache
from ...model.rungs import decisions, rung_ratios, rung_rooms
from ...model.system import System
from ...parallel import stop_if_cancelled
from .balance import serving_caches
from .rules import edge_speeds, plan_of, single_site

MAX_SHARE_OF_A_CACHE = 0.25  # a title with more of a cache's due traffic than this is always copied
FIRST_SEGMENTS_ROOM = 0.05  # at most this part of what a cache pins is titles' first segments alone


@dataclass(frozen=True, eq=False)
class Pinned:
    """Routing is to the least busy of a title's caches. All caches are treated alike, whichever of them may fail."""

    wanted_rungs: Floats  # as [site, rung]: the shares of the requests on an unlimited CDN
    # The part of those that is expected at that rung or any lower one. Without it, players that a full link makes step
    # down miss, which keeps the links full.
    stepping_down: float = 0.5
    everywhere: float = 0.1  # the part of a site's traffic, from the hottest title down, that every cache serves
    twice: float = 0.0  # the next part, that two caches serve
    self_filled: float = 0.0  # the part of each cache, and of the shield, that is left to LRU
    admission: Admission = "always"
    urgent_segments: int = 0

    def __str__(self) -> str:
        words = "the most requested pinned" + " rung by rung" * (self.wanted_rungs.shape[1] > 1)
        words += f", the hottest {self.everywhere:.0%} of the traffic on every cache"
        words += f" and the next {self.twice:.0%} on two" * bool(self.twice)
        words += f", {self.self_filled:.0%} of each cache left to LRU" * bool(self.self_filled)
        words += " with second-hit admission" * (self.admission == "second-hit")
        return words + f", with {'urgent first segments and ' * bool(self.urgent_segments)}least-busy routing"

    def __call__(self, system: System) -> Plan:
        blocks, rates, ratios = demand_blocks(system), _busy_rates(system), rung_ratios(system)
        importance = (system.weights / system.weights.max() + 1e-3) ** 0.5
        parts, missed = dict[str, CachePlan](), np.zeros((len(ratios), len(system.videos)))
        for number in np.unique(system.cache_sites):
            site, shares = single_site(system, number), self._rung_shares(number)
            # A segment saves bytes in proportion to its room, so it is worth as much as it is asked for.
            worth = np.outer(shares, rates[number] * importance)
            access, pins = self._at_site(site, blocks, rates[number], shares, worth)
            for cache, own, held in zip(site.caches, access, pins, strict=True):
                parts[cache.name] = open_cache(cache.name, own.tolist(), self.urgent_segments, "lru").model_copy(
                    update=self._holding(system, held)
                )
            if system.shield:
                missed += worth * (1 - system.prefix_sizes(np.max(pins, axis=0)) / _whole(system))
            stop_if_cancelled()
        shield = ShieldPlan()
        if system.shield:
            held = _Ranking(system, blocks, missed).pins(self._pinned_room(system.shield.capacity_segments))
            shield = shield.model_copy(update=self._holding(system, held))
        return plan_of("least-busy", [parts[cache.name] for cache in system.caches], shield)

    def _rung_shares(self, site: int) -> Floats:
        wanted = self.wanted_rungs[site]
        stepped = (wanted / np.arange(1, len(wanted) + 1))[::-1].cumsum()[::-1]
        return (1 - self.stepping_down) * wanted + self.stepping_down * stepped

    def _at_site(
        self, site: System, blocks: DemandBlocks, rates: Floats, shares: Floats, worth: Floats
    ) -> tuple[Floats, list[Ints]]:
        """Access as [cache, video], and each cache's pins."""
        ratios, rooms = rung_ratios(site), [self._pinned_room(cache.capacity_segments) for cache in site.caches]
        sent = shares * ratios
        traffic = rates * _whole(site) * sent.sum()
        copies = self._copies(site, traffic)
        ranking = _Ranking(site, blocks, worth / copies)
        held = ranking.pins(sum(rooms), copies)
        if not self.self_filled:  # a title that no cache holds can even out their edge links at no cost
            copies = np.where(held.any(axis=0), copies, len(rooms))
        served = serving_caches(site, copies, ratios @ held, rates * (sent @ site.prefix_sizes(held)), traffic)
        access = served * edge_speeds(site)[:, None]
        pins = [
            ranking.pins(room, own.astype(np.int64), firsts=bool(self.urgent_segments))
            for room, own in zip(rooms, served, strict=True)
        ]
        return access / access.sum(axis=0), pins

    def _copies(self, site: System, traffic: Floats) -> Ints:
        order, caches = np.argsort(-traffic, kind="stable"), len(site.caches)
        shares, before = traffic / (traffic.sum() or 1), np.zeros(len(traffic))
        before[order] = shares[order].cumsum() - shares[order] / 2
        copies = np.select([before < self.everywhere, before < self.everywhere + self.twice], [caches, 2], 1)
        copies = np.maximum(copies, np.ceil(shares * caches / MAX_SHARE_OF_A_CACHE))
        copies[_premiered(site)] = caches
        return np.minimum(copies, caches).astype(np.int64)

    def _pinned_room(self, capacity_segments: int) -> float:
        return (1 - self.self_filled) * capacity_segments

    def _holding(self, system: System, held: Ints) -> dict[str, Any]:
        pins = {"cached_by_rung": held.tolist()} if system.ladder else {"cached_segments": held[0].tolist()}
        return pins | ({"admission": self.admission} if self.self_filled else {"eviction": None})


class _Ranking:
    """Every rung of every block, from the most worth holding down. `worth` is [rung, video]."""

    def __init__(self, system: System, blocks: DemandBlocks, worth: Floats) -> None:
        by_block = (worth[:, blocks.video] * blocks.share).ravel()
        order = np.argsort(-by_block, kind="stable")[: np.count_nonzero(by_block)]
        rung, block = np.divmod(order, len(blocks.video))
        self._rung, self._video, self._segments = rung, blocks.video[block], blocks.segments[block]
        self._rooms, self._worth = rung_rooms(system), worth
        self._first_rung = decisions(system).first_rung if system.ladder else 0

    def pins(self, room_segments: float, copies: Ints | None = None, firsts: bool = False) -> Ints:
        """Prefixes as [rung, video], where each title takes room for so many copies. Those with none are left out."""
        copies = np.ones(self._worth.shape[1], np.int64) if copies is None else copies
        room, starts = int(min(room_segments, 2**50) * self._rooms[-1]), np.zeros(0, np.int64)
        if firsts:  # every viewing begins at one rung
            worth, each = self._worth.sum(axis=0) * (copies > 0), int(self._rooms[self._first_rung])
            count = min(int(np.count_nonzero(worth)), int(FIRST_SEGMENTS_ROOM * room / each))
            starts = np.argsort(-worth, kind="stable")[:count]
            room -= len(starts) * each
        each_room = self._rooms[self._rung] * copies[self._video]
        needed = self._segments * each_room
        fitting = np.clip(room - (needed.cumsum() - needed), 0, needed) // np.maximum(each_room, 1)
        places = self._rung * len(copies) + self._video
        held = np.bincount(places, fitting, self._worth.size).astype(np.int64).reshape(self._worth.shape)
        held[self._first_rung, starts] = np.maximum(held[self._first_rung, starts], 1)
        return held


def _whole(system: System) -> Floats:
    return np.maximum(system.prefix_sizes(system.segments), 1e-300)


def _premiered(system: System) -> list[int]:
    names = [video.name for video in system.videos]
    return [names.index(premiere.video) for premiere in (system.period.premieres if system.period else ())]


def _busy_rates(system: System) -> Floats:
    """As [site, video]. A premiere has the steady rate that would give it as many viewers as it has at its peak."""
    rates = system.rates_per_s
    if system.period:
        at_sites, watched_s = rates.sum(axis=1) / rates.sum(), system.watched_segments * system.segment_s
        for video, premiere in zip(_premiered(system), system.period.premieres, strict=True):
            rates[:, video] += at_sites * premiere.viewings / max(premiere.over_s, watched_s[video])
    return rates

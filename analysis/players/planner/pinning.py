"""Plans that pin the most requested rungs of titles. The work is by blocks of segments, so any catalogue will do."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.demand_blocks import DemandBlocks, demand_blocks
from ...model.distributions import Floats, Ints
from ...model.plan_records import Admission, CachePlan, Plan, Reloading, ShieldPlan, open_cache
from ...model.rungs import rung_ratios, rung_rooms
from ...model.system import System
from ...parallel import stop_if_cancelled
from ..simulator.demand import premiere_videos
from .balance import serving_caches
from .busy_demand import MAX_SHARE_OF_A_CACHE, busy_rates, importance, stepped_down, whole_sizes
from .rules import URGENCY, edge_speeds, hashed, least_loaded, plan_of, single_site, urgent_at

FIRST_SEGMENTS_ROOM = 0.05  # at most this part of what a cache pins is titles' first segments alone
PIN_KEYS = ("cached_segments", "cached_by_rung")


@dataclass(frozen=True, eq=False)
class Pinned:
    """Routing is to the least busy of a title's caches. All caches are treated alike, whichever of them may fail."""

    wanted_rungs: Floats  # as [site, rung]: the shares of the requests on an unlimited CDN
    # The part of those that is expected at that rung or any lower one. Without it, players that a full link makes step
    # down miss, which keeps the links full.
    stepping_down: float = 0.5
    everywhere: float = 0.1  # the part of a site's traffic, from the hottest title down, that every cache serves
    twice: float = 0.0  # the next part, that two caches serve
    self_filled: float = 0.0  # the part of each cache that is left to LRU
    shield_self_filled: float = 0.0
    admission: Admission = "always"
    urgent_segments: int = 0
    unpinned_anywhere: bool = True  # whether any cache may serve a title that none pins, to even out the edge links
    # What a hit counts for while a cache is down, from 0 to 1. Above 0, a title with one cache gets a fallback.
    failure_weight: float = 0.0
    while_reloading: Reloading = "any-video"
    # With the routes of `hashed` in place of copies, and one neighbour as the fallback for all of a cache's titles.
    # Where edge links are short whatever is done, an even load makes everyone stall, and an uneven one only some.
    is_hashed: bool = False
    urgency: str = URGENCY  # what becomes of `urgent_segments` on the system's servers, in words

    def __str__(self) -> str:
        words = "the most requested pinned" + " rung by rung" * (self.wanted_rungs.shape[1] > 1)
        if self.is_hashed:
            return f"{words}, with each title on one cache, so that an overload stalls fewer viewers, but for longer"
        words += f", any premieres and the hottest {self.everywhere:.0%} of the traffic on every cache"
        words += f" and the next {self.twice:.0%} on two" * bool(self.twice)
        words += ", a fallback cache for the rest" * bool(self.failure_weight)
        words += f", {self.self_filled:.0%} of each cache left to LRU" * bool(self.self_filled)
        words += " with second-hit admission" * (self.admission == "second-hit")
        return words + f", with {self.urgency * bool(self.urgent_segments)}least-busy routing"

    def __call__(self, system: System) -> Plan:
        blocks, rates, ratios = demand_blocks(system), busy_rates(system), rung_ratios(system)
        rung_shares, by_weight = stepped_down(self.wanted_rungs, self.stepping_down), importance(system)
        parts, missed = dict[str, CachePlan](), np.zeros((len(ratios), len(system.videos)))
        for number in np.unique(system.cache_sites):
            site, shares = single_site(system, number), rung_shares[number]
            # A segment saves bytes in proportion to its room, so it is worth as much as it is asked for.
            worth = np.outer(shares, rates[number] * by_weight)
            access, fallback, pins = self._at_site(site, blocks, rates[number], shares, worth)
            for cache, own, standing_in, held in zip(site.caches, access, fallback, pins, strict=True):
                keys = self._holding(system, held, self.self_filled) | {
                    "fallback": standing_in.tolist() * bool(standing_in.any())
                }
                part = open_cache(cache.name, own.tolist(), urgent_at(cache, self.urgent_segments), "lru")
                parts[cache.name] = part.model_copy(update=keys)
            if system.shield:
                missed += worth * (1 - system.prefix_sizes(np.max(pins, axis=0)) / whole_sizes(system))
            stop_if_cancelled()
        shield = ShieldPlan()
        if system.shield:
            room = (1 - self.shield_self_filled) * system.shield.capacity_segments
            held = _Ranking(system, blocks, missed[None]).pins(room, np.ones((1, len(system.videos)), np.int64))
            shield = shield.model_copy(update=self._holding(system, held, self.shield_self_filled))
        return plan_of("least-busy", [parts[cache.name] for cache in system.caches], shield, self.while_reloading)

    def _at_site(
        self, site: System, blocks: DemandBlocks, rates: Floats, shares: Floats, worth: Floats
    ) -> tuple[Floats, Ints, list[Ints]]:
        """Access and fallbacks as [cache, video], and each cache's pins."""
        ratios, rooms = rung_ratios(site), [(1 - self.self_filled) * cache.capacity_segments for cache in site.caches]
        sent = shares * ratios
        traffic = rates * whole_sizes(site) * sent.sum()
        copies = np.ones(len(rates), np.int64) if self.is_hashed else self._copies(site, traffic)
        # A fallback serves a title in one of every so many failures.
        in_failure = self.failure_weight / (len(rooms) - self.failure_weight) if len(rooms) > 1 else 0.0
        ranking = _Ranking(site, blocks, np.array([worth / copies, in_failure * worth]))
        held = ranking.pins(sum(rooms), np.array([copies, copies == 1]))
        if self.is_hashed:
            served = np.array([part.access for part in hashed(site).caches])
        else:
            copies = np.where(held.any(axis=0) | (not self.unpinned_anywhere), copies, len(rooms))
            served = serving_caches(site, copies, ratios @ held, rates * (sent @ site.prefix_sizes(held)), traffic)
        access, fallback = served * edge_speeds(site)[:, None], np.zeros(served.shape, np.int64)
        if in_failure and self.is_hashed:
            fallback = np.roll(served > 0, 1, axis=0).astype(np.int64)
        elif in_failure:
            fallback = _fallback_caches(site, (served > 0) & (copies == 1), traffic)
        # A player whose first segment comes slowly stays on low rungs, and never finds those that are pinned. But one
        # whose first segment alone is fast goes on to a rung that a full link cannot carry.
        starts = (held.max(axis=0) > 0) & bool(site.ladder) | bool(self.urgent_segments)
        pins = [
            ranking.pins(room, np.array([own, standing_in], np.int64), starts)
            for room, own, standing_in in zip(rooms, served, fallback, strict=True)
        ]
        return access / access.sum(axis=0), fallback, pins

    def _copies(self, site: System, traffic: Floats) -> Ints:
        order, caches = np.argsort(-traffic, kind="stable"), len(site.caches)
        shares, before = traffic / (traffic.sum() or 1), np.zeros(len(traffic))
        before[order] = shares[order].cumsum() - shares[order] / 2
        copies = np.select([before < self.everywhere, before < self.everywhere + self.twice], [caches, 2], 1)
        copies = np.maximum(copies, np.ceil(shares * caches / MAX_SHARE_OF_A_CACHE))
        copies[premiere_videos(site)] = caches
        return np.minimum(copies, caches).astype(np.int64)

    def _holding(self, system: System, held: Ints, self_filled: float) -> dict[str, Any]:
        pins = {"cached_by_rung": held.tolist()} if system.ladder else {"cached_segments": held[0].tolist()}
        return pins | ({"admission": self.admission} if self_filled else {"eviction": None})


@dataclass(frozen=True, eq=False)
class RoutedByUrl:
    """Hashed URLs need no copies and even out the links. Every cache pins only the premieres, as `pinned` would."""

    pinned: Pinned

    def __str__(self) -> str:
        return "routing by URL, with only the premieres pinned in the caches"

    def __call__(self, system: System) -> Plan:
        is_premiere, parts = np.isin(np.arange(len(system.videos)), premiere_videos(system)), []
        for part in (plan := self.pinned(system)).caches:
            pins = {key: (np.array(rows) * is_premiere).tolist() for key in PIN_KEYS if (rows := getattr(part, key))}
            parts.append(part.model_copy(update={"access": [], "fallback": [], "eviction": "lru"} | pins))
        return plan_of("url-hashed", parts, plan.shield)


def _fallback_caches(site: System, alone: np.ndarray, traffic: Floats) -> Ints:
    """As [cache, video]. The titles that a cache serves `alone` are spread over the others by their edge links."""
    fallback, speeds, order = np.zeros(alone.shape, np.int64), edge_speeds(site), np.argsort(-traffic, kind="stable")
    for at, own in enumerate(alone):
        others, titles = np.delete(np.arange(len(speeds)), at), order[own[order]]
        fallback[others[least_loaded(traffic[titles], speeds[others])], titles] = 1
    return fallback


class _Ranking:
    """Every rung of every block, from the most worth holding down.

    `worth` is [role, rung, video]: at a cache that serves the video, and if there is another row, at its fallback.
    """

    def __init__(self, system: System, blocks: DemandBlocks, worth: Floats) -> None:
        by_block = worth[..., blocks.video] * blocks.share
        used = np.flatnonzero(by_block)
        role, rung, block = np.unravel_index(used[np.argsort(-by_block.flat[used], kind="stable")], by_block.shape)
        videos, self._worth, self._rooms = worth.shape[-1], worth, rung_rooms(system)
        self._places = np.ravel_multi_index((role, rung, blocks.video[block]), worth.shape)
        self._roles = role * videos + blocks.video[block]
        self._room, self._segments = self._rooms[rung], blocks.segments[block]
        self._first_rung = system.decisions.first_rung if system.ladder else 0

    def pins(self, room_segments: float, copies: Ints, firsts: np.ndarray | bool = False) -> Ints:
        """Prefixes as [rung, video], where a title takes room for so many `copies` in each role.

        The titles of `firsts` also get their first segment, at the rung at which every viewing begins.
        """
        room, each = int(min(room_segments, 2**50) * self._rooms[-1]), int(self._rooms[self._first_rung])
        worth = (self._worth.sum(axis=1) * (copies > 0)).sum(axis=0) * firsts
        count = min(int(np.count_nonzero(worth)), int(FIRST_SEGMENTS_ROOM * room / each))
        starts = np.argsort(-worth, kind="stable")[:count]
        room -= len(starts) * each
        each_room = self._room * copies.ravel()[self._roles]
        needed = self._segments * each_room
        fitting = np.clip(room - (needed.cumsum() - needed), 0, needed) // np.maximum(each_room, 1)
        held = np.bincount(self._places, fitting, self._worth.size).astype(np.int64)
        held = held.reshape(self._worth.shape).max(axis=0)
        held[self._first_rung, starts] = np.maximum(held[self._first_rung, starts], 1)
        return held

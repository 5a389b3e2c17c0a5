"""A family of open plans for one site, with a few numbers for a search to tune."""

from dataclasses import dataclass

import numpy as np

from ...model.distributions import Floats, Ints
from ...model.plan_records import Plan
from ...model.system import System
from .balance import serving_caches
from .ladder import with_any_ladder
from .placement import mean_retention, prefixes
from .rules import edge_speeds, filled_by_lru, hashed, hottest_first, open_plan, with_urgent_segments

MAX_SHARE_OF_A_LINK = 0.5  # a video with more traffic than this is always copied


@dataclass(frozen=True)
class Recipe:
    copied: float = 0.0  # the part of the traffic, from the hottest video down, whose videos are on several caches
    spread: float = 1.0  # from 0, where the coldest of those is on two caches, to 1, where it is on all
    anywhere: float = 0.0  # the part of the uncached videos' traffic that may go to any cache
    first_bonus: float = 0.0  # the logarithm of how much more a video's first segment is worth holding
    prefix_skew: float = 0.0  # a video's segment g is worth holding in proportion to g to the minus this
    urgent_segments: float = 1.0
    edge_skew: float = 1.0  # a cache's traffic follows its edge link's speed to this power
    origin_skew: float = 1.0  # and its misses follow its origin link's speed to this one
    weight_skew: float = 0.5  # a video is worth holding in proportion to its weight to this power
    # From 0.5, LRU. A rung that is held makes players that adapt try one that is not, which LRU then takes in.
    self_filling: float = 0.0

    def __str__(self) -> str:
        return f"the most requested pinned, with the hottest {self.copied:.0%} of the traffic on several caches"

    def __call__(self, site: System) -> Plan:
        plan = with_any_ladder(site, self._plan, hashed, self.prefix_skew)
        return filled_by_lru(plan) if self.self_filling >= 0.5 else plan

    def _plan(self, site: System) -> Plan:
        lengths, whole, rates = site.segments, site.prefix_sizes(site.segments), site.rates_per_s[0]
        speeds, rooms = edge_speeds(site), np.array([cache.capacity_segments for cache in site.caches])
        kept = mean_retention(site)
        worth = (
            rates * whole / kept.cumsum()[lengths - 1] * (site.weights / site.weights.max() + 1e-3) ** self.weight_skew
        )
        by_place = kept * np.arange(1.0, lengths.max() + 1) ** -max(self.prefix_skew, 1e-6)
        by_place[0] *= np.exp(self.first_bonus)
        copies = self._copies(site, rates * whole)
        held = prefixes(worth / copies, by_place, lengths, copies, rooms.sum())
        copies = np.where(self._served_anywhere(rates * whole, held < lengths / 2), len(rooms), copies)
        held = prefixes(worth / copies, by_place, lengths, copies, rooms.sum())
        hits = rates * site.prefix_sizes(held)
        access = serving_caches(site, copies, held, hits, rates * whole, self.edge_skew, self.origin_skew)
        access *= speeds[:, None]
        access /= access.sum(axis=0)
        cached = [
            prefixes(worth * own, by_place, lengths * (own > 0), 1, room)
            for own, room in zip(access, rooms, strict=True)
        ]
        plan = open_plan(site, "least-busy", access, np.array(cached))
        return with_urgent_segments(site, plan, round(self.urgent_segments))

    def _copies(self, site: System, traffic: Floats) -> Ints:
        caches, order = len(site.caches), hottest_first(site)
        hot = order[(traffic[order].cumsum() - traffic[order] / 2 < self.copied * traffic.sum()) & (traffic[order] > 0)]
        copies, rates = np.ones(len(traffic)), site.rates_per_s[0]
        if len(hot):
            copies[hot] = np.round(2 * (caches / 2) ** self.spread * np.sqrt(rates[hot] / rates[hot[-1]]))
        needed = np.ceil(traffic / (MAX_SHARE_OF_A_LINK * edge_speeds(site).mean()))
        return np.minimum(np.maximum(copies, needed), caches).astype(np.int64)

    def _served_anywhere(self, traffic: Floats, uncached: np.ndarray) -> np.ndarray:
        """From the coldest up, since those lose the least by being cached nowhere."""
        order, chosen = np.argsort(traffic, kind="stable"), np.zeros(len(traffic), bool)
        own = (traffic * uncached)[order]
        chosen[order] = own.cumsum() - own / 2 < self.anywhere * own.sum()
        return chosen & uncached

"""The links' loads at a period's peak, or in the steady state, by analysis."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model.audience import expected_viewers
from ...model.distributions import Floats
from ...model.links import AFTER_SITES, LinkKind, network_links
from ...model.period import ANY_ONE_CACHE
from ...model.rungs import rung_ratios
from ...model.system import System
from ..simulator.block_sample import BlockSample, sample_blocks
from ..simulator.demand import premiere_videos
from .wanted import fetched_rungs

SENT, FILLED, FROM_ORIGIN = range(3)
SAMPLED_BLOCKS = 2000  # these give the miss ratio of a cache that fills itself to about 1%
Down = NDArray[np.bool_]  # as [time, cache]


@dataclass(frozen=True)
class PeakLoad:
    """Of all the links of one kind at one site, taken together, when they are asked for most."""

    kind: LinkKind
    site: str | None  # None for the shield's links and the origin's uplink
    at_s: float
    load: float  # above 1 where they cannot carry it. A cache that is down then has no part in their rate


@dataclass(frozen=True)
class PeakLoads:
    """If every player got the rungs that it takes on an unlimited CDN. Real ones step down when a link is full."""

    byte_hit_ratio: float  # over the whole period
    links: list[PeakLoad]

    def summary(self) -> dict[str, Any]:
        return {"byte_hit_ratio": self.byte_hit_ratio, "links": [vars(link) for link in self.links]}


class WantedTraffic:
    """What a system's viewers ask for through its period. Traffic is in mean segments a second."""

    def __init__(self, system: System) -> None:
        self.system, self.rungs, viewers = system, fetched_rungs(system), expected_viewers(system)
        stays_s, rates = system.watched_segments * system.segment_s, system.rates_per_s
        self.at_s, self.premieres = viewers.at_s, premiere_videos(system)
        self.in_period = self.at_s <= (system.period.duration_s if system.period else math.inf)
        self.factors = viewers.usual / np.maximum(rates @ stays_s, 1e-300)  # as [time, site], on the usual rates
        # As [time, site, premiere]: the steady arrival rate that would give as many viewers.
        at_sites = rates.sum(axis=1, keepdims=True) / rates.sum()
        self.premiere_rates = (viewers.premieres / stays_s[self.premieres])[:, None] * at_sites
        self.peak, self.mean_size = int(viewers.total.argmax()), self.rungs @ rung_ratios(system)
        # Each time's part in what the viewings that count go through, for each viewer then.
        self.weights = np.gradient(self.at_s) * viewers.counted / np.maximum(viewers.total, 1e-300)
        self.links, self.sites = network_links(system), system.cache_sites
        self.speeds = np.array([link.speed for link in self.links])
        self.members = self.sites[:, None] == np.arange(len(rates))  # as [cache, site]

    def down(self, any_one: int | None = None) -> Down:
        """With the period's failures, where `any_one` is the cache that fails in place of any."""
        system, names = self.system, [cache.name for cache in self.system.caches]
        down = np.zeros((len(self.at_s), len(names)), bool)
        for failure in system.period.failures if system.period else ():
            cache = any_one if failure.cache == ANY_ONE_CACHE else names.index(failure.cache)
            during = (failure.from_s <= self.at_s) & (self.at_s <= failure.until_s)
            down[during | (self.at_s == self.at_s[np.abs(self.at_s - failure.from_s).argmin()]), cache] = True
        return down

    def possible_failures(self) -> list[Down]:
        """Where any one cache may fail, those that leave the least edge rate for each viewer come first."""
        if not (self.system.period and self.system.period.loses_any_one_cache):
            return [self.down()]
        speeds, viewers = self.speeds[: len(self.sites)], self.system.rates_per_s.sum(axis=1)[self.sites]
        left = (speeds @ self.members)[self.sites] - speeds
        # No plan makes up for a site's only cache.
        order = np.argsort(-viewers / np.where(left > 1e-9 * speeds, left, np.inf), kind="stable")
        return list(map(self.down, self.unlike(order.tolist())))

    def unlike(self, caches: list[int]) -> list[int]:
        """Of a site's equal caches, the first."""
        kinds = {at: self.system.caches[at].model_copy(update={"name": ""}) for at in caches}
        return [at for place, at in enumerate(caches) if all(kinds[at] != kinds[other] for other in caches[:place])]

    @cached_property
    def blocks(self) -> BlockSample:
        return sample_blocks(self.system, SAMPLED_BLOCKS)

    def peak_loads(self, cases: Iterable[tuple[Down, Floats]]) -> PeakLoads:
        """The worst of these cases, whose traffic is [time, SENT or FILLED or FROM_ORIGIN, site]."""
        caches, sites, steps = len(self.sites), self.members.shape[1], np.gradient(self.at_s) * self.in_period
        loads, hit_ratio = np.zeros((len(self.at_s), 3 * sites + AFTER_SITES)), 1.0
        for down, traffic in cases:
            living = (self.speeds[: 2 * caches].reshape(2, 1, caches) * ~down) @ self.members
            others = np.broadcast_to(self.speeds[2 * caches :], (len(down), sites + AFTER_SITES))
            shared = traffic.sum(axis=2)[:, [FILLED, FROM_ORIGIN, FROM_ORIGIN]]
            asked = np.hstack([traffic[:, SENT], traffic[:, FILLED], traffic[:, FILLED], shared])
            speeds = np.hstack([*living, others])
            loads = np.maximum(loads, asked / np.where(speeds > 0, speeds, np.inf))
            sent, filled, _ = steps @ traffic.sum(axis=2)
            hit_ratio = min(hit_ratio, 1 - filled / (sent or 1))
        names = [site.name for site in self.system.sites]
        links: list[tuple[LinkKind, str | None, float]] = [
            (kind, name, members.any())
            for kind in (self.links[0].kind, self.links[caches].kind)
            for name, members in zip(names, self.members.T, strict=True)
        ]
        places = [*names, *[None] * AFTER_SITES]
        links += [
            (one.kind, at, one.speed < math.inf) for one, at in zip(self.links[2 * caches :], places, strict=True)
        ]
        at_s, loads = self.at_s[self.in_period], loads[self.in_period].round(9)
        found = [
            PeakLoad(kind, site, float(at_s[own.argmax()]), float(own.max()))
            for (kind, site, exists), own in zip(links, loads.T, strict=True)
            if exists
        ]
        return PeakLoads(float(hit_ratio), found)

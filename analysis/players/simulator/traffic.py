"""From routes and miss ratios to what each link and each stream carries."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...model.distributions import Floats
from ...model.links import AFTER_SITES, network_links
from ...model.plan import CachePlan, Plan
from ...model.prediction import CacheUse
from ...model.rungs import cached_prefixes, rung_ratios
from ...model.system import System
from .layout import class_speeds
from .link_load import SHARED, LinkLoad, MeanViewings
from .routes import RoutedDemand
from .unlimited import FETCHED_ERROR

ROUTE_ERROR, MISS_ERROR = 0.01, 0.04  # of an estimated load, as a part of it
_FIXES = {
    "edge link": "Lower arrival_rates_per_s, send that cache fewer viewings or speed up the link.",
    "origin link": (
        "Lower arrival_rates_per_s, raise capacity_segments, cache more of what it serves or speed up the link."
    ),
}
_FIX_FOR_SHARED = "Lower arrival_rates_per_s, give the caches more room or speed up the link."


class Traffic:
    """Sizes are what a mean viewing fetches, in mean segments, as [cache, video]."""

    def __init__(
        self,
        system: System,
        plan: Plan,
        routes: RoutedDemand,
        rung_shares: Floats,
        filled: Floats,
        from_origin: Floats,
        is_estimated: bool = False,
    ) -> None:
        """`rung_shares` are as `fetched_shares`. Miss ratios are of what is not pinned, by cache or by video too."""
        self._system, self._plan, self._routes, self.is_estimated = system, plan, routes, is_estimated
        self._links, self._sites, self._missed = network_links(system), system.cache_sites, filled
        whole, stay_s = system.prefix_sizes(system.segments), system.watched_segments * system.segment_s
        self._audience, self.viewers = MeanViewings(stay_s, whole / stay_s), float((system.rates_per_s @ stay_s).sum())
        self._given_up = max(round(1 - float(rung_shares.sum(axis=1).min()), 6), 0)
        by_rung = (rung_shares * rung_ratios(system))[self._sites] * routes.coverage[:, None]
        self._sent = np.outer(by_rung.sum(axis=1), whole)
        unpinned = [
            shares @ np.maximum(whole - system.prefix_sizes(cached_prefixes(system, part)), 0)
            for shares, part in zip(by_rung, plan.caches, strict=True)
        ]
        self._filled, self._from_origin = filled * unpinned, from_origin * unpinned

    @property
    def sizes(self) -> tuple[Floats, Floats]:
        """What a viewing is sent, and what of it is filled."""
        return self._sent, self._filled

    def use(self) -> CacheUse:
        rates, count = self._routes.rates_per_s, len(self._sites)
        edge_load, origin_load = self.link_loads()[: 2 * count].reshape(2, count)
        sent, filled = ((rates * sizes).sum(axis=1) for sizes in (self._sent, self._filled))
        return CacheUse(rates.sum(axis=1) * self._routes.coverage, edge_load, origin_load, sent, filled)

    def link_loads(self) -> Floats:
        """In the order of `network_links`."""
        return np.array(
            [rates @ sizes / link.speed for link, (_, rates, sizes) in zip(self._links, self._flows(), strict=True)]
        )

    def links(self) -> list[LinkLoad]:
        """Those that carry something, and in place of a reserved cache's its streams. There must be no ladder."""
        count, found = len(self._sites), {}
        for at, (link, (site, rates, sizes)) in enumerate(zip(self._links, self._flows(), strict=True)):
            is_of_cache = at < 2 * count
            if (is_of_cache and not self._plan.caches[at % count].is_open) or not rates @ sizes / link.speed:
                continue
            coverage = self._routes.coverage[at % count] if is_of_cache else 1.0
            audience = replace(self._audience, pace=self._audience.pace * coverage)
            idle = self._idle(at - count) if link.kind == "origin link" else 0.0
            load = audience.link_load(
                link.name, _FIXES.get(link.kind, _FIX_FOR_SHARED), site, rates, sizes, link.speed, idle
            )
            found[at] = replace(load, parts={at: 1.0}, error=self._error(of_misses=at >= count))
        if self._plan.routing == "bounded-load":
            found |= self._pooled(found)
        streams = [self._streams(at, part) for at, part in enumerate(self._plan.caches) if not part.is_open]
        return [*found.values(), *(stream for own in streams for stream in own)]

    def _flows(self) -> Iterator[tuple[int, Floats, Floats]]:
        """For each link: its site, and by video the viewings' rate and what each fetches over it."""
        rates, at_sites = self._routes.rates_per_s, self._system.rates_per_s
        for sizes in (self._sent, self._filled):
            yield from zip(self._sites.tolist(), rates, sizes, strict=True)

        def joined(caches: np.ndarray | slice, sizes: Floats, viewings: Floats) -> tuple[Floats, Floats]:
            return viewings, (rates[caches] * sizes[caches]).sum(axis=0) / np.where(viewings > 0, viewings, 1)

        for site, viewings in enumerate(at_sites):
            yield site, *joined(self._sites == site, self._filled, viewings)
        for sizes in [self._filled] + [self._from_origin] * (AFTER_SITES - 1):
            yield SHARED, *joined(slice(None), sizes, at_sites.sum(axis=0))

    def _error(self, of_misses: bool) -> float:
        of_demand = ROUTE_ERROR * self._routes.is_estimated + min(self._given_up, FETCHED_ERROR)
        return of_demand + MISS_ERROR * (of_misses and self.is_estimated)

    def _idle(self, at: int) -> float:
        """While an urgent hit has the whole edge link, ordinary misses wait, and so the origin link lies idle."""
        system, cache, part, rates = (
            self._system,
            self._system.caches[at],
            self._plan.caches[at],
            self._routes.rates_per_s[at],
        )
        if not part.urgent_segments or system.has_separate_fills:
            return 0.0
        first, pinned = part.urgent_segments, cached_prefixes(system, part)[0]
        urgent, held = (
            system.prefix_sizes([np.full_like(pinned, first), np.minimum(first, pinned)]) * self._routes.coverage[at]
        )
        misses = (urgent - held) * self._missed[at]
        waiting = rates @ (self._filled[at] - misses) > 1e-9 * (rates @ self._sent[at])
        hits_load, misses_load = (
            cache.edge_link.work_s * (rates @ (urgent - misses)),
            cache.origin_link.work_s * (rates @ misses),
        )
        return float(waiting * hits_load * max(1 - misses_load, 0))

    def _pooled(self, found: dict[int, LinkLoad]) -> dict[int, LinkLoad]:
        """Viewers that pile up on one cache turn new ones away, so only a whole site can be overloaded."""
        count, pooled = len(self._sites), {}
        for at, link in found.items():
            if at < 2 * count:
                peers = (np.flatnonzero(self._sites == link.site) + at // count * count).tolist()
                speeds = [self._links[peer].speed for peer in peers]
                load = float(np.average([found[peer].load if peer in found else 0 for peer in peers], weights=speeds))
                name = f"the sum of the {self._links[at].kind}s of site '{self._system.sites[link.site].name}'"
                parts = dict(zip(peers, np.divide(speeds, sum(speeds)).tolist(), strict=True))
                pooled[at] = replace(link, load=load, parts=parts, name=name if len(peers) > 1 else link.name)
        return pooled

    def _streams(self, at: int, part: CachePlan) -> Iterator[LinkLoad]:
        cache, misses = self._system.caches[at], self._filled[at]
        speeds = iter(class_speeds(cache, part))
        for kind, rows, sizes, keys in (
            ("hit", part.hit_choice, self._sent[at] - misses, ["hit_share"]),
            ("miss", part.miss_choice, misses, ["origin_share", "miss_share"]),
        ):
            for index, chances in enumerate(np.array(rows).T):
                name, rates, speed = (
                    f"{kind} stream {index} of cache '{cache.name}'",
                    self._routes.rates_per_s[at] * chances,
                    max(next(speeds), 1e-100),
                )
                fix = f"Raise {' or '.join(f'{key}[{index}]' for key in keys)}, or send it fewer requests."
                if rates @ sizes > 0:
                    load = self._audience.link_load(name, fix, int(self._sites[at]), rates, sizes, speed)
                    yield replace(load, error=self._error(of_misses=True))

"""One site's part of the problem, as arrays. Sites share no link, so each is planned alone."""

import heapq
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import UnstableError
from ...model.distributions import Floats, Ints
from ...model.system import Cache, Link, System

Flags = NDArray[np.bool_]
HIT, MISS = 0, 1


class LinkColumns(NamedTuple):
    """One link of each cache, as columns [cache, 1]. All but the shift and the skew grow as the share shrinks."""

    shift_s: Floats
    work_s: Floats
    deviation_s: Floats
    skew: Floats  # half the distribution's skewness


@dataclass(frozen=True, eq=False)
class SiteArrays:
    """Arrays are [video] or [cache, video]. A "video" may stand for `counts` similar ones."""

    name: str
    system: System
    caches: list[Cache]
    videos: Ints  # places in the system's list
    lengths: Floats
    rates_per_s: Floats
    importance: Floats  # the part that each has in the whole system's average
    counts: Floats
    allowed: Flags  # whether the cache can serve the video
    pinned: Floats  # cached segments where they are not the optimizer's choice, else NaN

    @cached_property
    def edge(self) -> LinkColumns:
        return _columns([cache.edge_link for cache in self.caches])

    @cached_property
    def origin(self) -> LinkColumns:
        return _columns([cache.origin_link for cache in self.caches])

    @cached_property
    def capacities(self) -> Floats:
        return np.array([float(min(cache.capacity_segments, 10**15)) for cache in self.caches])

    @cached_property
    def max_streams(self) -> Floats:
        """[cache, hit or miss]"""
        return np.array([(cache.hit_streams, cache.miss_streams) for cache in self.caches], dtype=float)

    @property
    def traffic(self) -> Floats:
        """Segments a second."""
        return self.rates_per_s * self.lengths

    @property
    def hottest_first(self) -> Ints:
        return np.argsort(-self.rates_per_s / self.counts, kind="stable")

    def hottest_placement(self, capacity: float) -> Floats:
        """Whole videos from the most requested down, and the start of the one that no longer fits."""
        order = self.hottest_first
        sizes = (self.lengths * self.counts)[order]
        cached = np.empty(len(order))
        cached[order] = np.clip(capacity - (np.cumsum(sizes) - sizes), 0, sizes)
        return cached / self.counts

    def with_placement(self, cached: Floats) -> "SiteArrays":
        """Pin what is still free."""
        return replace(self, pinned=np.where(np.isnan(self.pinned), cached, self.pinned))

    def merged(self, classes: Ints) -> "SiteArrays":
        """One video for each class, with the class's requests and traffic."""

        def summed(values: Floats) -> Floats:
            return np.bincount(classes, values).astype(float)

        rates = summed(self.rates_per_s)
        first = np.unique(classes, return_index=True)[1]
        lengths = summed(self.traffic) / rates
        pinned = np.array([summed(row * self.rates_per_s) for row in self.pinned]) / rates
        return replace(
            self,
            videos=self.videos[first],
            lengths=lengths,
            rates_per_s=rates,
            importance=summed(self.importance),
            counts=summed(self.counts),
            allowed=self.allowed[:, first],
            pinned=np.where(pinned > lengths - 1e-9, lengths, pinned),
        )

    def similar_videos(self, most: int) -> Ints:
        """A class for each video, found by halving the most varied class until there are `most`."""
        weights = self.importance / self.rates_per_s
        pinned = np.nan_to_num(self.pinned)
        features = np.array(
            [
                np.log(self.lengths),
                np.log(weights + 1e-3 * weights.max()),
                0.5 * np.log(self.rates_per_s),
                2 * (pinned / self.lengths).mean(axis=0),
                np.linspace(0, 0.05, len(weights)),  # even equal videos may be best treated differently
            ]
        )

        def ranked(members: Ints) -> tuple[float, int, Ints, Flags]:
            values, traffic = features[:, members], self.traffic[members]
            offsets = values - (values @ traffic / traffic.sum())[:, None]
            spread = offsets**2 @ traffic
            upper = offsets[spread.argmax()] > 0
            return -spread.max() * (0 < upper.sum() < len(members)), members[0], members, upper

        marks = np.vstack([self.allowed, self.pinned == 0, self.pinned == self.lengths])
        kinds = np.unique(marks, axis=1, return_inverse=True)[1].ravel()
        heap = sorted(ranked(np.flatnonzero(kinds == kind)) for kind in range(kinds.max() + 1))
        while len(heap) < most and heap[0][0] < 0:
            _, _, members, upper = heapq.heappop(heap)
            heapq.heappush(heap, ranked(members[upper]))
            heapq.heappush(heap, ranked(members[~upper]))
        classes = np.empty(len(weights), dtype=np.int64)
        for number, (_, _, members, _) in enumerate(heap):
            classes[members] = number
        return classes


def sites_of(system: System) -> list[SiteArrays]:
    """The sites that have requests, each with the videos requested there and the caches that have streams."""
    weighted = system.rates_per_s * system.weights
    sites = []
    for site, rates, importance in zip(system.sites, system.rates_per_s, weighted / weighted.sum(), strict=True):
        videos = np.flatnonzero(rates)
        if not len(videos):
            continue
        caches = [c for c in system.caches if c.site == site.name and c.hit_streams + c.miss_streams > 0]
        # A weight of 0 gives no gradient. This floor is too small to change any other video's plan.
        importance = np.maximum(importance, 1e-12 * rates / rates.sum())
        shape = len(caches), len(videos)
        lengths = system.segments[videos].astype(float)
        unbound = np.ones(len(videos)), np.ones(shape, dtype=bool), np.full(shape, np.nan)
        sites.append(
            SiteArrays(site.name, system, caches, videos, lengths, rates[videos], importance[videos], *unbound)
        )
        _pin_what_is_no_choice(sites[-1])
    return sites


def _pin_what_is_no_choice(site: SiteArrays) -> None:
    """A cache with no room or no hit streams holds nothing; one with no miss streams serves only whole videos."""
    site.pinned[(site.max_streams[:, HIT] == 0) | (site.capacities == 0)] = 0
    covered = np.full(len(site.lengths), site.max_streams[:, MISS].any())
    for number in np.flatnonzero(site.max_streams[:, MISS] == 0):
        room = site.capacities[number]
        site.allowed[number] = False
        order = site.hottest_first if covered.all() else np.lexsort((-site.lengths, covered))
        for video in order:
            if site.lengths[video] <= room:
                site.allowed[number, video] = covered[video] = True
                room -= site.lengths[video]
        site.pinned[number] = site.lengths * site.allowed[number]
    if not covered.all():
        name = site.system.videos[site.videos[covered.argmin()]].name
        raise UnstableError(
            f"site '{site.name}': no cache has miss streams, and video '{name}' fits in none of them. "
            "Raise miss_streams or capacity_segments."
        )


def _columns(links: list[Link]) -> LinkColumns:
    rows = []
    for link in links:
        law = link.unit_law
        step = 1e-4 * min(1.0, law.mgf_limit)
        third_cumulant = law.log_mgf_slope([-step, 0, step]) @ [1, -2, 1] / step**2
        skew = third_cumulant / (2 * law.variance**1.5) if law.variance > 1e-4 else 0.0
        rows.append((link.shift_s, link.work_s, max(law.variance, 1e-12) ** 0.5 / link.rate_per_s, skew))
    return LinkColumns(*np.array(rows).T[:, :, None])

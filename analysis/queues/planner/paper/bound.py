"""The paper's bound, uncapped and in logarithms, in the form that its algorithm descends on.

The paper starts with equal streams of each kind. Equal streams have equal gradients, so every step leaves them
equal, and one hit stream and one miss stream stand for all of a cache's. The same holds for identical videos.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from ....model.distributions import Floats, ServiceTime
from ..layout import TINY, Layout
from ..problem import Problem
from ..site import HIT, MISS

NODES = 16
LARGEST_EXPONENT = 300.0


class Variables(NamedTuple):
    access: Floats  # [cache, video]
    cached: Floats  # [cache, video], whole numbers
    split: Floats  # [cache, 1]: the hit streams' part of the edge link
    t: Floats  # [video]


class AllSites:
    """Every site at once, since a video has one t for all of them. Identical videos are kept once."""

    def __init__(self, problems: list[Problem]) -> None:
        self.problems, self.system, self.sigma_s = problems, problems[0].site.system, problems[0].sigma_s
        self.caches = [cache for problem in problems for cache in problem.site.caches]
        self.site_of = np.repeat(np.arange(len(problems)), [len(problem.site.caches) for problem in problems])
        self.streams = np.vstack([problem.site.max_streams for problem in problems])
        self.capacities = np.concatenate([problem.site.capacities for problem in problems])
        tables = np.zeros((4, len(self.caches), len(self.system.videos)))
        for number, problem in enumerate(problems):
            site = problem.site
            values = site.rates_per_s, site.importance, site.allowed, np.nan_to_num(site.pinned, nan=-1)
            for table, value in zip(tables, values, strict=True):
                table[np.ix_(self.site_of == number, site.videos)] = value
        traits = np.vstack([self.system.segments, *tables])
        _, self.first, classes, self.counts = np.unique(
            traits, axis=1, return_index=True, return_inverse=True, return_counts=True
        )
        self.classes = classes.ravel()
        rates, importance, allowed, self.pinned = tables[..., self.first]
        self.rates_per_s, self.importance, self.allowed = rates * self.counts, importance * self.counts, allowed > 0
        self.lengths = self.system.segments[self.first].astype(float)
        self.tandem = self.system.relay == "store-and-forward"
        # Queues are the hit stream, then the miss stream's legs from the origin down.
        self.sides = [HIT, MISS, MISS] if self.tandem else [HIT, MISS]

    def legs(self, split: Floats) -> list[tuple[ServiceTime, ...]]:
        """[cache][queue]"""
        return [
            (
                cache.edge_link.on_share(max(part, 1e-9) / hit_streams),
                *cache.miss_legs(self.system.relay, 1 / miss_streams, max(1 - part, 1e-9) / miss_streams),
            )
            for cache, part, (hit_streams, miss_streams) in zip(
                self.caches, split[:, 0], np.maximum(self.streams, 1), strict=True
            )
        ]

    def segments(self, cached: Floats) -> Floats:
        """[queue, cache, video]"""
        return np.stack([self.lengths - cached if side == MISS else cached for side in self.sides])

    def layouts(self, point: Variables) -> list[Layout]:
        layouts = []
        for number, problem in enumerate(self.problems):
            caches = self.site_of == number
            place = np.ix_(caches, self.classes[problem.site.videos])
            access, split = point.access[place], point.split[caches]
            choice = np.ones((len(access), 2, 1, access.shape[1]))
            copies, share = np.maximum(self.streams[caches], 1)[..., None], np.stack([split, 1 - split], axis=1)
            layouts.append(Layout(access, point.cached[place], choice, copies, share, np.ones_like(split)))
        return layouts


@dataclass(frozen=True, eq=False)
class Queues:
    """The streams of a point. Arrays start with [queue, cache]."""

    all_sites: AllSites
    point: Variables

    @cached_property
    def legs(self) -> list[tuple[ServiceTime, ...]]:
        return self.all_sites.legs(self.point.split)

    @cached_property
    def offered(self) -> Floats:
        """The requests a second that one stream would get of each video, were its cache always chosen."""
        return self.all_sites.rates_per_s / np.maximum(self.all_sites.streams.T, 1)[self.all_sites.sides][..., None]

    @cached_property
    def segments(self) -> Floats:
        return self.all_sites.segments(self.point.cached)

    @cached_property
    def flows(self) -> Floats:
        return self.offered * self.point.access * (self.segments > 0)

    @cached_property
    def mean_s(self) -> Floats:
        return np.array([[leg.mean_s for leg in legs] for legs in self.legs]).T[..., None]

    @cached_property
    def loads(self) -> Floats:
        return (self.flows * self.segments).sum(axis=2, keepdims=True) * self.mean_s

    def log_mgfs(self, t: Floats) -> Floats:
        values = np.array([[leg.log_mgf(t) for leg in legs] for legs in self.legs]).swapaxes(0, 1)
        return np.minimum(values, LARGEST_EXPONENT)

    def pressure(self, t: Floats, log_mgfs: Floats) -> Floats:
        """Λ(B(t) - 1) / t, which rises from the load at t = 0. The wait has an MGF while it is below 1."""
        return (self.flows[:, :, None] @ job_growth(self.segments, log_mgfs))[:, :, 0] / t

    def highest_feasible(self, rising_t: Floats) -> float:
        """The last of `rising_t` at which every stream's wait has an MGF, or 0."""
        feasible = self.pressure(rising_t, self.log_mgfs(rising_t)).max(axis=(0, 1)) < 1
        return float(rising_t[feasible].max(initial=0.0))


def job_growth(segments: Floats, log_mgfs: Floats) -> Floats:
    """M(t) ** segments - 1 as [queue, cache, video, t]."""
    powers = segments[..., None] * log_mgfs[:, :, None]
    return np.expm1(np.minimum(powers, LARGEST_EXPONENT, out=powers), out=powers)


class Bound:
    """The bound at a point. An infeasible cache or video has an infinite one."""

    def __init__(self, all_sites: AllSites, point: Variables) -> None:
        self.all_sites, self.point, self.queues = all_sites, point, Queues(all_sites, point)
        queues, t = self.queues, point.t
        self.nodes, self.from_nodes = _interpolation(t)
        self.node_log_mgfs = queues.log_mgfs(self.nodes)
        self.log_mgfs = self.node_log_mgfs @ self.from_nodes
        pressure = queues.pressure(self.nodes, self.node_log_mgfs) @ self.from_nodes
        infeasible = ((pressure >= 1) | (pressure < 0) | (queues.loads >= 1)).any(axis=0)
        self.pressure, self.loads = np.clip(pressure, 0, 1 - 1e-15), np.minimum(queues.loads, 1 - 1e-15)
        self.arrivals = np.maximum(queues.flows.sum(axis=2, keepdims=True), 1e-100)
        self.job_mgfs = 1 + t * self.pressure / self.arrivals
        self.log_waits = np.log((1 - self.loads) * self.job_mgfs / (1 - self.pressure))
        self.log_terms = self._log_terms(point.cached)
        with np.errstate(divide="ignore"):
            self.log_weights = np.log(all_sites.importance * point.access)
        parts = np.where(infeasible, np.inf, self.log_weights + self._log_bounds(self.log_terms))
        self.by_cache, self.by_video = np.logaddexp.reduce(parts, 1), np.logaddexp.reduce(parts, 0)
        self.total = float(np.logaddexp.reduce(self.by_cache, 0))

    def route_costs(self, cached: Floats) -> Floats:
        """The slope of `total` in each access, with `cached` there: the video's own bound and what it adds to waits."""
        queues, t = self.queues, self.point.t
        by_log_wait = np.exp(self.log_weights + self.log_terms - self.total)
        by_pressure = by_log_wait * (1 / (1 - self.pressure) + t / (self.arrivals * self.job_mgfs))
        by_load = -by_log_wait.sum(axis=2, keepdims=True) / (1 - self.loads)
        by_arrivals = (by_log_wait * (1 / self.job_mgfs - 1)).sum(axis=2, keepdims=True) / self.arrivals
        segments = self.all_sites.segments(cached)
        by_growth = by_pressure @ self.from_nodes.T / self.nodes
        growth = np.abs(job_growth(segments, self.node_log_mgfs) @ by_growth[..., None])[..., 0]
        by_flow = growth + by_load * segments * queues.mean_s + by_arrivals * (segments > 0)
        own = np.exp(np.minimum(self._log_bounds(self._log_terms(cached)) - self.total, LARGEST_EXPONENT))
        return self.all_sites.importance * own + (by_flow * queues.offered).sum(axis=0)

    def _log_bounds(self, log_terms: Floats) -> Floats:
        return np.logaddexp(-self.point.t * self.all_sites.sigma_s, np.logaddexp.reduce(log_terms, 0))

    def _log_terms(self, cached: Floats) -> Floats:
        """The sum over segments that goes with each queue's wait, as [queue, cache, video]."""
        system, t = self.all_sites.system, self.point.t
        drifts, segments = self.log_mgfs - t * system.segment_s, self.all_sites.segments(cached)
        log_sums = _log_geometric(drifts, segments)
        last_leg = self.log_mgfs.copy()
        if self.all_sites.tandem:
            log_sums[1], last_leg[1] = _log_double_geometric(drifts[1], drifts[2], segments[1]), last_leg[2]
        log_sums[1:] -= t * system.segment_s * cached
        return self.log_waits + last_leg + log_sums - t * (self.all_sites.sigma_s + system.startup_s)


def _log_geometric(x: Floats, count: Floats) -> Floats:
    """The logarithm of the sum of exp(k x) over k from 0 to count - 1."""
    fall = -np.maximum(np.abs(x), TINY)
    with np.errstate(divide="ignore"):
        return (count - 1) * np.maximum(x, 0) + np.log(np.expm1(count * fall) / np.expm1(fall))


def _log_double_geometric(x: Floats, y: Floats, count: Floats) -> Floats:
    """The logarithm of the sum of exp(i x + k y) over i, k >= 0 with i + k < count."""
    some = np.maximum(count, 1)
    # The closed form is a difference quotient; moving equal arguments apart changes it by one part in 1e9.
    middle, half = (x + y) / 2, np.maximum(np.abs(x - y) / 2, 3e-5 / some)
    high, low = (middle + sign * half + _log_geometric(middle + sign * half, some) for sign in (1, -1))
    quotient = high - middle - half + np.log(np.expm1(low - high) / np.expm1(-2 * half))
    return np.where(count > 0, quotient, -np.inf)


def _interpolation(t: Floats) -> tuple[Floats, Floats]:
    """Nodes, and weights [node, video] from them to `t`. Each stream's MGF at every video's t would cost videos²."""
    distinct = np.unique(t)
    if len(distinct) <= 2 * NODES:
        return distinct, (distinct[:, None] == t).astype(float)
    low = min(distinct[0], 0.999 * distinct[-1])
    nodes = low + (distinct[-1] - low) * (1 - np.cos(np.linspace(0, np.pi, NODES))) / 2
    signs = (-1.0) ** np.arange(NODES)
    signs[[0, -1]] /= 2
    return nodes, BarycentricInterpolator(nodes, np.eye(NODES), wi=signs)(t).T

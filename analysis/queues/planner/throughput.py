"""What a cache can carry, and so how far a baseline's fixed choice must move to be stable."""

import numpy as np

from ...model.distributions import Floats
from ...model.system import cut_through_time
from .site import HIT, MISS, SiteArrays

# The paper moves an unstable start to the nearest stable point. With loads just under 1 there is none, so stop here.
HIGHEST_LOAD = 0.95
_SPLITS = np.linspace(0.0025, 0.9975, 399)


def nearest_stable_access(site: SiteArrays, wanted: Floats) -> Floats:
    """The nearest chances of each cache, the same for all videos, that leave every cache able to keep up."""
    hits, misses = _segments_per_s(site, _SPLITS)
    missed = np.array([[1 - _best_hit_ratio(site, capacity)] for capacity in site.capacities])
    missed[site.max_streams[:, MISS] == 0] = 0
    with np.errstate(divide="ignore", invalid="ignore"):
        most = np.fmin(hits + misses, misses / missed).max(axis=1) / site.traffic.sum()
    if most.sum() <= 1:
        return most / most.sum()
    limits = most * max(HIGHEST_LOAD, 1 / most.sum())
    access = wanted / wanted.sum()
    for _ in limits:
        spare = access < limits
        access = np.minimum(access, limits)
        access += spare * (1 - access.sum()) / max(spare.sum(), 1)
    return access / access.sum()


def nearest_stable_split(site: SiteArrays, wanted: Floats) -> Floats:
    """The hit streams' part of each edge link: `wanted`, or the first on the way to the best that carries the site."""
    demand = site.traffic.sum()
    max_hits = np.array([[demand * _best_hit_ratio(site, capacity)] for capacity in site.capacities])
    pooled_hits = demand * _best_hit_ratio(site, site.capacities.sum())
    hits, misses = _segments_per_s(site, _SPLITS)
    max_hits *= (hits + misses).max(axis=1, keepdims=True) / (hits + misses).max(axis=1).sum()
    max_hits *= pooled_hits / max(max_hits.sum(), 1e-300)
    best = _SPLITS[(np.minimum(HIGHEST_LOAD * hits, max_hits) + HIGHEST_LOAD * misses).argmax(axis=1)]
    best = np.where(site.max_streams.all(axis=1), best, wanted)
    splits = wanted[:, None] + (best - wanted)[:, None] * np.linspace(0, 1, 41)
    hits, misses = _segments_per_s(site, splits)
    carried = np.minimum(HIGHEST_LOAD * hits.sum(axis=0), pooled_hits) + HIGHEST_LOAD * misses.sum(axis=0)
    return splits[:, np.minimum(carried, demand).argmax()]


def _best_hit_ratio(site: SiteArrays, capacity: float) -> float:
    return min(1.0, site.rates_per_s @ site.hottest_placement(capacity) / site.traffic.sum())


def _segments_per_s(site: SiteArrays, splits: Floats) -> tuple[Floats, Floats]:
    """What all the hit streams and all the miss streams carry, as [cache, split], if hits get `splits` of a link."""
    edge, origin = site.edge, site.origin
    hit_streams, miss_streams = site.max_streams[:, HIT, None], site.max_streams[:, MISS, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        hit_s = edge.shift_s + edge.work_s * hit_streams / splits
        edge_s, origin_s = edge.work_s * miss_streams / (1 - splits), origin.work_s * miss_streams
        if site.system.relay == "cut-through":
            miss_s = cut_through_time(edge.shift_s, origin.shift_s, edge_s, origin_s)
        else:
            miss_s = np.maximum(edge.shift_s + edge_s, origin.shift_s + origin_s)
        return np.nan_to_num(hit_streams / hit_s), np.nan_to_num(miss_streams / miss_s)

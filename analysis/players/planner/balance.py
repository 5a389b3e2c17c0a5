"""Spreading videos over caches, so that each cache gets its due part of three things: room, hits and misses."""

import numpy as np

from ...compiling import compiled
from ...model.distributions import Floats, Ints
from ...model.system import System
from .rules import edge_speeds

SOFT_PASSES, WHOLE_PASSES = 24, 3


def serving_caches(
    site: System,
    copies: Ints,
    held: Floats | Ints,
    hits: Floats,
    traffic: Floats,
    edge_skew: float = 1.0,
    origin_skew: float = 1.0,
) -> Floats:
    """As [cache, video]: 1 where a cache serves a video. `held` is the room that one copy takes."""
    edge, origin = edge_speeds(site), np.array([1 / cache.origin_link.work_s for cache in site.caches])
    rooms = np.array([cache.capacity_segments for cache in site.caches]) + 1e-9
    needs = np.column_stack([held * copies, traffic, traffic - hits]).astype(float)
    parts = np.column_stack([rooms, edge**edge_skew, origin**origin_skew])
    targets = parts / parts.sum(axis=0) * needs.sum(axis=0)
    # An excess costs more on a busier link.
    limits = np.column_stack([rooms + 0.05 * rooms.mean() + 1, edge, origin])
    loads = np.minimum(needs.sum(axis=0) / limits.sum(axis=0), 1)
    costs = (loads + 0.01) ** 2 / (limits * limits.mean(axis=0))
    served, everywhere = np.ones((len(held), len(edge))), copies == len(edge)
    targets -= np.outer(edge / edge.sum(), needs[everywhere].sum(axis=0)) * [0, 1, 1]
    targets[:, 0] -= held[everywhere].sum()
    order = np.flatnonzero(~everywhere)[np.argsort(-traffic[~everywhere], kind="stable")]
    served[order] = _balance(needs[order] / copies[order, None], copies[order], np.ascontiguousarray(targets), costs)
    return served.T


@compiled
def _balance(needs: Floats, copies: Ints, targets: Floats, costs: Floats) -> Floats:
    """As [video, cache]: 1 where a cache serves a video.

    `needs` is [video, resource] for one copy, with the hottest video first. The sum of `costs` × (use − `targets`)² is
    minimized over [cache, resource]. Videos first move in ever smaller fractions, so that the hottest already know
    where the others will go when they are placed whole.
    """
    videos, caches = len(needs), len(targets)
    served, excess, added = np.zeros((videos, caches)), -targets, np.zeros(caches)
    for turn in range(SOFT_PASSES + WHOLE_PASSES):
        step = 2 / (turn + 2) if turn < SOFT_PASSES else 1.0
        for video in range(videos):
            for cache in range(caches):
                leaving, added[cache] = step * served[video, cache], 0.0
                served[video, cache] -= leaving
                for resource in range(needs.shape[1]):
                    need = needs[video, resource]
                    excess[cache, resource] -= leaving * need
                    added[cache] += costs[cache, resource] * need * (2 * excess[cache, resource] + step * need)
            for _ in range(copies[video]):
                best = np.argmin(added)
                served[video, best] += step
                added[best] = np.inf
                for resource in range(needs.shape[1]):
                    excess[best, resource] += step * needs[video, resource]
    return served

"""Spreading videos over caches, so that each cache gets its due part of three things: room, hits and misses."""

import numpy as np

from ...compiling import compiled
from ...model.distributions import Floats, Ints

SOFT_PASSES, WHOLE_PASSES = 24, 3


@compiled
def balance(needs: Floats, copies: Ints, targets: Floats, costs: Floats) -> Floats:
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

"""How long a cache that fills itself needs, from empty, until its hit ratio has settled."""

import numpy as np
from scipy import optimize

from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.rungs import rung_ratios
from ...model.streams import cache_rates
from ...model.system import System

# An LRU cache's hit ratio is steady once it is full, and a FIFO one's swings for a while longer.
FILLINGS = {"lru": 1.5, "fifo": 3.0}
UNSEEN_SHARE = 0.005  # a cache that never fills has settled when so few requests are for what it has not seen


def settling_s(system: System, plan: Plan) -> float:
    """Until every cache has its usual viewers and its usual hit ratio."""
    # Which rungs players will pick is not known yet, so all are taken as equally likely.
    ratios = rung_ratios(system)
    video, share, lengths = np.arange(len(system.videos)), np.ones(len(system.videos)), system.segments
    if system.has_retention:  # each segment has a rate of its own
        video, share = np.repeat(video, lengths), system.all_retention
        lengths = np.ones_like(video)
    rooms = np.outer(ratios, lengths).ravel()
    fillings_s = [
        FILLINGS[part.eviction]
        * _filling_s(np.tile(rates[video] * share / len(ratios), len(ratios)), rooms, cache.capacity_segments)
        for cache, part, rates in zip(system.caches, plan.caches, cache_rates(system, plan), strict=True)
        if part.eviction and rates.any() and cache.capacity_segments
    ]
    return max(fillings_s, default=0.0) + system.longest_viewing_s


def _filling_s(rates_per_s: Floats, lengths: Floats, capacity: int) -> float:
    def left(time_s: float) -> float:
        unseen = np.exp(-rates_per_s * time_s) * lengths
        room = 1 - (lengths - unseen).sum() / capacity
        return min(float(room), float(rates_per_s @ unseen / (rates_per_s @ lengths)) - UNSEEN_SHARE)

    longest_s = 1 / rates_per_s.sum()
    while left(longest_s) > 0:
        longest_s *= 2
    return float(optimize.brentq(left, 0, longest_s, rtol=1e-3))

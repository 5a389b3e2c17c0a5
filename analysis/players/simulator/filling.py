"""How long a cache that fills itself needs, from empty, until its hit ratio has settled."""

import numpy as np
from scipy import optimize

from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.plan_records import BY_HASH, Holding
from ...model.rungs import held_segments, rung_ratios
from ...model.streams import cache_rates
from ...model.system import System
from ...parallel import stop_if_cancelled
from ...plugins.code_record import CodeRecord
from .block_sample import sample_blocks
from .routes import RoutedDemand, routes_of

# An LRU cache's hit ratio is steady once it is full, and a FIFO one's swings for a while longer.
FILLINGS = {"lru": 1.5, "fifo": 3.0}
OWN_FILLINGS = 4.0  # of a user's eviction. S3-FIFO's hit ratio is the same after 3 as after 30
SECOND_HIT_SLOWER = 4.0  # and any other admission that declines some
UNSEEN_SHARE = 0.005  # a cache that never fills has settled when so few requests are for what it has not seen


def settling_s(system: System, plan: Plan) -> float:
    """Until every cache has its usual viewers, and it and the shield their usual hit ratio."""
    stores: list[tuple[Holding, int, Floats, float]] = []
    if any(part.eviction for part in plan.caches):
        is_by_access = not (plan.routing in BY_HASH or isinstance(plan.routing, CodeRecord))
        routes = (
            RoutedDemand(cache_rates(system, plan), np.ones(len(plan.caches)))
            if is_by_access
            else routes_of(system, plan)
        )
        capacities = [cache.capacity_segments for cache in system.caches]
        stores += zip(plan.caches, capacities, routes.rates_per_s, routes.coverage, strict=True)
    if system.shield:  # until it is full, it holds all that any cache was ever asked for
        stores.append((plan.shield, system.shield.capacity_segments, system.rates_per_s.sum(axis=0), 1.0))
    longest_s, ratios, blocks = 0.0, rung_ratios(system), sample_blocks(system) if stores else None
    for part, capacity, video_rates, coverage in stores:
        assert blocks
        # Which rungs players will pick is not known yet, so all are taken as equally likely.
        rates = np.tile(video_rates[blocks.video] * blocks.share / len(ratios), len(ratios))
        rooms = (ratios[:, None] * blocks.beyond(blocks.pinned(system, part)) * coverage).ravel()
        if part.eviction and rates @ rooms and (room := capacity - held_segments(system, part)) > 0:
            fillings = OWN_FILLINGS if isinstance(part.eviction, CodeRecord) else FILLINGS[part.eviction]
            fillings *= 1 if part.admission == "always" else SECOND_HIT_SLOWER
            longest_s = max(longest_s, fillings * _filling_s(rates, rooms, room))
        stop_if_cancelled()
    return longest_s + system.longest_viewing_s


def _filling_s(rates_per_s: Floats, lengths: Floats, capacity: float) -> float:
    def left(time_s: float) -> float:
        unseen = np.exp(-rates_per_s * time_s) * lengths
        room = 1 - (lengths - unseen).sum() / capacity
        return min(float(room), float(rates_per_s @ unseen / (rates_per_s @ lengths)) - UNSEEN_SHARE)

    longest_s = 1 / rates_per_s.sum()
    while left(longest_s) > 0:
        longest_s *= 2
    return float(optimize.brentq(left, 0, longest_s, rtol=1e-3))

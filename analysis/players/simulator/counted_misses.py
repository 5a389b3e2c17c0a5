"""Miss ratios under users' policies: counted after a warm start, from requests alone, so no link can hold them up."""

import numpy as np

from ...model.arrivals import random_generators
from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.system import System
from .demand import ViewingDraws
from .network import PlayerNetwork
from .warm_start import WarmStart

PURPOSE = 107  # of its random numbers
MISSED_VIEWINGS = 2500  # at each store, which give its miss ratio to about 2% of itself
MOST_SEGMENTS = 5_000_000  # at each cache, for one that hardly misses


def counted_miss_ratios(system: System, plan: Plan, rung_shares: Floats) -> tuple[Floats, Floats]:
    """As `MissRatios` has them. `rung_shares` is [site, rung]."""
    system, (filled, from_origin) = system.model_copy(update={"period": None}), np.ones((2, len(system.caches)))
    network = PlayerNetwork(system, plan, is_warmed=True)
    start = WarmStart(system, ViewingDraws(system), network.parts, *random_generators(0, PURPOSE, 1))
    start.watch()
    start.assume(rung_shares / rung_shares.sum(axis=1, keepdims=True))
    start.fill()
    for part, rounds in start.further_rounds():
        fills_itself = part.stores.stores["fills_itself"][: len(part.members) + 1] > 0
        unpinned, missed = np.zeros((2, len(fills_itself)))
        segment, asked = float(rung_shares.mean(axis=0) @ part.stores.rooms), 0.0
        for background in rounds:
            unpinned += background.unpinned
            missed += np.where(fills_itself, background.missed, background.unpinned)
            asked += background.asked / segment / len(part.members)
            viewings = missed[unpinned > 0] / segment / system.segments_per_viewing
            if (viewings >= MISSED_VIEWINGS).all() or not 0 < asked < MOST_SEGMENTS:
                break
        filled[part.members] = np.where(unpinned > 0, missed / np.maximum(unpinned, 1e-300), 1)[:-1]
        past_shield = missed[-1] / (missed[:-1].sum() or 1) if system.shield else 1
        from_origin[part.members] = filled[part.members] * past_shield
    return filled, from_origin

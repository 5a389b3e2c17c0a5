"""The sizes of the segments that players fetch, in mean segments: the videos' own, or drawn."""

from functools import lru_cache

import numpy as np

from ...model.distributions import Distribution, Floats
from ...model.rungs import rung_ratios, rung_sizes
from ...model.system import Link, System

# Drawn sizes are read in a row from a random place in one shuffled table. It holds these many equally likely slices of
# the distribution, so it has no sampling error of its own, and each plan's viewings can read from the same places.
SLICES = 2**16
COPIES = 4
PLACES = SLICES * COPIES


def sizes_at_caches(system: System) -> list[Floats]:
    """Each has a row for each rung."""
    if system.has_sizes:
        return [rung_sizes(system)] * len(system.caches)
    longest, ratios = int(system.segments.max()), tuple(rung_ratios(system))
    return [_drawn(cache.edge_link, longest, ratios) for cache in system.caches]


@lru_cache(maxsize=32)
def _drawn(link: Link, longest: int, ratios: tuple[float, ...]) -> Floats:
    top = (link.transfer_s + _shuffled(link.unit_law) / link.rate_per_s) / link.work_s
    return np.outer(ratios, np.resize(top, PLACES + longest))


@lru_cache(maxsize=32)
def _shuffled(law: Distribution) -> Floats:
    values = law.quantile((np.arange(SLICES) + 0.5) / SLICES)
    return np.random.default_rng(0).permutation(np.tile(values / values.mean(), COPIES))

"""What players fetch: the segments' sizes, in mean segments, and how many of them a viewer stays for."""

from functools import lru_cache

import numpy as np

from ...model.distributions import Distribution, Floats, Ints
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


def first_places(system: System) -> Ints | None:
    """Where each video's sizes begin in those rows. None if each viewing draws a place under `PLACES`."""
    lengths = system.segments
    return lengths.cumsum() - lengths if system.has_sizes else None


class Leaving:
    """When viewers leave a video before its end."""

    def __init__(self, system: System) -> None:
        self._lengths, self._gone = system.segments, None
        self._firsts = self._lengths.cumsum() - self._lengths
        if system.has_retention:
            # Rising through all videos, so that one search finds where each viewer leaves.
            self._gone = np.repeat(np.arange(1, len(self._lengths) + 1), self._lengths) - system.all_retention

    def segments(self, video: Ints, chance: Floats) -> Ints:
        """That each viewing fetches. The higher its `chance`, from 0 to 1, the longer it stays."""
        if self._gone is None:
            return self._lengths[video]
        ends = np.searchsorted(self._gone, video + chance, "right")
        return np.minimum(ends - self._firsts[video], self._lengths[video])


@lru_cache(maxsize=32)
def _drawn(link: Link, longest: int, ratios: tuple[float, ...]) -> Floats:
    top = (link.transfer_s + _shuffled(link.unit_law) / link.rate_per_s) / link.work_s
    return np.outer(ratios, np.resize(top, PLACES + longest))


@lru_cache(maxsize=32)
def _shuffled(law: Distribution) -> Floats:
    values = law.quantile((np.arange(SLICES) + 0.5) / SLICES)
    return np.random.default_rng(0).permutation(np.tile(values / values.mean(), COPIES))

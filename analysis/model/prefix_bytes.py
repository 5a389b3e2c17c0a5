"""How many bytes the first segments of a title hold."""

import numpy as np
from numpy.typing import ArrayLike

from .distributions import Ints
from .rungs import rung_ratios, rung_sizes
from .system import System


class PrefixBytes:
    """`segment_bytes` is what a size of 1 holds. Where sizes follow a law, each segment counts with their mean."""

    def __init__(self, system: System, segment_bytes: float) -> None:
        self._each, self._starts = rung_ratios(system) * segment_bytes, system.segments.cumsum() - system.segments
        self._totals = None
        if system.has_sizes:
            self._totals = np.pad(np.round(rung_sizes(system) * segment_bytes).cumsum(axis=1), ((0, 0), (1, 0)))

    def between(self, rung: ArrayLike, video: ArrayLike, start: ArrayLike, end: ArrayLike) -> Ints:
        """From segment `start`, counted from 0, up to but not with `end`."""
        rungs, first = np.asarray(rung), self._starts[np.asarray(video)]
        if self._totals is None:
            return np.subtract(end, start) * np.round(self._each[rungs]).astype(np.int64)
        return (self._totals[rungs, first + end] - self._totals[rungs, first + start]).astype(np.int64)

    def affordable(self, rung: Ints, video: Ints, start: Ints, segments: Ints, budget_bytes: float) -> Ints:
        """Of these stretches in their order, the segments that the budget pays for."""
        spent = self.between(rung, video, start, start + segments).cumsum()
        whole, taken = int(np.searchsorted(spent, budget_bytes, "right")), segments.copy()
        if whole < len(taken):
            left = budget_bytes - (spent[whole - 1] if whole else 0)
            ends = start[whole] + np.arange(1, segments[whole] + 1)
            taken[whole:] = 0
            taken[whole] = np.count_nonzero(self.between(rung[whole], video[whole], start[whole], ends) <= left)
        return taken

"""What players fetch: the segments' sizes, in mean segments, and how many of them a viewer stays for."""

from functools import lru_cache

import numpy as np

from ...model.distributions import Floats, Ints
from ...model.rungs import rung_ratios, rung_sizes
from ...model.size_law import PLACES, SizeLaw, shuffled
from ...model.system import Link, System

__all__ = ["PLACES", "Leaving", "first_places", "sizes_at_caches"]

GOLDEN_RATIO = (1 + 5**0.5) / 2
OPENING_WEIGHTS = 0.5 ** np.arange(8)  # how much each of a title's first segments counts in ranking its start


def sizes_at_caches(system: System) -> list[Floats]:
    """Each has a row for each rung. A title that lists no sizes reads them in a row from a place in one table."""
    if system.has_sizes:
        return [rung_sizes(system)] * len(system.caches)
    longest, ratios = int(system.segments.max()), tuple(rung_ratios(system))
    return [_rows(system.size_law or cache.edge_link, longest, ratios) for cache in system.caches]


def first_places(system: System) -> Ints | None:
    """Where each video's sizes begin in those rows. None if each viewing draws a place under `PLACES`."""
    lengths = system.segments
    if system.has_sizes:
        return lengths.cumsum() - lengths
    if not (system.size_law or system.has_separate_fills):
        return None
    # The first segments of a few popular titles decide many stalls. So that these are typical, titles in a row take
    # evenly spread ranks among the table's starts, and the first title and every premiere take the median.
    chances = (0.5 + GOLDEN_RATIO * np.arange(len(lengths))) % 1
    if system.period and (premieres := {premiere.video for premiere in system.period.premieres}):
        chances[[video.name in premieres for video in system.videos]] = 0.5
    return _lightest_start_first(system.size_law or system.caches[0].edge_link)[(chances * PLACES).astype(np.int64)]


class Leaving:
    """When viewers leave a video before its end."""

    def __init__(self, system: System) -> None:
        self._lengths, self._gone = system.segments, None
        self._curve, self._segment_s = system.retention, system.segment_s
        self._firsts = self._lengths.cumsum() - self._lengths
        if system.has_retention and not self._curve:
            # Rising through all videos, so that one search finds where each viewer leaves.
            self._gone = np.repeat(np.arange(1, len(self._lengths) + 1), self._lengths) - system.all_retention

    def segments(self, video: Ints, chance: Floats) -> Ints:
        """That each viewing fetches. The higher its `chance`, from 0 to 1, the longer it stays."""
        if self._curve:
            return self._curve.stays_for(chance, self._lengths[video], self._segment_s)
        if self._gone is None:
            return self._lengths[video]
        ends = np.searchsorted(self._gone, video + chance, "right")
        return np.minimum(ends - self._firsts[video], self._lengths[video])


def _table(source: SizeLaw | Link) -> Floats:
    if isinstance(source, SizeLaw):
        return source.table
    return (source.transfer_s + shuffled(source.unit_law) / source.rate_per_s) / source.work_s


@lru_cache(maxsize=32)
def _rows(source: SizeLaw | Link, longest: int, ratios: tuple[float, ...]) -> Floats:
    return np.outer(ratios, np.resize(_table(source), PLACES + longest))


@lru_cache(maxsize=4)
def _lightest_start_first(source: SizeLaw | Link) -> Ints:
    wrapped = np.resize(_table(source), PLACES + len(OPENING_WEIGHTS) - 1)
    return np.correlate(wrapped, OPENING_WEIGHTS).argsort(kind="stable")

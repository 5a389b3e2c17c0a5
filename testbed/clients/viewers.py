"""Which client plays each viewing, how many of them at once, and until when."""

import math

import numpy as np
import pandas as pd

from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.model.system import System


def threads_for(viewers: float) -> int:
    """A viewing that finds no free thread starts late, so there are more than a simulation needed."""
    return math.ceil(1.5 * viewers + 20)


def are_browsers(point: Point, viewings: pd.DataFrame) -> np.ndarray:
    """Evenly spread over each site's arrivals, and so the same viewings in every arm."""
    parts = np.array([site.browsers for site in point.settings.sites])[viewings["site"]]
    before = viewings.groupby("site").cumcount().to_numpy()
    return np.ceil(np.round((before + 1) * parts, 9)) > np.ceil(np.round(before * parts, 9))


def last_end_s(point: Point, system: System, viewings: pd.DataFrame, ends_s: np.ndarray) -> float:
    """A browser goes on after its last segment, until it has played its buffer."""
    left_s = np.minimum(system.buffer_s + system.segment_s, viewings["segments"].to_numpy() * system.segment_s)
    return float((ends_s + left_s * are_browsers(point, viewings)).max())


def threads_by_cache(
    watched: pd.DataFrame, tests: pd.DataFrame, starts_s: np.ndarray, ends_s: np.ndarray, caches: int
) -> list[int]:
    """Enough for each cache's viewings, and for the test jobs that come before them."""
    return [
        threads_for(max(most_at_once(starts_s[own], ends_s[own]), (tests["cache"] == cache).sum()))
        for cache in range(caches)
        for own in [watched["cache"].to_numpy() == cache]
    ]


def most_at_once(starts: np.ndarray, ends: np.ndarray) -> int:
    """`starts` are in order."""
    return int((np.arange(1, len(starts) + 1) - np.searchsorted(np.sort(ends), starts)).max(initial=0))

"""Least-busy routing. A viewer counts from its arrival for its video's mean viewing, so routes need no simulation."""

import numpy as np

from ..compiling import compiled
from ..heaps import pop, push
from .distributions import Floats, Ints
from .plan_records import Plan
from .system import System

TIE = 1e-9  # closer than this, round-off would decide


class LeastBusy:
    def __init__(self, system: System, plan: Plan) -> None:
        allowed = np.array([part.access for part in plan.caches]).T > 0
        by_request = np.vstack([allowed & (system.cache_sites == site) for site in range(len(system.sites))])
        self._starts, self._options = np.append(0, by_request.sum(axis=1).cumsum()), np.nonzero(by_request)[1].copy()
        self._durations_s = np.tile(system.watched_segments * system.segment_s, len(system.sites))
        self._work_s = np.array([cache.edge_link.work_s for cache in system.caches])
        self._viewers = np.zeros(len(system.caches), np.int64)
        self._ends_s, self._ending_at = np.zeros(0), np.zeros(0, np.int64)  # a heap of the viewers that count

    def route(self, arrival_s: Floats, request: Ints) -> Ints:
        """Each viewing's cache. Times run from the last arrival before them; a request is site × videos + video."""
        ends_s = np.append(self._ends_s, np.full(len(request) + 1, np.inf))
        ending_at = np.resize(self._ending_at, len(ends_s))
        leaves_s, first, last = arrival_s + self._durations_s[request], self._starts[request], self._starts[request + 1]
        caches = _route(arrival_s, leaves_s, first, last, self._options, self._work_s, self._viewers, ends_s, ending_at)
        count = self._viewers.sum()
        self._ends_s, self._ending_at = ends_s[:count] - arrival_s.max(initial=0), ending_at[:count]
        return caches


@compiled
def _route(
    arrival_s: Floats,
    leaves_s: Floats,
    first: Ints,
    last: Ints,
    options: Ints,
    work_s: Floats,
    viewers: Ints,
    ends_s: Floats,
    ending_at: Ints,
) -> Ints:
    caches, count = np.empty(len(arrival_s), np.int64), viewers.sum()
    for viewing in range(len(arrival_s)):
        while ends_s[0] <= arrival_s[viewing]:
            viewers[ending_at[0]] -= 1
            pop(ends_s, ending_at, count)
            count -= 1
        best, least = -1, np.inf
        for option in range(first[viewing], last[viewing]):
            busy = (viewers[options[option]] + 1) * work_s[options[option]]
            if busy < least * (1 - TIE):
                best, least = options[option], busy
        caches[viewing] = best
        viewers[best] += 1
        push(ends_s, ending_at, count, leaves_s[viewing], best)
        count += 1
    return caches

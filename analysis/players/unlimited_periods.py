"""A system's periods on an unlimited CDN. Every plan is judged against the same ones, so they are played once."""

import weakref
from collections import defaultdict
from threading import Lock

import numpy as np

from ..model.plan import Plan
from ..model.system import System
from ..progress import as_task
from .simulator.period import play_period
from .simulator.records import Records

KEPT = np.dtype([("video", np.int32), ("segments", np.int32), ("late_s", np.float64), ("bits_per_s", np.float64)])
MOST_KEPT_BYTES = 200_000_000  # further periods are played again for each plan


class UnlimitedPeriods:
    def __init__(self) -> None:
        self._kept: dict[tuple[int, float], Records] = {}
        self._locks: defaultdict[int, Lock] = defaultdict(Lock)
        self._lock, self._bytes = Lock(), 0

    def viewings(self, system: System, seed: int, scale: float) -> Records:
        with self._lock:
            of_this_seed = self._locks[seed]
        with of_this_seed:
            if (seed, scale) in self._kept:
                return self._kept[seed, scale]
            with as_task():
                played = play_period(system, _plain_plan(system), seed, 1, unlimited=True, scale=scale)
            viewings = played.viewings[list(KEPT.names or ())].astype(KEPT)
            with self._lock:
                if self._bytes + viewings.nbytes <= MOST_KEPT_BYTES:
                    self._kept[seed, scale], self._bytes = viewings, self._bytes + viewings.nbytes
            return viewings


_latest: dict[int, UnlimitedPeriods] = {}  # by the system's id, and only one
_latest_lock = Lock()


def unlimited_periods_of(system: System) -> UnlimitedPeriods:
    """They are kept while that system lives, and until those of another are asked for."""
    with _latest_lock:
        if (periods := _latest.get(id(system))) is None:
            _latest.clear()
            periods = _latest[id(system)] = UnlimitedPeriods()
            weakref.finalize(system, _latest.pop, id(system), None)
        return periods


def _plain_plan(system: System) -> Plan:
    """Where a site's caches differ in distance, the figures would otherwise depend on which plan was judged first."""
    caches = [{"name": cache.name, "sharing": "open", "eviction": "lru"} for cache in system.caches]
    return Plan.model_validate({"format": 3, "routing": "bounded-load", "caches": caches})

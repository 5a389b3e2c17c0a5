"""A system's periods on an unlimited CDN. Every plan is judged against the same ones, so they are played once."""

import weakref
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

import numpy as np

from ..model.plan import Plan
from ..model.system import System
from ..progress import as_task
from .simulator.period import play_period
from .simulator.records import Records

KEPT = np.dtype([("video", np.int32), ("segments", np.int32), ("late_s", np.float64), ("bits_per_s", np.float64)])
MOST_KEPT_BYTES = 200_000_000  # further periods are played again for each plan
AUDIENCES_SHARED = 4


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
_shared: list[deque[tuple[object, UnlimitedPeriods]]] = []  # one for each `sharing_unlimited_periods` under way


@contextmanager
def sharing_unlimited_periods() -> Iterator[None]:
    """Meanwhile, systems that differ only in what an unlimited CDN ignores have the same periods."""
    _shared.append(deque(maxlen=AUDIENCES_SHARED))
    try:
        yield
    finally:
        _shared.pop()


def unlimited_periods_of(system: System) -> UnlimitedPeriods:
    """They are kept while that system lives, and until those of another are asked for."""
    with _latest_lock:
        if (periods := _latest.get(id(system))) is None:
            _latest.clear()
            periods = _latest[id(system)] = _shared_periods(system) if _shared else UnlimitedPeriods()
            weakref.finalize(system, _latest.pop, id(system), None)
        return periods


def _shared_periods(system: System) -> UnlimitedPeriods:
    key = _without_limits(system)
    if (periods := next((own for other, own in _shared[-1] if other == key), None)) is None:
        _shared[-1].append((key, periods := UnlimitedPeriods()))
    return periods


def _without_limits(system: System) -> object:
    """Edge links count by their distance, by the sizes that they may give, and by their shares of a site's viewers."""
    speeds, sites = np.array([1 / cache.edge_link.work_s for cache in system.caches]), system.cache_sites
    shares = (speeds / np.bincount(sites, speeds)[sites]).round(9).tolist()
    gives_sizes = not (system.has_sizes or system.size_law)
    caches = [
        (cache.site, cache.edge_link.shift_s, cache.connect_s, cache.slow_start_s, gives_sizes and cache.edge_link)
        for cache in system.caches
    ]
    others = dict(system) | {
        "sites": [dict(site) | {"uplink_bits_per_s": None} for site in system.sites],
        "period": system.period and dict(system.period) | {"failures": None},
        **dict.fromkeys(("caches", "shield", "origin_uplink_bits_per_s")),
    }
    return caches, shares, others


def _plain_plan(system: System) -> Plan:
    """Where a site's caches differ in distance, the figures would otherwise depend on which plan was judged first."""
    caches = [{"name": cache.name, "sharing": "open", "eviction": "lru"} for cache in system.caches]
    return Plan.model_validate({"format": 3, "routing": "bounded-load", "caches": caches})

"""A steady run's counted viewings, each beside the same viewing on an unlimited CDN."""

import numpy as np

from ...model.plan import Plan
from ...model.system import System
from .network import Batch, PlayerNetwork
from .records import Records

MOST_TWINS = 3_000_000  # about 250 MB
_WHOLE, _REAL = ("video", "site", "segments", "held_back"), ("late_s", "bits_per_s")
_KEPT = np.dtype([*((name, np.int32) for name in _WHOLE), *((name, np.float64) for name in _REAL)])


class Twins:
    def __init__(self, system: System, plan: Plan, first: int) -> None:
        """Viewings count from number `first`. On an unlimited CDN none slows another, so it needs no warm-up."""
        self._network, self._first = PlayerNetwork(system, plan, unlimited=True), first
        self._limited, self._unlimited = _ByArrival(), _ByArrival()
        self._none: Batch | None = None

    def arrive(self, arriving: Batch, count: int) -> None:
        """Plays those among the first `count` counted viewings on the unlimited CDN."""
        numbers, self._none = arriving.viewings["number"], arriving[:0]
        start, end = np.searchsorted(numbers, [self._first, self._first + count])
        if end > start:
            batch = self._network.adopted(arriving[start:end])
            self._unlimited.put(self._network.play(batch).viewings, self._first)

    def finish(self, viewings: Records) -> None:
        """Counted viewings, as the real CDN served them."""
        self._limited.put(viewings, self._first)

    def pairs(self, count: int) -> tuple[Records, Records]:
        """In order of arrival: on the real CDN, and on the unlimited one."""
        assert self._none
        self._unlimited.put(self._network.play(self._none, to_the_end=True).viewings, self._first)
        return self._limited.rows[:count], self._unlimited.rows[:count]


class _ByArrival:
    def __init__(self) -> None:
        self.rows = np.zeros(0, _KEPT)

    def put(self, viewings: Records, first: int) -> None:
        places = viewings["number"] - first
        if (needed := int(places.max(initial=-1)) + 1) > len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros(needed + needed // 4 - len(self.rows), _KEPT)])
        for name in (*_WHOLE, *_REAL):
            self.rows[name][places] = viewings[name]

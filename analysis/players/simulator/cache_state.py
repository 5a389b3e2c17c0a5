"""One cache and its viewers, as the arrays that the kernel works on."""

import numpy as np

from ...model.distributions import Floats, Ints
from ...model.plan import CachePlan
from ...model.rungs import cached_prefixes, rung_rooms
from ...model.system import Cache, System
from . import kernel
from .adapting import HISTORY, rule_of
from .kernel import Records

FIRST_SLOTS = 64


def class_speeds(cache: Cache, part: CachePlan) -> Floats:
    """Mean segments a second on each hit stream, and then on each miss stream."""
    edge, origin = 1 / cache.edge_link.work_s, 1 / cache.origin_link.work_s
    misses = np.minimum(np.multiply(part.miss_share, edge), np.multiply(part.origin_share, origin))
    return np.append(np.multiply(part.hit_share, edge), misses)


class CacheState:
    """All that the kernel keeps of one cache from one batch to the next."""

    def __init__(self, system: System, cache: Cache, part: CachePlan, sizes: Floats, objects: int) -> None:
        """`sizes` has a row for each rung, and `objects` counts the catalogue's segments."""
        assert system.player
        self._state, rooms = np.zeros(1, kernel.CACHE), rung_rooms(system)
        for name, value in {
            "segment_s": system.segment_s,
            "startup_s": system.startup_s,
            "buffer_s": system.player.buffer_s,
            "hit_shift_s": cache.edge_link.shift_s,
            "miss_shift_s": cache.edge_link.shift_s + cache.origin_link.shift_s,
            "edge_speed": 1 / cache.edge_link.work_s,
            "origin_speed": 1 / cache.origin_link.work_s,
            "connect_s": cache.connect_s,
            "slow_start_s": cache.slow_start_s,
            "is_open": part.is_open,
            "urgent_segments": part.urgent_segments,
            "fills_itself": part.eviction is not None,
            "is_lru": part.eviction == "lru",
            "room": min(cache.capacity_segments, objects * len(rooms)) * rooms[-1],
        }.items():
            self._state[name] = value
        speeds = np.zeros(4) if part.is_open else np.append(class_speeds(cache, part), 0)
        self._classes = np.zeros(len(speeds), kernel.CLASS)
        self._classes["speed"], self._classes["end_s"] = speeds, np.inf
        neighbours = np.full((objects * len(rooms) * bool(part.eviction) + 1, 2), kernel.NOT_HELD, np.int32)
        neighbours[-1] = len(neighbours) - 1
        rules, self._table = rule_of(system)
        bits_per_s = np.array(system.ladder.bits_per_s if system.ladder else [0.0], float)
        cached = cached_prefixes(system, part).copy()
        self._content = kernel.Content(bits_per_s, sizes, rooms, cached, np.zeros_like(rooms), neighbours, rules)
        self._histories = np.zeros((0, HISTORY * bool(system.ladder)))
        self._viewers, self._free_slots = np.zeros(0, kernel.VIEWING), np.zeros(0, np.int64)
        # Row 0 is the timers' heap, and the others are the classes'.
        self._keys, self._slots = np.zeros((len(speeds) + 1, 0)), np.zeros((len(speeds) + 1, 0), np.int64)
        self._add_slots(FIRST_SLOTS)

    @property
    def viewers(self) -> int:
        return len(self._viewers) - int(self._state["free_slots"][0])

    @property
    def requests(self) -> Ints:
        """So far, by rung."""
        return self._content.requests

    def set_edge_link(self, speed: float, shift_s: float, now_s: float) -> None:
        """Of an open cache that has been played up to `now_s`."""
        self._state["miss_shift_s"] += shift_s - self._state["hit_shift_s"]
        self._state["edge_speed"], self._state["hit_shift_s"] = speed, shift_s
        kernel.share_anew(self._state, self._classes, self._keys[1:], now_s)

    def play(self, arriving: Records, until_s: float, fetches: Records) -> Records:
        """The viewings that finish by `until_s`, in that order."""
        finished, ended = np.empty(self.viewers + len(arriving), kernel.VIEWING), 0
        while True:
            slots = self._viewers, self._histories, self._free_slots, self._keys[0], self._slots[0]
            classes = self._classes, self._keys[1:], self._slots[1:]
            outputs = finished[ended:], fetches
            arrived, more = kernel.play(
                arriving, until_s, self._state, self._content, self._table, *slots, *classes, *outputs
            )
            arriving, ended = arriving[arrived:], ended + more
            if not len(arriving):
                return finished[:ended]
            self._add_slots(len(self._viewers))

    def _add_slots(self, count: int) -> None:
        """Only when none is free."""
        before = len(self._viewers)
        self._viewers = np.append(self._viewers, np.zeros(count, kernel.VIEWING))
        self._histories = np.pad(self._histories, ((0, count), (0, 0)))
        self._free_slots = np.arange(before + count)[::-1].copy()
        self._state["free_slots"] = count
        self._keys = np.hstack([self._keys, np.full((len(self._keys), count), np.inf)])
        self._slots = np.hstack([self._slots, np.zeros((len(self._keys), count), np.int64)])

"""Two things that no formula gives, measured in a short simulation with a fixed seed.

They are how much a tandem adds to its two queues, and how often a viewing's two parts are late together.
Both are ratios of counts on the same viewings, so they have little noise, and they change slowly with the
threshold. Past the longest stalls that the simulation shows often enough, they are held constant.
"""

import numpy as np

from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.streams import Stream
from ...model.system import System
from .sample import sample

SEED = 20_180_704  # unlike any that a user would give the simulator, which checks these figures
# The most viewings and the most segments to simulate.
BUDGET = {"cut-through": (300_000, 8e6), "store-and-forward": (1_000_000, 2.5e7)}
ENOUGH_EVENTS = 200


class Dependence:
    def __init__(self, system: System, plan: Plan, streams: list[Stream]) -> None:
        max_viewings, max_segments = BUDGET[system.relay]
        count = int(min(max_viewings, max_segments / system.segments_per_viewing))
        drawn = sample(system, plan, streams, count, SEED)
        cache, miss_stream, late_s = drawn.viewings.cache, drawn.viewings.miss_stream, drawn.late_s
        members = [np.flatnonzero(cache == number) for number in range(len(system.caches))]
        self._late_s = [late_s[:, member] for member in members]
        self._miss_stream = [miss_stream[member] for member in members]

    def tandem_tails(self, stream: Stream, legs: Floats, columns_s: Floats) -> Floats:
        """A tandem's tails as [video, column], from those of its `legs` alone."""
        used = np.isin(self._miss_stream[stream.cache], [stream.index, *stream.twins])
        tandem_s, origin_s, edge_s = np.sort(self._late_s[stream.cache][1:, used])
        slower = legs.max(axis=0)
        if len(tandem_s) < ENOUGH_EVENTS / 10:
            return slower
        # In a small sample, at most the upper half is taken as the tail.
        events = min(ENOUGH_EVENTS, len(tandem_s) // 2)
        level_s = np.minimum(columns_s, np.nextafter(max(origin_s[-events], edge_s[-events]), -np.inf))
        ratio = _count(tandem_s, level_s) / (_count(origin_s, level_s) + _count(edge_s, level_s))
        weights = stream.rates_per_s[stream.videos] / stream.rates_per_s.sum()
        target = ratio * (weights @ legs.sum(axis=0))

        # Find the power k at which 1 − (1 − p)^k has that average: it scales small tails and spares those near 1.
        log_on_time, power = np.log1p(-np.minimum(slower, 1 - 1e-12)), np.ones(len(columns_s))
        for _ in range(5):
            late = -np.expm1(power * log_on_time)
            slope = np.maximum(weights @ ((late - 1) * log_on_time), 1e-300)
            power = np.clip(power + (target - weights @ late) / slope, 1, np.maximum(4 * ratio, 2))
        return -np.expm1(power * log_on_time)

    def together(self, cache: int, total: Floats, independent: Floats, most: Floats, levels_s: Floats) -> Floats:
        """At each of the rising `levels_s`, where P(both parts late) lies from `independent` (0) to `most` (1).

        `total` is P(hit part late) + P(miss part late).
        """
        hit_s, miss_s = self._late_s[cache][:2]
        parts = _count(np.sort(hit_s[hit_s > 0]), levels_s) + _count(np.sort(miss_s[miss_s > 0]), levels_s)
        earlier_s = np.minimum(hit_s, miss_s)
        both = _count(np.sort(earlier_s[earlier_s > 0]), levels_s)
        # In simulated viewings: how many more were late in both parts than by chance, and how many could have been.
        per_chance = parts / np.maximum(total, 1e-100)
        extra, room = both - independent * per_chance, (most - independent) * per_chance
        position, last = np.empty(len(levels_s)), 0.0
        for level in range(len(levels_s)):
            trust = ENOUGH_EVENTS / 10
            position[level] = last = float(np.clip((extra[level] + trust * last) / (room[level] + trust), 0, 1))
        return position


def _count(sorted_s: Floats, levels_s: Floats) -> Floats:
    return (len(sorted_s) - np.searchsorted(sorted_s, levels_s, side="right")).astype(float)

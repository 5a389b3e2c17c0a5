"""What is predicted for today's set-up, as a log would show it: bytes of content, with no packet headers."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...experiment.question import Question
from ...measure.intervals import Interval
from ...model.distributions import Floats
from ...model.prediction import CacheUse
from ...players.cdn_effect import Difference
from ...players.planner.planners import ByRule
from ...players.planner.rules import plan_everywhere_by
from ...players.simulator.loads import player_loads
from ...players.simulator.traffic import MISS_ERROR, ROUTE_ERROR
from ..arm import PredictedArm


@dataclass(frozen=True, eq=False)
class Predicted:
    """Arguments are masks over the sites or the caches. Loads have no interval, so theirs is the method's error."""

    question: Question
    arm: PredictedArm
    segment_bytes: float  # what a size of 1 holds

    @cached_property
    def use(self) -> CacheUse | None:
        """An overloaded rule has no prediction, but it is known what its links would be asked for."""
        system, planner = self.question.system, self.question.planner(self.arm.strategy)
        if self.arm.curve or system.ladder or not isinstance(planner, ByRule):
            return self.arm.curve.use if self.arm.curve else None
        return player_loads(system, plan_everywhere_by(system, planner.rule)).use

    def viewer_traffic(self, caches: np.ndarray) -> Interval | None:
        return _within(8 * self.segment_bytes * self.use.traffic[caches].sum(), ROUTE_ERROR) if self.use else None

    def origin_traffic(self, caches: np.ndarray) -> Interval | None:
        return _within(8 * self.segment_bytes * self.use.missed[caches].sum(), MISS_ERROR) if self.use else None

    def hit_ratio(self, caches: np.ndarray) -> Interval | None:
        if not (self.use and (sent := self.use.traffic[caches].sum())):
            return None
        missed = _within(self.use.missed[caches].sum() / sent, MISS_ERROR)
        return Interval(*(max(1 - share, 0) for share in (missed.estimate, missed.high, missed.low)))

    def bitrate(self, sites: np.ndarray) -> Interval | None:
        system = self.question.system
        top = 8 * self.segment_bytes / system.segment_s
        if not system.ladder:
            rates = system.rates_per_s[sites].sum(axis=0)
            return _within(top * (rates @ system.prefix_sizes(system.segments)) / (rates @ system.watched_segments), 0)
        ends = [
            (part.mean_bits_per_s + lost.estimate - np.array([lost.estimate, lost.high, lost.low]), weight)
            for part, weight in self._parts(sites)
            if part.mean_bits_per_s and (lost := part.lost_bits_per_s)
        ]
        # A ladder's bitrates may be declared ones, and not those of its files.
        return _mean(ends, top / system.ladder.bits_per_s[-1])

    def sdtp(self, sites: np.ndarray) -> Interval | None:
        if sites.all():
            return Interval(*self.arm.predicted.first) if self.arm.predicted else None
        return _mean([(np.array(part.sdtp), weight) for part, weight in self._parts(sites)])

    def startup(self, sites: np.ndarray) -> Interval | None:
        """Only of all sites. What it has over the start-up delay is a part of the mean stall, and as uncertain."""
        if not (sites.all() and (found := self.arm.curve) and found.playback):
            return None
        mean_s, least_s = found.playback.startup_s, self.question.system.startup_s
        ends_s = found.mean_stall_s, found.players.mean_stall_low_s, found.players.mean_stall_high_s
        if not (found.mean_stall_s and math.isfinite(ends_s[2])):
            return _within(mean_s, 0)
        return Interval(*(least_s + (mean_s - least_s) * end_s / found.mean_stall_s for end_s in ends_s))

    def _parts(self, sites: np.ndarray) -> list[tuple[Difference, float]]:
        if not (effect := self.arm.effect):
            return []
        if sites.all():
            return [(effect.whole, 1.0)]
        system = self.question.system
        own = zip(system.sites, system.rates_per_s.sum(axis=1), sites, strict=True)
        return [(effect.by_site[one.name], rate) for one, rate, wanted in own if wanted and one.name in effect.by_site]


def _within(value: float, error: float) -> Interval:
    return Interval(float(value), float(value * (1 - error)), float(value * (1 + error)))


def _mean(parts: list[tuple[Floats, float]], times: float = 1.0) -> Interval | None:
    if not parts:
        return None
    ends, weights = zip(*parts, strict=True)
    return Interval(*(times * np.average(ends, axis=0, weights=weights)).tolist())

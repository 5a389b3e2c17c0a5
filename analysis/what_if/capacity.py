"""How far one thing can be pushed before a strategy's SDTP passes a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal

import numpy as np

from ..errors import UnsettledError, UnstableError
from ..experiment.point import Point
from ..experiment.question import Question
from ..interfaces.viewers import SegmentBudget
from ..model import scaling
from ..model.plan import Plan
from ..model.prediction import Quality
from ..model.system import System
from ..players.planner import rules
from ..players.planner.planners import BySearch
from ..players.planner.solve import STARTS, SearchedPlan
from ..viewers import viewers_of
from .links import LinkSource

Varied = Literal["arrival-rate", "edge-link", "origin-link", "cache-size"]
# The search is over the logarithm of a factor, and stalls rise with it: so links and caches shrink.
REACH, FIRST_STEP, RESOLUTION = math.log(1000), 0.1, 0.005
TARGET_STALL_COUNT = 1000  # a simulation is long enough to expect so many at the target, within its budget
SEGMENT_BUDGET = SegmentBudget(3e6, 60e6)
COARSE_FRACTION = 0.25  # of that length, while the search only looks for where to start
Figures = tuple[float, float, float]  # an SDTP, and the two ends of its band
OVERLOADED: Figures = (math.inf, math.inf, math.inf)
UNKNOWN: Figures = (math.inf, 0, math.inf)  # it neither surely meets the target nor surely misses it


@dataclass(frozen=True)
class CapacityLimit:
    """Factors on the stated value. Infinity and 0 mean that the limit lies beyond the search's reach."""

    strategy: str
    factor: float
    low: float
    high: float
    quality: Quality | None = None  # at the limit, where players adapt

    def over(self, other: "CapacityLimit") -> tuple[float, float, float] | None:
        """The ratio of the two, with their errors taken as independent."""
        if not all(0 < value < math.inf for one in (self, other) for value in (one.low, one.high)):
            return None
        ratio = self.factor / other.factor
        down = math.hypot(math.log(self.factor / self.low), math.log(other.high / other.factor))
        up = math.hypot(math.log(self.high / self.factor), math.log(other.factor / other.low))
        return ratio, ratio / math.exp(down), ratio * math.exp(up)


def varying(links: LinkSource, point: Point, varied: Varied) -> Callable[[float], System]:
    """The point's system, with so many times the stated value."""
    if varied == "edge-link":  # only the experiment knows what slow start costs at every rate
        return lambda factor: links.system(point.with_edge_rates(factor))
    system = links.system(point)
    if varied == "origin-link":
        return partial(scaling.with_link_speed, system, "origin_link")
    return partial(scaling.with_demand if varied == "arrival-rate" else scaling.with_room, system)


def capacity_limit(
    question: Question, varied: Varied, system_at: Callable[[float], System], target: float, strategy: str
) -> CapacityLimit:
    sign = 1 if varied == "arrival-rate" else -1
    segments = float(np.clip(TARGET_STALL_COUNT / target * question.system.segments_per_viewing, *SEGMENT_BUDGET[:2]))

    def at(place: float) -> Question:
        return replace(question, system=system_at(math.exp(sign * place)))

    def figures_by(planner: Callable[[Question], Plan], length: float) -> Callable[[float], Figures]:
        return cache(lambda place: _figures(at(place), planner, length))

    start, planner = 0.0, lambda asked: asked.optimized(strategy).plan
    if isinstance(question.planner(strategy), BySearch):
        # The search is too slow for every step. So it runs once, near the limit, and its recipe serves all steps.
        rough = [figures_by(_by_rule(rule), COARSE_FRACTION * segments) for rule in (STARTS[1], STARTS[4])]
        start = _crossing(lambda place: min(each(place)[0] for each in rough) <= target, 0.0, 4 * RESOLUTION)
        start = start if math.isfinite(start) else 0.0
        planner = _tuned_at(at(start), strategy)
    figures = figures_by(planner, segments)
    place = _crossing(lambda place: figures(place)[0] <= target, start, RESOLUTION)
    surely_met = _first_from(place, -1, lambda place: figures(place)[2] <= target)
    surely_missed = _first_from(place, 1, lambda place: figures(place)[1] > target)
    low, high = sorted(math.exp(sign * end) for end in (surely_met, surely_missed))
    quality = None
    if question.system.ladder and math.isfinite(place):
        system = at(place).system
        quality = viewers_of(system).predict(system, planner(at(place)), [question.sigma_s], SEGMENT_BUDGET).quality
    return CapacityLimit(strategy, math.exp(sign * place), low, high, quality)


def _by_rule(rule: rules.Rule) -> Callable[[Question], Plan]:
    return lambda asked: rules.plan_everywhere_by(asked.system, rule)


def _tuned_at(question: Question, strategy: str) -> Callable[[Question], Plan]:
    try:
        searched = question.optimized(strategy).planned
    except UnstableError:
        return _by_rule(STARTS[1])
    assert isinstance(searched, SearchedPlan)
    return lambda asked: rules.plan_by(asked.system, searched.rules)


def _figures(question: Question, planner: Callable[[Question], Plan], segments: float) -> Figures:
    system, budget = question.system, SEGMENT_BUDGET._replace(usual=segments)
    try:
        found = viewers_of(system).predict(system, planner(question), [question.sigma_s], budget)
    except UnsettledError:
        return UNKNOWN
    except UnstableError:
        return OVERLOADED
    least = (system.ladder and system.ladder.min_mean_bits_per_s) or 0
    return OVERLOADED if found.quality and found.quality.mean_bits_per_s < least else found.first


def _crossing(is_met: Callable[[float], bool], start: float, resolution: float) -> float:
    """The last place that meets the target: ∞ if all within reach do, and −∞ if none does."""
    direction, near, step = (1 if is_met(start) else -1), start, FIRST_STEP
    while is_met(far := float(np.clip(near + direction * step, -REACH, REACH))) == (direction > 0):
        if abs(far) == REACH:
            return direction * math.inf
        near, step = far, 2 * step
    met, missed = sorted((near, far))
    while missed - met > resolution:
        middle = (met + missed) / 2
        met, missed = (middle, missed) if is_met(middle) else (met, middle)
    return met


def _first_from(place: float, direction: int, holds: Callable[[float], bool]) -> float:
    """In doubling steps, so that the interval errs on the wide side."""
    step = 2 * RESOLUTION
    while math.isfinite(place) and abs(place + direction * step) < REACH:
        if holds(place + direction * step):
            return place + direction * step
        step *= 2
    return direction * math.inf if math.isfinite(place) else place

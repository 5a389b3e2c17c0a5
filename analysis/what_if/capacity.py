"""How far one thing can be pushed before a strategy misses a target, by bisection in the steady state."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import takewhile

import numpy as np

from ..errors import UnstableError
from ..experiment.question import Question
from ..interfaces.viewers import SegmentBudget
from ..model.plan import Plan
from ..model.prediction import Quality
from ..model.system import System
from ..players.planner.design import Design, DesignedPlan
from ..players.planner.planners import BySearch
from ..progress import working_on
from .confirmed_changes import ConfirmedChanges
from .own_strategies import naming_the_value
from .target import Target
from .trial import OVERLOADED, CapacityTrial, Cause, budgets, has_slow_trials, try_plan
from .varied import VARIED

# The search is over the logarithm of a factor, and stalls rise with it: so links and caches shrink.
REACH, FIRST_STEP = math.log(1000), 0.1
RESOLUTION, COARSE_RESOLUTION = 0.005, 0.025  # the noise of a slow trial hides finer steps
WIDEST_DECIDED = math.log(1.1)  # an interval that undecided trials made wider than this leaves the limit undecided


@dataclass(frozen=True)
class CapacityLimit:
    """Factors on the stated value. Infinity and 0 mean that the limit lies beyond the search's reach."""

    strategy: str
    factor: float
    low: float
    high: float
    quality: Quality | None = None  # at the limit, where players adapt
    limited_by: Cause | None = None  # what goes wrong first beyond it
    undecided: str = ""  # why only `low` and `high` can be relied on
    scale: float = 1.0  # the share of the viewers that were simulated at the limit
    design: Design | None = None  # of a plan that was searched for
    answer: ConfirmedChanges | None = None  # a round value on the safe side
    held_back_by: str | None = None  # beyond the limit, in words

    def over(self, other: "CapacityLimit") -> tuple[float, float, float] | None:
        """The ratio of the two, with their errors taken as independent."""
        if not all(0 < value < math.inf for one in (self, other) for value in (one.low, one.high)):
            return None
        ratio = self.factor / other.factor
        down = math.hypot(math.log(self.factor / self.low), math.log(other.high / other.factor))
        up = math.hypot(math.log(self.high / self.factor), math.log(other.factor / other.low))
        return ratio, ratio / math.exp(down), ratio * math.exp(up)


def capacity_limit(
    question: Question,
    varied: str,
    system_at: Callable[[float], System],
    target: Target,
    strategy: str,
    precision: float | None = None,
    seconds: float | None = None,
) -> CapacityLimit:
    """`precision` is the share to which the limit is narrowed down, and `seconds` is for each full simulation."""
    sign = 1 if VARIED[varied].is_demand else -1
    in_turn = budgets(question.system, target, seconds)
    is_slow = has_slow_trials(question.system, seconds)
    resolution = math.log1p(precision) if precision else COARSE_RESOLUTION if is_slow else RESOLUTION

    def at(place: float) -> Question:
        return replace(question, system=system_at(math.exp(sign * place)))

    def trials_of(planner: Callable[[Question], Plan], own: list[SegmentBudget]) -> Callable[[float], CapacityTrial]:
        @cache
        def trial(place: float) -> CapacityTrial:
            value = f"{math.exp(sign * place):.3g} times the {VARIED[varied].name}"
            with working_on(f"{strategy} at {value}"), naming_the_value(value):
                try:
                    plan = planner(asked := at(place))
                except UnstableError:
                    return OVERLOADED
                return try_plan(asked, plan, target, own)

        return lambda place: trial(round(place, 9))  # so that a place is known again, however it was reached

    start, chosen, planner = 0.0, None, lambda asked: asked.optimized(strategy).plan
    if isinstance(search := question.planner(strategy), BySearch):
        # The search is too slow for every step. So it runs once, near the limit, and its recipe serves all steps.
        likely = search.likely_designs(question.system, question.effort)
        rough = [trials_of(_by_design(design), in_turn[:-1]) for design in likely]
        start, _ = _crossing(lambda at: any(not each(at).missed for each in rough), 0, 4 * resolution)
        start = start if math.isfinite(start) else 0.0
        with working_on(f"planning {strategy}"):
            planner = _by_design(chosen := _searched_at(at(start), strategy) or likely[0])
    trial = trials_of(planner, in_turn)
    place, beyond = _crossing(lambda place: not trial(place).missed, start, resolution)
    met = _first_from(place, -2 * resolution, lambda place: trial(place).is_sure and not trial(place).missed)
    missed = _first_from(place, 2 * resolution, lambda place: trial(place).is_sure and bool(trial(place).missed))
    inside, outside = (trial(float(np.clip(end, -REACH, REACH))) for end in (place, beyond))
    is_decided = missed - met <= WIDEST_DECIDED and inside.prediction
    doubts = [one.undecided for one in (inside, outside) if not (one.is_sure and one.prediction)]
    if math.isinf(place) and any(doubts):  # all that is known is how far the trials were sure
        steps = start + math.copysign(FIRST_STEP, place) * (2.0 ** np.arange(7) - 1)
        sure = takewhile(lambda each: trial(each).is_sure, steps.clip(-REACH, REACH).tolist())
        *_, last = -place, *sure
        met, missed = sorted((place, last))
    low, high = sorted(math.exp(sign * end) for end in (met, missed))
    return CapacityLimit(
        strategy,
        math.exp(sign * place),
        low,
        high,
        quality=inside.prediction.quality if inside.prediction and math.isfinite(place) else None,
        scale=inside.prediction.scale if inside.prediction else 1.0,
        limited_by=outside.missed,
        undecided="" if is_decided else next(filter(None, doubts), ""),
        design=chosen,
    )


def _by_design(design: Design) -> Callable[[Question], Plan]:
    return lambda asked: design(asked.as_known(asked.system))


def _searched_at(question: Question, strategy: str) -> Design | None:
    try:
        searched = question.optimized(strategy).planned
    except UnstableError:
        return None
    assert isinstance(searched, DesignedPlan)
    return searched.design


def _crossing(is_met: Callable[[float], bool], start: float, resolution: float) -> tuple[float, float]:
    """The last place that meets the target and the first that does not: ∞ if all within reach do, and −∞ if none."""
    direction, near, step = (1 if is_met(start) else -1), start, FIRST_STEP
    while is_met(far := float(np.clip(near + direction * step, -REACH, REACH))) == (direction > 0):
        if abs(far) == REACH:
            return direction * math.inf, direction * math.inf
        near, step = far, 2 * step
    met, missed = sorted((near, far))
    while missed - met > 1.001 * resolution:
        middle = (met + missed) / 2
        met, missed = (middle, missed) if is_met(middle) else (met, middle)
    return met, missed


def _first_from(place: float, step: float, holds: Callable[[float], bool]) -> float:
    """In doubling steps, so that the interval errs on the wide side."""
    while math.isfinite(place) and abs(place + step) < REACH:
        if holds(place + step):
            return place + step
        step *= 2
    return step * math.inf if math.isfinite(place) else place

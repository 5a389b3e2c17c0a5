"""Whether a plan meets a target, from no more simulation than it takes to tell."""

from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Literal

import numpy as np

from ..errors import UnstableError
from ..experiment.question import Question, in_experiment_terms
from ..interfaces.viewers import SegmentBudget
from ..measure.intervals import Interval
from ..model.plan import Plan
from ..model.prediction import Prediction
from ..model.system import System
from ..players.simulator.loads import stable_loads
from ..players.simulator.run_length import rounded
from ..viewers import viewers_of
from .target import Target, TargetCheck, check_target

TARGET_STALL_COUNT = 1000  # a full simulation is long enough to expect so many at the target, within its budget
SEGMENT_BUDGET = SegmentBudget(3e6, 60e6)
# Shorter ones come first, and end the trial if their intervals, made so much wider, are clear of the target.
SHORT_FRACTIONS, WIDENING = (1 / 16, 1 / 4), 1.5
FAR_OFF = 10  # times the target: such a miss steers the search well enough, and a run that settles would be long
MOST_AUDIENCE_SEGMENTS = 5e6
LONG_VIEWING = 100  # segments
Cause = Literal["stalls", "bitrate", "overload"]


@dataclass(frozen=True)
class CapacityTrial:
    missed: Cause | None  # by the best estimate
    is_sure: bool
    prediction: Prediction | None = None
    undecided: str = ""
    checks: tuple[TargetCheck, ...] = ()

    @property
    def is_surely_met(self) -> bool:
        return self.is_sure and not self.missed

    @property
    def is_promising(self) -> bool:
        """Whether a short simulation leaves the margin that a whole one will need, whose interval is half as wide."""
        margins = ((one.excess.estimate, min(one.excess.high - one.excess.estimate, one.limit)) for one in self.checks)
        return not self.missed and all(over + margin / 2 <= 0 for over, margin in margins)

    @property
    def is_well_under(self) -> bool:
        """Whether each figure that is not surely met is at most half of its limit."""
        is_met = not (self.missed or self.undecided)
        return is_met and all(check.is_sure or check.value.estimate <= check.limit / 2 for check in self.checks)


OVERLOADED = CapacityTrial("overload", is_sure=True)
# The second is for a target so low that no prediction's interval is all under it.
SAFE_ENOUGH = (attrgetter("is_surely_met"), attrgetter("is_well_under"))


def budgets(system: System, target: Target, seconds: float | None = None) -> list[SegmentBudget]:
    """In the order in which to try them. A time limit takes the place of the full one."""
    segments = float(np.clip(TARGET_STALL_COUNT / target.sdtp * system.segments_per_viewing, *SEGMENT_BUDGET[:2]))
    full = SEGMENT_BUDGET._replace(usual=segments, seconds=seconds, rough_loads=True)
    if not viewers_of(system).smallest_sdtp:  # nothing is simulated
        return [full]
    return [
        *(SegmentBudget(share * full.usual, share * full.most, rough_loads=True) for share in SHORT_FRACTIONS),
        full,
    ]


def has_slow_trials(system: System, seconds: float | None) -> bool:
    is_simulated = viewers_of(system).smallest_sdtp and (seconds or not is_too_large(system))
    return bool(is_simulated and system.segments_per_viewing > LONG_VIEWING)


def try_plan(question: Question, plan: Plan, target: Target, in_turn: list[SegmentBudget]) -> CapacityTrial:
    try:
        if is_too_large(question.system) and not in_turn[-1].seconds:
            return _by_loads(question.system, plan, target)
        return _by_prediction(question, plan, target, in_turn)
    except UnstableError:
        return OVERLOADED


def _by_prediction(question: Question, plan: Plan, target: Target, in_turn: list[SegmentBudget]) -> CapacityTrial:
    system, sigma_s = question.system, question.sigma_s
    effect_at_s = sigma_s if target.counts_added_stalls or target.lost_share is not None else None
    while True:
        found = viewers_of(system).predict(system, plan, [sigma_s], in_turn[0], effect_at_s)
        # A busy link makes a run longer than its budget, and a larger one would only repeat it.
        done = found.players.viewings * system.segments_per_viewing if found.players and not found.undecided else 0
        in_turn = [budget for budget in in_turn[1:] if budget.usual > done or budget.seconds]
        trial = judged(system, found, target, WIDENING if in_turn else 1)
        is_far_off = found.undecided and not target.counts_added_stalls and found.first[0] > FAR_OFF * target.sdtp
        if trial.is_sure or is_far_off or not in_turn:
            return trial


def is_too_large(system: System) -> bool:
    """A steady run must play a whole audience before the viewings that count, and another after them."""
    if system.period or not viewers_of(system).smallest_sdtp:
        return False
    viewers = float(system.rates_per_s.sum()) * system.segments_per_viewing * system.segment_s
    return viewers * system.segments_per_viewing > MOST_AUDIENCE_SEGMENTS


def _by_loads(system: System, plan: Plan, target: Target) -> CapacityTrial:
    """Few of those who meet a surge stall, so this can show that a target is met but never that it is missed."""
    loads = stable_loads(system, plan, rough=True)
    in_surges = sum(link.viewings_per_s * link.surge_chance for link in loads.links) / loads.rate_per_s
    missed: Cause | None = "bitrate" if loads.limits_bitrate else "stalls" if in_surges > target.sdtp else None
    reason = (
        f"about {rounded(loads.viewers)} viewers watch at once, which is too many to simulate at each step unasked. "
        "So the range is from the links’ loads alone: at one end viewers hardly ever find a link full, and at the "
        "other one is overloaded. Stalls with other causes are not counted. To simulate it, give --time-limit."
    )
    return CapacityTrial(missed, is_sure=not missed, undecided=reason)


def judged(system: System, found: Prediction, target: Target, widening: float = 1) -> CapacityTrial:
    checks = tuple(_widened(check, widening) for check in check_target(system, found, target))
    missed = sorted((check for check in checks if not check.is_met), key=lambda check: not check.is_sure)
    is_sure = missed[0].is_sure if missed else all(check.is_sure for check in checks)
    undecided = in_experiment_terms(found.undecided)
    return CapacityTrial(missed[0].cause if missed else None, is_sure, found.without_videos(), undecided, checks)


def _widened(check: TargetCheck, times: float) -> TargetCheck:
    estimate = check.value.estimate
    return replace(check, value=Interval(*(estimate + times * (end - estimate) for end in check.value)))

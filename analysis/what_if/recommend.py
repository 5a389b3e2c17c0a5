"""Which strategy to use: a plain rule, unless a plan gains enough over the best of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ..measure.intervals import Interval
from .arm import PredictedArm
from .standing import TargetStanding
from .target import Target
from .verdict import Verdict, extra_loss, extra_stalls

# A gain is negligible under this share of the target's stalls or of those that the rule adds, and of the bitrate.
NEGLIGIBLE_STALLS, NEGLIGIBLE_BITRATE = 0.1, 0.01
ROOM_FOR_A_GAIN = 4  # an interval that reaches past so many times the negligible cannot rule a gain out
Planning = Literal["gains", "gains nothing", "loses", "cannot tell"]


@dataclass(frozen=True)
class Gain:
    """What the plan saves against the rule, in one figure."""

    saved: Interval
    negligible: float

    @property
    def seems_better(self) -> bool:
        return self.saved.estimate > self.negligible

    @property
    def seems_worse(self) -> bool:
        return self.saved.estimate < -self.negligible

    @property
    def is_better(self) -> bool:
        return self.seems_better and self.saved.low > 0

    @property
    def is_worse(self) -> bool:
        return self.seems_worse and self.saved.high < 0

    @property
    def may_be_better(self) -> bool:
        return self.seems_better or self.saved.high > ROOM_FOR_A_GAIN * self.negligible


@dataclass(frozen=True)
class PlanAgainstRule:
    plan: PredictedArm
    rule: PredictedArm  # the best
    stalls: Gain
    bitrate: Gain | None  # None without a ladder

    @classmethod
    def of(cls, plan: PredictedArm, rule: PredictedArm, target: Target) -> "PlanAgainstRule":
        assert plan.effect and rule.effect
        own, other = plan.effect.whole, rule.effect.whole
        stalls = Gain(extra_stalls(other, own), NEGLIGIBLE_STALLS * max(target.sdtp, other.added_sdtp.estimate))
        whole = other.unlimited_bits_per_s
        return cls(plan, rule, stalls, Gain(extra_loss(other, own), NEGLIGIBLE_BITRATE * whole) if whole else None)

    @property
    def gains(self) -> list[Gain]:
        """Stalls come first, in this list as in the choice."""
        return [self.stalls, *filter(None, [self.bitrate])]

    @property
    def planning(self) -> Planning:
        for gain in self.gains:
            if gain.is_better:
                return "gains"
            if gain.is_worse:
                return "loses"
            if gain.seems_worse:  # more bitrate must not win because the stalls' interval is wide
                break
        return "cannot tell" if any(gain.may_be_better for gain in self.gains) else "gains nothing"

    @property
    def favours_plan(self) -> bool:
        if self.planning != "cannot tell":
            return self.planning == "gains"
        return any(gain.seems_better for gain in self.gains) and not any(gain.seems_worse for gain in self.gains)

    def summary(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"outcome": self.planning, "plan": self.plan.name, "best_rule": self.rule.name}
        for key, gain in (("saved_sdtp", self.stalls), ("saved_bits_per_s", self.bitrate)):
            figures |= zip((key, f"{key}_low", f"{key}_high"), gain.saved if gain else [None] * 3, strict=True)
        return figures


@dataclass(frozen=True)
class Recommendation:
    ranked: list[PredictedArm]  # the recommended one first
    comparison: PlanAgainstRule | None  # None unless both a plan and a rule were decided


def recommend(
    arms: Sequence[PredictedArm],
    standings: Mapping[str, TargetStanding],
    verdict: Verdict | None,
    rules: Sequence[str],
    target: Target,
) -> Recommendation:
    """Whatever meets the target comes before whatever does not, and then what real caches can run."""
    order = verdict.ranked if verdict else []

    def rank(arm: PredictedArm) -> tuple[bool, bool, bool, int, bool, float]:
        sdtp = arm.predicted.first[0] if arm.predicted else 1
        place = order.index(arm.strategy) if arm.strategy in order else sdtp
        shortfall = standings[arm.name].shortfall
        return arm.plan is None, arm.curve is None, arm.status != "ok", shortfall, arm.joins_shortest_queue, place

    ranked = sorted(arms, key=rank)
    decided = [arm for arm in ranked if arm.effect and arm.status == "ok"]
    plan = next((arm for arm in decided if arm.strategy not in rules), None)
    rule = next((arm for arm in decided if arm.strategy in rules), None)
    if not (plan and rule):
        return Recommendation(ranked, None)
    comparison = PlanAgainstRule.of(plan, rule, target)
    pair = (plan, rule) if comparison.favours_plan else (rule, plan)
    first = min(pair, key=lambda arm: standings[arm.name].shortfall)
    return Recommendation([first, *(arm for arm in ranked if arm is not first)], comparison)

"""Where an arm, or a part of its viewings, stands against the target."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from ..measure.intervals import Interval
from ..model.system import System
from ..players.cdn_effect import Difference
from .arm import PredictedArm
from .target import UNKNOWN, Target, TargetCheck, check_target

TargetStatus = Literal["holds", "missed", "too close to tell", "undecided"]


@dataclass(frozen=True)
class TargetStanding:
    status: TargetStatus
    checks: list[TargetCheck]  # none where the arm has no figures

    @classmethod
    def of(cls, system: System, arm: PredictedArm, target: Target) -> "TargetStanding":
        if not (found := arm.predicted):
            return cls("missed" if arm.status == "overloaded" else "undecided", [])
        checks = check_target(system.model_copy(update={"ladder": arm.ladder or system.ladder}), found, target)
        if any(map(is_surely_missed, checks)):
            return cls("missed", checks)
        if all(check.is_sure for check in checks):
            return cls("holds", checks)
        is_unknown = arm.status == "undecided" or any(math.isnan(check.value.estimate) for check in checks)
        return cls("undecided" if is_unknown else "too close to tell", checks)

    @property
    def shortfall(self) -> int:
        """To sort by. A wide interval earns nothing: what is missed by the estimate ranks with what surely is."""
        is_met = bool(self.checks) and all(check.is_met for check in self.checks)
        return 0 if self.status == "holds" else 1 if is_met else 2

    @property
    def deciding(self) -> TargetCheck | None:
        """The check that is missed, or failing that the one in doubt. None where the target holds."""
        open_checks = [check for check in self.checks if not (check.is_met and check.is_sure)]
        return min(open_checks, key=lambda check: (check.is_met, not check.is_sure), default=None)

    def summary(self) -> dict[str, Any]:
        return {"status": self.status, "criteria": [check.summary() for check in self.checks]}


def is_surely_missed(check: TargetCheck) -> bool:
    return check.excess.low > 0


def for_part(check: TargetCheck, part: Difference, whole: Difference) -> TargetCheck:
    """The same check, of some of the viewings."""
    lost = part.lost_bits_per_s
    if check.cause == "stalls":
        return replace(check, value=getattr(part, check.figure))
    if not (lost and part.unlimited_bits_per_s and whole.unlimited_bits_per_s):
        return replace(check, value=UNKNOWN)
    if check.figure == "lost_bits_per_s":
        return replace(check, value=lost, limit=check.limit * part.unlimited_bits_per_s / whole.unlimited_bits_per_s)
    return replace(check, value=Interval(*(part.unlimited_bits_per_s - end for end in (lost[0], lost[2], lost[1]))))

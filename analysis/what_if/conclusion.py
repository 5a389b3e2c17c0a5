"""What `what-if` answers for one system: the strategy to use, whether the target holds, and what to do next."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..model.links import LinkKind
from ..model.system import System
from ..players.analytic.peak_loads import PeakLoads
from ..players.cdn_effect import OTHER_VIDEOS
from .arm import PredictedArm
from .first_break import FirstBreak, WorstOff, first_break, worst_off
from .hardware import Hardware
from .headroom import Headroom, ShortLinks, short_links
from .recommend import PlanAgainstRule, Recommendation
from .standing import TargetStanding
from .target import Target

VARY: dict[LinkKind, str] = {
    "edge link": "edge-link",
    "origin link": "origin-link",
    "uplink": "uplink",
    "shield's edge link": "shield-edge-link",
    "shield's origin link": "shield-origin-link",
    "origin's uplink": "origin-uplink",
}


@dataclass(frozen=True)
class Conclusion:
    arm: PredictedArm  # the recommended one; where none has figures, the first
    standing: TargetStanding
    comparison: PlanAgainstRule | None
    first_break: FirstBreak | None
    headroom: Headroom | None
    short_links: list[ShortLinks]
    worst_site: WorstOff | None
    worst_video: WorstOff | None
    capacity_command: str  # finds the most demand that meets the target

    @classmethod
    def of(
        cls,
        system: System,
        recommendation: Recommendation,
        standing: TargetStanding,
        bound: PeakLoads | None,
        hardware: Hardware,
        capacity_arguments: Sequence[str],
    ) -> "Conclusion":
        arm = recommendation.ranked[0]
        effect, strategy = arm.effect, ["--strategy", arm.strategy] if arm.curve else []
        return cls(
            arm,
            standing,
            recommendation.comparison,
            first_break(system, effect, standing) if effect else None,
            Headroom.of(system, arm, standing.status == "missed"),
            short_links(system, bound, hardware),
            worst_off(effect.by_site, effect.whole) if effect else None,
            worst_off(effect.by_video, effect.whole) if effect else None,
            shlex.join(["fasttrack", "capacity", *capacity_arguments, *strategy]),
        )

    @property
    def sizing_command(self) -> str | None:
        """Finds the least rate of the links that are short, or failing that blamed. None where no link is."""
        blamed = self.first_break and self.first_break.blamed
        groups = [*(links.group for links in self.short_links), *([blamed.group] if blamed and blamed.group else [])]
        if self.standing.status == "holds" or not groups:
            return None
        return f"{self.capacity_command} --vary {VARY[groups[0].kind]}"

    def summary(self) -> dict[str, Any]:
        return self.standing.summary() | {
            "recommended": self.arm.name if self.arm.curve else None,
            "planning": self.comparison and self.comparison.summary(),
            "first_break": self.first_break and self.first_break.summary(),
            "headroom": self.headroom and self.headroom.summary(),
            "short_links": [links.summary() for links in self.short_links],
            "worst_site": _named(self.worst_site),
            "worst_video": _named(self.worst_video) or (self.arm.worst_video and self.arm.worst_video.summary()),
            "capacity_command": self.capacity_command,
            "sizing_command": self.sizing_command,
        }


def target_flags(target: Target) -> list[str]:
    """With these, `capacity` judges by the same target, whatever the experiment's own is."""
    shares = {"--target": target.sdtp, "--max-lost-bitrate": target.lost_share}
    return [word for flag, share in shares.items() if share for word in (flag, f"{100 * share:.10g}%")]


def _named(worst: WorstOff | None) -> dict[str, Any] | None:
    return {"name": None if worst.name == OTHER_VIDEOS else worst.name} | worst.found.summary() if worst else None

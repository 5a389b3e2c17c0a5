"""What a CDN must achieve, and whether a prediction does."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from ..files import finite
from ..measure.intervals import Interval
from ..model.prediction import Prediction
from ..model.system import System
from ..players.prediction import PlayerPrediction

USUAL_SDTP, USUAL_LOST_SHARE = 0.01, 0.05
UNKNOWN = Interval(math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Target:
    sdtp: float
    counts_added_stalls: bool = False  # if so, `sdtp` is the most that the CDN may add to an unlimited one's
    lost_share: float | None = None  # the most that the CDN may cost of the mean bitrate

    @classmethod
    def for_system(cls, system: System, sdtp: float, lost_share: float | None) -> "Target":
        """No CDN removes the stalls on viewers' own links, and players that adapt hide a short one from the SDTP."""
        has_own_links = bool(system.viewer_links or any(site.viewer_links for site in system.sites))
        if lost_share is None and system.has_separate_fills and system.ladder:
            lost_share = None if system.ladder.min_mean_bits_per_s else USUAL_LOST_SHARE
        return cls(sdtp, has_own_links, lost_share)


@dataclass(frozen=True)
class TargetCheck:
    """One figure against its limit. A figure that is unknown, NaN, is not met, and not surely so."""

    figure: Literal["sdtp", "added_sdtp", "lost_bits_per_s", "mean_bits_per_s"]
    value: Interval
    limit: float  # the least mean bitrate, and the most of any other figure
    is_settled: bool = True  # a simulation that is not began with empty links, so it can only show a miss

    @property
    def cause(self) -> Literal["stalls", "bitrate"]:
        return "stalls" if self.figure.endswith("sdtp") else "bitrate"

    @property
    def excess(self) -> Interval:
        """How far it is on the wrong side of the limit."""
        estimate, low, high = (end - self.limit for end in self.value)
        return Interval(-estimate, -high, -low) if self.figure == "mean_bits_per_s" else Interval(estimate, low, high)

    @property
    def is_met(self) -> bool:
        """By the best estimate."""
        return self.excess.estimate <= 0

    @property
    def is_sure(self) -> bool:
        """Whether the whole interval is on the estimate's side of the limit."""
        return self.excess.low > 0 or (self.is_settled and self.excess.high <= 0)

    def summary(self) -> dict[str, Any]:
        ends = zip(("value", "low", "high"), map(finite, self.value), strict=True)
        return {"figure": self.figure, "limit": self.limit} | dict(ends)


def check_target(system: System, found: Prediction, target: Target) -> list[TargetCheck]:
    """The stalls first. `found` is at the target's threshold alone, and has the CDN's effect if the target needs it."""
    whole = found.effect.whole if isinstance(found, PlayerPrediction) and found.effect else None
    lost, is_settled = whole.lost_bits_per_s if whole else None, not found.undecided
    if target.counts_added_stalls:
        checks = [TargetCheck("added_sdtp", whole.added_sdtp if whole else UNKNOWN, target.sdtp, is_settled)]
    else:
        checks = [TargetCheck("sdtp", Interval(*found.first), target.sdtp, is_settled)]
    if target.lost_share is not None:
        most = target.lost_share * ((whole and whole.unlimited_bits_per_s) or 0)
        checks.append(TargetCheck("lost_bits_per_s", lost or UNKNOWN, most, is_settled))
    if found.quality and system.ladder and (least := system.ladder.min_mean_bits_per_s):
        mean = found.quality.mean_bits_per_s
        down, up = (lost.high - lost.estimate, lost.estimate - lost.low) if lost else (0.0, 0.0)
        checks.append(TargetCheck("mean_bits_per_s", Interval(mean, mean - down, mean + up), least, is_settled))
    return checks

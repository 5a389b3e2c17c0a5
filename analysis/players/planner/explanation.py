"""What is known of how good a plan for players is, in figures and in words."""

from dataclasses import dataclass, field
from typing import Any

from ...measure.intervals import Interval
from ...model.prediction import Quality, quality_summary

# A rule is as good as the plan if the CDN adds at most so many times its stalls, or all stalls are within SAME_SDTP of
# its own, or surely rarer than NEGLIGIBLE.
AS_GOOD, SAME_SDTP, NEGLIGIBLE = 1.2, 0.02, 1e-4
SAME_BITRATE = 0.01
SIMPLE, POOLED, UNDER_HASHED = "the best simple plan", "one cache with all of a site's links and room", ", under hashed"
THE_PLAN = "the plan"


class Simulated(Interval):
    """A variant's SDTP."""

    quality: Quality | None = None


def quality_of(found: Interval | None) -> Quality | None:
    return getattr(found, "quality", None)


Figures = dict[str, Interval | None]  # the SDTP by name; None if a link is overloaded, or the variant is undecided


@dataclass(frozen=True)
class Explanation:
    sdtp: Interval | None  # the plan's, on the same viewings as the others; None if it is undecided
    rules: Figures
    simple_plan: str  # what SIMPLE is, in words
    same_as: str | None = None  # the rule whose plan it is
    undecided: list[str] = field(default_factory=list)  # the rows of `sections` that had too little evidence
    unlimited_sdtp: float = 0.0  # the stalls that no plan can prevent, where viewers have links of their own
    bottleneck: str | None = None  # None unless a link was shown to hold the plan back
    pooled: Interval | None = None
    without: Figures = field(default_factory=dict)  # by lever
    faster: Figures = field(default_factory=dict)  # by kind of link
    changes: Figures = field(default_factory=dict)
    hashed_changes: Figures = field(default_factory=dict)  # the same changes, under `hashed`

    @property
    def as_good(self) -> str | None:
        """The simplest rule that is as good as the plan."""
        return next((name for name in self.rules if name == self.same_as or self._is_as_good(self.rules[name])), None)

    def _is_as_good(self, found: Interval | None) -> bool:
        if not (found and self.sdtp and self._keeps_bitrate(found)):
            return False
        own = self.sdtp.estimate
        margin = max((AS_GOOD - 1) * (own - self.unlimited_sdtp), SAME_SDTP * own)
        return found.high < NEGLIGIBLE or found.estimate <= own + margin

    def _keeps_bitrate(self, found: Interval | None) -> bool:
        own, other = quality_of(self.sdtp), quality_of(found)
        return not (own and other) or other.mean_bits_per_s >= (1 - SAME_BITRATE) * own.mean_bits_per_s

    def ratio(self, found: Interval | None) -> str:
        """A variant's SDTP over the plan's, in words."""
        if found is self.sdtp or not (found and found.estimate and self.sdtp and self.sdtp.estimate):
            return "–"
        is_clear = found.high < self.sdtp.low or found.low > self.sdtp.high
        return f"{float(f'{found.estimate / self.sdtp.estimate:.2g}'):g}" + ("" if is_clear else ", within error")

    def why_no_figure(self, row: str) -> str:
        return "undecided" if row in self.undecided else "overloaded"

    def summary(self) -> dict[str, Any]:
        def plain(found: Interval | None) -> dict[str, float] | None:
            quality = quality_summary(quality_of(found))
            return found and dict(zip(("sdtp", "ci_low", "ci_high"), found, strict=True)) | quality

        groups = ("rules", "without", "faster", "changes", "hashed_changes")
        figures = {key: {name: plain(found) for name, found in getattr(self, key).items()} for key in groups}
        words = {key: getattr(self, key) for key in ("simple_plan", "bottleneck", "as_good", "same_as", "undecided")}
        return figures | {"plan": plain(self.sdtp), "pooled": plain(self.pooled)} | words

    def sections(self) -> dict[str, Figures]:
        """For a table."""
        changes = {
            name + ending: figures[name]
            for name in self.changes
            for ending, figures in (("", self.changes), (UNDER_HASHED, self.hashed_changes))
        }
        pooled = {POOLED: self.pooled} if self.faster else {}  # it is simulated along with the other variants
        sections = {
            "On the same viewings": {THE_PLAN: self.sdtp} | self.rules | pooled,
            "With one lever taken away": self.without,
            "With faster links": self.faster,
            "If demand changes and the plan does not": changes,
        }
        return {title: figures for title, figures in sections.items() if figures}

    def sentences(self) -> list[str]:
        simple = f"The best simple plan has {self.simple_plan}."
        return [self._held_back(), self._verdict(), *[simple] * bool(self.rules[SIMPLE] or self.same_as == SIMPLE)]

    def _held_back(self) -> str:
        if self.bottleneck:
            return f"FastTrack’s plan is held back most by {self.bottleneck}."
        if self.sdtp and self.sdtp.estimate < NEGLIGIBLE:
            seen = "all but never stalls" if self.sdtp.high < 100 * NEGLIGIBLE else "hardly stalled in this simulation"
            return f"FastTrack’s plan {seen}."
        return "No link of the CDN was shown to hold FastTrack’s plan back."

    def _verdict(self) -> str:
        own = self.sdtp
        if self.as_good and self.as_good == self.same_as:
            return f"The search found nothing better than {self.same_as}, so the plan is the same."
        if not own:
            return "Too little was simulated to compare the plan with the simple rules; a higher effort may do."
        rivals = {name: found for name, found in self.rules.items() if found and self._keeps_bitrate(found)}
        if better := [name for name, found in rivals.items() if found.high < own.low]:
            return f"Here {min(better, key=rivals.__getitem__)} stalls less than the optimized plan, so use that."
        if self.as_good:
            return f"Here {self.as_good} is as good as the optimized plan, so use that."
        unclear = [name for name, found in rivals.items() if found.low <= own.high]
        if unclear := unclear + [name for name in self.rules if name in self.undecided]:
            return f"This simulation cannot tell the plan from {' or '.join(unclear)}; a higher effort may."
        return "No simple rule is as good."

"""How good a plan for players is, and why. Every figure is simulated on arrivals that the search never saw."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import UnstableError
from ...interfaces.viewers import SegmentBudget
from ...measure.intervals import Interval
from ...model import scaling
from ...model.plan import Plan
from ...model.plan_records import STREAM_KEYS
from ...model.prediction import Prediction, Quality, quality_summary
from ...model.system import System
from ...parallel import on_every_core
from ..predict import predict_players
from ..simulator.routes import routed_rates
from . import rules
from .solve import SearchedPlan

log = logging.getLogger(__name__)

MORE, MOVED = 1.2, 0.1  # how much more demand or link speed is tried, and the part of the demand that moves
# A rule is as good as the plan if it stalls at most this much more often, or surely less often than NEGLIGIBLE.
AS_GOOD, NEGLIGIBLE = 1.2, 1e-4
# Each variant is simulated for long enough to see so many of the plan's stalls, within these numbers of segments.
STALLS, SEGMENTS, MAX_SEGMENTS = 1000, (4e6, 9e6), 24e6
SIMPLE = "the best simple plan"
SAME_BITRATE = 0.01


class Simulated(Interval):
    """A variant's SDTP."""

    quality: Quality | None = None


def quality_of(found: Interval | None) -> Quality | None:
    return getattr(found, "quality", None)


Figures = dict[str, Interval | None]  # the SDTP by name; None if a link is overloaded, or too near it to simulate


@dataclass(frozen=True)
class Explanation:
    sdtp: Interval  # the plan's, on the same viewings as the others
    rules: Figures
    simple_plan: str  # what SIMPLE is, in words
    pooled: Interval | None
    without: Figures  # by lever
    faster: Figures  # by kind of link
    changes: Figures
    hashed_changes: Figures  # the same changes, under `hashed`
    bottleneck: str | None  # None if the plan all but never stalls

    @property
    def as_good(self) -> str | None:
        """The simplest rule that is as good as the plan."""
        good = (
            name
            for name, found in self.rules.items()
            if found and (found.high < NEGLIGIBLE or found.estimate <= AS_GOOD * self.sdtp.estimate)
        )
        return next((name for name in good if self._keeps_bitrate(self.rules[name])), None)

    def _keeps_bitrate(self, found: Interval | None) -> bool:
        own, other = quality_of(self.sdtp), quality_of(found)
        return not (own and other) or other.mean_bits_per_s >= (1 - SAME_BITRATE) * own.mean_bits_per_s

    def ratio(self, found: Interval | None) -> str:
        """A variant's SDTP over the plan's, in words."""
        if found is self.sdtp or not (found and found.estimate and self.sdtp.estimate):
            return "–"
        is_clear = found.high < self.sdtp.low or found.low > self.sdtp.high
        return f"{float(f'{found.estimate / self.sdtp.estimate:.2g}'):g}" + ("" if is_clear else ", within error")

    def summary(self) -> dict[str, Any]:
        def plain(found: Interval | None) -> dict[str, float] | None:
            quality = quality_summary(quality_of(found))
            return found and dict(zip(("sdtp", "ci_low", "ci_high"), found, strict=True)) | quality

        groups = ("rules", "without", "faster", "changes", "hashed_changes")
        figures = {key: {name: plain(found) for name, found in getattr(self, key).items()} for key in groups}
        words = {"simple_plan": self.simple_plan, "bottleneck": self.bottleneck, "as_good": self.as_good}
        return figures | {"plan": plain(self.sdtp), "pooled": plain(self.pooled)} | words

    def sections(self) -> dict[str, Figures]:
        """For a table."""
        changes = {
            name + ending: figures[name]
            for name in self.changes
            for ending, figures in (("", self.changes), (", under hashed", self.hashed_changes))
        }
        return {
            "On the same viewings": {"the plan": self.sdtp}
            | self.rules
            | {"one cache with all of a site's links and room": self.pooled},
            "With one lever taken away": self.without,
            "With faster links": self.faster,
            "If demand changes and the plan does not": changes,
        }

    def sentences(self) -> list[str]:
        held_back = f"is held back most by {self.bottleneck}" if self.bottleneck else "all but never stalls"
        unclear = [name for name, found in self.rules.items() if found and found.low <= self.sdtp.high]
        unclear = [name for name in unclear if self._keeps_bitrate(self.rules[name])]
        verdict = "No simple rule is as good."
        if self.as_good:
            verdict = f"Here {self.as_good} is as good as the optimized plan, so use that."
        elif unclear:
            verdict = f"This simulation cannot tell the plan from {' or '.join(unclear)}; a higher effort may."
        simple = f"The best simple plan has {self.simple_plan}, with urgent first segments and least-busy routing."
        return [f"FastTrack’s plan {held_back}.", verdict, *[simple] * bool(self.rules[SIMPLE])]


def explain(
    system: System, choice: SearchedPlan, predicted: Prediction, rivals: dict[str, rules.Rule], effort: float
) -> Explanation:
    """`predicted` is the chosen plan's, at one threshold."""
    plan, hashed, one_cache = choice.plan, rules.plan_everywhere_by(system, rules.hashed), scaling.pooled(system)
    changed = {f"{MORE - 1:.0%} more viewings": scaling.with_demand(system, MORE)}
    changed[f"{MOVED:.0%} of viewings move to other videos"] = _with_moved_demand(system)
    sides = {f"{side} links {MORE - 1:.0%} faster": side for side in ("edge", "origin")}
    groups: dict[str, dict[str, tuple[System, Plan]]] = {
        "rules": {name: (system, rules.plan_everywhere_by(system, rule)) for name, rule in rivals.items()}
        | {SIMPLE: (system, rules.plan_by(system, choice.simple_rules))},
        "plan": {"": (system, plan)},
        "pooled": {"": (one_cache, rules.plan_by(one_cache, choice.rules))},
        "without": {name: (system, other) for name, other in _without_each_lever(system, plan)},
        "faster": {name: (scaling.with_link_speed(system, f"{side}_link", MORE), plan) for name, side in sides.items()},
        "changes": {name: (other, plan) for name, other in changed.items()},
        "hashed_changes": {name: (other, hashed) for name, other in changed.items()},
    }
    log.info("Simulating %d variants of the plan", sum(map(len, groups.values())))
    cases = [case for group in groups.values() for case in group.values()]
    segments = effort * float(np.clip(STALLS * system.segments_per_viewing / (predicted.sdtp[0] or 1e-9), *SEGMENTS))
    figures = iter(on_every_core(lambda case: _sdtp(*case, float(predicted.sigma_s[0]), segments), cases))
    found = {key: {name: next(figures) for name in group} for key, group in groups.items()}
    side = sides[min(sides, key=lambda name: (found["faster"][name] or [1])[0])]
    return Explanation(
        sdtp=found.pop("plan")[""] or _simulated(predicted),
        simple_plan="; or, by site, ".join(dict.fromkeys(map(str, choice.simple_rules))),
        pooled=found.pop("pooled")[""],
        bottleneck=_busiest(system, predicted, side) if predicted.sdtp[0] >= NEGLIGIBLE else None,
        **found,
    )


def _sdtp(system: System, plan: Plan, sigma_s: float, segments: float) -> Interval | None:
    # The reserved variant needs two streams, whatever the system allows.
    caches = [cache.model_copy(update={"hit_streams": 1, "miss_streams": 1}) for cache in system.caches]
    try:
        roomy = system.model_copy(update={"caches": caches})
        return _simulated(predict_players(roomy, plan, [sigma_s], SegmentBudget(segments, max(segments, MAX_SEGMENTS))))
    except UnstableError:
        return None


def _simulated(predicted: Prediction) -> Simulated:
    found = Simulated(*predicted.first)
    found.quality = predicted.quality
    return found


def _without_each_lever(system: System, plan: Plan) -> Iterator[tuple[str, Plan]]:
    """Only those that the plan uses."""

    def changed(**changes: object) -> Plan:
        return plan.model_copy(update={"caches": [part.model_copy(update=changes) for part in plan.caches]})

    access, sites = np.array([part.access for part in plan.caches]), system.cache_sites
    if plan.routing == "least-busy" and ((access > 0) & (access < 1)).any():
        rates = routed_rates(system, plan)
        at_site = system.rates_per_s[sites]
        shares = np.where(at_site > 0, rates / np.maximum(at_site, 1e-300), access)
        parts = [
            part.model_copy(update={"access": own.tolist()}) for part, own in zip(plan.caches, shares, strict=True)
        ]
        yield "random routing, in the same proportions", Plan(caches=parts)
    if (access == 0).any():
        anywhere = rules.plan_everywhere_by(system, rules.SimpleRule(len(system.videos), holds_first_segments=False))
        pairs = zip(anywhere.caches, plan.caches, strict=True)
        parts = [part.model_copy(update={"urgent_segments": own.urgent_segments}) for part, own in pairs]
        yield "any video at any cache, each holding the hottest", anywhere.model_copy(update={"caches": parts})
    if not all(part.eviction for part in plan.caches):
        yield "caches that fill themselves, by LRU", rules.filled_by_lru(plan)
    if any(part.urgent_segments for part in plan.caches):
        yield "no urgent segments", changed(urgent_segments=0)
    if system.ladder:
        return
    if all(part.is_open for part in plan.caches):
        yield "reserved shares, and so no urgent segments", rules.with_reserved_shares(system, plan)
    else:
        yield "open sharing", changed(sharing="open", **{key: [] for key in STREAM_KEYS})


def _with_moved_demand(system: System) -> System:
    """The viewings that move are as concentrated as before, on videos drawn at random."""
    rates = system.rates_per_s
    return scaling.with_rates(system, (1 - MOVED) * rates + MOVED * np.random.default_rng(0).permutation(rates, axis=1))


def _busiest(system: System, predicted: Prediction, side: str) -> str:
    loads = getattr(predicted.use, f"{side}_load")
    cache = system.caches[int(np.argmax(loads))]
    return f"the {side} links; the busiest is that of '{cache.name}', at a load of {loads.max():.2f}"

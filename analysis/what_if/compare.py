"""Each strategy's predicted stalls, with no testbed."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import UnstableError
from ..experiment.question import Question, in_experiment_terms
from ..interfaces.viewers import Viewers
from ..model.plan import Plan, plan_json
from ..model.plan_records import ShieldPlan
from ..model.scaling import with_shield_room
from ..model.system import System, system_json
from ..optimize import Optimized
from ..parallel import on_every_core
from ..players.analytic.bound import plan_loads
from ..players.analytic.peak_loads import PeakLoads
from ..players.cdn_effect import CdnEffect
from ..plugins.code_record import CodeRecord
from ..predict import predict
from ..progress import working_on
from ..runs.grouping import subject_among
from ..runs.summed import Summed, Sums
from ..runs.sweep_record import Sweep, arm_name
from ..strategies import simple_rules
from ..version import code_version
from ..viewers import viewers_of
from .arm import PredictedArm, VideoSdtp
from .conclusion import Conclusion, target_flags
from .hardware import Hardware
from .recommend import Recommendation, recommend
from .samples import mean_status, predicted_sums
from .standing import TargetStanding, TargetStatus
from .stored_plan import StoredPlan, packed
from .target import USUAL_SDTP, Target
from .verdict import Verdict, judge

GRID_STEPS, GRID_THRESHOLDS = 12, 6  # the curves reach so many thresholds
# Of summary.json: 2 where a system has a key of format 3, and 3 for a sweep of words or of several settings.
LATEST_FORMAT = 3


@dataclass(frozen=True)
class Wanted:
    """How long each prediction for players goes on. By default it has the usual budget."""

    precision: float | None = None
    seconds: float | None = None


@dataclass(frozen=True)
class WhatIf:
    name: str
    system: System  # of the last point
    links: str  # where the links' figures come from, in words
    sweep: Sweep | None
    arms: list[PredictedArm]  # by point, then strategy
    log_check: Mapping[str, Any] | None = None  # as `--json` has it
    warnings: Sequence[str] = ()
    without_shield: PredictedArm | None = None  # the leading arm's plan, with a shield that holds nothing
    target: Target | None = None  # by default the usual one
    bound: PeakLoads | None = None  # the best that any placement could reach
    forecast_note: str = ""  # how the demand differs from the one that the plans were made for
    hardware: Hardware = field(default_factory=Hardware)  # of the last point
    arguments: Sequence[str] = ("EXPERIMENT",)  # that give another command the same experiment and links
    code: Sequence[CodeRecord] = ()  # the user's own
    observed: Mapping[str, Any] | None = None  # the log's own SDTP, a released key

    @cached_property
    def strategies(self) -> list[str]:
        return list(dict.fromkeys(arm.strategy for arm in self.arms))

    @property
    def subject(self) -> str:
        return subject_among(self.strategies)

    @cached_property
    def sums(self) -> Sums | None:
        """Over the seeds, if they are swept."""
        return predicted_sums(self.sweep, self.arms)

    def mean_status(self, summed: Summed) -> TargetStatus:
        return mean_status(summed, self.standings)

    @property
    def effects(self) -> dict[str, CdnEffect]:
        """By strategy. A sweep has none of its own."""
        return {arm.strategy: arm.effect for arm in self.arms if arm.effect and not self.sweep}

    @cached_property
    def verdict(self) -> Verdict | None:
        """An undecided arm has neither won nor lost."""
        decided = {arm.strategy: arm.effect.whole for arm in self.arms if arm.effect and arm.status == "ok"}
        floor = self.system.ladder.min_mean_bits_per_s if self.system.ladder else None
        return judge(decided, floor) if decided and not self.sweep else None

    @cached_property
    def target_in_use(self) -> Target:
        return self.target or Target.for_system(self.system, USUAL_SDTP, None)

    @cached_property
    def standings(self) -> dict[str, TargetStanding]:
        """By the arm's name."""
        return {arm.name: TargetStanding.of(self.system, arm, self.target_in_use) for arm in self.arms}

    @cached_property
    def recommendation(self) -> Recommendation | None:
        if self.sweep:
            return None
        return recommend(self.arms, self.standings, self.verdict, list(simple_rules(self.viewers)), self.target_in_use)

    @cached_property
    def answer(self) -> Conclusion | None:
        """A sweep has none: each of its arms has its standing."""
        if not (chosen := self.recommendation):
            return None
        standing, arguments = (
            self.standings[chosen.ranked[0].name],
            [*self.arguments, *target_flags(self.target_in_use)],
        )
        return Conclusion.of(self.system, chosen, standing, self.bound, self.hardware, arguments)

    @property
    def leading(self) -> PredictedArm | None:
        """The arm that is shown in detail: the recommended one, if it has an effect."""
        arm = self.recommendation and self.recommendation.ranked[0]
        return arm if arm and arm.effect else None

    @property
    def most_simulated(self) -> PredictedArm | None:
        """The arm that says most about the unlimited CDN."""
        counts = {name: effect.whole.viewings for name, effect in self.effects.items()}
        return max(
            (arm for arm in self.arms if arm.strategy in counts), key=lambda arm: counts[arm.strategy], default=None
        )

    @property
    def coarsest(self) -> Mapping[str, Any]:
        """The details of the arm whose scale model had the smallest share of the viewers. Empty if none was one."""
        scaled = [arm.details for arm in self.arms if "scale" in arm.details]
        return min(scaled, key=lambda details: details["scale"], default={})

    @property
    def viewers(self) -> Viewers:
        return viewers_of(self.system)

    @property
    def has_ladder(self) -> bool:
        return self.system.ladder is not None

    @property
    def has_retention(self) -> bool:
        return self.system.has_retention

    def summary(self) -> dict[str, Any]:
        has_other_points = self.sweep and not self.sweep.one_number
        return {
            "format": 3 if has_other_points else 2 if self.system.has_format_3_model else 1,
            "kind": "predicted",
            "name": self.name,
            "analysed_by": code_version(),
            "links": self.links,
            "viewers": self.viewers.name,
            "sweep": self.sweep and self.sweep.model_dump(),
            **({"code": [code.model_dump() for code in self.code]} if self.code else {}),
            "target": asdict(self.target_in_use),
            "answer": self.answer and self.answer.summary(),
            "forecast_note": self.forecast_note or None,
            "bound": self.bound and self.bound.summary(),
            "arms": self.arm_summaries(),
            **({"summed": self.summed_summary(self.sums)} if self.sums else {}),
            "unlimited": self.most_simulated and self.most_simulated.unlimited_summary(),
            "scale": self.coarsest.get("scale", 1),
            "verdict": self.verdict and asdict(self.verdict),
            "without_shield": self.without_shield and self.without_shield.summary(),
            "observed": self.observed,
            "log_check": self.log_check,
            "warnings": [*(self.log_check["warnings"] if self.log_check else ()), *self.warnings],
        }

    def arm_summaries(self) -> list[dict[str, Any]]:
        return [arm.summary() | {"target": self.standings[arm.name].summary()} for arm in self.arms]

    def summed_summary(self, sums: Sums) -> dict[str, Any]:
        summary = sums.summary()
        for row, one in zip(summary["arms"], sums.arms, strict=True):
            row["target"] = {"status": self.mean_status(one)}
        return summary


def predict_strategies(
    question: Question, strategies: Sequence[str], explain: bool, wanted: Wanted | None = None
) -> list[PredictedArm]:
    """A search uses every core by itself, and so does the prediction of a period. Others run side by side."""
    system = question.system
    planned = {strategy: _planned(question, strategy) for strategy in strategies}
    packed_system = packed(system_json(system))

    def predicted(strategy: str) -> PredictedArm:
        arm = PredictedArm(strategy, question.sigma_s, question.point, ladder=system.ladder)
        if isinstance(result := planned[strategy], str):
            return replace(arm, reason=result)
        arm = replace(
            arm, plan=StoredPlan(packed_system, packed(plan_json(result.plan))), plan_in_words=result.in_words
        )
        arm = replace(arm, joins_shortest_queue=result.plan.routing == "shortest-queue")
        if question.point is None:
            arm = replace(arm, peak_loads=plan_loads(system, result.plan))
        return _with_prediction(arm, system, result.plan, wanted or Wanted())

    arms = list(map(predicted, strategies)) if system.period else on_every_core(predicted, strategies)
    return [
        _with_extras(arm, question, result, explain) if isinstance(result, Optimized) and arm.curve else arm
        for arm, result in zip(arms, planned.values(), strict=True)
    ]


def predict_without_shield(system: System, arm: PredictedArm, wanted: Wanted) -> PredictedArm:
    """The shield's links stay, as the way to the origin, so that the difference is what its storage earns."""
    assert arm.plan
    plan = arm.plan.load().model_copy(update={"shield": ShieldPlan()})
    blank = PredictedArm(arm.strategy, arm.sigma_s, arm.point, arm.plan)
    return _with_prediction(blank, with_shield_room(system, 0), plan, wanted, " without the shield")


def _planned(question: Question, strategy: str) -> Optimized | str:
    try:
        with working_on(f"planning {arm_name(strategy, question.point)}"):
            return question.optimized(strategy)
    except UnstableError as error:
        return in_experiment_terms(error)


def _with_prediction(arm: PredictedArm, system: System, plan: Plan, wanted: Wanted, note: str = "") -> PredictedArm:
    step_s = GRID_THRESHOLDS * (arm.sigma_s or system.segment_s / 2) / GRID_STEPS
    grid_s = sorted({arm.sigma_s, *(step_s * np.arange(GRID_STEPS + 1)).round(9).tolist()})
    try:
        with working_on(f"predicting {arm.name}{note}"):
            curve = predict(system, plan, grid_s, effect_at_s=arm.sigma_s, **asdict(wanted))
    except UnstableError as error:
        return replace(arm, plan=None, reason=in_experiment_terms(error))
    arm = replace(arm, reason=in_experiment_terms(curve.undecided))
    if np.isnan(curve.sdtp).any():
        return arm
    found = curve.at(arm.sigma_s)
    return replace(
        arm, curve=curve.without_videos(), details=found.summary(system), worst_video=VideoSdtp.highest(system, found)
    )


def _with_extras(arm: PredictedArm, question: Question, result: Optimized, explain: bool) -> PredictedArm:
    with working_on(f"explaining {arm.name}"):
        explanation = result.explain(question.effort, arm.predicted) if explain else None
    ordinary = viewers_of(question.system).ordinary_players(question.system, result.plan, question.sigma_s)
    return replace(arm, explanation=explanation, ordinary_players=ordinary)

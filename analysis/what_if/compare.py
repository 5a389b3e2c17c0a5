"""Each strategy's predicted stalls, with no testbed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import UnstableError
from ..experiment.question import Question, in_experiment_terms
from ..files import finite
from ..interfaces.ordinary_players import OrdinaryPlayers
from ..interfaces.viewers import Viewers
from ..measure.intervals import Interval, tail_interval
from ..model.plan import Plan
from ..model.prediction import Prediction
from ..optimize import Optimized
from ..parallel import on_every_core
from ..players.planner.explain import Explanation
from ..predict import predict
from ..runs.file_formats import Sweep, arm_name
from ..version import code_version
from ..viewers import viewers_of

if TYPE_CHECKING:
    import pandas as pd

GRID_STEPS, GRID_THRESHOLDS = 12, 6  # the curves reach so many thresholds


@dataclass(frozen=True)
class PredictedArm:
    question: Question
    strategy: str
    plan: Plan | None = None  # None if the strategy cannot carry the load
    curve: Prediction | None = None
    reason: str = ""  # why it cannot
    explanation: Explanation | None = None
    ordinary_players: OrdinaryPlayers | None = None  # only where the viewers queue

    @property
    def name(self) -> str:
        return arm_name(self.strategy, self.question.point)

    @property
    def predicted(self) -> Prediction | None:
        return self.curve and self.curve.at(self.question.sigma_s)

    def summary(self) -> dict[str, Any]:
        names = {"name": self.name, "strategy": self.strategy, "point": self.question.point}
        names |= {"sigma_s": self.question.sigma_s, "overloaded": self.curve is None, "reason": self.reason or None}
        if (found := self.predicted) is None:
            return names | {"predicted": None}
        figures = {key: finite(getattr(found, key)[0]) for key in ("lower", "upper", "paper_bound")}
        figures = dict(zip(("predicted", "predicted_low", "predicted_high"), found.first, strict=True)) | figures
        others: dict[str, Any] = {"mean_stall_s": found.mean_stall_s, "busiest_load": found.busiest_load}
        others |= found.summary(self.question.system)
        for key in ("explanation", "ordinary_players"):
            others[key] = getattr(self, key) and getattr(self, key).summary()
        return names | figures | others


@dataclass(frozen=True)
class Observed:
    """What real viewers sat through, by their players' CMCD."""

    sigma_s: float
    viewings: int
    sdtp: Interval

    @classmethod
    def of(cls, viewings: "pd.DataFrame", startup_delay_s: float, sigma_s: float) -> "Observed | None":
        from ..measure.stalls.from_logs import stall_with_late_start  # slow to load

        stall_s = stall_with_late_start(viewings, startup_delay_s).dropna()
        return cls(sigma_s, len(stall_s), tail_interval(stall_s, sigma_s)) if len(stall_s) else None

    def summary(self) -> dict[str, Any]:
        return {"sigma_s": self.sigma_s, "viewings": self.viewings} | dict(
            zip(("sdtp", "ci_low", "ci_high"), self.sdtp, strict=True)
        )


@dataclass(frozen=True)
class WhatIf:
    name: str
    links: str  # where the links' figures come from, in words
    sweep: Sweep | None
    arms: list[PredictedArm]  # by point, then strategy
    observed: Observed | None = None
    warnings: Sequence[str] = ()

    @property
    def viewers(self) -> Viewers:
        return viewers_of(self.arms[0].question.system)

    @property
    def has_ladder(self) -> bool:
        return self.arms[0].question.system.ladder is not None

    @property
    def has_retention(self) -> bool:
        return self.arms[0].question.system.has_retention

    def summary(self) -> dict[str, Any]:
        return {
            "format": 1,
            "kind": "predicted",
            "name": self.name,
            "analysed_by": code_version(),
            "links": self.links,
            "viewers": self.viewers.name,
            "sweep": self.sweep and self.sweep.model_dump(),
            "arms": [arm.summary() for arm in self.arms],
            "observed": self.observed and self.observed.summary(),
            "warnings": list(self.warnings),
        }


def predict_strategies(question: Question, strategies: Sequence[str], explain: bool) -> list[PredictedArm]:
    """A search uses every core by itself, so only the predictions run side by side."""
    planned = [_planned(question, strategy) for strategy in strategies]
    step_s = GRID_THRESHOLDS * (question.sigma_s or question.system.segment_s / 2) / GRID_STEPS
    grid_s = sorted({question.sigma_s, *(step_s * np.arange(GRID_STEPS + 1)).round(9).tolist()})
    curves = on_every_core(lambda result: _curve(result, grid_s), planned)
    arms = []
    for strategy, result, curve in zip(strategies, planned, curves, strict=True):
        if isinstance(result, str) or isinstance(curve, str):
            arms.append(PredictedArm(question, strategy, reason=str(curve)))
            continue
        explanation = result.explain(question.effort, curve.at(question.sigma_s)) if explain else None
        ordinary = viewers_of(question.system).ordinary_players(question.system, result.plan, question.sigma_s)
        arms.append(PredictedArm(question, strategy, result.plan, curve, "", explanation, ordinary))
    return arms


def _planned(question: Question, strategy: str) -> Optimized | str:
    try:
        return question.optimized(strategy)
    except UnstableError as error:
        return in_experiment_terms(error)


def _curve(result: Optimized | str, grid_s: list[float]) -> Prediction | str:
    try:
        return result if isinstance(result, str) else predict(result.system, result.plan, grid_s)
    except UnstableError as error:
        return in_experiment_terms(error)

"""Predictions for the paper's queues: computed, with proved bounds, or else simulated, with an interval."""

from dataclasses import dataclass
from typing import Any

from ..files import finite
from ..model.distributions import Floats
from ..model.prediction import Metric, Prediction
from ..model.system import System


class QueuePrediction(Prediction):
    @property
    def band(self) -> tuple[Floats, Floats]:
        return self.lower, self.upper

    @property
    def interval(self) -> dict[str, Floats]:
        return {}

    def summary(self, system: System) -> dict[str, Any]:
        return {}

    def band_columns(self, index: int) -> dict[str, float]:
        return {key: getattr(self, key)[index] for key in ("lower", "upper", "paper_bound")}

    def other_bounds(self) -> list[Metric]:
        return [Metric("paper’s bound", float(self.paper_bound[0]))]

    def metrics(self) -> list[Metric]:
        return []


@dataclass(frozen=True, kw_only=True)
class SimulatedQueuePrediction(Prediction):
    """Where routes depend on the queues, arrivals at a stream are not Poisson. So no bound holds, and all are NaN."""

    ci_low: Floats
    ci_high: Floats
    mean_stall_low_s: float
    mean_stall_high_s: float
    viewings: int

    @property
    def band(self) -> tuple[Floats, Floats]:
        return self.ci_low, self.ci_high

    @property
    def interval(self) -> dict[str, Floats]:
        return {"ci_low": self.ci_low, "ci_high": self.ci_high}

    def summary(self, system: System) -> dict[str, Any]:
        ends = {"mean_stall_low_s": self.mean_stall_low_s, "mean_stall_high_s": finite(self.mean_stall_high_s)}
        return ends | {"viewings": self.viewings}

    def band_columns(self, index: int) -> dict[str, float]:
        return {"predicted_low": self.ci_low[index], "predicted_high": self.ci_high[index]}

    def other_bounds(self) -> list[Metric]:
        return []

    def metrics(self) -> list[Metric]:
        return []

    def _by_threshold(self, index: list[int]) -> dict[str, Any]:
        return super()._by_threshold(index) | {key: ends[index] for key, ends in self.interval.items()}

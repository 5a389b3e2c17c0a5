"""A prediction for the paper's queues. It is computed, and has proved bounds."""

from typing import Any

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

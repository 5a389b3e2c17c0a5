"""One system, and how its plans are to be made."""

from dataclasses import dataclass

from ..errors import UnstableError
from ..interfaces.planner import Planner
from ..model.system import System
from ..optimize import Optimized, optimize
from ..strategies import planners_for
from ..viewers import viewers_of


@dataclass(frozen=True, eq=False)
class Question:
    system: System
    sigma_s: float
    objective: str = "tail"  # for the plans that are made for the paper's queues
    seed: int = 0
    effort: float = 1.0
    point: float | None = None  # of a sweep

    def planner(self, strategy: str) -> Planner:
        return planners_for(viewers_of(self.system))[strategy]

    def optimized(self, strategy: str) -> Optimized:
        objective = self.planner(strategy).objective(self.objective)
        return optimize(self.system, self.sigma_s, strategy, objective, self.seed, effort=self.effort)


def in_experiment_terms(error: UnstableError | str) -> str:
    """The model's messages name the keys of system.json."""
    text = str(error).replace("arrival_rates_per_s", "the arrival rate").replace("capacity_segments", "capacity")
    return text.replace("min_mean_bits_per_s", "min_mean_bitrate")

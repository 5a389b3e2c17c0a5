"""One system, and how its plans are to be made."""

from dataclasses import dataclass, replace

from ..errors import UnstableError
from ..interfaces.planner import Planned, Planner
from ..model.carry_over import carried_over
from ..model.plan import check_plan
from ..model.system import System
from ..optimize import Optimized, optimize
from ..players.planner.planners import ByRule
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
    forecast: System | None = None  # what searched plans are made for, if that is not `system`

    def planner(self, strategy: str) -> Planner:
        return planners_for(viewers_of(self.system))[strategy]

    def optimized(self, strategy: str) -> Optimized:
        """A plain rule needs no forecast, so it is always built for the true demand."""
        planner = self.planner(strategy)
        made_for = self.system if self.forecast is None or isinstance(planner, ByRule) else self.forecast
        objective = planner.objective(self.objective)
        result = optimize(made_for, self.sigma_s, strategy, objective, self.seed, effort=self.effort)
        if made_for is self.system:
            return result
        plan = carried_over(result.plan, made_for, self.system)
        check_plan(self.system, plan)
        # Without the search's design, no explanation can plan again on the true demand.
        return replace(result, system=self.system, planned=Planned(plan, result.planned.log_history))


def in_experiment_terms(error: UnstableError | str) -> str:
    """The model's messages name the keys of system.json."""
    text = str(error).replace("arrival_rates_per_s", "the arrival rate").replace("capacity_segments", "capacity")
    return text.replace("min_mean_bits_per_s", "min_mean_bitrate")

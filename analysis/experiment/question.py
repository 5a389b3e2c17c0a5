"""One system, and how its plans are to be made."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import UnstableError
from ..interfaces.planner import Goal, Planned, Planner
from ..model.carry_over import carried_over
from ..model.plan import check_plan
from ..model.system import System
from ..optimize import Optimized, plan_with
from ..own_planners import without_policies
from ..players.planner.design import DesignedPlan
from ..players.planner.planners import ByRule
from ..runs.sweep_record import SweepPoint
from ..strategies import planners_for
from ..viewers import viewers_of
from .counted_demand import as_known


@dataclass(frozen=True, eq=False)
class Question:
    system: System
    sigma_s: float
    objective: str = "tail"  # for the plans that are made for the paper's queues
    seed: int = 0
    effort: float = 1.0
    point: SweepPoint = None
    forecast: System | None = None  # what searched plans are made for, if that is not `system`
    own_planners: Mapping[str, Planner] = field(default_factory=dict)  # the experiment's
    alike: np.ndarray | None = None  # as in CountedDemand

    def as_known(self, system: System) -> System:
        """For choosing what to pin: a log does not say which of its rarely seen titles are the popular ones."""
        if self.alike is None or not self.alike.any():
            return system
        sites = [
            site.model_copy(update={"arrival_rates_per_s": rates.tolist()})
            for site, rates in zip(system.sites, as_known(system.rates_per_s, self.alike), strict=True)
        ]
        return system.model_copy(update={"sites": sites})

    def planner(self, strategy: str) -> Planner:
        return self.own_planners.get(strategy) or planners_for(viewers_of(self.system))[strategy]

    def optimized(self, strategy: str) -> Optimized:
        """A plain rule needs no forecast, so it is always built for the true demand."""
        planner = self.planner(strategy)
        is_rule = isinstance(without_policies(planner), ByRule)
        made_for = self.system if self.forecast is None or is_rule else self.forecast
        goal = Goal(strategy, self.sigma_s, planner.objective(self.objective), self.seed, self.effort)
        result = plan_with(made_for, goal, self.own_planners.get(strategy))
        if isinstance(result.planned, DesignedPlan) and (known := self.as_known(made_for)) is not made_for:
            result = replace(result, planned=replace(result.planned, plan=result.planned.design(known)))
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

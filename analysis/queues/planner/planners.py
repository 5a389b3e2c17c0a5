"""The planner of the strategies that are made for the paper's queues."""

import logging
from dataclasses import dataclass, replace

from ...interfaces.planner import Goal, Planned, Planner
from ...model.system import System
from .baselines import Baseline
from .solve import solve

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WithStreams(Planner):
    baseline: Baseline

    uses_streams = True

    def objective(self, asked: str) -> str:
        return asked if self.baseline.t is None else "paper-bound"

    def plan(self, system: System, goal: Goal) -> Planned:
        if (objective := self.objective(goal.objective)) != goal.objective:
            log.warning("%s has meaning only under the paper's bound, so that is its objective.", goal.strategy)
        return solve(system.with_queues(), self.baseline, replace(goal, objective=objective))

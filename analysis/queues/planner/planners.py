"""The planner of the strategies that are made for the paper's queues."""

import logging
from dataclasses import dataclass, replace

from ...interfaces.planner import Goal, Planned, Planner
from ...model.cache_servers import RESERVED
from ...model.server_limits import MissingLevers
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

    def missing_levers(self, system: System) -> MissingLevers | None:
        for cache in system.caches if system.needs_marks else []:
            if not cache.marks_responses:
                return MissingLevers(cache.name, cache.server, [RESERVED])
        return None

    def plan(self, system: System, goal: Goal) -> Planned:
        if (objective := self.objective(goal.objective)) != goal.objective:
            log.warning("%s has meaning only under the paper's bound, so that is its objective.", goal.strategy)
        return solve(system.with_queues(), self.baseline, replace(goal, objective=objective))

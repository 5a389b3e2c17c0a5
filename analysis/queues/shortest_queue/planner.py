"""The `shortest-queue` strategy. Its search needs the simulator, which is slow to load, so that comes on first use."""

import logging
from dataclasses import replace

from ...interfaces.planner import Goal, Planned, Planner
from ...model.server_limits import MissingLevers
from ...model.system import System

log = logging.getLogger(__name__)


class ShortestQueue(Planner):
    uses_streams = True
    why_not_on_a_testbed = (
        "chooses by the queues that each viewing finds, and a testbed's clients follow routes that are drawn beforehand"
    )

    def objective(self, asked: str) -> str:
        return "tail"

    def missing_levers(self, system: System) -> MissingLevers | None:
        return None

    def plan(self, system: System, goal: Goal) -> Planned:
        from .search import best_plan

        if goal.objective != "tail":
            log.warning("The paper's bound does not hold for %s, so its objective is the tail.", goal.strategy)
        return Planned(best_plan(system, replace(goal, objective="tail")), [])

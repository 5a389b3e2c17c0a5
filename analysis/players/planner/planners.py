"""The planners of the strategies that are made for players."""

from abc import abstractmethod
from dataclasses import dataclass

from ...errors import InputError, UnstableError
from ...interfaces.planner import Goal, Planned, Planner
from ...model.plan import check_plan
from ...model.system import System
from ..capacity import check_players_capacity
from ..simulator.loads import stable_loads
from .rules import Rule, plan_everywhere_by
from .solve import SearchedPlan, best_plan


class _ForPlayers(Planner):
    uses_streams = False

    def objective(self, asked: str) -> str:
        return "tail"

    def plan(self, system: System, goal: Goal) -> Planned:
        if goal.objective != "tail":
            raise InputError("the paper's bound does not hold for players. Leave the objective out, or use 'queued'.")
        if not system.period:  # in a period, an overload is a result
            check_players_capacity(system)
        planned = self._unchecked_plan(system, goal)
        check_plan(system, planned.plan)
        try:
            if not system.period:
                stable_loads(system, planned.plan)
        except UnstableError as error:
            raise UnstableError(f"under strategy '{goal.strategy}', {error}") from None
        return planned

    @abstractmethod
    def _unchecked_plan(self, system: System, goal: Goal) -> Planned: ...


@dataclass(frozen=True)
class ByRule(_ForPlayers):
    """`rule` takes the system of one site, and gives that site's plan."""

    rule: Rule

    def _unchecked_plan(self, system: System, goal: Goal) -> Planned:
        return Planned(plan_everywhere_by(system, self.rule), [])


class BySearch(_ForPlayers):
    def _unchecked_plan(self, system: System, goal: Goal) -> SearchedPlan:
        return best_plan(system, goal.sigma_s, goal.seed, goal.effort)

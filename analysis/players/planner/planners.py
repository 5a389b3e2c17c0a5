"""The planners of the strategies that are made for players."""

from abc import abstractmethod
from dataclasses import dataclass

from ...errors import InputError, UnstableError
from ...interfaces.planner import Goal, Planned, Planner
from ...model.cache_servers import USUAL_SERVER
from ...model.plan import check_plan
from ...model.server_limits import MissingLevers, missing_levers
from ...model.system import System
from ..capacity import check_players_capacity
from ..simulator.loads import stable_loads
from . import shortlist, solve
from .design import Design, DesignedPlan, Everywhere
from .rules import SIMPLE_RULES, Rule, plan_everywhere_by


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

    def missing_levers(self, system: System) -> MissingLevers | None:
        if all(cache.server == USUAL_SERVER for cache in system.caches):  # a large system's plan takes a while
            return None
        return missing_levers(system, plan_everywhere_by(system, self.rule))

    def _unchecked_plan(self, system: System, goal: Goal) -> Planned:
        return Planned(plan_everywhere_by(system, self.rule), [])


@dataclass(frozen=True)
class BySearch(_ForPlayers):
    """It tunes a plan where the effort allows that, and otherwise picks from a shortlist."""

    only_simple_plans: bool = False

    def missing_levers(self, system: System) -> None:
        """It makes do with those that each cache has."""

    def likely_designs(self, system: System, effort: float) -> list[Design]:
        """A few that are often near the best, and cost no search."""
        if not solve.is_worth_tuning(system, effort):
            return [shortlist.Shortlist(system).likely(self.only_simple_plans)]
        likely = (SIMPLE_RULES[0], SIMPLE_RULES[4]) if self.only_simple_plans else (solve.STARTS[1], solve.STARTS[4])
        return [Everywhere(rule) for rule in likely]

    def _unchecked_plan(self, system: System, goal: Goal) -> DesignedPlan:
        method = solve if solve.is_worth_tuning(system, goal.effort) else shortlist
        search = method.best_simple_plan if self.only_simple_plans else method.best_plan
        planned: DesignedPlan = search(system, goal.sigma_s, goal.seed, goal.effort)
        return planned

"""An experiment's own strategies, on the variants of it that `capacity` tries."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from ..errors import PluginError
from ..experiment.question import Question
from ..interfaces.planner import Goal, Planner
from ..model.plan import Plan
from ..model.policies import NoEffectError
from ..model.system import System
from ..own_planners import WithPolicies
from ..players.planner.design import Design, DesignedPlan
from ..players.planner.planners import BySearch

_AT_A_VALUE = "The search for the capacity had come to"


class _WithPoliciesWhereTheyMatter(WithPolicies):
    """A search may try caches so small that nothing is evicted. The plan is then as good without the policy."""

    def applied_to(self, plan: Plan, system: System, strategy: str) -> Plan:
        for kind, policy in self.policies.items():
            with suppress(NoEffectError):
                plan = WithPolicies(self.base, {kind: policy}).applied_to(plan, system, strategy)
        return plan


@dataclass(frozen=True)
class _SearchWithPolicies(BySearch):
    """It keeps the search's design, so that the search need not run at every step."""

    own: WithPolicies = field(kw_only=True)
    strategy: str = field(kw_only=True)

    def likely_designs(self, system: System, effort: float) -> list[Design]:
        return list(map(self._with_policies, super().likely_designs(system, effort)))

    def plan(self, system: System, goal: Goal) -> DesignedPlan:
        found = self.own.base.plan(system, goal)
        assert isinstance(found, DesignedPlan)
        plan = self.own.applied_to(found.plan, system, self.strategy)
        return DesignedPlan(plan, [], self._with_policies(found.design))

    def _with_policies(self, design: Design) -> Design:
        return lambda system: self.own.applied_to(design(system), system, self.strategy)


def for_any_variant(question: Question) -> Question:
    def fitted(name: str, planner: Planner) -> Planner:
        if not isinstance(planner, WithPolicies):
            return planner
        own, base = _WithPoliciesWhereTheyMatter(planner.base, planner.policies), planner.base
        return (
            _SearchWithPolicies(base.only_simple_plans, own=own, strategy=name) if isinstance(base, BySearch) else own
        )

    return replace(question, own_planners={name: fitted(name, one) for name, one in question.own_planners.items()})


@contextmanager
def naming_the_value(value: str) -> Iterator[None]:
    """A user's code may fail only on a system that the user never wrote."""
    try:
        yield
    except PluginError as error:
        if _AT_A_VALUE in str(error):
            raise
        raise PluginError(f"{str(error).rstrip('.')}. {_AT_A_VALUE} {value}.") from error.__cause__

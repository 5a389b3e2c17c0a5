"""What a search chooses: a way to make a plan, which also serves the same system with other rates or links."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...interfaces.planner import Planned
from ...model.plan import Plan
from ...model.system import System
from .rules import Rule, plan_by, plan_everywhere_by, rule_name

Design = Callable[[System], Plan]


@dataclass(frozen=True)
class Everywhere:
    rule: Rule

    def __str__(self) -> str:
        return rule_name(self.rule)

    def __call__(self, system: System) -> Plan:
        return plan_everywhere_by(system, self.rule)


@dataclass(frozen=True)
class BySite:
    rules: Sequence[Rule]  # for the sites with caches

    def __str__(self) -> str:
        return "; or, by site, ".join(dict.fromkeys(map(str, self.rules)))

    def __call__(self, system: System) -> Plan:
        return plan_by(system, self.rules)


@dataclass(frozen=True)
class DesignedPlan(Planned):
    design: Design


@dataclass(frozen=True)
class SearchedPlan(DesignedPlan):
    """The history has the best score before tuning and after, or the best rule's and the winner's."""

    simple: Design  # of the best simple plan
    is_tuned: bool  # if not, it is the best of a shortlist

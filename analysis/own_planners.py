"""Strategies that a user brings: a function, a plan's file, or another strategy with other policies."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from .errors import InputError, PluginError, UnstableError
from .interfaces.planner import Goal, Planned, Planner
from .model.plan import Plan, check_plan
from .model.policies import with_policies
from .model.server_limits import MissingLevers
from .model.system import System
from .plugins.code_record import CodeRecord, PluginKind
from .plugins.loading import load_installed
from .plugins.plugin import Plugin
from .schema import load_json, validate


class _Own(Planner):
    uses_streams = False  # or else its plan's check says which are missing

    def objective(self, asked: str) -> str:
        return "tail"

    def missing_levers(self, system: System) -> MissingLevers | None:
        """Its plan's check names them."""
        return None


@dataclass(frozen=True)
class FromFunction(_Own):
    plugin: Plugin

    def plan(self, system: System, goal: Goal) -> Planned:
        returned = self.plugin(system, sigma_s=goal.sigma_s, seed=goal.seed)
        if not isinstance(returned, Plan | dict):
            found = "nothing" if returned is None else f"a {type(returned).__name__}"
            raise self.plugin.refusal(f"returned {found}. Return an `api.Plan`, or a dict with the keys of plan.json.")
        try:
            # A plan's lists can be changed after it is made, and so it is read again.
            content = returned.model_dump(warnings=False) if isinstance(returned, Plan) else returned
            plan = validate(Plan, content, "")
            _check(system, plan, goal)
        except UnstableError:
            raise
        except InputError as error:
            raise self.plugin.refusal(f"returned a plan that cannot be used: {error}") from None
        return Planned(plan, [])


@dataclass(frozen=True)
class Installed(_Own):
    """Its package is imported only when it plans."""

    name: str

    def plan(self, system: System, goal: Goal) -> Planned:
        return FromFunction(load_installed("strategy", self.name)).plan(system, goal)


@dataclass(frozen=True)
class FromFile(_Own):
    path: Path
    stored: Plan
    code: CodeRecord

    @classmethod
    def read(cls, name: str, path: Path) -> Self:
        stored, sha256 = load_json(Plan, path), hashlib.sha256(path.read_bytes()).hexdigest()
        return cls(path, stored, CodeRecord(kind="strategy", name=name, source=path.name, sha256=sha256))

    def plan(self, system: System, goal: Goal) -> Planned:
        try:
            _check(system, self.stored, goal)
        except UnstableError:
            raise
        except InputError as error:
            raise PluginError(f"{self.path}, the plan of '{goal.strategy}', does not fit: {error}") from None
        return Planned(self.stored, [])


@dataclass(frozen=True)
class WithPolicies(_Own):
    base: Planner
    policies: Mapping[PluginKind, Plugin | str]

    def missing_levers(self, system: System) -> MissingLevers | None:
        return self.base.missing_levers(system)

    def plan(self, system: System, goal: Goal) -> Planned:
        return Planned(self.applied_to(self.base.plan(system, goal).plan, system, goal.strategy), [])

    def applied_to(self, plan: Plan, system: System, strategy: str) -> Plan:
        policies = {kind: one if isinstance(one, str) else one.code for kind, one in self.policies.items()}
        try:
            return with_policies(system, plan, **policies)
        except InputError as error:
            raise type(error)(f"strategy '{strategy}': {error}") from None


def without_policies(planner: Planner) -> Planner:
    return planner.base if isinstance(planner, WithPolicies) else planner


def code_of(planner: Planner) -> list[CodeRecord]:
    match planner:
        case FromFunction():
            return [planner.plugin.code]
        case Installed():
            return [load_installed("strategy", planner.name).code]
        case FromFile():
            return [planner.code, *planner.stored.own_code]
        case WithPolicies():
            return [*code_of(planner.base), *(one.code for one in planner.policies.values() if isinstance(one, Plugin))]
    return []


def _check(system: System, plan: Plan, goal: Goal) -> None:
    try:
        check_plan(system, plan)
    except UnstableError as error:
        raise UnstableError(f"under strategy '{goal.strategy}', {error}") from None

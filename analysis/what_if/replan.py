"""Planning again from an earlier plan and new demand, within a budget of bytes to load."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from ..errors import UnstableError
from ..experiment.question import Question, in_experiment_terms
from ..interfaces.planner import Goal, Planned
from ..model.carry_over import OtherCdnError, carried_over, carried_pins, check_runs_on, check_same_cdn
from ..model.plan import Plan, check_plan
from ..model.prefix_bytes import PrefixBytes
from ..model.server_limits import missing_levers, without_missing_levers
from ..model.system import System
from ..optimize import Optimized
from ..players.replan.policy import PlanPolicy
from ..players.replan.replan import replan_pins
from ..queues.planner.replan import replan_streams
from ..strategies import BY_URL, STRONG_RULES, simple_rules
from ..version import code_version
from ..viewers import viewers_of
from .arm import PredictedArm
from .compare import Wanted, predict_strategies
from .moves import list_moves
from .recommend import PlanAgainstRule
from .target import Target
from .verdict import judge

EARLIER, REPLANNED = "earlier", "replanned"
REPLAN_FORMAT = 1


@dataclass(frozen=True)
class EarlierPlan:
    system: System
    plan: Plan
    policy: PlanPolicy | None = None  # if `replan` made it


@dataclass(frozen=True, eq=False)
class Replan:
    system: System
    plan: Plan
    policy: PlanPolicy | None  # None for a plan with the paper's streams
    budget_bytes: float
    moves: pd.DataFrame
    change: str = ""  # of the demand, in words
    warnings: Sequence[str] = ()
    arms: Sequence[PredictedArm] = ()  # on the new demand: the earlier plan, the new one, and the rules
    target: Target | None = None
    log_check: Mapping[str, Any] | None = None  # as `--json` has it

    def bytes_of(self, action: str) -> int:
        return int(self.moves.loc[self.moves["action"] == action, "bytes"].sum())

    @property
    def rerouted_titles(self) -> int:
        return int(self.moves.loc[self.moves["action"] == "route", "title"].nunique())

    def arm(self, name: str) -> PredictedArm | None:
        return next((arm for arm in self.arms if arm.strategy == name), None)

    @property
    def best_rule(self) -> PredictedArm | None:
        rules = [arm for arm in self.arms if arm.strategy not in (EARLIER, REPLANNED) and arm.status == "ok"]
        found = {arm.strategy: arm.effect.whole for arm in rules if arm.effect}
        floor = self.system.ladder.min_mean_bits_per_s if self.system.ladder else None
        return self.arm(judge(found, floor).ranked[0]) if found else None

    def against(self, other: PredictedArm | None) -> PlanAgainstRule | None:
        """What the new plan saves, where both were simulated and decided."""
        own = self.arm(REPLANNED)
        if own and other and self.target and all(arm.effect and arm.status == "ok" for arm in (own, other)):
            return PlanAgainstRule.of(own, other, self.target)
        return None

    def summary(self) -> dict[str, Any]:
        def saved(other: PredictedArm | None) -> dict[str, Any] | None:
            if not (found := self.against(other)):
                return None
            return {key: value for key, value in found.summary().items() if key not in ("plan", "best_rule")}

        return {
            "format": REPLAN_FORMAT,
            "kind": REPLANNED,
            "analysed_by": code_version(),
            "budget_bytes": self.budget_bytes,
            "loaded_bytes": self.bytes_of("load"),
            "dropped_bytes": self.bytes_of("drop"),
            "rerouted_titles": self.rerouted_titles,
            "demand_change": self.change,
            "arms": [arm.summary() for arm in self.arms],
            "best_rule": self.best_rule and self.best_rule.strategy,
            "against_earlier": saved(self.arm(EARLIER)),
            "against_best_rule": saved(self.best_rule),
            "log_check": self.log_check,
            "warnings": [*(self.log_check["warnings"] if self.log_check else ()), *self.warnings],
            "policy": self.policy and self.policy.model_dump(mode="json"),
        }


def replan(earlier: EarlierPlan, question: Question, segment_bytes: float, budget_bytes: float) -> Replan:
    """`segment_bytes` is what a size of 1 holds."""
    system, made_for, policy = question.system, earlier.system, None
    check_same_cdn(made_for, system)
    if viewers_of(made_for).name != viewers_of(system).name:
        raise OtherCdnError("give `player` both here and where the earlier plan was made, or in neither.")
    sizes = PrefixBytes(system, segment_bytes)
    if earlier.plan.has_format_2_keys:
        start = without_missing_levers(system, earlier.plan)
        found, policy = replan_pins(start, made_for, question.as_known(system), earlier.policy, sizes, budget_bytes)
    elif missing := missing_levers(system, earlier.plan):
        raise OtherCdnError(f"the earlier plan has streams, and so {missing}. Plan afresh, or {missing.other_server}.")
    else:
        goal = Goal("fasttrack", question.sigma_s, question.objective, question.seed, question.effort)
        try:
            found = replan_streams(
                system, carried_pins(earlier.plan, made_for, system)[:, 0], sizes, budget_bytes, goal
            )
        except UnstableError as error:
            raise UnstableError(f"{in_experiment_terms(error)} A larger --move may help too.") from None
    check_runs_on(system, found.plan)
    moves = list_moves(earlier.plan, made_for, system, found, segment_bytes)
    return Replan(system, found.plan, policy, budget_bytes, moves)


@dataclass(frozen=True, eq=False)
class _WithPlans(Question):
    plans: Mapping[str, Plan | UnstableError] = field(default_factory=dict)

    def optimized(self, strategy: str) -> Optimized:
        if (plan := self.plans.get(strategy)) is None:
            return super().optimized(strategy)
        if isinstance(plan, UnstableError):
            raise plan
        check_plan(self.system, plan)
        return Optimized(self.system, self.sigma_s, strategy, self.objective, Planned(plan, []))


def _with_plans(question: Question, plans: Mapping[str, Plan | UnstableError]) -> Question:
    return _WithPlans(**{key.name: getattr(question, key.name) for key in fields(question)}, plans=plans)


def _carried(earlier: EarlierPlan, system: System, name: str) -> dict[str, Plan | UnstableError]:
    """Empty if the caches can no longer run it."""
    try:
        return {name: carried_over(earlier.plan, earlier.system, system)}
    except UnstableError as error:
        return {name: error}
    except OtherCdnError:
        return {}


def running(earlier: EarlierPlan, question: Question, strategy: str) -> Question:
    """The same question, in which the earlier plan is that strategy's."""
    return _with_plans(question, _carried(earlier, question.system, strategy))


def predict_replan(earlier: EarlierPlan, plan: Plan, question: Question, wanted: Wanted) -> list[PredictedArm]:
    """Each with its moves done. The earlier plan is left out if the caches can no longer run it."""
    system = question.system
    plans = _carried(earlier, system, EARLIER)
    plans[REPLANNED] = plan
    rules = [name for name in STRONG_RULES if name in simple_rules(viewers_of(system))]
    rules = [name for name in rules if system.may_route_by_url or name not in BY_URL]
    return predict_strategies(_with_plans(question, plans), [*plans, *rules], False, wanted)

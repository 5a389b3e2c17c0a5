"""Choosing a plan by a strategy."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from .errors import InputError
from .files import finite, write_text
from .interfaces.planner import Goal, Planned, Planner
from .model.plan import Plan
from .model.prediction import Prediction
from .model.rungs import held_segments
from .model.system import System, require_system
from .model.values import LONGEST_S
from .players.planner.design import SearchedPlan
from .players.planner.explain import explain
from .players.planner.explanation import Explanation
from .players.planner.planners import ByRule
from .predict import predict
from .schema import suggest
from .strategies import BY_URL, KNOWS_NO_NETWORK, ON_REQUEST, STRONG_RULES, planners_for, simple_rules, strategy_names
from .viewers import viewers_of

OBJECTIVES = ("tail", "paper-bound")
_LEVERS = ("sharing", "urgent_segments", "eviction", "admission")
_FIGURES = ("sdtp", "lower", "upper", "paper_bound")


@dataclass(frozen=True, eq=False)
class Optimized:
    system: System
    sigma_s: float
    strategy: str
    objective: str
    planned: Planned

    @property
    def plan(self) -> Plan:
        return self.planned.plan

    @property
    def log10_history(self) -> tuple[float, ...]:
        """At the start and after each step. Logarithms, since the uncapped bound can pass the largest float."""
        return tuple(value / math.log(10) for value in self.planned.log_history)

    @property
    def in_words(self) -> str:
        """What a plan from a shortlist is. A tuned one has its explanation."""
        return str(self.planned.design) if isinstance(self.planned, SearchedPlan) and not self.planned.is_tuned else ""

    @cached_property
    def prediction(self) -> Prediction:
        """The plan's figures from the full model, not from the solver's own quicker estimate."""
        return predict(self.system, self.plan, [self.sigma_s])

    def explain(self, effort: float = 1.0, prediction: Prediction | None = None) -> Explanation | None:
        """Only for `fasttrack` with players: the plan beside the simple rules, and what each lever earns."""
        if not isinstance(self.planned, SearchedPlan):
            return None
        rivals = {
            name: rule
            for name, rule in simple_rules(viewers_of(self.system)).items()
            if name not in ON_REQUEST and (self.system.may_route_by_url or name not in BY_URL)
        }
        if not self.planned.is_tuned:
            rivals = {name: rivals[name] for name in STRONG_RULES if name in rivals}
        rivals = {name: rule for name, rule in rivals.items() if not ByRule(rule).missing_levers(self.system)}
        return explain(self.system, self.planned, prediction or self.prediction, rivals, effort)

    def summary(self) -> dict[str, Any]:
        """The predicted average, the worst-off video, and what each cache does, as plain values."""
        prediction = self.prediction
        worst = int(np.argmax(np.nan_to_num(prediction.video_sdtp[0], nan=-1)))
        video = self.system.videos[worst]
        others = prediction.summary(self.system)
        loads = others.pop("caches", [{}] * len(self.plan.caches))
        pinned = [held_segments(self.system, part) for part in self.plan.caches]
        caches = [
            {
                "name": cache.name,
                "requests_per_s": float(rate),
                "cached_segments": None if part.eviction and not held else round(held),
                "capacity_segments": cache.capacity_segments,
                "hit_streams": len(part.hit_share),
                "miss_streams": len(part.miss_share),
                "hit_share": sum(part.hit_share),
                **{key: to_jsonable_python(getattr(part, key)) for key in _LEVERS},
                **load,
            }
            for cache, part, held, rate, load in zip(
                self.system.caches, self.plan.caches, pinned, prediction.viewings_per_s, loads, strict=True
            )
        ]
        return {
            "sigma_s": self.sigma_s,
            "strategy": self.strategy,
            "objective": self.objective,
            **{key: finite(getattr(prediction, key)[0]) for key in _FIGURES},
            "undecided": prediction.undecided or None,
            "mean_stall_s": finite(prediction.mean_stall_s),
            "busiest_load": prediction.busiest_load,
            "worst_video": {"name": video.name, "segments": video.segments}
            | {key: finite(getattr(prediction, f"video_{key}")[0, worst]) for key in _FIGURES},
            "caches": caches,
            "routing": to_jsonable_python(self.plan.routing),
            **{key: float(ends[0]) for key, ends in prediction.interval.items()},
            **others,
        }

    def save_history(self, path: Path | str) -> None:
        rows = "".join(f"{step},{value!r}\n" for step, value in enumerate(self.log10_history))
        write_text(Path(path), f"step,log10_objective\n{rows}")


def optimize(
    system: System,
    sigma_s: float,
    strategy: str = "fasttrack",
    objective: str = "tail",
    seed: int = 0,
    *,
    effort: float = 1.0,
) -> Optimized:
    """The plan with the lowest P(stall > `sigma_s`) that `strategy` finds. The same arguments give the same plan.

    `objective` is "tail" or "paper-bound"; "fixed-t" has only the second, and always uses it. The time taken grows
    about in proportion to `effort`. Raises an UnstableError if the strategy finds no stable plan.
    """
    require_system(system)
    return plan_with(system, Goal(strategy, sigma_s, objective, seed, effort))


def plan_with(system: System, goal: Goal, planner: Planner | None = None) -> Optimized:
    """By default the planner is the registered one of the goal's strategy."""
    _check_arguments(goal, strategy_names() + [goal.strategy] * bool(planner))
    planner = planner or _planner(system, goal.strategy)
    return Optimized(system, goal.sigma_s, goal.strategy, planner.objective(goal.objective), planner.plan(system, goal))


def _planner(system: System, strategy: str) -> Planner:
    viewers = viewers_of(system)
    planners = planners_for(viewers)
    if strategy not in planners:
        raise InputError(f"strategy {strategy!r} {viewers.only_for_others}, or use another.")
    if (system.ladder or system.has_separate_fills) and planners[strategy].uses_streams:
        others = ", ".join(name for name, planner in planners.items() if not planner.uses_streams)
        problem = "plans for one bitrate, and this system has a ladder" if system.ladder else KNOWS_NO_NETWORK
        raise InputError(f"strategy {strategy!r} {problem}. Use {others}.")
    if missing := planners[strategy].missing_levers(system):
        raise InputError(f"strategy {strategy!r} {missing}. Use another, or {missing.other_server}.")
    return planners[strategy]


def _check_arguments(goal: Goal, strategies: list[str]) -> None:
    sigma_s, seed = goal.sigma_s, goal.seed
    for key, value, known in (("strategy", goal.strategy, strategies), ("objective", goal.objective, OBJECTIVES)):
        if value not in known:
            raise InputError(f"there is no {key} '{value}'. {suggest(value, known)}")
    if not 0 <= sigma_s <= LONGEST_S:
        raise InputError(f"sigma is {sigma_s:g}; give a stall time from 0 to {LONGEST_S:g} seconds.")
    if seed < 0:
        raise InputError(f"seed is {seed}; give a whole number from 0 up.")
    check_effort(goal.effort)


def check_effort(effort: float) -> None:
    if not 0 < effort <= 1000:
        raise InputError(f"effort is {effort:g}; give a number above 0 and at most 1000. The usual one is 1.")

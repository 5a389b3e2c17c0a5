"""From a system to a checked plan with streams, by either objective."""

import math

import numpy as np

from ...errors import UnstableError
from ...interfaces.planner import Goal, Planned
from ...model.capacity import check_capacity
from ...model.plan import Plan, check_plan
from ...model.streams import streams_of
from ...model.system import System
from .baselines import Baseline
from .layout import Layout, to_plan
from .problem import Problem
from .site import sites_of


def solve(system: System, baseline: Baseline, goal: Goal) -> Planned:
    check_capacity(system)
    problems = [Problem.of(site, goal.sigma_s, baseline) for site in sites_of(system)]
    if goal.objective == "tail":
        layouts, history = _lowest_tail(problems, goal.seed, goal.effort)
    else:
        from .paper.nova import minimize_bound

        layouts, history = minimize_bound(problems, baseline.t, goal.effort)
    plan = to_plan(system, [(problem.site, layout) for problem, layout in zip(problems, layouts, strict=True)])
    check_plan(system, plan, require_stable=False)
    _refuse_overload(system, plan, goal.strategy)
    return Planned(plan, history)


def _lowest_tail(problems: list[Problem], seed: int, effort: float) -> tuple[list[Layout], list[float]]:
    from .tail.search import minimize_tail

    outcomes = [minimize_tail(problem, np.random.default_rng(seed), effort) for problem in problems]
    history = np.full(max(len(outcome.log_tails) for outcome in outcomes) + 1, -np.inf)
    for problem, outcome in zip(problems, outcomes, strict=True):
        log_tails = np.full(len(history), outcome.score.log_tail)
        log_tails[: len(outcome.log_tails)] = outcome.log_tails
        history = np.logaddexp(history, log_tails + math.log(problem.site.importance.sum()))
    return [outcome.layout for outcome in outcomes], history.tolist()


def _refuse_overload(system: System, plan: Plan, strategy: str) -> None:
    worst = max(streams_of(system, plan), key=lambda stream: stream.load)
    if worst.load >= 1:
        place = f"cache '{system.caches[worst.cache].name}', {worst.kind} stream {worst.index}"
        other = "" if strategy == "fasttrack" else ", or use another strategy"
        raise UnstableError(
            f"strategy '{strategy}' cannot be made stable: in the best plan found, {place} has load "
            f"{worst.load:.4g}, {100 * (worst.load - 1):.3g}% over what it can serve. "
            f"Lower arrival_rates_per_s, speed up that cache's links or raise its capacity_segments{other}."
        )

"""From a system to a checked plan, by either objective."""

import logging
import math
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError, UnstableError
from ...model.capacity import check_capacity
from ...model.plan import Plan, check_plan
from ...model.streams import streams_of
from ...model.system import LONGEST_S, System
from ...optimize.result import Optimized
from ...schema import suggest
from .baselines import STRATEGIES
from .layout import Layout, to_plan
from .problem import Problem
from .site import sites_of

if TYPE_CHECKING:
    from ...players.planner.solve import ChosenPlan

OBJECTIVES = ("tail", "paper-bound")
log = logging.getLogger(__name__)


def solve(system: System, sigma_s: float, strategy: str, objective: str, seed: int, effort: float) -> Optimized:
    _check_arguments(sigma_s, strategy, objective, seed, effort)
    rules = STRATEGIES[strategy]
    if not (system.player or rules.for_queues):
        raise InputError(f'strategy {strategy!r} is for players. Add "player": {{"buffer_s": 30}} to the system.')
    if system.ladder and not rules.open_with_players:
        others = ", ".join(name for name, each in STRATEGIES.items() if each.open_with_players)
        raise InputError(f"strategy {strategy!r} plans for one bitrate, and this system has a ladder. Use {others}.")
    if rules.objective(objective) != objective:
        log.warning("%s has meaning only under the paper's bound, so that is its objective.", strategy)
    objective = rules.objective(objective)
    if system.player and rules.open_with_players:
        choice = _for_players(system, sigma_s, strategy, objective, seed, effort)
        plan, history = choice.plan, choice.log_history
    else:
        choice = None
        plan, history = _for_queues(system.with_queues(), sigma_s, strategy, objective, seed, effort)
    log10_history = tuple(value / math.log(10) for value in history)
    return Optimized(system, sigma_s, strategy, objective, plan, log10_history, choice)


def _for_queues(
    system: System, sigma_s: float, strategy: str, objective: str, seed: int, effort: float
) -> tuple[Plan, list[float]]:
    check_capacity(system)
    problems = [Problem.of(site, sigma_s, STRATEGIES[strategy]) for site in sites_of(system)]
    if objective == "tail":
        layouts, history = _lowest_tail(problems, seed, effort)
    else:
        from .paper.nova import minimize_bound

        layouts, history = minimize_bound(problems, STRATEGIES[strategy].t, effort)
    plan = to_plan(system, [(problem.site, layout) for problem, layout in zip(problems, layouts, strict=True)])
    check_plan(system, plan, require_stable=False)
    _refuse_overload(system, plan, strategy)
    return plan, history


def _for_players(
    system: System, sigma_s: float, strategy: str, objective: str, seed: int, effort: float
) -> "ChosenPlan":
    from ...players.planner.solve import best_plan, plan_by_rule
    from ...players.simulator.loads import stable_loads

    if objective != "tail":
        raise InputError("the paper's bound does not hold for players. Leave the objective out, or use 'queued'.")
    check_capacity(system)
    choice = best_plan(system, sigma_s, seed, effort) if strategy == "fasttrack" else plan_by_rule(system, strategy)
    check_plan(system, choice.plan)
    try:
        stable_loads(system, choice.plan)
    except UnstableError as error:
        raise UnstableError(f"under strategy '{strategy}', {error}") from None
    return choice


def _check_arguments(sigma_s: float, strategy: str, objective: str, seed: int, effort: float) -> None:
    for key, value, known in (("strategy", strategy, list(STRATEGIES)), ("objective", objective, OBJECTIVES)):
        if value not in known:
            raise InputError(f"there is no {key} '{value}'. {suggest(value, known)}")
    if not 0 <= sigma_s <= LONGEST_S:
        raise InputError(f"sigma is {sigma_s:g}; give a stall time from 0 to {LONGEST_S:g} seconds.")
    if seed < 0:
        raise InputError(f"seed is {seed}; give a whole number from 0 up.")
    if not 0 < effort <= 1000:
        raise InputError(f"effort is {effort:g}; give a number above 0 and at most 1000. The usual one is 1.")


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

"""The last round value at which `what-if` finds a strategy's target surely met."""

import math
from collections.abc import Callable
from dataclasses import replace

from ..errors import InputError
from ..players.analytic.bound import plan_loads
from ..players.planner.rules import bounded_load, plan_everywhere_by
from .capacity import REACH, CapacityLimit
from .confirmed_changes import ConfirmedChanges, held_back_by
from .grid import Grid, last_that_holds
from .quantities import SIZE
from .strategy_trials import StrategyTrials
from .trial import SAFE_ENOUGH, CapacityTrial

FIRST_STRIDE = 1.1  # as a ratio
LONGEST_STRIDE_UP = 1.5  # an overloaded period is simulated like any other, at a cost that grows with its demand
MOST_MARGIN = 4.7  # as a ratio. An interval that is still over the target there is too wide for it
FIRST_SIZE = 0.1  # of the catalogue


def confirmed_limit(trials: StrategyTrials, grid: Grid) -> CapacityLimit:
    """Short simulations find where the estimates cross the target, and whole predictions take it from there."""
    start = _first_guess(trials, grid)
    first, last = ends = grid.ends(start, math.exp(REACH))
    longest = grid.steps_for(LONGEST_STRIDE_UP) if grid.varied.is_demand else math.inf

    def crossing(start: int, stride: int) -> int:
        found = last_that_holds(lambda at: not trials.screened(grid.changes(at)).missed, start, ends, stride, longest)
        return first if found is None else found

    start = crossing(start, grid.steps_for(FIRST_STRIDE) * (4 if grid.varied.quantity is SIZE else 1))
    if trials.searches:
        trials.search_at(grid.changes(max(start - 1, first)))
        start = crossing(start, 2)
    step = _last_confirmed(trials, grid, start, ends)
    if step is None:
        return _never_met(trials, grid, trials.confirmed(grid.changes(max(first, start - 1))), start == first)
    if step == last:
        beyond_reach = math.inf if grid.varied.is_demand else 0.0
        return CapacityLimit(trials.strategy, beyond_reach, beyond_reach, beyond_reach)
    return _with_interval(trials, grid, step, last)


def with_answer(limit: CapacityLimit, trials: StrategyTrials, grid: Grid) -> CapacityLimit:
    """For a limit that a bisection has found."""
    if limit.undecided or not 0 < limit.factor < math.inf:
        return limit
    trials.design, start = limit.design, grid.step_at(limit.factor)
    step = _last_confirmed(trials, grid, start, grid.ends(start, math.exp(REACH)))
    return limit if step is None else replace(limit, answer=_answer(trials, grid, step))


def _first_guess(trials: StrategyTrials, grid: Grid) -> int:
    """Where the links that it concerns would just be full, by analysis. It must not depend on the stated value."""
    varied = grid.varied
    if varied.quantity is SIZE:
        return grid.step_at(FIRST_SIZE * grid.point.catalogue.whole_bytes / grid.largest)
    step, stride, seen = grid.step_at(1), grid.steps_for(FIRST_STRIDE), list[int]()
    # Loads are nearly in proportion to the value, so all starts soon come to the same multiple of the stride.
    while step not in seen and len(seen) < 6:
        seen.append(step)
        try:
            system = trials.variants.question(grid.changes(step)).system
        except InputError:  # too large a period
            return seen[0]
        loads = plan_loads(system, plan_everywhere_by(system, bounded_load))
        load = max((one.load for one in (loads.links if loads else ()) if varied.link in (None, one.kind)), default=0)
        if 0 < load < math.inf:
            first, last = grid.ends(step, math.exp(REACH))
            full = grid.step_at(grid.factor(step) * (1 / load if varied.is_demand else load))
            step = min(max(stride * round(full / stride), first), last)
    return min(seen[seen.index(step) :]) if step in seen else step


def _last_confirmed(trials: StrategyTrials, grid: Grid, crossing: int, ends: tuple[int, int]) -> int | None:
    """`crossing` is the last step that met the target by an earlier estimate."""
    first, last = ends
    if grid.varied.quantity is not SIZE:  # twice the disk may change little
        first = max(first, crossing - grid.steps_for(MOST_MARGIN))

    screened = trials.made.get((grid.changes(crossing), "screening"))
    start = crossing if crossing == last or (screened and screened.is_promising) else crossing - 1

    def predicted(step: int) -> CapacityTrial:
        return trials.predicted(grid.changes(step))

    def last_safe(is_safe: Callable[[CapacityTrial], bool]) -> int | None:
        step = last_that_holds(lambda at: is_safe(predicted(at)), start, (first, crossing))
        if step == crossing and _has_room(predicted(crossing)):  # so that estimate was unlucky
            step = last_that_holds(lambda at: is_safe(predicted(at)), crossing, (crossing, last))
        if step is None:
            return None
        # A plan that is searched for there may do worse than the one that was fitted.
        return last_that_holds(lambda at: is_safe(trials.confirmed(grid.changes(at))), step, (first, step))

    return next((step for step in map(last_safe, SAFE_ENOUGH) if step is not None), None)


def _has_room(trial: CapacityTrial) -> bool:
    """Whether an interval three times as wide would still meet the target."""
    return all(3 * check.excess.high - 2 * check.excess.estimate <= 0 for check in trial.checks)


def _answer(trials: StrategyTrials, grid: Grid, step: int) -> ConfirmedChanges:
    return ConfirmedChanges(grid.changes(step), trials.confirmed(grid.changes(step)))


def _with_interval(trials: StrategyTrials, grid: Grid, step: int, last: int) -> CapacityLimit:
    """It reaches from the answer to a trial that surely missed."""

    def factor(at: int) -> float:
        return grid.varied.total(trials.variants.point(grid.changes(at))) / grid.varied.total(grid.point)

    def surely_missed(at: int) -> CapacityTrial | None:
        changes = grid.changes(at)
        made = (trial for (tried, _), trial in trials.made.items() if tried == changes)
        return next((trial for trial in made if trial.missed and trial.is_sure), None)

    answer, beyond, stride = _answer(trials, grid, step), step, 1
    while (beyond := beyond + 1) <= last and not surely_missed(beyond):
        if beyond == min(step + 2 * stride, last):
            trials.screened(grid.changes(beyond))
            beyond, stride = beyond - bool(surely_missed(beyond)), 2 * stride
    missed = surely_missed(beyond) if beyond <= last else None
    low, high = sorted((factor(step), factor(beyond) if missed else math.inf if grid.varied.is_demand else 0.0))
    found = answer.trial.prediction
    assert found
    return CapacityLimit(
        trials.strategy,
        factor(step),
        low,
        high,
        quality=found.quality,
        limited_by=missed.missed if missed else None,
        scale=found.scale,
        answer=answer,
        held_back_by=held_back_by(missed) if missed else None,
    )


def _never_met(trials: StrategyTrials, grid: Grid, trial: CapacityTrial, is_at_the_end: bool) -> CapacityLimit:
    beyond_reach = 0.0 if grid.varied.is_demand else math.inf
    limit = CapacityLimit(trials.strategy, beyond_reach, beyond_reach, beyond_reach, limited_by=trial.missed)
    limit = replace(limit, held_back_by=held_back_by(trial))
    if is_at_the_end and trial.missed and trial.is_sure:
        return limit
    reason = "the figures are within noise of the target at every value that was tried. Give a --time-limit."
    return replace(limit, low=0.0, high=math.inf, undecided=trial.undecided or reason)

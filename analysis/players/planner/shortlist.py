"""The best of a few whole plans and the strong rules: for a network, a period, or a system too large to tune."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from ...errors import UnstableError
from ...model.plan import Plan
from ...model.system import System
from ...progress import as_task
from ..analytic.bound import load_bound
from ..analytic.wanted import usual_rungs
from ..simulator.loads import stable_loads
from . import rules
from .design import Design, DesignedPlan, Everywhere, SearchedPlan
from .period_race import SAME_BITRATE, PeriodRace, Standing
from .pinning import Pinned, RoutedByUrl
from .scenarios import Scenarios
from .screen import Screen
from .solve import MOST_TUNED_SEGMENTS, STARTS

log = logging.getLogger(__name__)

SIMPLE, FINAL = 20e6, 70e6  # segments simulated: to rank the simple plans, and the finalists with the rules
FEW_STEP_DOWN, MANY_STEP_DOWN = 0.25, 0.6


class Shortlist:
    """Each list has the likeliest winners first.

    A system with no model of format 3 gets no plan of format 3, since the testbed cannot run those.
    """

    def __init__(self, system: System) -> None:
        self._system, self._fixed = system, Pinned(usual_rungs(system), urgency=rules.urgency_in_words(system))

    def likely(self, is_simple: bool) -> Design:
        return self._start if self._system.has_format_3_model and not is_simple else self.simple_plans()[1]

    def simple_plans(self) -> list[Design]:
        return [
            self._fixed,
            replace(self._fixed, urgent_segments=1),
            replace(self._fixed, everywhere=0.3, twice=0.3, urgent_segments=1),
        ]

    def rivals(self) -> list[Design]:
        system = self._system
        by_hash = [rules.bounded_load, *[rules.url_hashed] * system.may_route_by_url]
        return [
            Everywhere(rule) for rule in (rules.hashed, *(by_hash if system.has_format_3_model else [rules.least_busy]))
        ]

    def finalists(self, scenarios: Scenarios, effort: float) -> list[Design]:
        """The plan that analysis favours, and variants in what analysis cannot see: chance, and how players react."""
        system = self._system
        if not system.has_format_3_model:
            can_tune = not (system.ladder or system.segments.sum() > MOST_TUNED_SEGMENTS)
            return [*self.simple_plans(), *[Everywhere(STARTS[1]), Everywhere(STARTS[4])] * can_tune]
        best, is_fixed_rate = Screen(*scenarios.for_analysis()).best(self._start, effort), not system.ladder
        at_once = replace(best, while_reloading="any-video")
        other_steps = FEW_STEP_DOWN + MANY_STEP_DOWN - best.stepping_down
        return [
            best,
            replace(best, everywhere=max(best.everywhere, 0.3), twice=max(best.twice, 0.3), unpinned_anywhere=True),
            replace(best, stepping_down=other_steps, admission="always"),
            at_once,
            *[replace(at_once, is_hashed=True)] * (is_fixed_rate and self._is_edge_short),
            replace(best, urgent_segments=1 - best.urgent_segments),
            Everywhere(rules.SecondHit(rules.bounded_load)),
            *[RoutedByUrl(best)] * system.may_route_by_url,
            replace(at_once, stepping_down=1, self_filled=max(best.self_filled, 0.4)),
        ]

    @cached_property
    def _is_edge_short(self) -> bool:
        bound = load_bound(Scenarios(self._system).anonymous)
        return bool(bound and any(link.load > 1 for link in bound.links if link.kind == "edge link"))

    @cached_property
    def _start(self) -> Pinned:
        system = self._system
        has_failures = bool(system.period and system.period.failures)
        return replace(
            self._fixed,
            stepping_down=MANY_STEP_DOWN if self._is_edge_short else FEW_STEP_DOWN,
            self_filled=0.1,
            shield_self_filled=0.1,
            admission="second-hit",
            # An urgent segment comes so fast that a player which adapts goes on to a rung that it cannot get.
            urgent_segments=int(not system.ladder),
            unpinned_anywhere=False,
            failure_weight=0.5 * has_failures,
            while_reloading="loaded-videos" if has_failures else "any-video",
        )


def best_plan(system: System, sigma_s: float, seed: int, effort: float) -> SearchedPlan:
    scenarios, listed = Scenarios(system), Shortlist(system)
    race, rivals = PeriodRace(scenarios, sigma_s, seed, effort * FINAL), listed.rivals()
    finalists = listed.finalists(scenarios, effort)
    log.info("Simulating the best plans beside the rules")
    scores = dict(race.run(finalists, rivals, effort * FINAL, at_least=2))
    design = _first_stable(system, race, [*scores, *finalists, *listed.simple_plans()])
    if score := scores.get(design):
        _warn_if_under_floor(system, score)
    best_rule = next(scores[one] for one in scores if one in rivals)
    history = [math.log(max(one.sdtp, 1e-300)) for one in (best_rule, score) if one]
    simple = _FoundWhenAsked(lambda: best_simple_plan(system, sigma_s, seed, effort).design)
    return SearchedPlan(race.plan(design), history, design, simple, is_tuned=False)


def best_simple_plan(system: System, sigma_s: float, seed: int, effort: float) -> DesignedPlan:
    race, designs = PeriodRace(Scenarios(system), sigma_s, seed, effort * FINAL), Shortlist(system).simple_plans()
    design = _first_stable(system, race, [*dict(race.run(designs, [], effort * SIMPLE)), *designs])
    return DesignedPlan(race.plan(design), [], design)


@dataclass(frozen=True)
class _FoundWhenAsked:
    """Only an explanation needs the best simple plan."""

    find: Callable[[], Design]

    @cached_property
    def _design(self) -> Design:
        with as_task():
            return self.find()

    def __str__(self) -> str:
        return str(self._design)

    def __call__(self, system: System) -> Plan:
        return self._design(system)


def _first_stable(system: System, race: PeriodRace, designs: list[Design]) -> Design:
    """The race plays a steady state for a while only, and a slight overload may not show in that time."""
    if system.period:
        return designs[0]
    errors = []
    for design in dict.fromkeys(designs):
        try:
            with as_task():
                stable_loads(system, race.plan(design))
        except UnstableError as error:
            errors.append(error)
        else:
            return design
    raise UnstableError(f"no stable plan was found. Under the best of {len(errors)}, {errors[0]}")


def _warn_if_under_floor(system: System, score: Standing) -> None:
    least = (system.ladder and system.ladder.min_mean_bits_per_s) or 0
    if score.mean_bits_per_s < (1 - SAME_BITRATE) * least:
        log.warning(
            "No plan was found that keeps the mean bitrate of %.3g Mbit/s that was asked for. This one has the "
            "highest, about %.3g Mbit/s.",
            least / 1e6,
            score.mean_bits_per_s / 1e6,
        )

"""The best of a few whole plans and the strong rules: for a network, a period, or a system too large to tune."""

import logging
import math
from dataclasses import replace

import numpy as np

from ...errors import UnstableError
from ...model.system import System
from ...progress import as_part, as_task, in_parts
from ..simulator.loads import stable_loads
from ..simulator.unlimited import wanted_rungs
from . import rules
from .design import Design, DesignedPlan, Everywhere, SearchedPlan
from .period_race import SAME_BITRATE, PeriodRace, Standing
from .pinning import Pinned
from .solve import MOST_TUNED_SEGMENTS, STARTS

log = logging.getLogger(__name__)

# Segments simulated: to rank the simple plans, and to rank the best of those among the others.
SIMPLE, FINAL = 20e6, 60e6


class Shortlist:
    """Each list has the likeliest winners first.

    A system with no key of format 3 gets no plan with one, since the testbed and the export cannot run those.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        wanted = np.ones((len(system.sites), 1))
        if system.ladder:
            wanted = wanted_rungs(system, rules.plan_everywhere_by(system, rules.bounded_load))
        self._fixed = Pinned(wanted)

    def likely(self, is_simple: bool) -> Design:
        may_fill = self._system.has_format_3_keys and not is_simple
        return replace(self._fixed, self_filled=0.1 * may_fill, urgent_segments=1)

    def simple_plans(self) -> list[Design]:
        return [
            self._fixed,
            replace(self._fixed, urgent_segments=1),
            replace(self._fixed, everywhere=0.3, twice=0.3, urgent_segments=1),
        ]

    def rivals(self) -> list[Design]:
        others = (rules.bounded_load, rules.url_hashed) if self._system.has_format_3_keys else (rules.least_busy,)
        return [Everywhere(rule) for rule in (rules.hashed, *others)]

    def other_plans(self) -> list[Design]:
        system, fixed, designs = self._system, self._fixed, list[Design]()
        if system.has_format_3_keys:
            designs += [
                self.likely(is_simple=False),
                replace(fixed, stepping_down=0.3, self_filled=0.3, admission="second-hit"),
                replace(fixed, stepping_down=0.3, twice=0.3, self_filled=0.1),
                Everywhere(rules.SecondHit(rules.bounded_load)),
            ]
        if not (system.period or system.ladder or system.segments.sum() > MOST_TUNED_SEGMENTS):
            designs += [Everywhere(STARTS[1]), Everywhere(STARTS[4])]
        return designs


def best_plan(system: System, sigma_s: float, seed: int, effort: float) -> SearchedPlan:
    race, listed = PeriodRace(system, sigma_s, seed, effort * (SIMPLE + FINAL)), Shortlist(system)
    simple_plans, others = listed.simple_plans(), listed.other_plans()
    with in_parts(2) as (first, second):
        with as_part(first):
            simple, simple_score = race.run(simple_plans, [], effort * SIMPLE)[0]
        log.info("Comparing the best simple plan with other plans and the rules")
        with as_part(second):
            scores = dict(race.run([simple, *others], listed.rivals(), effort * FINAL, at_least=2))
    design = _first_stable(system, race, [*scores, *others, *simple_plans])
    if score := scores.get(design):
        _warn_if_under_floor(system, score)
    history = [math.log(max(one.sdtp, 1e-300)) for one in (simple_score, score) if one]
    return SearchedPlan(race.plan(design), history, design, simple, is_tuned=False)


def best_simple_plan(system: System, sigma_s: float, seed: int, effort: float) -> DesignedPlan:
    """The one that `best_plan` finds on its way, unless that one is overloaded."""
    race, designs = PeriodRace(system, sigma_s, seed, effort * (SIMPLE + FINAL)), Shortlist(system).simple_plans()
    design = _first_stable(system, race, [*dict(race.run(designs, [], effort * SIMPLE)), *designs])
    return DesignedPlan(race.plan(design), [], design)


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

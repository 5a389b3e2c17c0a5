"""Choosing a pinned plan's levers by analysis, one at a time, so that only a few plans need to be simulated."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ...model.carry_over import carried_over
from ...model.plan import Plan
from ...model.system import System
from ..analytic.load_model import LoadModel
from ..analytic.peak_loads import WantedTraffic
from .pinning import Pinned
from .rules import bounded_load, plan_everywhere_by

# Demand varies by chance, so what would be lost of a little more counts too. The last is far beyond any forecast, and
# only decides among plans that lose nothing.
MORE_DEMAND, THEIR_WEIGHTS = (1, 1.1, 1.3, 2), (1, 0.5, 0.1, 0.002)
NEW_TITLES_WEIGHT, BEHIND_RULE_WEIGHT = 0.5, 10
WORTH_A_CHANGE = 0.02  # of the score
MOST_FAILURES = 4  # that are tried where any one cache may fail
# A plan costs about so much besides a unit for each rung of each title at each cache.
SETUP_WORK, WORK_AT_FULL_EFFORT = 100_000, 100e6


class Screen:
    def __init__(self, system: System, with_new_titles: System) -> None:
        self._system, self._forecast, self._changed = system, WantedTraffic(system), WantedTraffic(with_new_titles)

    def best(self, start: Pinned, effort: float) -> Pinned:
        system = self._system
        work = SETUP_WORK + len(system.videos) * len(system.caches) * start.wanted_rungs.shape[1]
        most = int(effort * WORK_AT_FULL_EFFORT / work)
        if most < 2:
            return start
        best, least = start, self.score(start)
        for change in islice(self._changes(), most - 1):
            if (score := self.score(design := replace(best, **change))) < (1 - WORTH_A_CHANGE) * least:
                best, least = design, score
        return best

    def score(self, design: Pinned) -> float:
        plan = design(self._system)
        on_forecast = _lost(self._forecast, plan)
        with_new = _lost(self._changed, carried_over(plan, self._system, self._changed.system))
        return on_forecast + NEW_TITLES_WEIGHT * with_new + BEHIND_RULE_WEIGHT * max(with_new - self._rules_loss, 0)

    @cached_property
    def _rules_loss(self) -> float:
        """With new titles, which a rule does not mind."""
        return _lost(self._changed, plan_everywhere_by(self._changed.system, bounded_load))

    def _changes(self) -> Iterator[dict[str, Any]]:
        """Those that gain most often come first, since the effort may not reach the rest."""
        period, has_choice = self._system.period, np.bincount(self._system.cache_sites).max() > 1
        yield from ({"self_filled": part} for part in (0.05, 0.25))
        if self._system.shield:
            yield {"shield_self_filled": 0.02}
        if has_choice:
            if period and period.failures:
                yield from ({"failure_weight": weight} for weight in (1, 0.15))
            yield from ({"unpinned_anywhere": True}, {"twice": 0.3}, {"everywhere": 0.3})
        yield from ({"self_filled": part} for part in (0.03, 0.45, 0.7))
        yield {"admission": "always"}
        if has_choice:
            yield from ({"twice": 0.6}, {"everywhere": 0.6}, {"everywhere": 1})


def _lost(wanted: WantedTraffic, plan: Plan) -> float:
    """The share of the wanted traffic, in the worst failure."""
    model, failures = LoadModel(wanted, plan), wanted.possible_failures()[:MOST_FAILURES]
    return float(max(model.lost_share(down, MORE_DEMAND) @ THEIR_WEIGHTS for down in failures))

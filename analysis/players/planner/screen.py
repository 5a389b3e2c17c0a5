"""Choosing a pinned plan's levers by analysis, one at a time, so that only a few plans need to be simulated."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.carry_over import carried_over
from ...model.system import System
from ...progress import report_progress
from .load_model import LoadModel
from .peak_loads import WantedTraffic
from .pinning import Pinned

# Demand varies by chance, so what would be lost of a little more counts too. The last is far beyond any forecast, and
# only decides among plans that lose nothing.
MORE_DEMAND, THEIR_WEIGHTS = (1, 1.1, 1.3, 2), (1, 0.5, 0.1, 0.002)
NEW_TITLES_WEIGHT = 0.5
WORTH_A_CHANGE = 0.02  # of the score
MOST_FAILURES = 4  # that are tried where any one cache may fail
# A plan costs about so much besides a unit for each rung of each title at each cache.
SETUP_WORK, WORK_AT_FULL_EFFORT = 100_000, 140e6

Change = dict[str, Any]


class Screen:
    def __init__(self, system: System, with_new_titles: System) -> None:
        self._system, self._wanted = system, [WantedTraffic(system), WantedTraffic(with_new_titles)]

    def best(self, start: Pinned, effort: float) -> Pinned:
        system = self._system
        work = SETUP_WORK + len(system.videos) * len(system.caches) * start.wanted_rungs.shape[1]
        most = int(effort * WORK_AT_FULL_EFFORT / work)
        if most < 2:
            return start
        best, least, tried, directions = start, self.score(start), 1, list(self._directions())
        for number, changes in enumerate(directions):
            report_progress(number, len(directions))
            for change in changes:
                if tried >= most:
                    return best
                score, tried = self.score(design := replace(best, **change)), tried + 1
                if score >= (1 - WORTH_A_CHANGE) * least:
                    break
                best, least = design, score
        return best

    def score(self, design: Pinned) -> float:
        """The share of the wanted traffic that is lost in the worst failure, on the forecast and with new titles."""
        plan, scores = design(self._system), []
        for wanted in self._wanted:
            model = LoadModel(wanted, carried_over(plan, self._system, wanted.system))
            failures = wanted.possible_failures()[:MOST_FAILURES]
            scores.append(max(model.lost_share(down, MORE_DEMAND) @ THEIR_WEIGHTS for down in failures))
        return float(np.average(scores, weights=[1, NEW_TITLES_WEIGHT]))

    def _directions(self) -> Iterator[list[Change]]:
        """Each is followed for as long as it gains."""
        period, has_choice = self._system.period, np.bincount(self._system.cache_sites).max() > 1
        yield [{"self_filled": part} for part in (0.2, 0.4, 0.7)]
        if has_choice:
            yield [{"unpinned_anywhere": True}]
            if period and period.failures:
                yield [{"failure_weight": 1}]
                yield [{"failure_weight": 0.15}]
            yield [{"twice": part} for part in (0.3, 0.6)]
            yield [{"everywhere": part} for part in (0.3, 0.6, 1)]
        yield [{"admission": "always"}]

"""The best placement, streams and split for the shortest queue, by simulation. Each site is planned alone."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import UnstableError
from ...interfaces.planner import Goal
from ...model.capacity import check_capacity
from ...model.plan import CachePlan, Plan, check_plan
from ...model.system import System
from ...players.planner.rules import single_site
from ..planner.baselines import Baseline
from ..planner.layout import to_plan
from ..planner.site import SiteArrays, sites_of
from ..planner.solve import solve
from .designs import Placement, Streams, layout_of, placements
from .simulator import ShortestQueues

TRIAL_SEGMENTS, TRIAL_VIEWINGS = 3e6, (2000, 50_000)  # at effort 1
FINAL_TRIAL = 8  # times as long
WORST_SHARE = 0.005  # of the viewings, whose lateness ranks plans that stall equally often, or never
STARTS = (Streams(0, 0, 0), Streams(-1.5, -1.5, 0), Streams(-3, -3, 0))
STEPS = (1.0, 0.5)
MOST_MOVES = 6  # of each step


class TrialScore(NamedTuple):
    """Lower is better, in this order."""

    backlog: int
    sdtp: float
    log_tail: float  # at σ, up to a constant, if the worst viewings' lateness falls off exponentially


def best_plan(system: System, goal: Goal) -> Plan:
    """`fasttrack`'s own placement and streams are a candidate, so that the rule is not judged by a poorer plan."""
    check_capacity(system)
    sites, others = sites_of(system), []
    with suppress(UnstableError):
        others.append(solve(system, Baseline(), goal).plan)
    unplanned = to_plan(system, [])
    parts = {part.name: part for part in unplanned.caches}
    for site in sites:
        parts |= {part.name: part for part in _SiteSearch(site, goal).best(others).caches}
    plan = _shortest_queue(list(parts.values()))
    check_plan(system, plan)
    return plan


def _shortest_queue(parts: list[CachePlan]) -> Plan:
    return Plan(format=4, routing="shortest-queue", caches=parts)


class _SiteSearch:
    """All trials have the same arrivals."""

    def __init__(self, site: SiteArrays, goal: Goal) -> None:
        self._site, self._goal = site, goal
        self._system = single_site(site.system, [one.name for one in site.system.sites].index(site.name))
        self._weights = np.zeros(len(site.system.videos))
        self._weights[site.videos] = site.importance / site.rates_per_s
        usual = np.clip(TRIAL_SEGMENTS * site.rates_per_s.sum() / site.traffic.sum(), *TRIAL_VIEWINGS)
        self._viewings = max(round(usual * goal.effort), TRIAL_VIEWINGS[0])
        self._scores: dict[int, TrialScore] = {}

    def best(self, others: list[Plan]) -> Plan:
        """Raises an UnstableError if even the best is overloaded."""
        plans = [
            self._descend(placement, min(STARTS, key=partial(self._scored, placement)))
            for placement in placements(self._site)
        ]
        names = {cache.name for cache in self._system.caches}
        plans += [_shortest_queue([part for part in plan.caches if part.name in names]) for plan in others]
        trials = [(*self._trial(plan, FINAL_TRIAL * self._viewings), plan) for plan in plans]
        _, queues, plan = min(trials, key=lambda trial: trial[0])
        queues.check_stable()
        return plan

    def _descend(self, placement: Placement, streams: Streams) -> Plan:
        """A compass search."""
        for step in STEPS:
            moves = step * np.vstack([np.zeros(3), np.diag([1, 1, 0.5]), -np.diag([1, 1, 0.5])])
            for _ in range(MOST_MOVES):
                nearby = [Streams(*moved) for moved in moves + streams]
                if (streams := min(nearby, key=partial(self._scored, placement))) == nearby[0]:
                    break
        return self._plan(placement, streams)

    def _scored(self, placement: Placement, streams: Streams) -> TrialScore:
        layout = layout_of(self._site, placement, streams)
        tables = layout.access, layout.cached, layout.copies * (layout.share > 0), layout.share
        if (key := hash(tuple(table.tobytes() for table in tables))) not in self._scores:
            self._scores[key], _ = self._trial(self._plan(placement, streams), self._viewings)
        return self._scores[key]

    def _plan(self, placement: Placement, streams: Streams) -> Plan:
        return _shortest_queue(to_plan(self._system, [(self._site, layout_of(self._site, placement, streams))]).caches)

    def _trial(self, plan: Plan, viewings: int) -> tuple[TrialScore, ShortestQueues]:
        queues = ShortestQueues(self._system, plan, self._goal.seed)
        queues.warm_up(max(viewings // 10, 5 * queues.streams))
        video, late_s = map(np.concatenate, zip(*queues.run(viewings), strict=True))
        sdtp = np.average(late_s > self._goal.sigma_s, weights=self._weights[video])
        worst_s = np.sort(late_s)[-round(WORST_SHARE * viewings) :]
        log_tail = (worst_s[0] - self._goal.sigma_s) / max(worst_s.mean() - worst_s[0], 1e-9)
        return TrialScore(int(queues.backlog.sum()), float(sdtp), float(log_tail)), queues

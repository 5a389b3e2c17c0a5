"""The paper's algorithm: alternating inner convex approximation (NOVA) over scheduling, t, shares and placement.

A block's step minimizes the gradient's linear model plus a proximal term over the block's constraints. The
proximal weight is raised until the step is feasible and lowers the objective, and eased after each success.
Where the objective is a sum over caches or videos, each has a weight of its own.
"""

import logging
from collections.abc import Callable

import numpy as np

from ....model.distributions import Floats
from ....parallel import stop_if_cancelled
from ..baselines import equal_access, equal_split
from ..layout import TINY, Layout
from ..problem import Problem
from ..throughput import HIGHEST_LOAD, nearest_stable_access, nearest_stable_split
from .bound import AllSites, Bound, Queues, Variables

FIRST_T = 0.01
ITERATIONS = 300
SETTLED = 1e-3  # the relative fall over PATIENCE iterations at which a stage ends
PATIENCE = 10
# A t at the edge of its range blocks every other step, so the range opens in stages: how much of it is allowed, and
# the part of the iterations by which the stage ends.
STAGES = ((0.7, 0.55), (0.85, 0.8), (0.95, 0.92), (1.0, 1.0))
_RAISES = np.geomspace(1e-4, 1, 12)
log = logging.getLogger(__name__)


class Overload:
    """How far the loads are from stable: the objective that moves the paper's start to a feasible one."""

    def __init__(self, all_sites: AllSites, point: Variables) -> None:
        self.point, self.queues = point, Queues(all_sites, point)
        self.excess = np.maximum(self.queues.loads - (HIGHEST_LOAD - 0.02), 0)
        self.by_cache = (self.excess**2).sum(axis=(0, 2))
        self.total = float(self.by_cache.sum())

    def route_costs(self, cached: Floats) -> Floats:
        queues = self.queues
        return (2 * self.excess * queues.mean_s * queues.offered * queues.all_sites.segments(cached)).sum(axis=0)


def minimize_bound(problems: list[Problem], fixed_t: float | None, effort: float) -> tuple[list[Layout], list[float]]:
    """The layouts, and the logarithm of the objective at the start and after each iteration."""
    all_sites = AllSites(problems)
    point = feasible_start(all_sites, fixed_t or FIRST_T)
    if not point.t.all():
        return all_sites.layouts(point), []
    search = Nova(all_sites, Bound(all_sites, point), fixed_t)
    history = [search.value.total]
    for t_range, end in STAGES:
        search.t_range, first = t_range, len(history)
        while len(history) <= max(1, round(end * ITERATIONS * effort)):
            search.iterate()
            history.append(search.value.total)
            if len(history) - first >= PATIENCE and history[-1 - PATIENCE] - history[-1] < SETTLED:
                break
    if fixed_t and search.value.point.t[0] < fixed_t:
        log.warning("t = %g is not feasible here, so t is held at %.3g.", fixed_t, search.value.point.t[0])
    return all_sites.layouts(search.value.point), history


def feasible_start(all_sites: AllSites, t: float) -> Variables:
    """The paper's start, moved only as far as it takes to be feasible. Its t is 0 if it cannot be made stable."""
    access, splits = np.zeros(all_sites.allowed.shape), []
    for number, problem in enumerate(all_sites.problems):
        site = problem.site
        chances = problem.access_by(nearest_stable_access(site, equal_access(site))[:, None] + 1e-12)
        access[np.ix_(all_sites.site_of == number, all_sites.classes[site.videos])] = chances
        splits.append(nearest_stable_split(site, equal_split(site)) if problem.split is None else problem.split)
    fraction = np.minimum(all_sites.capacities / ((all_sites.allowed * all_sites.lengths) @ all_sites.counts + TINY), 1)
    cached = np.where(all_sites.pinned < 0, np.floor(fraction[:, None] * all_sites.lengths), all_sites.pinned)
    point = Variables(access, cached, np.concatenate(splits)[:, None], np.zeros(len(all_sites.lengths)))
    search = Nova(all_sites, Overload(all_sites, point))
    for _ in range(ITERATIONS):
        if search.value.queues.loads.max() <= HIGHEST_LOAD:
            break
        search.iterate()
    # Halving keeps t off the edge of its range, where the bound is infinite.
    highest = search.value.queues.highest_feasible(1.1 * t * 0.5 ** np.arange(40.0)[::-1])
    return search.value.point._replace(t=np.full_like(point.t, min(t, highest / 1.1)))


class Nova:
    def __init__(self, all_sites: AllSites, value: Bound | Overload, fixed_t: float | None = None) -> None:
        self.all_sites, self.value, self.fixed_t = all_sites, value, fixed_t
        self.t_range = 1.0
        caches, videos = all_sites.allowed.shape
        # The inverse of each proximal weight, as the length of the step that it gives.
        self.reach = {
            "access": np.full(1, 0.02),
            "t": np.full(videos, 0.2),
            "split": np.full((caches, 1), 0.02),
            "cached": np.full((caches, 1), 2.0),
        }

    def iterate(self) -> None:
        stop_if_cancelled()
        problem = self.all_sites.problems[0]
        if problem.access is None:
            self._step_access()
        if isinstance(self.value, Bound):
            self._step_t(self.value)
        if problem.split is None:
            self._step_split()
        if (self.all_sites.pinned < 0).any():
            self._step_placement()

    def _step_access(self) -> None:
        all_sites, access = self.all_sites, self.value.point.access
        sites = [all_sites.site_of == number for number in range(len(all_sites.problems))]
        slopes = self.value.route_costs(self.value.point.cached) / all_sites.counts
        for caches in sites:
            slopes[caches] -= (slopes * access)[caches].sum(axis=0)
        slopes = np.clip(slopes / (np.abs(slopes[access > 0]).max() + 1e-100), -1e6, 1e6)

        def propose(reach: Floats) -> Floats:
            moved = np.where(all_sites.allowed, access - reach * slopes, -1e12)
            return np.vstack([_onto_simplex(moved[caches]) for caches in sites]) * all_sites.allowed

        self._step("access", propose, lambda value: np.array([value.total]), 1e-9, 10.0)

    def _step_t(self, bound: Bound) -> None:
        t = bound.point.t
        ceiling = self.t_range * bound.queues.highest_feasible(t.max() / self.t_range * (1 + _RAISES))
        ceiling = max(t.max(), ceiling)
        if self.fixed_t:
            # An infeasible t was lowered at the start; it returns as soon as the other blocks make room.
            if t[0] < min(self.fixed_t, ceiling):
                self._accept(t=np.full_like(t, min(self.fixed_t, ceiling)))
            return
        downhill = np.where(
            Bound(self.all_sites, bound.point._replace(t=t * (1 - 1e-6))).by_video < bound.by_video, -1, 1
        )

        def by_video(value: Bound | Overload) -> Floats:
            assert isinstance(value, Bound)
            return value.by_video

        self._step("t", lambda reach: np.minimum(t * (1 + downhill * reach), ceiling), by_video, 1e-5, 0.7)

    def _step_split(self) -> None:
        split, both = self.value.point.split, self.all_sites.streams.all(axis=1, keepdims=True)
        downhill = np.where(_by_cache(self._at(split=split + 1e-7)) < _by_cache(self.value), 1, -1)

        def propose(reach: Floats) -> Floats:
            return np.where(both, np.clip(split + downhill * reach, 1e-4, 1 - 1e-4), split)

        self._step("split", propose, _by_cache, 1e-5, 0.3)

    def _step_placement(self) -> None:
        """The relaxed step is rounded before it is tried, so that every iterate has whole segments."""
        all_sites, point = self.all_sites, self.value.point
        lowest = np.maximum(all_sites.pinned, 0)
        highest = np.where(all_sites.pinned < 0, all_sites.lengths, all_sites.pinned)
        fewer, more = np.maximum(point.cached - 1, lowest), np.minimum(point.cached + 1, highest)
        rise = self.value.route_costs(more) - self.value.route_costs(fewer)
        slopes = point.access * rise / np.maximum(more - fewer, 1) / all_sites.counts
        movable = np.where(slopes > 0, fewer, more) != point.cached
        slopes = np.clip(slopes / (np.abs(slopes * movable).max(axis=1, keepdims=True) + 1e-100), -1e3, 1e3)

        def propose(reach: Floats) -> Floats:
            def lowered(price: Floats) -> Floats:
                return np.clip(np.round(point.cached - reach * slopes - price), lowest, highest)

            cheap, dear = np.zeros_like(reach), 1e3 * reach + all_sites.lengths.max()
            for _ in range(32):
                price = (cheap + dear) / 2
                fits = (lowered(price) @ all_sites.counts <= all_sites.capacities)[:, None]
                cheap, dear = np.where(fits, cheap, price), np.where(fits, price, dear)
            return lowered(dear)

        self._step("cached", propose, _by_cache, 0.51, all_sites.lengths.max())

    def _step(
        self,
        block: str,
        propose: Callable[[Floats], Floats],
        parts_of: Callable[[Bound | Overload], Floats],
        min_reach: float,
        max_reach: float,
    ) -> None:
        """Take the step for each part of the objective that it lowers, with shorter ones until some part falls."""
        current = getattr(self.value.point, block)
        for _ in range(5):
            reach = self.reach[block]
            trial = self._at(**{block: propose(reach)})
            moved = getattr(trial.point, block)
            lower = parts_of(trial) < parts_of(self.value)
            # Rounding can cancel a short step of the placement altogether.
            stuck = (moved == current).all(axis=1, keepdims=True) if block == "cached" else False
            self.reach[block] = np.clip(reach * np.where(lower | stuck, 1.6, 0.4), min_reach, max_reach)
            if lower.all() and trial.total < self.value.total:
                self.value = trial
                return
            if lower.any():
                self._accept(**{block: np.where(lower, moved, current)})
                return
            if (self.reach[block] == reach).all():
                return

    def _at(self, **blocks: Floats) -> Bound | Overload:
        return type(self.value)(self.all_sites, self.value.point._replace(**blocks))

    def _accept(self, **blocks: Floats) -> None:
        trial = self._at(**blocks)
        if trial.total < self.value.total:
            self.value = trial


def _by_cache(value: Bound | Overload) -> Floats:
    return value.by_cache[:, None]


def _onto_simplex(columns: Floats) -> Floats:
    """The nearest chances that sum to 1, column by column."""
    falling = np.sort(columns, axis=0)[::-1]
    level = ((np.cumsum(falling, axis=0) - 1) / np.arange(1, len(columns) + 1)[:, None]).max(axis=0)
    chances = np.where(columns > level + 1e-9, columns - level, 0)
    return chances / chances.sum(axis=0)

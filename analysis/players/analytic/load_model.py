"""A plan's traffic through a period without simulation, and how much of it the links cannot carry.

Each moment is taken as a steady state: pins hit, and what fills itself follows Che's approximation.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.distributions import Floats
from ...model.links import AFTER_SITES
from ...model.plan_records import BY_HASH, Plan
from ...model.rungs import held_segments
from ...model.scaling import with_rates
from ...model.system import System
from ..simulator.miss_ratios import miss_ratios
from ..simulator.routes import estimated_routes
from ..simulator.traffic import Traffic
from .peak_loads import FILLED, FROM_ORIGIN, SENT, Down, WantedTraffic


class LoadModel:
    def __init__(self, wanted: WantedTraffic, plan: Plan) -> None:
        self._wanted, self._plan = wanted, plan
        self._steady: dict[tuple[tuple[int, ...], int], Floats] = {}

    def traffic(self, down: Down) -> Floats:
        """As [time, SENT or FILLED or FROM_ORIGIN, cache]."""
        wanted, traffic = self._wanted, np.zeros((len(down), 3, down.shape[1]))
        amounts = np.concatenate([wanted.factors[..., None], wanted.premiere_rates], axis=2)[:, wanted.sites]
        for dead in np.unique(down, axis=0):
            now, is_hit = (down == dead).all(axis=1), wanted.members @ (dead @ wanted.members)
            for moment, part in self._moments():
                steady = np.where(is_hit, self._without(self._alike(dead), moment), self._without((), moment))
                traffic[now] += np.einsum("t,tcd,dkc->tkc", part[now], amounts[now], steady)
        return traffic

    def lost_share(self, down: Down, times: Sequence[float]) -> Floats:
        """Of each so many times the wanted traffic, what is over the most that the links can carry.

        That is a linear program, but the links form a tree. So hits go first, then the shield's, and then the rest.
        """
        wanted, traffic, caches = self._wanted, self.traffic(down), down.shape[1]
        sent, filled, from_origin = np.einsum("m,tkc->kmtc", times, traffic)
        edge, origin, uplinks, (shield_edge, *to_origin) = np.split(wanted.speeds, [caches, 2 * caches, -AFTER_SITES])
        hits = np.minimum(sent - filled, edge)
        spare = np.minimum(edge - hits, origin)
        near, far = (np.minimum(own, spare) @ wanted.members for own in (filled - from_origin, filled))
        near, far = (np.minimum(own, uplinks).sum(axis=-1) for own in (near, far))
        carried = hits.sum(axis=-1) + np.minimum(np.minimum(far, near + min(to_origin)), shield_edge)
        asked = np.outer(times, self.traffic(down & False)[:, SENT].sum(axis=1))
        return np.maximum(asked - carried, 0) @ wanted.weights / np.maximum(asked @ wanted.weights, 1e-300)

    def _moments(self) -> list[tuple[int, Floats]]:
        """Whose routes are used, and their part at each time. A premiere makes bounded-load move other titles."""
        crowd = self._wanted.premiere_rates.sum(axis=(1, 2))
        if self._plan.routing != "bounded-load" or not crowd.any():
            return [(self._wanted.peak, np.ones(len(crowd)))]
        return [(int(crowd.argmax()), crowd / crowd.max()), (int(crowd.argmin()), 1 - crowd / crowd.max())]

    def _alike(self, dead: np.ndarray) -> tuple[int, ...]:
        """Where any one may fail, the same cache of every site is taken out, so that one estimate serves them all."""
        period, members = self._wanted.system.period, self._wanted.members
        if dead.any() and period and period.loses_any_one_cache:
            places = (members.cumsum(axis=0) * members).sum(axis=1)
            dead = places == places[dead.argmax()]
        return tuple(np.flatnonzero(dead).tolist())

    def _without(self, dead: tuple[int, ...], moment: int) -> Floats:
        """As [the usual demand, then each premiere at 1 viewing a second; kind of traffic; cache]."""
        if (dead, moment) not in self._steady:
            living = np.delete(np.arange(len(self._plan.caches)), dead)
            found = self._steady[dead, moment] = np.zeros((1 + len(self._wanted.premieres), 3, len(self._plan.caches)))
            if len(living):
                found[..., living] = self._estimate(*_of_caches(self._wanted.system, self._plan, living), moment)
        return self._steady[dead, moment]

    def _estimate(self, system: System, plan: Plan, moment: int) -> Floats:
        """A premiere's viewers follow one another, so they hit in any room that fills itself."""
        wanted, sites = self._wanted, system.cache_sites
        is_served = np.isin(np.arange(len(system.sites)), sites)[:, None]
        usual = system.rates_per_s * is_served
        at_peak = usual * np.maximum(wanted.factors[moment], 1e-9)[:, None]
        at_peak[:, wanted.premieres] += (wanted.premiere_rates[moment] + 1e-9) * is_served
        routes = estimated_routes(with_rates(system, at_peak), plan)
        chances = routes.rates_per_s / np.maximum(at_peak[sites], 1e-300)
        routes = replace(routes, rates_per_s=chances * usual[sites])
        ratios = miss_ratios(system, plan, routes, wanted.rungs, 0.0, wanted.blocks)
        fills_itself = [
            bool(part.eviction) and held_segments(system, part) < cache.capacity_segments
            for cache, part in zip(system.caches, plan.caches, strict=True)
        ]
        all_missed = np.ones((len(sites), 1))
        sent, unpinned = Traffic(system, plan, routes, wanted.rungs, all_missed, all_missed).sizes
        found = np.zeros((1 + len(wanted.premieres), 3, len(sites)))
        found[0] = (routes.rates_per_s * [sent, unpinned, unpinned]).sum(axis=2)
        found[0, [FILLED, FROM_ORIGIN]] *= [ratios.filled, ratios.from_origin]
        found[1:, SENT] = (chances * sent)[:, wanted.premieres].T
        found[1:, FILLED] = (chances * unpinned)[:, wanted.premieres].T * np.logical_not(fills_itself)
        found[1:, FROM_ORIGIN] = found[1:, FILLED] * (not system.shield)
        return found


def _of_caches(system: System, plan: Plan, living: np.ndarray) -> tuple[System, Plan]:
    """A title with no cache left goes to its fallback, or failing that to one of its site's at random."""
    if len(living) == len(system.caches):
        return system, plan
    system = system.model_copy(update={"caches": [system.caches[at] for at in living]})
    parts = [plan.caches[at] for at in living]
    if plan.routing not in BY_HASH:
        access, same_site = np.array([part.access for part in parts]), system.cache_sites[:, None] == system.cache_sites
        fallback = np.array([np.broadcast_to(part.fallback or 0, access.shape[1]) for part in parts])
        speeds = np.array([[1 / cache.edge_link.work_s] for cache in system.caches])
        draws = np.random.default_rng(0).exponential(size=access.shape) / speeds
        hashed = np.array([own == draws[peers].min(axis=0) for own, peers in zip(draws, same_site, strict=True)])
        for others in (fallback, hashed):
            access = np.where(same_site @ access > 0, access, others)
        access = access / (same_site @ access)
        parts = [part.model_copy(update={"access": own.tolist()}) for part, own in zip(parts, access, strict=True)]
    return system, plan.model_copy(update={"caches": parts})

"""At what rate each cache is asked for each video, in the steady state."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...compiling import in_place
from ...model.distributions import Floats, Ints
from ...model.plan import Plan
from ...model.streams import access_of, cache_rates
from ...model.system import System
from ...plugins.code_record import CodeRecord
from .network import arrivals_of
from .routing import BALANCE_FACTOR, hash_rank

ROUTED_VIEWINGS = 100_000  # these give a simulated load to about 1%
MOST_UNSEEN = 5e-4  # a sample stands for each video only if it misses no more than this share of the viewings
ROUNDS = 40


@dataclass(frozen=True)
class RoutedDemand:
    rates_per_s: Floats  # [cache, video]: of the viewings that ask a cache for anything
    coverage: Floats  # [cache]: the part of their segments that they ask it for; under 1 where URLs are hashed
    is_estimated: bool = False


def routes_of(system: System, plan: Plan, effort: float = 1) -> RoutedDemand:
    if plan.routing == "least-busy" and sees_nearly_all(system.rates_per_s, ROUTED_VIEWINGS):
        return RoutedDemand(_simulated(system, plan, effort), np.ones(len(system.caches)))
    return estimated_routes(system, plan, effort)


def estimated_routes(system: System, plan: Plan, effort: float = 1) -> RoutedDemand:
    """By formulas, but for a user's rule. That has none, so a sample is routed even if it misses many videos."""
    whole = np.ones(len(system.caches))
    if isinstance(plan.routing, CodeRecord):
        is_estimated = not sees_nearly_all(system.rates_per_s, ROUTED_VIEWINGS)
        return RoutedDemand(_simulated(system, plan, effort), whole, is_estimated)
    if plan.routing == "random":
        return RoutedDemand(cache_rates(system, plan), whole)
    if plan.routing == "url-hashed":
        return RoutedDemand(system.rates_per_s[system.cache_sites], access_of(system, plan)[:, 0], is_estimated=True)
    access, rates = access_of(system, plan), np.zeros((len(system.caches), len(system.videos)))
    viewers = system.rates_per_s * system.watched_segments * system.segment_s
    speeds = np.array([1 / cache.edge_link.work_s for cache in system.caches])
    for site in np.flatnonzero(viewers.any(axis=1)):
        own = np.flatnonzero(system.cache_sites == site)
        due = speeds[own] / speeds[own].sum()
        if plan.routing == "least-busy":
            chances = _balanced(access[own] > 0, viewers[site], due)
        else:
            chances = _overflowing(_ranks(system, own, due), viewers[site], due)
        rates[own] = chances * system.rates_per_s[site]
    return RoutedDemand(rates, whole, is_estimated=True)


def routed_rates(system: System, plan: Plan) -> Floats:
    """Viewings a second as [cache, video]."""
    routes = routes_of(system, plan)
    return routes.rates_per_s * routes.coverage[:, None]


def sees_nearly_all(rates_per_s: Floats, viewings: float) -> bool:
    shares = rates_per_s / rates_per_s.sum()
    return bool((shares * np.exp(-viewings * shares)).sum() <= MOST_UNSEEN)


def _simulated(system: System, plan: Plan, effort: float) -> Floats:
    by_access, sites = cache_rates(system, plan), system.cache_sites
    counts, arrivals = np.zeros(by_access.shape), arrivals_of(system, plan, seed=0)
    for _ in range(math.ceil(effort)):
        viewings = arrivals.draw(round(min(effort, 1) * ROUTED_VIEWINGS))
        np.add.at(counts, (viewings.cache, viewings.video), 1)
    at_site = (sites[:, None] == sites) @ counts
    return np.where(at_site > 0, system.rates_per_s[sites] * counts / np.maximum(at_site, 1), by_access)


def _balanced(allowed: np.ndarray, viewers: Floats, due: Floats) -> Floats:
    """Least-busy routing evens the caches out as far as `allowed` lets it. A cache that is too busy loses appeal."""
    options, appeal = allowed.astype(float), due.copy()
    for _ in range(5 * ROUNDS):
        busy = appeal * (options @ (viewers / np.maximum(appeal @ options, 1e-300))) / due
        appeal = np.maximum(appeal / np.maximum(busy / busy.max(), 0.1), 1e-100)
        appeal /= appeal.max()
    return options * appeal[:, None] / np.maximum(appeal @ options, 1e-300)


def _ranks(system: System, caches: Ints, due: Floats) -> Ints:
    """By the simulator's own hash, since it matters where the few most viewed videos land."""
    draws = np.empty((len(caches), len(system.videos)))
    _hash_all(draws, caches, due)
    return np.argsort(draws, axis=0)


@in_place
def _hash_all(draws: Floats, caches: Ints, weights: Floats) -> None:
    for at in range(len(caches)):
        for video in range(draws.shape[1]):
            draws[at, video] = hash_rank(0, video, caches[at], weights[at])


def _overflowing(ranks: Ints, viewers: Floats, due: Floats) -> Floats:
    """Bounded-load routing, as a loss network: a full cache passes a viewing on to its title's next one.

    `ranks` is [choice, video]. The chance that each cache is full is Erlang's fixed point.
    """
    limits, full = BALANCE_FACTOR * due * viewers.sum() + 0.5, np.zeros(len(due))
    for _ in range(ROUNDS):
        reaching = np.vstack([np.ones(len(viewers)), full[ranks[:-1]].cumprod(axis=0)])
        offered = np.bincount(ranks.ravel(), (reaching * viewers).ravel(), len(due)).astype(float)
        if np.abs((found := _erlang_loss(offered, limits)) - full).max() < 1e-4:
            break
        full = found
    chances = np.zeros(ranks.shape)
    np.put_along_axis(chances, ranks, reaching * (1 - full[ranks]), axis=0)
    return chances / chances.sum(axis=0)


def _erlang_loss(offered: Floats, places: Floats) -> Floats:
    offered = np.maximum(offered, 1e-300)
    exactly = np.exp(places * np.log(offered) - offered - special.gammaln(places + 1))
    # Far over the limit both terms underflow, and the loss is the excess.
    return np.maximum(
        exactly / np.maximum(special.gammaincc(places + 1, offered), 1e-300), 1 - places / np.maximum(offered, places)
    )

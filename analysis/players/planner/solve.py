"""The best plan for players that a search finds."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from ...errors import UnstableError
from ...interfaces.planner import Planned
from ...model.system import System
from . import rules
from .race import Entry, entry_for, mean_bits_per_s, race, shortfall, stable_entries
from .recipe import Recipe
from .rules import Rule
from .tune import tuned

log = logging.getLogger(__name__)

# Segments simulated for one site: to rank the simple plans, to rank the starts, to tune, and to pick the winner.
SIMPLE, STARTING, TUNING, FINAL = 24e6, 12e6, 130e6, 70e6
LADDER_EFFORT = 0.5  # a segment takes twice as long to simulate when its rung is chosen
STARTS = [
    Recipe(copied, anywhere=anywhere, first_bonus=first_bonus, urgent_segments=2)
    for copied, anywhere, first_bonus in [(0, 0, 0), (0, 0.3, 0), (0, 0.3, 4), (0.25, 0.5, 1), (0.5, 1, 3), (0.8, 1, 4)]
]
# An urgent segment comes so fast that a player which adapts may go on to a rung that the shared link cannot carry.
LADDER_STARTS = [
    *STARTS[::2],
    *(replace(recipe, urgent_segments=0) for recipe in STARTS),
    *(replace(recipe, self_filling=1, urgent_segments=urgent) for recipe in STARTS[::2] for urgent in (0, 1)),
]


@dataclass(frozen=True)
class SearchedPlan(Planned):
    """The lists are over the sites with caches. The history has the best score before tuning and after."""

    rules: list[Rule]  # they also make a plan for a system with other rates
    simple_rules: list[Rule]  # the best of `SIMPLE_RULES`


def best_plan(system: System, sigma_s: float, seed: int, effort: float) -> SearchedPlan:
    sites, chosen, simple, scores = rules.sites_with_caches(system), [], [], np.zeros(2)
    for site in sites:
        log.info("Planning the site '%s' for players", site.sites[0].name)
        winner, plain, found = _search(site, sigma_s, seed, effort / math.sqrt(len(sites)))
        chosen.append(winner)
        simple.append(plain)
        scores += found * (site.rates_per_s @ site.weights).sum() / (system.rates_per_s @ system.weights).sum()
    return SearchedPlan(rules.plan_by(system, chosen), np.log(np.maximum(scores, 1e-300)).tolist(), chosen, simple)


def _search(site: System, sigma_s: float, seed: int, effort: float) -> tuple[Rule, Rule, np.ndarray]:
    """The best rule, the best simple one, and the best score before tuning and after."""
    fallback = rules.SIMPLE_RULES[0]
    if not site.rates_per_s.any():
        return fallback, fallback, np.zeros(2)
    if not (site.rates_per_s @ site.weights).any():  # its viewers do not count, but its plan must be stable
        site = site.model_copy(update={"videos": [video.model_copy(update={"weight": 1}) for video in site.videos]})
    recipes = STARTS
    if site.ladder:
        site, effort, recipes = _with_least_bitrate(site), effort * LADDER_EFFORT, LADDER_STARTS
    simple, starts = (
        race(site, entries, sigma_s, 3 * seed, effort * segments) if entries else []
        for candidates, segments in ((rules.SIMPLE_RULES, SIMPLE), (recipes, STARTING))
        for entries in [stable_entries(site, candidates)]
    )
    if not (simple or starts):
        raise UnstableError(f"no stable plan was found. With each video on one cache, {entry_for(site, STARTS[0])}")
    # Of equal plans the earlier wins, so the simple ones come first.
    finalists = [entry.rule for _, entry in simple[:2] + starts[:1]]
    if starts:
        finalists += tuned(site, [entry for _, entry in starts], sigma_s, 3 * seed + 1, effort * TUNING)
    if site.ladder:
        finalists += [rules.hashed, rules.least_busy]  # the simple plans have urgent segments, and these have none
    elif all(cache.hit_streams and cache.miss_streams for cache in site.caches):
        finalists.append(rules.Reserved(finalists[-1]))
    log.info("  choosing among the best %d plans", len(finalists))
    best, winner = race(site, stable_entries(site, finalists), sigma_s, 3 * seed + 2, effort * FINAL)[0]
    if shortfall(site, winner.loads):
        raise UnstableError(
            f"no plan was found that keeps the mean bitrate asked for at site '{site.sites[0].name}'. The highest is "
            f"{mean_bits_per_s(site, winner.loads) / 1e6:.3g} Mbit/s. Lower min_mean_bits_per_s, or speed up the links."
        )
    first = min(ranked[0][0] for ranked in (simple, starts) if ranked)
    return winner.rule, simple[0][1].rule if simple else fallback, np.array([first, best])


def _with_least_bitrate(site: System) -> System:
    """Unless the user sets one, a plan may not give players less than `hashed` does."""
    assert site.ladder
    if site.ladder.min_mean_bits_per_s is not None or not isinstance(usual := entry_for(site, rules.hashed), Entry):
        return site
    ladder = site.ladder.model_copy(update={"min_mean_bits_per_s": mean_bits_per_s(site, usual.loads)})
    return site.model_copy(update={"ladder": ladder})

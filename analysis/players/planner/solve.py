"""The best plan for players that a search finds, site by site: for a small system in its steady state."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import UnstableError
from ...model.system import System
from ...progress import as_part, in_parts
from . import rules
from .design import BySite, DesignedPlan, SearchedPlan
from .race import MIN_VIEWINGS, Entry, entry_for, mean_bits_per_s, race, shortfall, stable_entries
from .recipe import Recipe
from .rules import Rule
from .tune import tuned

log = logging.getLogger(__name__)

# Segments simulated for one site: to rank the simple plans, to rank the starts, to tune, and to pick the winner.
SIMPLE, STARTING, TUNING, FINAL = 24e6, 12e6, 130e6, 70e6
LADDER_EFFORT = 0.5  # a segment takes twice as long to simulate when its rung is chosen
# A search has about so many trials. At their shortest they may take a few times its budget, or a few seconds.
TRIALS, OVER_BUDGET, ALWAYS_ALLOWED = 150, 4, 40e6
PLACING_SEGMENTS = 10  # placing one video at one cache takes about as long as simulating so many
MOST_TUNED_SEGMENTS = 2_000_000  # a recipe has work for each segment of the catalogue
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


def is_worth_tuning(system: System, effort: float) -> bool:
    """Whether sites can be tuned one by one in about the time that the effort allows, even the shortest trials."""
    if system.has_separate_fills or system.segments.sum() > MOST_TUNED_SEGMENTS:
        return False
    sites = rules.sites_with_caches(system)
    allowed = max(OVER_BUDGET * effort * (SIMPLE + STARTING + TUNING + FINAL) * math.sqrt(len(sites)), ALWAYS_ALLOWED)
    return TRIALS * sum(_shortest_trial(site) for site in sites if site.rates_per_s.any()) <= allowed


def _shortest_trial(site: System) -> float:
    """In segments. The site fills with viewers, and the last that count must finish."""
    viewings = MIN_VIEWINGS + 2 * float(site.rates_per_s.sum()) * site.longest_viewing_s
    placing = PLACING_SEGMENTS * len(site.videos) * len(site.caches)
    return (viewings * site.segments_per_viewing + placing) / (LADDER_EFFORT if site.ladder else 1)


def best_plan(system: System, sigma_s: float, seed: int, effort: float) -> SearchedPlan:
    sites, chosen, simple, scores = rules.sites_with_caches(system), [], [], np.zeros(2)
    with in_parts(len(sites)) as parts:
        for site, part in zip(sites, parts, strict=True):
            log.info("Planning the site '%s' for players", site.sites[0].name)
            with as_part(part):
                winner, plain, found = _search(site, sigma_s, seed, effort / math.sqrt(len(sites)))
            chosen.append(winner)
            simple.append(plain)
            scores += found * (site.rates_per_s @ site.weights).sum() / (system.rates_per_s @ system.weights).sum()
    design = BySite(chosen)
    return SearchedPlan(design(system), np.log(np.maximum(scores, 1e-300)).tolist(), design, BySite(simple), True)


def best_simple_plan(system: System, sigma_s: float, seed: int, effort: float) -> DesignedPlan:
    """The one that `best_plan` finds on its way."""
    sites, chosen = rules.sites_with_caches(system), []
    with in_parts(len(sites)) as parts:
        for site, part in zip(sites, parts, strict=True):
            ranked, simple = [], rules.simple_rules_at(site)
            if site.rates_per_s.any():
                with as_part(part):
                    own, own_effort = _as_searched(site, effort / math.sqrt(len(sites)))
                    ranked = _raced(own, simple, sigma_s, 3 * seed, own_effort * SIMPLE)
            chosen.append(ranked[0][1].rule if ranked else simple[0])
    design = BySite(chosen)
    return DesignedPlan(design(system), [], design)


def _search(site: System, sigma_s: float, seed: int, effort: float) -> tuple[Rule, Rule, np.ndarray]:
    """The best rule, the best simple one, and the best score before tuning and after."""
    fallback = rules.simple_rules_at(site)[0]
    if not site.rates_per_s.any():
        return fallback, fallback, np.zeros(2)
    site, effort = _as_searched(site, effort)
    with in_parts(4) as stages:
        with as_part(stages[0]):
            simple = _raced(site, rules.simple_rules_at(site), sigma_s, 3 * seed, effort * SIMPLE)
        with as_part(stages[1]):
            starts = _raced(site, LADDER_STARTS if site.ladder else STARTS, sigma_s, 3 * seed, effort * STARTING)
        if not (simple or starts):
            raise UnstableError(f"no stable plan was found. With each video on one cache, {entry_for(site, STARTS[0])}")
        # Of equal plans the earlier wins, so the simple ones come first.
        finalists = [entry.rule for _, entry in simple[:2] + starts[:1]]
        with as_part(stages[2]):
            if starts:
                finalists += tuned(site, [entry for _, entry in starts], sigma_s, 3 * seed + 1, effort * TUNING)
        if site.ladder:
            finalists += [rules.hashed, rules.least_busy]  # the simple plans have urgent segments, and these have none
        elif _may_reserve_shares(site):
            finalists.append(rules.Reserved(finalists[-1]))
        log.info("  choosing among the best %d plans", len(finalists))
        with as_part(stages[3]):
            best, winner = _raced(site, finalists, sigma_s, 3 * seed + 2, effort * FINAL)[0]
    if shortfall(site, winner.loads):
        raise UnstableError(
            f"no plan was found that keeps the mean bitrate asked for at site '{site.sites[0].name}'. The highest is "
            f"{mean_bits_per_s(site, winner.loads) / 1e6:.3g} Mbit/s. Lower min_mean_bits_per_s, or speed up the links."
        )
    first = min(ranked[0][0] for ranked in (simple, starts) if ranked)
    return winner.rule, simple[0][1].rule if simple else fallback, np.array([first, best])


def _may_reserve_shares(site: System) -> bool:
    marking = [cache for cache in site.caches if cache.marks_responses]
    return bool(marking) and all(cache.hit_streams and cache.miss_streams for cache in marking)


def _as_searched(site: System, effort: float) -> tuple[System, float]:
    if not (site.rates_per_s @ site.weights).any():  # its viewers do not count, but its plan must be stable
        site = site.model_copy(update={"videos": [video.model_copy(update={"weight": 1}) for video in site.videos]})
    return (_with_least_bitrate(site), effort * LADDER_EFFORT) if site.ladder else (site, effort)


def _raced(
    site: System, candidates: Sequence[Rule], sigma_s: float, seed: int, segments: float
) -> list[tuple[float, Entry]]:
    entries = stable_entries(site, candidates)
    return race(site, entries, sigma_s, seed, segments) if entries else []


def _with_least_bitrate(site: System) -> System:
    """Unless the user sets one, a plan may not give players less than `hashed` does."""
    assert site.ladder
    if site.ladder.min_mean_bits_per_s is not None or not isinstance(usual := entry_for(site, rules.hashed), Entry):
        return site
    ladder = site.ladder.model_copy(update={"min_mean_bits_per_s": mean_bits_per_s(site, usual.loads)})
    return site.model_copy(update={"ladder": ladder})

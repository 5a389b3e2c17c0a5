"""Tuning a recipe's numbers by simulation. A surface through all the scores so far says where to try next."""

import logging
from dataclasses import replace

import numpy as np

from ...model.distributions import Floats
from ...model.scaling import with_demand
from ...model.system import System
from ...parallel import on_every_core
from ...progress import as_task, report_progress
from ..simulator.loads import player_loads
from .race import Entry, score, shortfall
from .recipe import Recipe
from .rules import Rule, edge_speeds
from .surface import Surface

log = logging.getLogger(__name__)

RANGES = {
    "copied": (0, 0.9),
    "spread": (0, 1),
    "anywhere": (0, 1),
    "first_bonus": (0, 6),
    "prefix_skew": (0, 1.2),
    "urgent_segments": (0, 5),
    "edge_skew": (0.4, 1.6),
    "origin_skew": (0.3, 1.9),
    "weight_skew": (0, 1.5),
    "self_filling": (0, 1),
}
STEPS = (0.3, 0.25, 0.2, 0.15, 0.1)  # each round's standard deviation, as a part of each range
TRIALS_PER_ROUND, CHOICES_PER_TRIAL = 16, 6
# Rare stalls say little about which plan is better, so the demand is raised until a trial sees this many.
STALLS_PER_TRIAL, MAX_TUNING_SDTP, TUNING_LOADS = 400, 0.15, 8
ROUGH_LOADS = 0.1  # a trial's loads need only show a plain overload; those of the finalists are found with care
SHORTFALL_COST = 70  # a mean bitrate 1% under the least allowed counts as twice the stalls


def tuned(site: System, starts: list[Entry], sigma_s: float, seed: int, segments: float) -> list[Rule]:
    """A few recipes that look best. `starts` has the best one first."""
    rng, names = np.random.default_rng(seed), _free_numbers(site)
    low, high = np.array([RANGES[name] for name in names], float).T
    each = segments / (len(STEPS) * TRIALS_PER_ROUND + TUNING_LOADS + len(starts))
    wanted = min(STALLS_PER_TRIAL * site.segments_per_viewing / each, MAX_TUNING_SDTP)
    # More demand would move players that adapt to other rungs.
    with as_task():
        busier = site if site.ladder else _busy_enough(site, starts[0], sigma_s, seed, each, wanted)

    def recipe(point: Floats) -> Recipe:
        return replace(Recipe(), **dict(zip(names, (low + point * (high - low)).round(3).tolist(), strict=True)))

    def value(point: Floats) -> float:
        return float(np.log(_score_of(busier, recipe(point), sigma_s, seed, each, least=wanted / 50)))

    def near(centre: Floats, step: float, count: int) -> Floats:
        return np.clip(centre + step * rng.standard_normal((count, len(names))), 0, 1)

    points = (np.array([[getattr(start.rule, name) for name in names] for start in starts]) - low) / (high - low)
    with as_task():
        values, centres = np.array(on_every_core(value, points)), [points[0]]
    fresh = near(points[0], STEPS[0], TRIALS_PER_ROUND)
    for number, step in enumerate(STEPS[1:] + STEPS[-1:], start=1):
        with as_task():
            points, values = np.vstack([points, fresh]), np.append(values, on_every_core(value, fresh))
        report_progress(number, len(STEPS))
        log.info("  tuning, round %d of %d: %d plans simulated", number, len(STEPS), len(points))
        # How bad the worst plans are does not matter.
        surface = Surface(points, np.minimum(values, np.quantile(values, 0.85)))
        best = points[np.argmin(surface(points))]
        options = np.vstack([best, near(best, step / 2, 200)])
        centres.append(options[np.argmin(surface(options))])
        choices = near(centres[-1], step, TRIALS_PER_ROUND * CHOICES_PER_TRIAL)
        picks = surface(choices).reshape(TRIALS_PER_ROUND, -1).argmin(axis=1)
        fresh = choices[picks + CHOICES_PER_TRIAL * np.arange(TRIALS_PER_ROUND)]
    return [recipe(point) for point in (*centres[:-3:-1], *points[np.argsort(surface(points), kind="stable")[:2]])]


def _free_numbers(site: System) -> list[str]:
    """Those that can change this site's plan."""
    caches, origins = len(site.caches), [cache.origin_link.work_s for cache in site.caches]
    matters = {"copied": caches > 1, "spread": caches > 2, "anywhere": caches > 1, "self_filling": bool(site.ladder)}
    matters["urgent_segments"] = any(cache.marks_responses for cache in site.caches)
    spreads = {"edge_skew": edge_speeds(site), "origin_skew": np.array(origins), "weight_skew": site.weights}
    matters |= {name: values.max() > 1.05 * values.min() for name, values in spreads.items()}
    return [name for name in RANGES if matters.get(name, True)]


def _busy_enough(site: System, start: Entry, sigma_s: float, seed: int, segments: float, wanted: float) -> System:
    load = start.loads.busiest.load
    loads = 1 - np.geomspace(1 - load, min(1 - load, 0.06), TUNING_LOADS)
    sites = [with_demand(site, float(each / load)) for each in np.unique(loads)]
    scores = on_every_core(lambda busier: _score_of(busier, start.rule, sigma_s, seed, segments), sites)
    return sites[int(np.argmin(np.abs(np.log(np.add(scores, 1e-12) / wanted))))]


def _score_of(site: System, rule: Rule, sigma_s: float, seed: int, segments: float, least: float = 0.0) -> float:
    plan = rule(site)
    loads = player_loads(site, plan, ROUGH_LOADS)
    found = score(site, sigma_s, seed, segments, Entry(rule, plan, loads)) if loads.busiest.load < 1 else 1.0
    return (found + least) * np.exp(SHORTFALL_COST * shortfall(site, loads))

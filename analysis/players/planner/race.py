"""Choosing among plans by simulation, on the same arrivals and sizes. The worse half drops out after each round."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...errors import UnstableError
from ...model.plan import Plan
from ...model.system import System
from ...parallel import on_every_core
from ...progress import as_part, as_task, in_parts
from ..simulator.loads import PlayerLoads, stable_loads
from ..simulator.simulate import steady_viewings
from .rules import Rule

MIN_VIEWINGS = 1000


@dataclass(frozen=True)
class Entry:
    rule: Rule
    plan: Plan
    loads: PlayerLoads


def mean_bits_per_s(site: System, loads: PlayerLoads) -> float:
    return float(loads.rung_shares @ site.ladder.bits_per_s) if site.ladder and loads.rung_shares is not None else 0.0


def shortfall(site: System, loads: PlayerLoads) -> float:
    """The part of the least mean bitrate allowed that players do not get."""
    least = site.ladder and site.ladder.min_mean_bits_per_s
    return max(1 - mean_bits_per_s(site, loads) / least, 0.0) if least else 0.0


def entry_for(site: System, rule: Rule) -> Entry | UnstableError:
    plan = rule(site)
    try:
        return Entry(rule, plan, stable_loads(site, plan))
    except UnstableError as error:
        return error


def stable_entries(site: System, rules: Iterable[Rule]) -> list[Entry]:
    """One for each different plan that is stable."""
    entries: list[Entry] = []
    with as_task():  # the race that follows shows the progress
        for found in on_every_core(partial(entry_for, site), rules):
            if isinstance(found, Entry) and all(found.plan != other.plan for other in entries):
                entries.append(found)
    return entries


def race(site: System, entries: list[Entry], sigma_s: float, seed: int, segments: float) -> list[tuple[float, Entry]]:
    """Every entry with its last score, from the winner down. It simulates about `segments` in all.

    Those that keep the mean bitrate come first, whatever their stalls, and the others follow by their bitrate.
    """
    short = sorted((1 + gap, at) for at, entry in enumerate(entries) if (gap := shortfall(site, entry.loads)))
    behind = [(value, entries[at]) for value, at in short]
    if not (entries := [entry for entry in entries if not shortfall(site, entry.loads)]):
        return behind
    rounds = max(math.ceil(math.log2(len(entries))), 1)
    ranked: list[tuple[float, Entry]] = []
    with in_parts(rounds) as parts:
        for part in parts:
            with as_part(part):
                scores = on_every_core(partial(score, site, sigma_s, seed, segments / rounds / len(entries)), entries)
            order = [(scores[at], entries[at]) for at in np.argsort(scores, kind="stable")]
            ranked = order + ranked[len(order) :]
            entries = [entry for _, entry in order[: (len(order) + 1) // 2]]
    return ranked + behind


def score(site: System, sigma_s: float, seed: int, segments: float, entry: Entry) -> float:
    """The weighted SDTP with its step at σ smoothed, so that plans with few stalls or none can still be told apart."""
    width_s, weights, total, weight = (sigma_s + site.startup_s + site.segment_s) / 32, site.weights, 0.0, 0.0
    count = max(MIN_VIEWINGS, round(segments / site.segments_per_viewing))
    try:
        for batch in steady_viewings(site, entry.plan, entry.loads, math.ceil(entry.loads.settling), count, seed):
            own = weights[batch.viewings["video"]]
            total += float((own * np.exp(-np.logaddexp(0, (sigma_s - batch.viewings["late_s"]) / width_s))).sum())
            weight += float(own.sum())
    except UnstableError:
        return 1.0
    return total / weight if weight else 0.0

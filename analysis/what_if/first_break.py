"""When and where a target breaks, and who is worst off. Each claim needs more than one noisy figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ..model.period import ANY_ONE_CACHE
from ..model.system import System
from ..players.cdn_effect import FULL_LOAD, CdnEffect, Difference, LinkPart, Timeline
from ..players.pairs import NOT_THE_CDN, failure_name
from .hardware import LinkGroup, group_name, link_groups
from .standing import TargetStanding, for_part, is_surely_missed
from .target import TargetCheck

# A run of steps is too thin to count unless so many of them surely miss, or one does and it has this share of viewings.
SURE_STEPS, THICK_SHARE = 2, 0.1
ONE_LINKS_SHARE = 2 / 3  # of its group's harm, for a link to be named by itself


class Blamed(NamedTuple):
    """What held back the viewings with the largest part of the harm."""

    name: str  # in words
    links: list[str]  # none for a failure
    group: LinkGroup | None  # None for a failure
    failed_cache: str | None = None


@dataclass(frozen=True)
class FirstBreak:
    blamed: Blamed | None  # None where no part is beyond noise
    at_s: float | None  # when what is blamed fills or fails
    arrivals_s: tuple[float, float] | None  # the first stretch of time whose viewings miss the target
    sites: list[str]  # whose viewings surely miss it, the worst first

    def summary(self) -> dict[str, Any]:
        from_s, until_s = self.arrivals_s or (None, None)
        figures = {"blamed": self.blamed and self.blamed.name, "at_s": self.at_s}
        return figures | {"arrivals_from_s": from_s, "arrivals_until_s": until_s, "sites": self.sites}


def first_break(system: System, effect: CdnEffect, standing: TargetStanding) -> FirstBreak | None:
    """A target that holds over all viewings may still break for some. None where it does for none."""
    checks, whole, line = standing.checks, effect.whole, effect.timeline
    at_sites = [(name, for_part(check, own, whole)) for check in checks for name, own in effect.by_site.items()]
    at_sites.sort(key=lambda pair: (pair[1].cause != "stalls", -pair[1].excess.estimate))
    missed = [(name, check) for name, check in at_sites if is_surely_missed(check) and len(system.sites) > 1]
    runs = [(span_s, check) for check in checks if line and (span_s := _first_run(line, check, whole))]
    runs.sort(key=lambda pair: pair[0])
    if not (deciding := standing.deciding or next((check for _, check in [*runs, *missed]), None)):
        return None
    blamed = _blamed(system, effect.by_link, deciding)
    at_s = _begins_s(system, line, blamed) if line and blamed else None
    return FirstBreak(blamed, at_s, runs[0][0] if runs else None, list(dict.fromkeys(name for name, _ in missed)))


def _first_run(line: Timeline, check: TargetCheck, whole: Difference) -> tuple[float, float] | None:
    steps = [for_part(check, step, whole) for step in line.differences]
    for is_over, numbers in groupby(range(len(steps)), lambda step: steps[step].excess.estimate > 0):
        run = list(numbers)
        sure = sum(is_surely_missed(steps[step]) for step in run)
        is_thick = sum(line.differences[step].viewings for step in run) >= THICK_SHARE * whole.viewings
        if is_over and (sure >= SURE_STEPS or (sure and is_thick)):
            return float(line.edges_s[run[0]]), float(line.edges_s[run[-1] + 1])
    return None


def _blamed(system: System, parts: Sequence[LinkPart], check: TargetCheck) -> Blamed | None:
    """Links of a kind count together: hashes make now one cache the fullest, and now another."""
    figure = "added_sdtp" if check.cause == "stalls" else "lost_bits_per_s"
    found = {part.name: getattr(part, figure) for part in parts if part.name != NOT_THE_CDN}
    suspects = [Blamed(group_name(system, group), names, group) for group, names in link_groups(system).items()]
    suspects += [Blamed(failure_name(cache.name), [], None, cache.name) for cache in system.caches]

    def harms(suspect: Blamed) -> dict[str, float]:
        return {name: found[name].estimate for name in suspect.links or [suspect.name] if name in found}

    worst = max(suspects, key=lambda suspect: sum(harms(suspect).values()))
    own, total = harms(worst), sum(harms(worst).values())
    is_sure = is_surely_missed(check) and check.figure in ("added_sdtp", "lost_bits_per_s")
    if total <= 0 or not (is_sure or any(found[name].low > 0 for name in own)):
        return None
    most = max(own, key=own.__getitem__)
    return worst._replace(name=most, links=[most]) if worst.links and own[most] >= ONE_LINKS_SHARE * total else worst


def _begins_s(system: System, line: Timeline, blamed: Blamed) -> float | None:
    assert system.period
    if blamed.failed_cache:
        failures = system.period.failures
        return min(one.from_s for one in failures if one.cache in (blamed.failed_cache, ANY_ONE_CACHE))
    is_full = np.max([line.link_loads[name] for name in blamed.links], axis=0) >= FULL_LOAD
    is_full |= (line.highest_load >= FULL_LOAD) & np.isin(line.busiest_link, blamed.links)
    return float(line.edges_s[is_full.argmax()]) if is_full.any() else None


class WorstOff(NamedTuple):
    name: str
    found: Difference


def worst_off(parts: Mapping[str, Difference], whole: Difference) -> WorstOff | None:
    """Among many groups the highest estimate is mostly luck. Its interval must clear the whole's, or most others'."""
    if len(parts) < 2:
        return None
    for figure in ("added_sdtp", "lost_bits_per_s"):
        if average := getattr(whole, figure):
            found = {name: getattr(own, figure) for name, own in parts.items()}
            worst = max(found, key=lambda name: found[name].low)
            usual_high = np.median([own.high for name, own in found.items() if name != worst])
            if found[worst].low > max(min(average.high, usual_high), 0):
                return WorstOff(worst, parts[worst])
    return None

"""Our optimizer: search from several starts on classes of similar videos, then refine and round video by video."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....model.distributions import Floats, Ints
from ..layout import Layout, normalized
from ..problem import Problem
from ..site import SiteArrays
from .descent import Descent, descend
from .objective import Score
from .starts import STARTS, THIN_STREAM_STARTS, Start, first_layout, overlaps

MIN_CHANCE = 0.01  # of the largest in its row; smaller ones become 0
# The constants below trade time against the SDTP reached, and were chosen by trial.
MIN_CLASSES, CLASSES_PER_CACHE = 24, 5  # of similar videos, in the search
FINER = 4  # times as many classes, in the refinement
NEIGHBOURS_WEIGHT = 0.1  # how much of the access of videos of like length is mixed in before refining
FAST_REFINEMENT, SLOW_REFINEMENT, BY_VIDEO = (200, 0.15), (80, 0.04), (150, 0.05)  # steps at effort 1, learning rate
ROUNDING_STEPS = 40
UNSCORED = Score(True, np.inf, 0.0)


def minimize_tail(problem: Problem, rng: np.random.Generator, effort: float) -> Descent:
    """A layout in whole segments and whole streams. It is unstable only if no stable one was found."""
    site = problem.site
    count = max(MIN_CLASSES, CLASSES_PER_CACHE * len(site.caches))
    coarse, classes = site.similar_videos(count), site.similar_videos(FINER * count)
    found, max_copies = _search(problem.merged(coarse), rng, effort)
    merged, parents = problem.merged(classes), coarse[np.unique(classes, return_index=True)[1]]
    layout = found.layout.for_members(site.merged(coarse), merged.site, parents)
    # A video that was put in the wrong class can move to another cache only if it has some chance of going there.
    # Near full load so large a change can do harm, so a descent with a low learning rate runs beside it.
    mixed = replace(
        layout, access=merged.access_by(layout.access + NEIGHBOURS_WEIGHT * _neighbours(merged.site, layout.access))
    )
    tries = [
        descend(merged, replace(found, layout=start), _steps(steps, effort), rate, max_copies=max_copies)
        for start, steps, rate in ((mixed, *FAST_REFINEMENT), (layout, *SLOW_REFINEMENT))
    ]
    found = min(tries, key=lambda outcome: outcome.score)
    layout = _without_tiny_chances(merged, found.layout).for_members(merged.site, site, classes)
    layout = replace(layout, copies=np.round(layout.copies))
    if problem.access is None:
        layout = replace(layout, access=_assign_whole_videos(site, layout.access, classes))
    refined = descend(problem, replace(found, layout=layout), _steps(BY_VIDEO[0], effort), BY_VIDEO[1])
    rounded = [_round(problem, refined, dither, _steps(ROUNDING_STEPS, effort)) for dither in (False, True)]
    return min(rounded, key=lambda outcome: outcome.score)


def _steps(usual: float, effort: float) -> int:
    return max(20, round(usual * effort**0.5))


def _search(problem: Problem, rng: np.random.Generator, effort: float) -> tuple[Descent, Floats]:
    """Descend a little from every start, and further from the better ones. Returns the best and its most copies."""
    size = effort * max(1.0, len(problem.site.caches) / 4)

    def from_start(start: Start, rate: float, blur: float) -> tuple[Descent, Floats]:
        layout, most = first_layout(problem, start, rng)
        first = Descent(layout, UNSCORED, [])
        return descend(problem, first, _steps(120, size), rate, max_copies=most, blur=blur), most

    starts = [STARTS[number % len(STARTS)] for number in range(max(2, round(6 * size**0.5)))]
    field = [from_start(start, rate=0.3, blur=0.2) for start in starts]
    if problem.access is not None and problem.split is None:
        field += [from_start(start, rate=0.1, blur=0.0) for start in THIN_STREAM_STARTS]
    field = [
        (descend(problem, outcome, _steps(200, size), 0.2, max_copies=most), most)
        for outcome, most in sorted(field, key=lambda entry: entry[0].score)[:2]
    ]
    return min(field, key=lambda entry: entry[0].score)


def _neighbours(site: SiteArrays, access: Floats) -> Floats:
    """Each cache's access, averaged over the videos of about the same length."""
    order = np.argsort(site.lengths, kind="stable")
    nearby = np.empty_like(access)
    nearby[:, order] = uniform_filter1d(access[:, order], 9, axis=1, mode="nearest")
    return np.maximum(nearby, 0)


def _without_tiny_chances(problem: Problem, layout: Layout) -> Layout:
    """Round negligible chances to exactly 0."""
    access = layout.access if problem.access is not None else _rounded_to_zero(layout.access, 0)
    return replace(layout, access=access, choice=_rounded_to_zero(layout.choice, 2))


def _rounded_to_zero(chances: Floats, axis: int) -> Floats:
    return normalized(chances * (chances >= MIN_CHANCE * chances.max(axis=axis, keepdims=True)), axis)


def _assign_whole_videos(site: SiteArrays, access: Floats, classes: Ints) -> Floats:
    """Give each cache whole videos of a class instead of a part of each, so that it need not store them all."""
    dealt = np.zeros_like(access)
    for number in range(classes.max() + 1):
        members = np.flatnonzero(classes == number)
        members = members[np.argsort(site.lengths[members], kind="stable")]
        caches = np.flatnonzero(access[:, members[0]])
        dealt[np.ix_(caches, members)] = overlaps(access[caches, members[0]], site.traffic[members])
    return _rounded_to_zero(dealt, 0)


def _round(problem: Problem, refined: Descent, dither: bool, steps: int) -> Descent:
    """Whole segments, and the rest adjusted to them. Dithering keeps a cache's traffic where videos round alike."""
    site, layout = problem.site, _without_tiny_chances(problem, refined.layout)
    cached = np.where(np.isnan(site.pinned), layout.cached * (layout.access > 0), site.pinned)
    whole = np.floor(cached)
    for cache, rests in enumerate(cached - whole):
        order = np.argsort(-rests, kind="stable")
        raised = rests[order] >= 0.5
        if dither:
            requests = (site.rates_per_s * layout.access[cache])[order]
            raised = (np.cumsum(requests) - requests / 2 < requests @ rests[order]) & (rests[order] > 0)
        whole[cache, order[raised][: max(0, int(site.capacities[cache] - whole[cache].sum()))]] += 1
        # The descent meets the capacity only to within a tolerance.
        while (surplus := int(whole[cache].sum() - site.capacities[cache])) > 0:
            whole[cache, order[::-1][whole[cache, order[::-1]] > 0][:surplus]] -= 1
    fixed = replace(problem, site=replace(site, pinned=whole))
    outcome = descend(fixed, replace(refined, layout=replace(layout, cached=whole)), steps, 0.03)
    return descend(fixed, replace(outcome, layout=_without_tiny_chances(fixed, outcome.layout)), steps // 2, 0.01)

"""Where the search for the lowest tail starts."""

from dataclasses import dataclass

import numpy as np

from ....model.distributions import Floats
from ..layout import Layout, normalized
from ..problem import Problem
from ..site import MISS

GROUPS = 4


@dataclass(frozen=True)
class Start:
    groups: tuple[int, int]  # of hit streams, and of miss streams
    cached: float  # the fraction of each video
    bands: int  # 1 sends the longest videos to the fastest cache, -1 to the slowest, 0 anywhere
    whole: bool = False  # cache the hottest videos whole instead
    copies: float = 0.0  # from 0 for one stream in a group to 1 for all that are allowed
    hit_share: float | None = None  # of the edge link; None follows the traffic


STARTS = (
    Start((1, 2), 0.2, 1),
    Start((1, 1), 0.5, 0, copies=0.5),
    Start((2, 2), 0.35, 1, whole=True),
    Start((2, 3), 0.35, 0),
    Start((1, 1), 0.3, 1),
    Start((1, 3), 0.2, 1),
    Start((2, 1), 0.95, 1),
    Start((1, 2), 0.2, -1),
    Start((3, 4), 0.3, 1, copies=0.5),
    Start((2, 2), 0.05, 0),
)
# On a thin stream a first segment takes about as long as the threshold allows. With shares that follow the traffic,
# everyone then stalls, and the descent from there starves the misses.
THIN_STREAM_STARTS = tuple(Start((1, 1), 0.5, 0, hit_share=share) for share in (0.6, 0.7, 0.8, 0.9))


def max_copies(problem: Problem, groups: Floats) -> Floats:
    """The allowed streams, dealt out to `groups` [cache, hit or miss] groups. The other groups get 0."""
    streams, groups = problem.site.max_streams[..., None], groups[..., None]
    places = np.arange(int(groups.max()))
    return np.where(places < groups, streams // groups + (places < streams % groups), 0)


def first_layout(problem: Problem, start: Start, rng: np.random.Generator) -> tuple[Layout, Floats]:
    """A layout, and the most streams that each of its groups may have."""
    site = problem.site
    wanted = (1, 1) if problem.access is not None else (GROUPS, GROUPS) if problem.split is not None else start.groups
    groups = np.clip(site.max_streams, 1, wanted)
    most = max_copies(problem, groups)
    order = np.lexsort((site.rates_per_s / site.counts, site.lengths))

    speeds = 1 / site.edge.work_s[:, 0]
    by_speed = np.argsort(speeds * (start.bands or 1), kind="stable")
    bands = np.empty(site.allowed.shape)
    bands[np.ix_(by_speed, order)] = overlaps(speeds[by_speed], site.traffic[order])
    anywhere = normalized(speeds, 0)[:, None] * rng.lognormal(0, 0.2, bands.shape)
    access = problem.access_by(anywhere + 10 * abs(start.bands) * bands)

    fraction = np.full(access.shape, start.cached)
    if start.whole:
        fraction = np.clip([site.hottest_placement(room) / site.lengths for room in site.capacities], 0.02, 0.98)
    cached = np.where(np.isnan(site.pinned), fraction * site.lengths, site.pinned)

    # Videos of like length share a stream, since short jobs wait least among short jobs.
    choice = np.zeros((*most.shape, len(order)))
    for (cache, side), count in np.ndenumerate(groups.astype(int)):
        sizes = site.lengths - cached[cache] if side == MISS else cached[cache]
        by_size = order[np.argsort(sizes[order], kind="stable")]
        traffic = (site.rates_per_s * access[cache] * sizes)[by_size] + 1e-12 * site.traffic[by_size]
        choice[cache, side, :count][:, by_size] = overlaps(np.maximum(most[cache, side, :count], 1), traffic) + 0.1

    share = np.zeros(most.shape)
    split = problem.split if start.hit_share is None else np.full(len(site.caches), start.hit_share)
    if split is not None:
        share = np.stack([split, 1 - split], axis=1)[..., None] * normalized(most, 2)
    most = np.maximum(most, 1)
    copies = most if problem.uses_every_stream else most**start.copies
    return Layout(access, cached, normalized(choice, 2), copies, share, normalized(share[:, MISS], 1)), most


def overlaps(targets: Floats, sizes: Floats) -> Floats:
    """Cut the items, in order, into runs with totals in proportion to `targets`: each one's part as [run, item]."""
    cuts = np.append(0, np.cumsum(targets)) * (sizes.sum() / targets.sum())
    cuts[0], cuts[-1] = -np.inf, np.inf
    starts = np.cumsum(sizes) - sizes
    return np.diff(np.clip((cuts[:, None] - starts) / sizes, 0, 1), axis=0)

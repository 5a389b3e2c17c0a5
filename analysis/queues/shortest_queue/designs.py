"""Plans that suit the shortest queue: a video has many caches to choose from, and a cache's streams are alike."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model.distributions import Floats
from ..planner.baselines import access_by_speed, equal_placement, hottest_placement
from ..planner.layout import TINY, Layout, normalized
from ..planner.site import HIT, MISS, Flags, SiteArrays


class Placement(NamedTuple):
    """As [cache, video]."""

    cached: Floats
    serves: Flags


class Streams(NamedTuple):
    """In powers of 2, so that a search can take equal steps."""

    hit: float  # the part of its hit streams that the fastest cache uses. Slower ones use fewer, to be about as fast
    miss: float
    favour: float  # how much more of the edge link a hit gets than a miss


def placements(site: SiteArrays) -> list[Placement]:
    """The start of every video or the hottest videos on every cache, and whole videos dealt out among the caches."""

    def pinned(rule: Callable[[SiteArrays], Floats]) -> Floats:
        return site.with_placement(rule(site)).pinned

    dealt = pinned(_dealt_placement)
    holds = dealt == site.lengths
    return [
        Placement(pinned(equal_placement), site.allowed),
        Placement(pinned(hottest_placement), site.allowed),
        Placement(dealt, site.allowed & (holds | ~holds.any(axis=0))),
    ]


def layout_of(site: SiteArrays, placement: Placement, streams: Streams) -> Layout:
    speeds = access_by_speed(site)
    access = normalized(speeds[:, None] * placement.serves, 0)
    parts = np.stack([placement.cached, site.lengths - placement.cached], axis=1)
    traffic = (parts * (access * site.rates_per_s)[:, None]).sum(axis=2)
    wanted = site.max_streams * np.exp2([streams.hit, streams.miss]) * (speeds / speeds.max())[:, None]
    copies = np.minimum(np.maximum(wanted.round(), 1), site.max_streams)
    traffic[:, HIT] *= 2**streams.favour
    share = traffic / np.maximum(traffic.sum(axis=1, keepdims=True), TINY)
    choice = np.ones((len(speeds), 2, 1, len(site.lengths)))
    return Layout(access, placement.cached, choice, copies[..., None], share[..., None], np.sign(share[:, MISS, None]))


def _dealt_placement(site: SiteArrays) -> Floats:
    """From the hottest down, each video goes to the next cache of a ring; then copies go to the caches after that.

    Fast and slow caches alternate on the ring, so that every video's caches have about the same speed together.
    """
    by_speed, count = np.argsort(access_by_speed(site), kind="stable"), len(site.caches)
    ring = np.column_stack([by_speed[::-1], by_speed]).ravel()[:count]
    cached, hottest = np.zeros(site.allowed.shape), site.hottest_first
    for place, cache in enumerate(ring):
        order = hottest[np.argsort((place - np.arange(len(hottest))) % count, kind="stable")]
        lengths = site.lengths[order]
        cached[cache, order] = np.clip(site.capacities[cache] - (lengths.cumsum() - lengths), 0, lengths)
    return cached

"""The system of the paper's simulations, and the ways in which its figures vary it."""

import math

import numpy as np

from ..model.distributions import Ints
from ..model.system import Cache, Link, Relay, Site, System, Video

RATES_PER_S = (82.0, 76.53, 71.06, 65.6, 60.13, 54.66, 49.2, 44.28, 39.36, 34.44, 29.52, 24.6)
SHIFT_S = 0.014
SEGMENT_S = 4.0
STARTUP_S = 2.0  # the paper gives none
CACHED_PART = 0.35
PARETO_SHAPE, SHORTEST_S, LONGEST_S = 2.0, 300.0, 3600.0
# What the videos of each half of the catalogue are requested, together: 500 at 0.002 and 500 at 0.003 a second.
HALVES_PER_S = (1.0, 1.5)
GROUP_SCALES = (4, 6, 12, 8)
# A twentieth of the paper's 0.002, at which its smallest set of groups asks for six times what the links carry.
GROUP_BASE_RATE_PER_S = 0.0001


def paper_lengths(videos: int, seed: int = 0) -> Ints:
    """Segments of each video, from the Pareto distribution cut off at an hour.

    One length comes from each of `videos` equally likely ranges, so that a small catalogue has the load of a large one.
    """
    rng = np.random.default_rng(seed)
    chances = (rng.permutation(videos) + rng.random(videos)) / videos * (1 - (SHORTEST_S / LONGEST_S) ** PARETO_SHAPE)
    return np.ceil(SHORTEST_S * (1 - chances) ** (-1 / PARETO_SHAPE) / SEGMENT_S).astype(np.int64)


def paper_system(
    videos: int = 1000,
    seed: int = 0,
    *,
    load: float = 1.0,
    bandwidth: float = 1.0,
    streams: float = 1.0,
    relay: Relay = "store-and-forward",
    length_s: float | None = None,
) -> System:
    """Twelve caches at one site, with 2.5 requests a second however many videos there are.

    `load`, `bandwidth` and `streams` multiply the arrival rates, the links' rates, and the 40 + 20 streams of a cache.
    With `length_s`, every video is that long.
    """
    halves = np.arange(videos) >= videos // 2
    rates = np.take(HALVES_PER_S, halves) / np.bincount(halves)[halves.astype(int)]
    lengths = paper_lengths(videos, seed) if length_s is None else np.full(videos, math.ceil(length_s / SEGMENT_S))
    links = [Link(shift_s=SHIFT_S, rate_per_s=rate * bandwidth) for rate in RATES_PER_S]
    return System(
        segment_s=SEGMENT_S,
        startup_s=STARTUP_S,
        relay=relay,
        videos=[Video(name=f"v{number}", segments=length) for number, length in enumerate(lengths.tolist())],
        sites=[Site(name="edge", arrival_rates_per_s=(rates * load).tolist())],
        caches=[
            Cache(
                name=f"cache{number}",
                site="edge",
                capacity_segments=int(CACHED_PART * lengths.sum()),
                hit_streams=round(40 * streams),
                miss_streams=round(20 * streams),
                edge_link=link,
                origin_link=link,
            )
            for number, link in enumerate(links, 1)
        ],
    )


def grouped_system(per_group: int, seed: int, *, load: float, weighted: bool) -> System:
    """Four groups of the same videos, one after the other, requested in the proportions of `GROUP_SCALES`.

    A group's part in the average follows from its requests. If `weighted`, each request also counts by its scale.
    """
    lengths = np.tile(paper_lengths(per_group, seed), len(GROUP_SCALES))
    scales = np.repeat(GROUP_SCALES, per_group)
    videos = [
        Video(name=f"v{number}", segments=length, weight=scale if weighted else 1)
        for number, (length, scale) in enumerate(zip(lengths.tolist(), scales.tolist(), strict=True))
    ]
    site = Site(name="edge", arrival_rates_per_s=(scales * GROUP_BASE_RATE_PER_S * load).tolist())
    system = paper_system(2)
    room = {"capacity_segments": int(CACHED_PART * lengths.sum())}
    caches = [cache.model_copy(update=room) for cache in system.caches]
    return system.model_copy(update={"videos": videos, "sites": [site], "caches": caches})

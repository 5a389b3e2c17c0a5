"""The rungs that a system's viewers take on an unlimited CDN. They hardly depend on the rest, so they are kept."""

from functools import lru_cache

import numpy as np

from ...model.distributions import Floats
from ...model.network import ViewerLink
from ...model.plan_records import Plan, open_cache
from ...model.size_law import SizeLaw
from ...model.system import Cache, Ladder, Link, Player, Site, System
from ...model.video import Video
from ..simulator.unlimited import fetched_shares, may_give_up

STEADY_SIZES = 1e6  # as a link's rate_per_s beside a transfer_s of 1


def usual_rungs(system: System) -> Floats:
    """Shares of the requests, as [site, rung]."""
    fetched = fetched_rungs(system)
    return fetched / fetched.sum(axis=1, keepdims=True)


def fetched_rungs(system: System) -> Floats:
    """As [site, rung], of the segments that viewers mean to watch. They sum to under 1 where some give up."""
    if not (system.ladder or may_give_up(system)):
        return np.ones((len(system.sites), 1))
    segments = round(float(f"{system.segments_per_viewing:.2g}"))
    playing = system.player, system.ladder, system.segment_s, system.startup_s, system.segment_bits, system.size_law
    shifts_s = [
        min((cache.edge_link.shift_s for cache in system.caches if cache.site == site.name), default=0)
        for site in system.sites
    ]
    return np.array(
        [
            _of_one_audience(*playing, site.viewer_links or system.viewer_links, segments, round(shift_s, 3))
            for site, shift_s in zip(system.sites, shifts_s, strict=True)
        ]
    )


@lru_cache(maxsize=64)
def _of_one_audience(
    player: Player | None,
    ladder: Ladder | None,
    segment_s: float,
    startup_s: float,
    segment_bits: float | None,
    size_law: SizeLaw | None,
    viewer_links: tuple[ViewerLink, ...] | None,
    segments: int,
    shift_s: float,
) -> Floats:
    link = Link(shift_s=shift_s, transfer_s=1, rate_per_s=STEADY_SIZES)
    links = {"edge_link": link, "origin_link": link}
    system = System(
        format=3,
        segment_s=segment_s,
        startup_s=startup_s,
        relay="cut-through",
        player=player,
        ladder=ladder,
        videos=[Video(name="title", segments=segments)],
        sites=[Site(name="site", arrival_rates_per_s=[1])],
        caches=[Cache(name="cache", site="site", capacity_segments=0, hit_streams=0, miss_streams=0, **links)],
        segment_bits=segment_bits,
        viewer_links=viewer_links,
        size_law=size_law,
    )
    return fetched_shares(system, Plan(caches=[open_cache("cache", [1], 0, "lru")]))[0]

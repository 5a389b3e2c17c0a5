"""Players' demand that no plan can serve."""

import numpy as np

from ..model.capacity import check_site
from ..model.demand_blocks import fetched_blocks
from ..model.rungs import at_lowest_rung
from ..model.system import System


def check_players_capacity(system: System) -> None:
    """Players overlap their shifts, and need no streams."""
    system = at_lowest_rung(system) if system.ladder else system
    video, segments, fetched = fetched_blocks(system)
    for site, rates in zip(system.sites, system.rates_per_s, strict=True):
        caches = [cache for cache in system.caches if cache.site == site.name]
        order = np.argsort(-rates[video] * fetched)
        traffic, counts = (rates[video] * fetched)[order], segments[order]
        room = min(sum(cache.capacity_segments for cache in caches), int(counts.sum()))
        uncached = np.clip(counts.cumsum() - room, 0, counts)
        edge, origin = (sum(1 / getattr(cache, key).work_s for cache in caches) for key in ("edge_link", "origin_link"))
        check_site(site.name, caches, (traffic @ counts, edge), (traffic @ uncached, origin))

"""Players' demand that no plan can serve."""

import numpy as np

from ..model.capacity import check_site
from ..model.rungs import at_lowest_rung
from ..model.system import System


def check_players_capacity(system: System) -> None:
    """Players overlap their shifts, and need no streams."""
    system = at_lowest_rung(system) if system.ladder else system
    lengths, sizes = system.segments, system.all_sizes * system.all_retention
    for site, rates in zip(system.sites, system.rates_per_s, strict=True):
        caches = [cache for cache in system.caches if cache.site == site.name]
        traffic = np.sort(np.repeat(rates, lengths) * sizes)[::-1]
        uncached = traffic[sum(cache.capacity_segments for cache in caches) :].sum()
        edge, origin = (sum(1 / getattr(cache, key).work_s for cache in caches) for key in ("edge_link", "origin_link"))
        check_site(site.name, caches, (traffic.sum(), edge), (uncached, origin))

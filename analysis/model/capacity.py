"""Demand that no plan can serve."""

import numpy as np

from ..errors import UnstableError
from .system import Cache, Link, System


def max_segments_per_s(link: Link, streams: int) -> float:
    """A link's throughput on equal streams, which is its best: they overlap their shifts and share the rest."""
    return 1 / (link.work_s + link.shift_s / streams) if streams else 0.0


def check_capacity(system: System) -> None:
    """Raise an UnstableError if a site's streams are too slow under any plan. Passing does not prove one exists."""
    lengths = system.segments
    for site, rates in zip(system.sites, system.rates_per_s, strict=True):
        caches = [cache for cache in system.caches if cache.site == site.name]
        room = min(sum(cache.capacity_segments for cache in caches if cache.hit_streams), int(lengths.sum()))
        popular = np.argsort(-rates)
        uncached = np.clip(np.cumsum(lengths[popular]) - room, 0, lengths[popular])
        edge = sum(max_segments_per_s(cache.edge_link, cache.hit_streams + cache.miss_streams) for cache in caches)
        origin = sum(max_segments_per_s(cache.origin_link, cache.miss_streams) for cache in caches)
        check_site(site.name, caches, (rates @ lengths, edge), (rates[popular] @ uncached, origin))


def check_site(site: str, caches: list[Cache], edge: tuple[float, float], origin: tuple[float, float]) -> None:
    """Each link's pair is the segments a second that must cross it, and the most that can."""
    for key, (needed, most), fix in (
        ("edge_link", edge, "speed up the links"),
        ("origin_link", origin, "speed up the links, raise capacity_segments"),
    ):
        if needed > 0 and needed >= most:
            excess = f"{100 * (needed / most - 1):.3g}% too many" if most else "they have no streams"
            raise UnstableError(
                f"no plan can make site '{site}' stable: at least {needed:.4g} segments a second must cross "
                f"the {key} of its caches ({', '.join(cache.name for cache in caches)}), which carry at most "
                f"{most:.4g} ({excess}). Lower arrival_rates_per_s, {fix} or add a cache."
            )

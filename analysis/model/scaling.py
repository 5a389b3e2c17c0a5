"""A system with more or less of something."""

import math

import numpy as np

from .distributions import Floats
from .system import Cache, Link, System


def with_rates(system: System, rates_per_s: Floats) -> System:
    """Arrival rates as [site, video]."""
    sites = [
        site.model_copy(update={"arrival_rates_per_s": rates.tolist()})
        for site, rates in zip(system.sites, rates_per_s, strict=True)
    ]
    return system.model_copy(update={"sites": sites})


def with_demand(system: System, factor: float) -> System:
    return with_rates(system, system.rates_per_s * factor)


def with_link_speed(system: System, key: str, factor: float) -> System:
    """`key` is "edge_link" or "origin_link"."""
    caches = [cache.model_copy(update={key: _faster(getattr(cache, key), factor)}) for cache in system.caches]
    return system.model_copy(update={"caches": caches})


def with_room(system: System, factor: float) -> System:
    """No cache gets more than the whole catalogue."""
    rungs = system.ladder.bits_per_s if system.ladder else [1.0]
    most = math.ceil(system.segments.sum() * sum(rungs) / rungs[-1])
    rooms = [min(round(cache.capacity_segments * factor), most) for cache in system.caches]
    caches = [
        one.model_copy(update={"capacity_segments": room}) for one, room in zip(system.caches, rooms, strict=True)
    ]
    return system.model_copy(update={"caches": caches})


def pooled(system: System) -> System:
    """Each site gets one cache with all its links and all its room."""
    by_site = [[cache for cache in system.caches if cache.site == site.name] for site in system.sites]
    return system.model_copy(update={"caches": [_as_one(caches) for caches in by_site if caches]})


def _as_one(caches: list[Cache]) -> Cache:
    changes: dict[str, object] = {"capacity_segments": sum(cache.capacity_segments for cache in caches)}
    for key in ("edge_link", "origin_link"):
        links: list[Link] = [getattr(cache, key) for cache in caches]
        speed = np.sum([1 / link.work_s for link in links])
        quickest = min(links, key=lambda link: link.shift_s)
        changes[key] = _faster(quickest, float(speed * quickest.work_s))
    return caches[0].model_copy(update=changes)


def _faster(link: Link, factor: float) -> Link:
    return link.model_copy(update={"transfer_s": link.transfer_s / factor, "rate_per_s": link.rate_per_s * factor})

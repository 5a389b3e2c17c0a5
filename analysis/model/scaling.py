"""A system with more or less of something."""

import math
from typing import TypeVar

import numpy as np

from ..errors import InputError
from ..schema import Record
from .distance import slow_start_at_other_speed
from .distributions import Floats
from .network import Shield
from .system import Cache, Link, System

Scaled = TypeVar("Scaled", bound=Record)
Store = TypeVar("Store", Cache, Shield)


def with_rates(system: System, rates_per_s: Floats) -> System:
    """Arrival rates as [site, video]."""
    sites = [
        site.model_copy(update={"arrival_rates_per_s": rates.tolist()})
        for site, rates in zip(system.sites, rates_per_s, strict=True)
    ]
    return system.model_copy(update={"sites": sites})


def with_demand(system: System, factor: float) -> System:
    """A premiere's audience grows with the rest, to the nearest viewing."""
    scaled = with_rates(system, system.rates_per_s * factor)
    if not (period := system.period):
        return scaled
    if period.arrivals:
        raise InputError("a period's listed arrivals cannot be scaled. Give arrival rates and a demand curve instead.")
    return scaled.model_copy(update={"period": with_premieres_times(period, factor)})


def with_premieres_times(period: Scaled, factor: float) -> Scaled:
    """A system's period, or an experiment's."""
    premieres = [
        one.model_copy(update={"viewings": max(round(one.viewings * factor), 1)}) for one in dict(period)["premieres"]
    ]
    return period.model_copy(update={"premieres": tuple(premieres)})


def with_link_speed(system: System, key: str, factor: float) -> System:
    """`key` is "edge_link" or "origin_link"."""
    return system.model_copy(update={"caches": [_with_speed(system, cache, key, factor) for cache in system.caches]})


def with_uplink_speed(system: System, factor: float) -> System:
    """Of the sites that have one."""
    return system.model_copy(update={"sites": [times(site, factor, "uplink_bits_per_s") for site in system.sites]})


def with_origin_uplink_speed(system: System, factor: float) -> System:
    return times(system, factor, "origin_uplink_bits_per_s")


def with_shield_speed(system: System, key: str, factor: float) -> System:
    """`key` is "edge_bits_per_s" or "origin_bits_per_s"."""
    return system.model_copy(update={"shield": system.shield and times(system.shield, factor, key)})


def times(record: Scaled, factor: float, *keys: str) -> Scaled:
    return record.model_copy(update={key: value * factor for key in keys if (value := getattr(record, key))})


def with_room(system: System, factor: float) -> System:
    """Of the sites' caches. None gets more than the whole catalogue."""
    most = _whole_catalogue(system)
    return system.model_copy(update={"caches": [_with_room(cache, factor, most) for cache in system.caches]})


def with_shield_room(system: System, factor: float) -> System:
    shield = system.shield and _with_room(system.shield, factor, _whole_catalogue(system))
    return system.model_copy(update={"shield": shield})


def _with_room(store: Store, factor: float, most: int) -> Store:
    return store.model_copy(update={"capacity_segments": min(round(store.capacity_segments * factor), most)})


def _whole_catalogue(system: System) -> int:
    rungs = system.ladder.bits_per_s if system.ladder else [1.0]
    return math.ceil(system.segments.sum() * sum(rungs) / rungs[-1])


def pooled(system: System) -> System:
    """Each site gets one cache with all its caches' links and room. Uplinks and the shield stay as they are."""
    if system.period and system.period.failures:
        raise InputError("caches cannot be pooled in a period in which one of them fails. Leave the failures out.")
    by_site = [[cache for cache in system.caches if cache.site == site.name] for site in system.sites]
    return system.model_copy(update={"caches": [_as_one(system, caches) for caches in by_site if caches]})


def _as_one(system: System, caches: list[Cache]) -> Cache:
    """Its delays are those of the quickest links, and it has every lever that one of them has."""
    nearest = min(caches, key=lambda cache: cache.edge_link.shift_s)
    origin_link = min((cache.origin_link for cache in caches), key=lambda link: link.shift_s)
    room = sum(cache.capacity_segments for cache in caches)
    one = nearest.model_copy(update={"name": caches[0].name, "capacity_segments": room, "origin_link": origin_link})
    one = one.model_copy(update={"server": max(caches, key=lambda cache: cache.marks_responses).server})
    for key in ("edge_link", "origin_link"):
        speed = np.sum([1 / getattr(cache, key).work_s for cache in caches])
        one = _with_speed(system, one, key, float(speed * getattr(one, key).work_s))
    return one


def _with_speed(system: System, cache: Cache, key: str, factor: float) -> Cache:
    """A faster edge link lies idle for longer while a connection's window grows."""
    changes: dict[str, object] = {key: faster(getattr(cache, key), factor)}
    if key == "edge_link" and cache.slow_start_s:
        link = cache.edge_link
        # Connecting takes two round trips or more, and the link's shift is one and a little.
        round_trip_s = min(link.shift_s, cache.connect_s / 2 or math.inf)
        first_segment_s = link.work_s * _first_size(system)
        changes["slow_start_s"] = slow_start_at_other_speed(cache.slow_start_s, round_trip_s, first_segment_s, factor)
    return cache.model_copy(update=changes)


def _first_size(system: System) -> float:
    """Of a viewing's first segment, in mean segments."""
    if not (system.ladder and system.adaptation):
        return 1.0
    rungs = system.ladder.bits_per_s
    return rungs[system.decisions.first_rung] / rungs[-1]


def faster(link: Link, factor: float) -> Link:
    return link.model_copy(update={"transfer_s": link.transfer_s / factor, "rate_per_s": link.rate_per_s * factor})

"""What `capacity` can scale."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ..experiment.point import Point
from ..model import scaling
from ..model.system import System
from .links import LinkSource


@dataclass(frozen=True)
class Varied:
    name: str  # in words
    heading: str  # of its limit
    unit: str
    stated: Callable[[Point, System], float]  # in that unit; 0 if the experiment has none
    scaled: Callable[[System, float], System]
    is_demand: bool = False  # so stalls rise with it


def _megabits(*bits_per_s: float | None) -> float:
    return sum(filter(None, bits_per_s)) / 1e6


VARIED = {
    "arrival-rate": Varied(
        "arrival rate",
        "highest arrival rate",
        "/s",
        lambda _, system: float(system.rates_per_s.sum()),
        scaling.with_demand,
        is_demand=True,
    ),
    "edge-link": Varied(
        "edge link rate",
        "least rate of all edge links",
        "Mbit/s",
        lambda point, _: _megabits(*(cache.edge_link for cache in point.settings.caches)),
        lambda system, factor: scaling.with_link_speed(system, "edge_link", factor),
    ),
    "origin-link": Varied(
        "origin link rate",
        "least rate of all origin links",
        "Mbit/s",
        lambda point, _: _megabits(*(cache.origin_link for cache in point.settings.caches)),
        lambda system, factor: scaling.with_link_speed(system, "origin_link", factor),
    ),
    "cache-size": Varied(
        "cache size",
        "least room in all caches",
        "segments",
        lambda _, system: sum(cache.capacity_segments for cache in system.caches),
        scaling.with_room,
    ),
    "uplink": Varied(
        "site uplink rate",
        "least rate of all sites' uplinks",
        "Mbit/s",
        lambda point, _: _megabits(*(site.uplink for site in point.settings.sites)),
        scaling.with_uplink_speed,
    ),
    "origin-uplink": Varied(
        "origin uplink rate",
        "least rate of the origin's uplink",
        "Mbit/s",
        lambda point, _: _megabits(point.settings.origin.uplink if point.settings.origin else None),
        scaling.with_origin_uplink_speed,
    ),
    "shield-edge-link": Varied(
        "shield edge link rate",
        "least rate of the shield's edge link",
        "Mbit/s",
        lambda point, _: _megabits(point.settings.shield.edge_link if point.settings.shield else None),
        lambda system, factor: scaling.with_shield_speed(system, "edge_bits_per_s", factor),
    ),
    "shield-origin-link": Varied(
        "shield origin link rate",
        "least rate of the shield's origin link",
        "Mbit/s",
        lambda point, _: _megabits(point.settings.shield.origin_link if point.settings.shield else None),
        lambda system, factor: scaling.with_shield_speed(system, "origin_bits_per_s", factor),
    ),
    "shield-size": Varied(
        "shield size",
        "least room in the shield",
        "segments",
        lambda _, system: system.shield.capacity_segments if system.shield else 0,
        scaling.with_shield_room,
    ),
}


def varying(links: LinkSource, point: Point, varied: str) -> Callable[[float], System]:
    """The point's system, with so many times the stated value."""
    if varied == "edge-link":  # only the experiment knows what slow start costs at every rate
        return lambda factor: links.system(point.with_edge_rates(factor))
    return partial(VARIED[varied].scaled, links.system(point))

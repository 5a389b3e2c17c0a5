"""What `capacity` can scale, and where an experiment states it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from ..experiment.catalogue_settings import Capacity
from ..experiment.point import Point
from ..experiment.settings import Settings
from ..model import scaling
from ..model.links import LinkKind
from ..model.system import System
from .links import LinkSource
from .quantities import ARRIVALS, BITRATE, CACHE_BITRATE, SIZE, VIEWINGS, TypedQuantity
from .variants import Change

Section = Literal["caches", "sites", "origin", "shield"]


@dataclass(frozen=True)
class Stated:
    """One value in the experiment file."""

    place: tuple[str | int, ...]
    owner: str  # in words
    site: str | None
    quantity: TypedQuantity
    amount: float

    def changed_to(self, amount: float) -> Change:
        return Change(self.place, self.quantity.text(amount), self.owner)


@dataclass(frozen=True)
class Varied:
    name: str  # in words
    heading: str  # of its limit
    section: Section
    key: str
    quantity: TypedQuantity
    scaled: Callable[[System, float], System]
    link: LinkKind | None = None

    @property
    def is_demand(self) -> bool:
        """So stalls rise with it."""
        return self.quantity is ARRIVALS

    @property
    def unit(self) -> str:
        """Of `total`."""
        return "/s" if self.is_demand else "Mbit/s" if self.link else "segments"

    def stated(self, point: Point) -> list[Stated]:
        """Wherever the experiment has it."""
        if self.is_demand and (point.settings.total_arrival_rate or point.settings.catalogue.demand):
            return [Stated(("total_arrival_rate",), "", None, ARRIVALS, self.total(point))]
        return [
            Stated((*place, self.key), owner, site, self.quantity, _amount(point, value))
            for place, owner, site, holder in _holders(point.settings, self.section)
            if (value := getattr(holder, self.key)) is not None
        ]

    def total(self, point: Point) -> float:
        """0 if the experiment has none."""
        if self.is_demand:
            return float(point.catalogue.rates_per_s.sum())
        values = [getattr(holder, self.key) for *_, holder in _holders(point.settings, self.section)]
        return sum(filter(None, values)) / 1e6 if self.link else sum(map(point.catalogue.room_of, values))


def _holders(settings: Settings, section: Section) -> Iterator[tuple[tuple[str | int, ...], str, str | None, Any]]:
    """Each one's place, its name in words, its site and its settings."""
    if section in ("origin", "shield") and (holder := getattr(settings, section)):
        yield (section,), f"the {section}", None, holder
    for at, site in enumerate(settings.sites):
        if section == "sites":
            yield ("sites", at), f"site '{site.name}'", site.name, site
        for number, cache in enumerate(site.caches if section == "caches" else ()):
            yield ("sites", at, "caches", number), f"cache '{cache.name}'", site.name, cache


def _amount(point: Point, value: float | Capacity) -> float:
    if not isinstance(value, Capacity):
        return value
    share = (value.fraction or 0) if value.segments is None else value.segments / point.catalogue.whole_segments
    return value.size_bytes or share * point.catalogue.whole_bytes


def premieres(point: Point) -> list[Stated]:
    """Their audiences, which grow with the arrival rate."""
    return [
        Stated(("period", "premieres", at, "viewings"), f"the premiere at {one.at:g} s", None, VIEWINGS, one.viewings)
        for at, one in enumerate(point.settings.period.premieres if point.settings.period else ())
    ]


VARIED = {
    "arrival-rate": Varied(
        "arrival rate", "highest arrival rate", "sites", "arrival_rate", ARRIVALS, scaling.with_demand
    ),
    "edge-link": Varied(
        "edge link rate",
        "least rate of all edge links",
        "caches",
        "edge_link",
        CACHE_BITRATE,
        lambda system, factor: scaling.with_link_speed(system, "edge_link", factor),
        "edge link",
    ),
    "origin-link": Varied(
        "origin link rate",
        "least rate of all origin links",
        "caches",
        "origin_link",
        CACHE_BITRATE,
        lambda system, factor: scaling.with_link_speed(system, "origin_link", factor),
        "origin link",
    ),
    "cache-size": Varied("cache size", "least storage in all caches", "caches", "capacity", SIZE, scaling.with_room),
    "uplink": Varied(
        "site uplink rate",
        "least rate of all sites' uplinks",
        "sites",
        "uplink",
        BITRATE,
        scaling.with_uplink_speed,
        "uplink",
    ),
    "origin-uplink": Varied(
        "origin uplink rate",
        "least rate of the origin's uplink",
        "origin",
        "uplink",
        BITRATE,
        scaling.with_origin_uplink_speed,
        "origin's uplink",
    ),
    "shield-edge-link": Varied(
        "shield edge link rate",
        "least rate of the shield's edge link",
        "shield",
        "edge_link",
        BITRATE,
        lambda system, factor: scaling.with_shield_speed(system, "edge_bits_per_s", factor),
        "shield's edge link",
    ),
    "shield-origin-link": Varied(
        "shield origin link rate",
        "least rate of the shield's origin link",
        "shield",
        "origin_link",
        BITRATE,
        lambda system, factor: scaling.with_shield_speed(system, "origin_bits_per_s", factor),
        "shield's origin link",
    ),
    "shield-size": Varied(
        "shield size", "least storage in the shield", "shield", "capacity", SIZE, scaling.with_shield_room
    ),
}


def varying(links: LinkSource, point: Point, varied: str) -> Callable[[float], System]:
    """The point's system, with so many times the stated value."""
    if varied == "edge-link":  # only the experiment knows what slow start costs at every rate
        return lambda factor: links.system(point.with_edge_rates(factor))
    return partial(VARIED[varied].scaled, links.system(point))

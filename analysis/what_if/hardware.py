"""Link rates and cache sizes as a buyer knows them. The model has only segments and their times."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..experiment.catalogue_settings import Capacity
from ..experiment.point import Point
from ..model.links import LinkKind, network_links
from ..model.system import System


class LinkGroup(NamedTuple):
    """All the links of one kind at one site."""

    kind: LinkKind
    site: str | None  # None for the shield's links and the origin's uplink


def link_groups(system: System) -> dict[LinkGroup, list[str]]:
    """The names of the links in each, in the order of `network_links`."""
    sites = [cache.site for cache in system.caches] * 2 + [site.name for site in system.sites]
    groups: dict[LinkGroup, list[str]] = {}
    for number, link in enumerate(network_links(system)):
        groups.setdefault(LinkGroup(link.kind, sites[number] if number < len(sites) else None), []).append(link.name)
    return groups


def group_name(system: System, group: LinkGroup) -> str:
    names = link_groups(system)[group]
    return names[0] if len(names) == 1 else f"the {group.kind}s of site '{group.site}'"


@dataclass(frozen=True)
class Hardware:
    """Empty for a system that no experiment describes."""

    bits_per_s: Mapping[str, float] = field(default_factory=dict)  # on the wire, by the link's name
    cache_bytes: Mapping[str, float] = field(default_factory=dict)
    shield_bytes: float | None = None
    catalogue_bytes: float | None = None  # of every rung
    video_bits_per_s: float | None = None  # of the top rung

    @classmethod
    def stated(cls, point: Point, system: System) -> "Hardware":
        settings, catalogue, shield = point.settings, point.catalogue, point.settings.shield
        rates = [
            *(cache.edge_link for cache in settings.caches),
            *(cache.origin_link for cache in settings.caches),
            *(site.uplink for site in settings.sites),
            *((shield.edge_link, shield.origin_link) if shield else (None, None)),
            settings.origin.uplink if settings.origin else None,
        ]
        segment_bytes = catalogue.whole_bytes / catalogue.whole_segments

        def size_bytes(capacity: Capacity) -> float:
            return capacity.size_bytes or catalogue.room_of(capacity) * segment_bytes

        return cls(
            {link.name: rate for link, rate in zip(network_links(system), rates, strict=True) if rate},
            {cache.name: size_bytes(cache.capacity) for cache in settings.caches},
            size_bytes(shield.capacity) if shield else None,
            catalogue.whole_bytes,
            8 * segment_bytes / catalogue.segment_s,
        )

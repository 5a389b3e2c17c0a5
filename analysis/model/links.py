"""The CDN's links, numbered: every cache's edge link, then their origin links, the sites' uplinks, and the rest."""

import math
from dataclasses import dataclass
from typing import Literal

from .system import System

LinkKind = Literal[
    "edge link", "origin link", "uplink", "shield's edge link", "shield's origin link", "origin's uplink"
]
AFTER_SITES = 3  # the shield's two links and the origin's uplink


@dataclass(frozen=True)
class NetworkLink:
    kind: LinkKind
    name: str  # in words
    speed: float  # mean segments a second; infinite if the system has no such link


def network_links(system: System) -> list[NetworkLink]:
    def speed(bits_per_s: float | None) -> float:
        return bits_per_s / system.segment_bits if bits_per_s and system.segment_bits else math.inf

    caches, shield = system.caches, system.shield
    return [
        *(NetworkLink("edge link", f"the edge link of cache '{one.name}'", 1 / one.edge_link.work_s) for one in caches),
        *(
            NetworkLink("origin link", f"the origin link of cache '{one.name}'", 1 / one.origin_link.work_s)
            for one in caches
        ),
        *(
            NetworkLink("uplink", f"the uplink of site '{site.name}'", speed(site.uplink_bits_per_s))
            for site in system.sites
        ),
        NetworkLink("shield's edge link", "the shield's edge link", speed(shield.edge_bits_per_s if shield else None)),
        NetworkLink(
            "shield's origin link", "the shield's origin link", speed(shield.origin_bits_per_s if shield else None)
        ),
        NetworkLink("origin's uplink", "the origin's uplink", speed(system.origin_uplink_bits_per_s)),
    ]


def link_count(system: System) -> int:
    return 2 * len(system.caches) + len(system.sites) + AFTER_SITES


def fill_path(system: System, cache: int, site: int) -> list[int]:
    """The links from a cache to the origin. A fill that the shield holds passes only the first three."""
    count = link_count(system)
    return [len(system.caches) + cache, 2 * len(system.caches) + site, *range(count - AFTER_SITES, count)]

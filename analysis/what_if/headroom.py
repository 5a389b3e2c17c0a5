"""How far the links are from full, and which no placement can keep from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.links import network_links
from ..model.system import System
from ..players.analytic.peak_loads import PeakLoads
from ..players.cdn_effect import FULL_LOAD
from .arm import PredictedArm
from .hardware import Hardware, LinkGroup, link_groups


def link_loads(system: System, arm: PredictedArm) -> Mapping[str, float]:
    """By name, for those that the prediction has. In a period, each at its own peak."""
    if arm.effect and arm.effect.link_loads:
        return arm.effect.link_loads
    if not (arm.curve and (use := arm.curve.use)):
        return {}
    loads = [*use.edge_load.tolist(), *use.origin_load.tolist()]
    return {link.name: load for link, load in zip(network_links(system), loads, strict=False)}


@dataclass(frozen=True)
class Headroom:
    """By loads that grow in step with demand. Stalls can pass the target before a link is full."""

    peak_load: float
    link: str | None  # None where it is a stream, or not known
    at_s: float | None  # in a period
    more_demand: float | None  # as a share of today's; 0 where the target is missed, and None with no load at all

    @classmethod
    def of(cls, system: System, arm: PredictedArm, is_missed: bool) -> "Headroom | None":
        if not arm.curve:
            return None
        peak, loads, link, at_s = arm.curve.busiest_load, link_loads(system, arm), None, None
        if arm.effect and (line := arm.effect.timeline):
            # Of a long time at the top, the start.
            step = int(np.argmax(line.highest_load >= min(line.highest_load.max(), FULL_LOAD)))
            link, at_s = line.busiest_link[step], float(line.edges_s[step])
        elif loads and max(loads.values()) >= FULL_LOAD * peak:
            link = max(loads, key=loads.__getitem__)
        return cls(peak, link, at_s, 0.0 if is_missed or peak >= FULL_LOAD else 1 / peak - 1 if peak else None)

    def summary(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True)
class ShortLinks:
    """Under any placement they are asked for more than they carry, unless players step down or wait."""

    group: LinkGroup
    at_s: float
    load: float
    bits_per_s: float | None  # of them all, with any that is down

    @property
    def needed_bits_per_s(self) -> float | None:
        return self.bits_per_s and self.load * self.bits_per_s

    def summary(self) -> dict[str, Any]:
        figures = {key: getattr(self, key) for key in ("at_s", "load", "bits_per_s", "needed_bits_per_s")}
        return self.group._asdict() | figures


def short_links(system: System, bound: PeakLoads | None, hardware: Hardware) -> list[ShortLinks]:
    """The shortest first."""
    groups, short = link_groups(system), []
    for link in bound.links if bound else []:
        if 1 < link.load < np.inf:
            group = LinkGroup(link.kind, link.site)
            bits_per_s = sum(hardware.bits_per_s.get(name, 0) for name in groups[group])
            short.append(ShortLinks(group, link.at_s, link.load, bits_per_s or None))
    return sorted(short, key=lambda links: -links.load)

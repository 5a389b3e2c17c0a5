"""A rehearsal's test traffic, straight to the caches: on each link alone, on those that they share, and in a crowd."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fasttrack.analysis.model.cache_servers import CACHE_SERVERS
from fasttrack.analysis.model.distributions import Floats
from fasttrack.analysis.model.links import fill_path
from fasttrack.analysis.model.packets import GOODPUT
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import System
from fasttrack.analysis.runs.rehearsal.links import CROWD, HIT, MISS, SHARED, TO_SHIELD

from ..clients.probes import OPEN_PROBES, PROBE_GAP_SEGMENTS, PROBE_MARGIN, PROBE_SEGMENTS, ProbeSegments
from ..servers.rules import VideoRule

CROWD_VIEWERS = 6


@dataclass(frozen=True)
class ProbeStage(ProbeSegments):
    """Viewers who fetch one folder at about the same time."""

    name: str
    caches: list[int]  # of each viewer
    bytes_per_s: float  # of all together
    least_s: float  # for one segment
    extra_s: float = 0.0

    @property
    def gap_s(self) -> float:
        """Between two viewers, such that each first segment meets the others' later ones."""
        return PROBE_GAP_SEGMENTS * self.size / self.bytes_per_s if self.name.startswith((HIT, MISS)) else 0.0

    @property
    def duration_s(self) -> float:
        copies = 2 if self.name.startswith(CROWD) else len(self.caches)
        return PROBE_MARGIN * copies * PROBE_SEGMENTS * self.size / self.bytes_per_s + self.extra_s

    @property
    def rule(self) -> VideoRule:
        """A crowd's segments are kept, but take no room from the videos."""
        return VideoRule(PROBE_SEGMENTS * (self.name == HIT), room=0 if self.name.startswith(CROWD) else None)

    @property
    def shield_rule(self) -> VideoRule:
        return VideoRule(PROBE_SEGMENTS * self.name.endswith(TO_SHIELD))


def probe_stages(system: System, plan: Plan, rates: Floats, least_s: float) -> Iterator[ProbeStage]:
    """`rates` are the links' on the wire."""
    sites, everywhere = system.cache_sites, list(range(len(system.caches)))
    nearest = TO_SHIELD * bool(system.shield)

    def fills(name: str, caches: list[int], extra_s: float = 0.0) -> ProbeStage:
        paths = np.array([fill_path(system, cache, sites[cache]) for cache in set(caches)])
        hops = paths.T[: 3 if name.endswith(TO_SHIELD) else None]
        return ProbeStage(
            name, caches, GOODPUT * min(rates[np.unique(hop)].sum() for hop in hops) / 8, least_s, extra_s
        )

    def unequal(caches: list[int]) -> list[int]:
        """So that a fair part for each transfer differs from one for each cache."""
        return [*caches[:1] * 2, *caches]

    for cache, own in enumerate(system.caches):
        yield ProbeStage(HIT, [cache] * OPEN_PROBES, GOODPUT * rates[cache] / 8, least_s)
        yield fills(MISS + nearest, [cache] * OPEN_PROBES)
        if system.has_separate_fills and plan.caches[cache].eviction:
            yield fills(f"{CROWD}{cache + 1}", [cache] * CROWD_VIEWERS, 2 * CACHE_SERVERS[own.server].fill_poll_s)
    for number, site in enumerate(system.sites):
        if site.uplink_bits_per_s:
            yield fills(f"{SHARED}{number + 1}{nearest}", unequal(np.flatnonzero(sites == number).tolist()))
    if system.shield:
        yield fills(SHARED + TO_SHIELD, unequal(everywhere))
    if system.shield or system.origin_uplink_bits_per_s:
        yield fills(SHARED, unequal(everywhere))


def probe_jobs(stages: list[ProbeStage]) -> tuple[pd.DataFrame, float]:
    """One stage after the other. Returns the jobs, and when they should end. Only hits are shaped on the edge link."""
    starts_s = np.cumsum([0, *(stage.duration_s for stage in stages)])
    rows = [
        (round(1000 * (start_s + at * stage.gap_s)), stage.folder, cache, stage.name == HIT)
        for stage, start_s in zip(stages, starts_s, strict=False)
        for at, cache in enumerate(stage.caches)
    ]
    jobs = pd.DataFrame(rows, columns=["at_ms", "folder", "cache", "is_shaped"])
    return jobs.assign(part="probe", count=PROBE_SEGMENTS, session=-1), float(starts_s[-1])

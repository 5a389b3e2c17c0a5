"""A cache's part of a plan for players, as data that every server's configuration is written from."""

from dataclasses import dataclass, field
from typing import cast

import numpy as np

from fasttrack.analysis.model.cache_servers import CACHE_SERVERS
from fasttrack.analysis.model.network import Shield
from fasttrack.analysis.model.plan_records import Admission, CachePlan, Eviction, Holding, Plan, open_cache
from fasttrack.analysis.model.policies import refuse_own_code
from fasttrack.analysis.model.rungs import cached_prefixes, held_segments, rung_rooms
from fasttrack.analysis.model.system import Cache, System

from .marks import Mark, marks_for

# Each stream that a video's viewers can get, with the chance of that one or an earlier. Empty under open sharing.
Choice = list[tuple[str, float]]
ONLY_SIMULATED = "which runs only in the simulator: no real cache server or front end can carry it out"


@dataclass(frozen=True)
class VideoRule:
    pinned: int = 0  # of its first segments
    hit: Choice = field(default_factory=list)
    miss: Choice = field(default_factory=list)
    room: int | None = None  # that one of its other segments takes on a testbed. None: they are not kept there


@dataclass(frozen=True)
class CacheRules:
    marks: dict[str, Mark] = field(default_factory=dict)  # none where the links are not shaped
    urgent_segments: int = 0
    eviction: Eviction | None = None
    admission: Admission = "always"
    capacity: int = 0  # the room that the pins leave
    videos: dict[str, VideoRule] = field(default_factory=dict)  # by folder


def cache_rules(system: System, cache: Cache | Shield, part: CachePlan, folders: list[str]) -> CacheRules:
    """`folders` has each video's, rung after rung."""
    rooms, pinned = rung_rooms(system).tolist(), cached_prefixes(system, part).tolist()
    videos = {
        folder: VideoRule(pinned[rung][video], *stream_choices(part, video), rooms[rung] if part.eviction else None)
        for folder, (rung, video) in zip(folders, np.ndindex(len(rooms), len(system.videos)), strict=True)
    }
    left = round((cache.capacity_segments - held_segments(system, part)) * rooms[-1])
    return CacheRules(marks_for(part), part.urgent_segments, *built_in_policies(part), left, videos)


def built_in_policies(part: Holding) -> tuple[Eviction | None, Admission]:
    refuse_own_code([part.eviction, part.admission], ONLY_SIMULATED)
    return cast("tuple[Eviction | None, Admission]", (part.eviction, part.admission))


def shield_rules(system: System, plan: Plan, folders: list[str]) -> CacheRules:
    """It is an open cache, whose urgent segments are those of any cache below it."""
    assert system.shield
    urgent = max(part.urgent_segments for part in plan.caches) * CACHE_SERVERS[system.shield.server].marks_responses
    part = open_cache("shield", [], urgent, "lru").model_copy(update=vars(plan.shield))
    return cache_rules(system, system.shield, part, folders)


def stream_choices(part: CachePlan, video: int) -> tuple[Choice, Choice]:
    """For hits and for misses."""
    if part.is_open:
        return [], []
    return _choice("hit", part.hit_choice[video]), _choice("miss", part.miss_choice[video])


def _choice(kind: str, chances: list[float]) -> Choice:
    limits = np.cumsum(chances) / (sum(chances) or 1)
    return [(f"{kind}-{index}", round(float(limits[index]), 9)) for index in np.flatnonzero(chances)]

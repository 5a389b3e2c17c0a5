"""A cache's part of a plan for players, as the table that its Lua script reads."""

import json
from dataclasses import asdict, dataclass, field

import numpy as np

from fasttrack.analysis.model.plan_records import CachePlan, Eviction
from fasttrack.analysis.model.rungs import cached_prefixes, rung_rooms
from fasttrack.analysis.model.system import Cache, System

from .segment_paths import SegmentPaths

ORDINARY, URGENT = "ordinary", "urgent"  # the two marks of an open cache
FIRST_ORIGIN_PORT = 9001


@dataclass(frozen=True)
class Mark:
    """How tc knows a response's class: by its DSCP on the edge link, and by its port on the origin link."""

    dscp: int
    origin_port: int | None
    priority: int = 0  # the lower goes first


@dataclass(frozen=True)
class VideoRule:
    cached: int | None  # None: the cache fills itself with it
    # Each stream that its viewers can get, with the chance of that one or an earlier. Empty under open sharing.
    hit: list[tuple[str, float]] = field(default_factory=list)
    miss: list[tuple[str, float]] = field(default_factory=list)
    room: int | None = None  # that one of its segments takes, if not 1


@dataclass(frozen=True)
class CacheRules:
    marks: dict[str, Mark]
    urgent_segments: int
    eviction: Eviction | None
    capacity: int  # of room
    videos: dict[str, VideoRule]  # by folder; any other is passed on, unshaped and not kept

    def marks_of(self, traffic_class: str) -> list[Mark]:
        return list(self.marks.values()) if traffic_class == "open" else [self.marks[traffic_class]]

    def as_lua(self, cache: int, paths: SegmentPaths, purges_from: str, origin: str, origin_port: int) -> str:
        """plan.lua."""
        places = {"cache": cache + 1, "address": purges_from, "origin": origin, "origin_port": origin_port}
        return f"return {lua(places | {'paths': paths.for_lua()} | asdict(self))}\n"


def cache_rules(system: System, cache: Cache, part: CachePlan, folders: list[str]) -> CacheRules:
    """`folders` has each video's, rung after rung."""
    rooms, cached = rung_rooms(system).tolist(), cached_prefixes(system, part).tolist()
    if part.is_open:
        marks = {ORDINARY: Mark(1, FIRST_ORIGIN_PORT, priority=1)}
        marks |= {URGENT: Mark(2, FIRST_ORIGIN_PORT + 1)} if part.urgent_segments else {}
    else:
        hits = len(part.hit_share)
        marks = {f"hit-{index}": Mark(1 + index, None) for index in range(hits)}
        marks |= {f"miss-{at}": Mark(1 + hits + at, FIRST_ORIGIN_PORT + at) for at in range(len(part.miss_share))}
    videos = {
        folder: VideoRule(
            None if part.eviction else cached[rung][video],
            [] if part.is_open else _choice("hit", part.hit_choice[video]),
            [] if part.is_open else _choice("miss", part.miss_choice[video]),
            rooms[rung] if system.ladder else None,
        )
        for folder, (rung, video) in zip(folders, np.ndindex(len(rooms), len(system.videos)), strict=True)
    }
    return CacheRules(marks, part.urgent_segments, part.eviction, cache.capacity_segments * rooms[-1], videos)


def _choice(kind: str, chances: list[float]) -> list[tuple[str, float]]:
    limits = np.cumsum(chances) / (sum(chances) or 1)
    return [(f"{kind}-{index}", round(float(limits[index]), 9)) for index in np.flatnonzero(chances)]


def lua(value: object) -> str:
    """A Lua literal. Text is escaped byte by byte, so that it can only ever be text."""
    if isinstance(value, str):
        plain = set(b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 _-./:")
        return '"' + "".join(chr(byte) if byte in plain else f"\\{byte:03d}" for byte in value.encode()) + '"'
    if isinstance(value, list | tuple):
        return "{" + ", ".join(map(lua, value)) + "}"
    if isinstance(value, dict):
        pairs = [f"[{lua(key)}] = {lua(item)}" for key, item in value.items() if item is not None and item != []]
        return "{" + ", ".join(pairs) + "}" if sum(map(len, pairs)) < 100 else "{\n" + ",\n".join(pairs) + "\n}"
    return json.dumps(value)

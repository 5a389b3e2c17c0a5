"""A system's ladder as arrays, lowest rung first. Without a ladder there is one rung."""

import numpy as np

from .distributions import Floats, Ints
from .plan_records import Holding, Plan
from .scaling import faster
from .system import System


def rung_ratios(system: System) -> Floats:
    """Each rung's bitrate over the top one's."""
    return np.divide(system.ladder.bits_per_s, system.ladder.bits_per_s[-1]) if system.ladder else np.ones(1)


def rung_rooms(system: System) -> Ints:
    """The room that one segment of each rung takes in a cache, which has `capacity_segments` times the last."""
    return system.ladder.rooms if system.ladder else np.ones(1, np.int64)


def rung_sizes(system: System) -> Floats:
    """`System.all_sizes` for each rung."""
    if not (system.ladder and system.has_sizes):
        return np.outer(rung_ratios(system), system.all_sizes)
    ratios = rung_ratios(system)[:-1]
    lower = [video.lower_sizes or np.outer(ratios, video.sizes or ()) for video in system.videos]
    return np.vstack([np.hstack(lower), system.all_sizes])


def segment_bits(system: System) -> float:
    """What a size of 1 holds."""
    assert system.ladder
    return system.ladder.segment_bits or system.segment_bits or system.ladder.bits_per_s[-1] * system.segment_s


def cached_prefixes(system: System, part: Holding) -> Ints:
    """As [rung, video]; all 0 for a cache that pins nothing."""
    rows = part.cached_by_rung or part.cached_segments or 0
    return np.broadcast_to(np.array(rows, np.int64), (len(rung_ratios(system)), len(system.videos)))


def held_segments(system: System, part: Holding) -> float:
    """In the unit of `capacity_segments`."""
    rooms = rung_rooms(system)
    return float(rooms @ cached_prefixes(system, part).sum(axis=1) / rooms[-1])


def at_one_rate(system: System, shares: Floats, room: float) -> System:
    """With no ladder: segments are the rungs' mean by these shares, and each takes `room` of a top rung's."""
    ratio, videos = float(shares @ rung_ratios(system)), system.videos
    if system.has_sizes:
        rows = np.split(shares @ rung_sizes(system) / ratio, system.segments.cumsum()[:-1])
        videos = [
            video.model_copy(update={"sizes": tuple(row.tolist()), "lower_sizes": None})
            for video, row in zip(videos, rows, strict=True)
        ]
    # Smaller segments take less time. The links are no faster for that, so slow start stays as it is.
    caches = [
        one.model_copy(
            update={key: faster(getattr(one, key), 1 / ratio) for key in ("edge_link", "origin_link")}
            | {"capacity_segments": int(one.capacity_segments / room)}
        )
        for one in system.caches
    ]
    shield = system.shield and system.shield.model_copy(
        update={"capacity_segments": int(system.shield.capacity_segments / room)}
    )
    return system.without_ladder().model_copy(
        update={
            "videos": videos,
            "caches": caches,
            "shield": shield,
            "segment_bits": system.segment_bits and system.segment_bits * ratio,
        }
    )


def at_lowest_rung(system: System) -> System:
    """Players that are short of bandwidth end up there, so it decides whether a load can be carried at all."""
    rooms = rung_rooms(system)
    return at_one_rate(system, np.eye(len(rooms))[0], rooms[0] / rooms[-1])


def plan_at_lowest_rung(plan: Plan) -> Plan:
    def lowest(part: Holding) -> Holding:
        if not part.cached_by_rung:
            return part
        return part.model_copy(update={"cached_segments": part.cached_by_rung[0], "cached_by_rung": []})

    return plan.model_copy(update={"caches": list(map(lowest, plan.caches)), "shield": lowest(plan.shield)})

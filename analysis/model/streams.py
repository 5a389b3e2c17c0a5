"""The queues that a plan makes, and their loads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..errors import InputError, UnstableError
from .distributions import Floats, Ints, ServiceTime
from .plan_records import BY_HASH, CachePlan, Plan
from .system import System

Kind = Literal["hit", "miss"]
# Thinner shares count as none: a segment's time on them would overflow the arithmetic.
MIN_SHARE = 1e-100


@dataclass(frozen=True, eq=False)
class Stream:
    """A stream that some requests use. Arrays are over all the system's videos."""

    cache: int
    kind: Kind
    index: int
    legs: tuple[ServiceTime, ...]  # origin then edge for a store-and-forward miss; empty if it has no bandwidth
    segments: Ints  # how many of a video's segments it would carry
    due_s: Floats  # how long after the arrival the first of them is to play
    choice: Floats  # the chance that a video's request at this cache uses it
    rates_per_s: Floats  # at which each video's requests come to it
    twins: tuple[int, ...] = ()  # other streams that it stands for, after `merge_alike`

    @cached_property
    def videos(self) -> Ints:
        return np.flatnonzero(self.rates_per_s)

    @cached_property
    def jobs(self) -> tuple[Ints, Floats]:
        """The distinct numbers of segments that requests bring, in rising order, and the arrival rate of each."""
        rates = np.bincount(self.segments, self.rates_per_s)
        sizes = np.flatnonzero(rates)
        return sizes, rates[sizes] / (1 + len(self.twins))

    @property
    def loads(self) -> tuple[float, ...]:
        """ρ of each leg."""
        sizes, rates = self.jobs
        return tuple(float(rates @ sizes) * leg.mean_s for leg in self.legs)

    @property
    def load(self) -> float:
        """ρ of the busier leg."""
        return max(self.loads, default=np.inf)


def access_of(system: System, plan: Plan) -> Floats:
    """As [cache, video]. Where a hash chooses, it is each cache's due part, which follows its edge link's speed."""
    if plan.routing == "shortest-queue":
        raise InputError(
            "shortest-queue routing chooses by the queues that each viewing finds, so its routes cannot be known "
            "beforehand. Only `predict` and `simulate` can follow this plan; use those, or another strategy."
        )
    if plan.routing not in BY_HASH:
        return np.array([part.access for part in plan.caches])
    speeds, sites = np.array([1 / cache.edge_link.work_s for cache in system.caches]), system.cache_sites
    return np.broadcast_to((speeds / np.bincount(sites, speeds)[sites])[:, None], (len(sites), len(system.videos)))


def cache_rates(system: System, plan: Plan) -> Floats:
    """Requests a second as [cache, video]."""
    access, sites = access_of(system, plan), system.cache_sites
    totals = (sites[:, None] == sites) @ access
    return system.rates_per_s[sites] * access / np.where(totals > 0, totals, 1)


def most_hits_and_misses(system: System, part: CachePlan) -> tuple[Ints, Ints]:
    """How many of each video's segments can be hits at this cache, and how many can be misses."""
    if part.eviction or part.cached_by_rung:
        return system.segments, system.segments
    cached = np.array(part.cached_segments, dtype=np.int64)
    return cached, system.segments - cached


def stream_needs(system: System, plan: Plan) -> np.ndarray:
    """Whether a viewing needs a stream, as [hit or miss, cache, video]."""
    none = np.zeros((2, len(system.videos)), bool)
    needs = [none if part.is_open else np.greater(most_hits_and_misses(system, part), 0) for part in plan.caches]
    return np.stack(needs, axis=1)


def streams_of(system: System, plan: Plan) -> list[Stream]:
    """Every stream that carries requests, with its load. The plan must fit the system."""
    streams = []
    for number, (cache, part, rates) in enumerate(
        zip(system.caches, plan.caches, cache_rates(system, plan), strict=True)
    ):
        if part.is_open:
            continue
        hits, misses = most_hits_and_misses(system, part)
        hit_legs = [(cache.edge_link.on_share(share),) if share > MIN_SHARE else () for share in part.hit_share]
        miss_legs = [
            cache.miss_legs(system.relay, *shares) if min(shares) > MIN_SHARE else ()
            for shares in zip(part.origin_share, part.miss_share, strict=True)
        ]
        sides: list[tuple[Kind, list[list[float]], Ints, Sequence[tuple[ServiceTime, ...]]]] = [
            ("hit", part.hit_choice, hits, hit_legs),
            ("miss", part.miss_choice, misses, miss_legs),
        ]
        for kind, rows, segments, legs in sides:
            choice = np.array(rows).T * ((segments > 0) & (rates > 0))
            choice /= np.maximum(choice.sum(axis=0), np.finfo(float).tiny)
            due_s = system.startup_s + system.segment_s * hits * (kind == "miss")
            streams += [
                Stream(number, kind, index, legs[index], segments, due_s, chances, rates * chances)
                for index, chances in enumerate(choice)
                if (rates * chances).any()
            ]
    return streams


def merge_alike(streams: Sequence[Stream]) -> list[Stream]:
    """One stream for each set of identical ones at a cache, with all their requests but the queue of one."""
    groups: dict[object, list[Stream]] = {}
    for stream in streams:
        groups.setdefault((stream.cache, stream.kind, stream.legs, stream.choice.tobytes()), []).append(stream)
    return [
        replace(
            first,
            choice=first.choice * (1 + len(others)),
            rates_per_s=first.rates_per_s * (1 + len(others)),
            twins=tuple(other.index for other in others),
        )
        for first, *others in groups.values()
    ]


def _describe(system: System, stream: Stream) -> str:
    return f"cache '{system.caches[stream.cache].name}', {stream.kind} stream {stream.index}"


def check_stable(system: System, streams: Sequence[Stream]) -> None:
    overloaded = [stream for stream in streams if stream.load >= 1]
    if not overloaded:
        return
    worst = max(overloaded, key=lambda stream: stream.load)
    keys = ["hit_share"] if worst.kind == "hit" else ["origin_share", "miss_share"]
    if len(worst.legs) == 2:
        keys = [key for key, load in zip(keys, worst.loads, strict=True) if load >= 1]
    shares = " or ".join(f"{key}[{worst.index}]" for key in keys)
    if worst.legs:
        problem = f"is overloaded: its load is {worst.load:.4g}, {100 * (worst.load - 1):.3g}% over what it can serve"
    else:
        problem = f"gets requests but no bandwidth: {shares} is 0"
    others = f" {len(overloaded)} streams are overloaded in all." if len(overloaded) > 1 else ""
    raise UnstableError(f"{_describe(system, worst)} {problem}. Raise {shares}, or send it fewer requests.{others}")

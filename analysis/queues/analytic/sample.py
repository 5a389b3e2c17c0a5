"""A sample of how late viewings' parts are, for `dependence`.

This is not the simulator, whose compiled loop takes longer to load than a whole prediction. Here each job is
first reduced to a few times that do not depend on its queue, so that both steps work on whole arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model.arrivals import Arrivals, Viewings, random_generators
from ...model.distributions import Distribution, Floats, Ints
from ...model.plan import Plan
from ...model.streams import Stream
from ...model.system import System

JOBS_AT_ONCE = 8192  # so that they stay in the processor's cache


@dataclass(frozen=True)
class LatenessSample:
    viewings: Viewings
    # [row, viewing], and −∞ for an empty part. The rows are the hit part and the miss part, and for a tandem
    # the miss part if only the origin leg queued and if only the edge leg did, with one segment's time on the other.
    late_s: Floats


def sample(system: System, plan: Plan, streams: Sequence[Stream], count: int, seed: int) -> LatenessSample:
    viewings = Arrivals(system, plan, seed).draw(count)
    (rng,) = random_generators(seed, purpose=2, count=1)
    late_s = np.full((4 if system.relay == "store-and-forward" else 2, count), -np.inf)
    alike: dict[tuple[Distribution, ...], list[tuple[Stream, Ints]]] = {}
    at_cache = [np.flatnonzero(viewings.cache == cache) for cache in range(len(system.caches))]
    for stream in streams:
        here = at_cache[stream.cache]
        chosen = (viewings.hit_stream if stream.kind == "hit" else viewings.miss_stream)[here]
        if len(members := here[chosen == stream.index]):
            alike.setdefault(tuple(leg.law for leg in stream.legs), []).append((stream, members))
    for laws, group in alike.items():
        sizes = [len(members) for _, members in group]
        segments = np.concatenate([stream.segments[viewings.video[members]] for stream, members in group])
        times_s = np.repeat([[(leg.floor_s, leg.scale_s) for leg in stream.legs] for stream, _ in group], sizes, axis=0)
        jobs = np.split(_jobs(rng, laws, times_s, segments, system.segment_s), np.cumsum(sizes)[:-1], axis=2)
        for (stream, members), (work_s, ready_s) in zip(group, jobs, strict=True):
            rows = _queued(viewings.arrival_s[members], work_s, ready_s) - stream.due_s[viewings.video[members]]
            if len(laws) == 2:
                rows[1:] += [leg.sample(rng, len(members)) for leg in stream.legs[::-1]]
            first = int(stream.kind == "miss")
            late_s[first : first + len(rows), members] = rows
    return LatenessSample(viewings, late_s)


def _jobs(
    rng: np.random.Generator, laws: tuple[Distribution, ...], times_s: Floats, segments: Ints, segment_s: float
) -> Floats:
    """With no queueing, when each job would end and when it could start to play, as [end or play, route, job].

    The routes are each leg alone, and then both if there are two. `times_s` is [job, leg, floor or scale].
    """
    jobs = np.empty((2, 2 * len(laws) - 1, len(segments)))
    longest_first = np.argsort(-segments, kind="stable")
    for start in range(0, len(segments), JOBS_AT_ONCE):
        block = longest_first[start : start + JOBS_AT_ONCE]
        floor_s, scale_s = times_s[block].T.copy()
        floor_s -= segment_s
        # How far each route is behind playback, and the furthest that it has been.
        behind_s, most_s = np.zeros((2, jobs.shape[1], len(block)))
        behind_s[2:] = most_s[:] = -np.inf
        for going in np.searchsorted(-segments[block], -np.arange(segments[block[0]])):
            now_s = behind_s[:, :going]
            for leg, law in enumerate(laws):
                step_s = law.sample(rng, going)
                step_s *= scale_s[leg, :going]
                step_s += floor_s[leg, :going]
                now_s[leg] += step_s
            if len(laws) == 2:
                np.maximum(now_s[2], now_s[0], out=now_s[2])
                now_s[2] += step_s
            np.maximum(most_s[:, :going], now_s, out=most_s[:, :going])
        jobs[:, :, block] = behind_s + segment_s * segments[block], most_s + segment_s
    jobs[:, 2:] += segment_s
    return jobs


def _queued(arrival_s: Floats, work_s: Floats, ready_s: Floats) -> Floats:
    """When one stream's jobs could start to play, from their arrival: on the stream, then on each leg alone."""
    # A gap that is long enough to empty the queue is capped: no wait changes, and times stay small and precise.
    arrival_s = np.minimum(np.diff(arrival_s, prepend=0), 1000 * work_s.max()).cumsum()
    waits_s = [np.maximum(_backlog(arrival_s, leg_s, leg_s), 0) for leg_s in work_s[:2]]
    alone_s = waits_s + ready_s[:2]
    if len(work_s) == 1:
        return alone_s
    edge_s = _backlog(arrival_s, work_s[1], waits_s[0] + work_s[2])
    return np.vstack([np.maximum(edge_s + ready_s[1], waits_s[0] + ready_s[2]), alone_s])


def _backlog(arrival_s: Floats, work_s: Floats, least_s: Floats) -> Floats:
    """How long after each arrival the earlier jobs end. A job ends no sooner than `least_s` after it arrives."""
    total_s = work_s.cumsum()
    end_s = total_s + np.maximum.accumulate(arrival_s + least_s - total_s)
    return np.append(-np.inf, end_s[:-1]) - arrival_s

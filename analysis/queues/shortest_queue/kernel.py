"""The inner loop, compiled. Tables are [side, queue] or [leg, queue], with `Network`'s numbers for legs and queues."""

from typing import NamedTuple

import numpy as np

from ...compiling import in_place, inlined
from ...heaps import pop, push
from ...model.distributions import Floats, Ints
from ..planner.site import HIT, MISS, Flags
from ..simulator.kernel import relay_part, serve_part

TIE = 1e-9  # closer than this, round-off would decide


class Choices(NamedTuple):
    """What the plan leaves to choose from."""

    site_of: Ints  # [cache]
    serves: Flags  # [video, cache]
    usable: Flags  # [video, side, queue]
    parts: Ints  # segments as [video, cache, side]
    pace_s: Floats  # [side, queue]: a segment's mean time on the slower leg


class SegmentDraws(NamedTuple):
    """A segment takes `floor_s + scale_s * draw`. Each distribution has its own stretch of the draws."""

    floor_s: Floats
    scale_s: Floats
    distribution_of: Ints
    draws: Floats
    next_draw: Ints  # [distribution]
    last_start: Ints  # [distribution]: beyond it, the draws may not last for a viewing


class State(NamedTuple):
    free_s: Floats  # [leg, queue]: when it falls idle
    length: Ints  # [side, queue]: the viewings that wait or are being served
    leaves_s: Floats  # a heap of when they leave,
    leaving: Ints  # and from where: 2 × queue + side
    busy_since_s: Floats  # [side, queue]
    longest_busy_s: Floats  # [side, queue]
    joined: Ints  # viewings so far, as [side, queue]
    segments: Ints  # and their segments
    routed: Ints  # viewings so far, as [cache]


@in_place
def serve(
    first: int,
    arrival_s: Floats,
    site: Ints,
    video: Ints,
    choices: Choices,
    times: SegmentDraws,
    state: State,
    segment_s: float,
    late_s: Floats,
) -> int:
    """Serve the viewings from `first` on, and return the first for which draws are lacking.

    `late_s` gets the time from the arrival until the viewing could play without a break.
    """
    present = state.length.sum()
    for viewing in range(first, len(arrival_s)):
        now_s = arrival_s[viewing]
        while state.leaves_s[0] <= now_s:
            state.length[state.leaving[0] & 1, state.leaving[0] >> 1] -= 1
            pop(state.leaves_s, state.leaving, present)
            present -= 1
        for distribution in range(len(times.next_draw)):
            if times.next_draw[distribution] > times.last_start[distribution]:
                return viewing
        cache, hit, miss = _choose(choices, state.length, site[viewing], video[viewing])
        state.routed[cache] += 1
        hits, late_s[viewing] = choices.parts[video[viewing], cache, HIT], -np.inf
        for side in range(2):
            queue, count = (hit, miss)[side], choices.parts[video[viewing], cache, side]
            if count > 0:
                ready_s, done_s = _serve_side(times, state.free_s, now_s, side, queue, count, segment_s)
                late_s[viewing] = max(late_s[viewing], ready_s - side * hits * segment_s)
                _join(state, now_s, done_s, side, queue, count)
                push(state.leaves_s, state.leaving, present, done_s, 2 * queue + side)
                present += 1
    return len(arrival_s)


@inlined
def _choose(choices: Choices, length: Ints, site: int, video: int) -> tuple[int, int, int]:
    """The cache whose shortest hit and miss queues hold the fewest viewings together, and those two queues."""
    best, fewest, least_s = (-1, -1, -1), np.inf, np.inf
    for cache in range(len(choices.site_of)):
        if choices.site_of[cache] == site and choices.serves[video, cache]:
            hit, hit_length, hit_s = _shortest(choices, length, video, cache, HIT)
            miss, miss_length, miss_s = _shortest(choices, length, video, cache, MISS)
            if _is_better(hit_length + miss_length, hit_s + miss_s, fewest, least_s):
                best, fewest, least_s = (cache, hit, miss), hit_length + miss_length, hit_s + miss_s
    return best


@inlined
def _shortest(choices: Choices, length: Ints, video: int, cache: int, side: int) -> tuple[int, float, float]:
    """The queue, its length, and the mean time that the video's part takes on it."""
    count, width = choices.parts[video, cache, side], length.shape[1] // len(choices.site_of)
    if count == 0:
        return -1, 0.0, 0.0
    best, fewest, least_s = -1, np.inf, np.inf
    for queue in range(cache * width, (cache + 1) * width):
        pace_s = choices.pace_s[side, queue]
        if choices.usable[video, side, queue] and _is_better(length[side, queue], pace_s, fewest, least_s):
            best, fewest, least_s = queue, length[side, queue], pace_s
    return best, fewest, count * least_s


@inlined
def _is_better(length: float, time_s: float, fewest: float, least_s: float) -> bool:
    """A tie goes to the faster, and then to the first."""
    return length < fewest or (length == fewest and time_s < least_s * (1 - TIE))


@inlined
def _serve_side(
    times: SegmentDraws, free_s: Floats, now_s: float, side: int, queue: int, count: int, segment_s: float
) -> tuple[float, float]:
    """How long until the part could play without a break, and when it is done."""
    start, draws, floor_s, scale_s = _take(times, side, queue, count), times.draws, times.floor_s, times.scale_s
    if side == MISS and len(free_s) == 3:
        starts = start, _take(times, 2, queue, count)
        ready_s = relay_part(now_s, queue, count, starts, draws, floor_s[1:], scale_s[1:], segment_s, free_s[1:])
        return ready_s, free_s[2, queue]
    ready_s = serve_part(now_s, queue, count, start, draws, floor_s[side], scale_s[side], segment_s, free_s[side])
    return ready_s, free_s[side, queue]


@inlined
def _take(times: SegmentDraws, leg: int, queue: int, count: int) -> int:
    distribution = times.distribution_of[leg, queue]
    times.next_draw[distribution] += count
    return times.next_draw[distribution] - count


@inlined
def _join(state: State, now_s: float, done_s: float, side: int, queue: int, count: int) -> None:
    if state.length[side, queue] == 0:
        state.busy_since_s[side, queue] = now_s
    state.longest_busy_s[side, queue] = max(state.longest_busy_s[side, queue], done_s - state.busy_since_s[side, queue])
    state.length[side, queue] += 1
    state.joined[side, queue] += 1
    state.segments[side, queue] += count

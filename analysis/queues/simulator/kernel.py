"""The simulator's inner loop, compiled."""

from ...compiling import compiled, inlined
from ...model.distributions import Floats, Ints


@compiled
def serve(
    arrival_s: Floats,
    stream: Ints,
    count: Ints,
    first: Ints,
    draws: Floats,
    floor_s: Floats,
    scale_s: Floats,
    segment_s: float,
    free_s: Floats,
    ready_s: Floats,
) -> None:
    """Serve one part of each viewing on single queues, moving on the times `free_s` at which they fall idle.

    Segment g of viewing v takes `floor_s + scale_s * draws[first[v] + g]`. `ready_s` gets the time
    from the arrival until the part could play without a break.
    """
    for viewing in range(len(arrival_s)):
        if count[viewing] > 0:
            queue = stream[viewing]
            ready_s[viewing] = serve_part(
                arrival_s[viewing], queue, count[viewing], first[viewing], draws, floor_s, scale_s, segment_s, free_s
            )


@compiled
def relay(
    arrival_s: Floats,
    stream: Ints,
    count: Ints,
    first: Ints,
    draws: Floats,
    floor_s: Floats,
    scale_s: Floats,
    segment_s: float,
    free_s: Floats,
    ready_s: Floats,
) -> None:
    """`serve` for two queues in tandem. Row 0 of each table is the origin leg, and row 1 the edge leg."""
    for viewing in range(len(arrival_s)):
        if count[viewing] > 0:
            queue, starts = stream[viewing], (first[0, viewing], first[1, viewing])
            ready_s[viewing] = relay_part(
                arrival_s[viewing], queue, count[viewing], starts, draws, floor_s, scale_s, segment_s, free_s
            )


@inlined
def serve_part(
    arrival_s: float,
    queue: int,
    count: int,
    start: int,
    draws: Floats,
    floor_s: Floats,
    scale_s: Floats,
    segment_s: float,
    free_s: Floats,
) -> float:
    floor, scale = floor_s[queue], scale_s[queue]
    done = max(free_s[queue] - arrival_s, 0.0)
    ready = 0.0
    for segment in range(count):
        done += floor + scale * draws[start + segment]
        ready = max(ready, done - segment * segment_s)
    free_s[queue] = arrival_s + done
    return ready


@inlined
def relay_part(
    arrival_s: float,
    queue: int,
    count: int,
    starts: tuple[int, int],
    draws: Floats,
    floor_s: Floats,
    scale_s: Floats,
    segment_s: float,
    free_s: Floats,
) -> float:
    origin_floor, origin_scale, origin_start = floor_s[0, queue], scale_s[0, queue], starts[0]
    floor, scale, start = floor_s[1, queue], scale_s[1, queue], starts[1]
    fetched = max(free_s[0, queue] - arrival_s, 0.0)
    done = free_s[1, queue] - arrival_s
    ready = 0.0
    for segment in range(count):
        fetched += origin_floor + origin_scale * draws[origin_start + segment]
        done = max(done, fetched) + (floor + scale * draws[start + segment])
        ready = max(ready, done - segment * segment_s)
    free_s[0, queue] = arrival_s + fetched
    free_s[1, queue] = arrival_s + done
    return ready

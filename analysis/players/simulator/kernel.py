"""The inner loop for players, compiled: one cache and its two links, from one event to the next.

Transfers of one class all get the same rate. So a class keeps one running total of what each has been sent, and a heap
of the totals at which they end. An event then costs the same however many transfers are under way, but for the heap.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiling import compiled, inlined
from ...heaps import pop, push
from ...model.distributions import Floats, Ints
from .adapting import Table, next_rung

Records = NDArray[Any]
# The classes of an open cache. A reserved one has a class for each stream.
URGENT_HIT, URGENT_MISS, HIT, MISS = range(4)
TO_ASK = -1  # the class of a viewer that is waiting for room in its buffer
NOT_HELD = -1

VIEWING = np.dtype(
    [
        *[(name, np.int64) for name in ("number", "video", "segments", "hit_class", "miss_class")],
        # Where its first segment is: in the catalogue, among the sizes, and in the table of fetches.
        *[(name, np.int64) for name in ("first_object", "first_size", "first_fetch")],
        ("arrival_s", np.float64),
        # The rest start at 0, and `late_s` at −∞. It is the most that a segment came after its place in an
        # unbroken playback, and so the stall if it is positive.
        *[(name, np.int64) for name in ("segment", "in_class", "stalls", "rung", "switches")],
        *[(name, np.float64) for name in ("late_s", "startup_s", "size", "missed", "asked_s", "bits_per_s")],
    ]
)
# Speeds are in mean segments a second.
CLASS = np.dtype([("count", np.int64), *[(name, np.float64) for name in ("speed", "rate", "sent", "since_s", "end_s")]])
CACHE = np.dtype(
    [
        *[(name, np.float64) for name in ("segment_s", "startup_s", "buffer_s", "hit_shift_s", "miss_shift_s")],
        *[(name, np.float64) for name in ("edge_speed", "origin_speed", "connect_s", "slow_start_s")],
        *[(name, np.int64) for name in ("is_open", "urgent_segments", "fills_itself", "is_lru", "room")],
        *[(name, np.int64) for name in ("timers", "free_slots")],
    ]
)
FETCH = np.dtype([("asked_s", np.float64), ("done_s", np.float64), ("hit", np.bool_), ("rung", np.uint8)])


class Content(NamedTuple):
    """What one cache serves and holds. The first axis of each array but the last two is the rung."""

    bits_per_s: Floats
    sizes: Floats
    rooms: Ints  # that one segment takes
    cached: Ints  # each video's prefix
    requests: Ints  # counts them
    neighbours: NDArray[np.int32]  # by object, which is segment × rungs + rung
    rules: Records


@compiled
def play(
    arriving: Records,
    until_s: float,
    state: Records,
    content: Content,
    table: Table,
    viewers: Records,
    histories: Floats,
    free_slots: Ints,
    timer_s: Floats,
    timer_slots: Ints,
    classes: Records,
    end_totals: Floats,
    end_slots: Ints,
    finished: Records,
    fetches: Records,
) -> tuple[int, int]:
    """Run to `until_s`, or to an arrival that finds no free slot. Returns how many viewings arrived and finished.

    `fetches` is empty unless every fetch is wanted.
    """
    cache, rule, sizes, rungs = state[0], content.rules[0], content.sizes, len(table)
    bits_per_s, rooms, cached = content.bits_per_s, content.rooms, content.cached
    neighbours, requests = content.neighbours, content.requests
    arrived = ended = 0
    arrival_s = arriving[0]["arrival_s"] if len(arriving) else np.inf
    next_class = _first_to_end(classes)
    while True:
        end_s = classes[next_class]["end_s"]
        now_s = min(end_s, timer_s[0], arrival_s)
        if now_s > until_s or now_s == np.inf:
            break
        changed = slot = TO_ASK
        if now_s == end_s:
            changed, own = next_class, classes[next_class]
            slot, own["sent"], own["since_s"] = end_slots[changed, 0], end_totals[changed, 0], now_s
            pop(end_totals[changed], end_slots[changed], own["count"])
            own["count"] -= 1
            viewer = viewers[slot]
            if len(fetches):
                fetches[viewer["first_fetch"] + viewer["segment"]]["done_s"] = now_s
            ask_s = _receive(cache, viewer, now_s)
            if viewer["segment"] == viewer["segments"]:
                finished[ended] = viewer
                ended += 1
                free_slots[cache["free_slots"]] = slot
                cache["free_slots"] += 1
                slot = TO_ASK
            elif rungs > 1:
                last, rung = viewer["segment"] - 1, viewer["rung"]
                bits = rule["segment_bits"] * sizes[rung, viewer["first_size"] + last]
                took_s, buffer_s = now_s - viewer["asked_s"], _buffer_s(cache, viewer, ask_s)
                viewer["rung"] = next_rung(rule, table, histories[slot], last, rung, bits, took_s, buffer_s)
                viewer["switches"] += viewer["rung"] != rung
        elif now_s == timer_s[0]:
            slot, ask_s = timer_slots[0], now_s
            pop(timer_s, timer_slots, cache["timers"])
            cache["timers"] -= 1
            viewer = viewers[slot]
            changed = viewer["in_class"]
            if changed != TO_ASK:
                own, size = classes[changed], sizes[viewer["rung"], viewer["first_size"] + viewer["segment"]]
                _bring_up_to(own, now_s)
                push(end_totals[changed], end_slots[changed], own["count"], own["sent"] + size, slot)
                own["count"] += 1
                slot = TO_ASK
        elif cache["free_slots"]:
            cache["free_slots"] -= 1
            slot, ask_s = free_slots[cache["free_slots"]], now_s + cache["connect_s"]
            viewers[slot] = arriving[arrived]
            viewers[slot]["rung"] = rule["first_rung"]
            arrived += 1
            arrival_s = arriving[arrived]["arrival_s"] if arrived < len(arriving) else np.inf
        else:
            break

        if slot != TO_ASK:
            viewer = viewers[slot]
            viewer["in_class"] = TO_ASK
            # What a cache that fills itself holds is known only when the time comes.
            if ask_s <= now_s or not cache["fills_itself"]:
                ask_s += _ask(cache, viewer, ask_s, sizes, rooms, cached, neighbours, fetches)
                viewer["bits_per_s"] += bits_per_s[viewer["rung"]]
                requests[viewer["rung"]] += 1
            push(timer_s, timer_slots, cache["timers"], ask_s, slot)
            cache["timers"] += 1
        if changed != TO_ASK:
            if cache["is_open"]:
                _share_open(cache, classes, end_totals, now_s)
            else:
                own = classes[changed]
                _set_rate(own, own["speed"] / own["count"], end_totals[changed, 0], now_s)
            next_class = _first_to_end(classes)
    return arrived, ended


@compiled
def share_anew(state: Records, classes: Records, end_totals: Floats, now_s: float) -> None:
    """For an open cache, after a link's speed has changed."""
    _share_open(state[0], classes, end_totals, now_s)


@inlined
def _receive(cache: Any, viewer: Any, now_s: float) -> float:
    """A segment is whole. Returns when the player asks for the next."""
    due_s = viewer["arrival_s"] + cache["startup_s"] + viewer["segment"] * cache["segment_s"]
    late_s = now_s - due_s
    if viewer["segment"] == 0:
        viewer["startup_s"] = cache["startup_s"] + max(late_s, 0.0)
    elif late_s > max(viewer["late_s"], 0.0):
        viewer["stalls"] += 1
    viewer["late_s"] = max(viewer["late_s"], late_s)
    viewer["segment"] += 1
    return max(now_s, due_s + max(viewer["late_s"], 0.0) + cache["segment_s"] - cache["buffer_s"])


@inlined
def _buffer_s(cache: Any, viewer: Any, at_s: float) -> float:
    """The video that is left to play. Until playback begins, it is all that has come."""
    fetched_s = viewer["segment"] * cache["segment_s"]
    return fetched_s - max(at_s - viewer["arrival_s"] - cache["startup_s"] - max(viewer["late_s"], 0.0), 0.0)


@inlined
def _ask(
    cache: Any,
    viewer: Any,
    now_s: float,
    sizes: Floats,
    rooms: Ints,
    cached: Ints,
    neighbours: NDArray[np.int32],
    fetches: Records,
) -> float:
    """Look the segment up and put the viewer in its class. Returns the wait before the transfer."""
    segment, rung, viewer["asked_s"] = viewer["segment"], viewer["rung"], now_s
    if cache["fills_itself"]:
        hit = _look_up(cache, neighbours, rooms, (viewer["first_object"] + segment) * len(rooms) + rung)
    else:
        hit = segment < cached[rung, viewer["video"]]
    ordinary = viewer["hit_class"] if hit else viewer["miss_class"]
    viewer["in_class"] = ordinary - (HIT - URGENT_HIT) * (segment < cache["urgent_segments"])
    size = sizes[rung, viewer["first_size"] + segment]
    viewer["size"] += size
    viewer["missed"] += size * (not hit)
    if len(fetches):
        fetch = fetches[viewer["first_fetch"] + segment]
        fetch["asked_s"], fetch["hit"], fetch["rung"] = now_s, hit, rung
    return (cache["hit_shift_s"] if hit else cache["miss_shift_s"]) + cache["slow_start_s"] * (segment == 0)


@inlined
def _look_up(cache: Any, neighbours: NDArray[np.int32], rooms: Ints, wanted: int) -> bool:
    """Held segments form a ring of [older, newer] neighbours, with its ends joined by the last row."""
    ends = len(neighbours) - 1
    hit = neighbours[wanted, 0] != NOT_HELD
    if hit and cache["is_lru"]:
        _unlink(neighbours, wanted)
    if not hit or cache["is_lru"]:
        newest = neighbours[ends, 0]
        neighbours[wanted, 0], neighbours[wanted, 1] = newest, ends
        neighbours[newest, 1] = neighbours[ends, 0] = wanted
    if not hit:
        cache["room"] -= rooms[wanted % len(rooms)]
        while cache["room"] < 0:
            cache["room"] += rooms[neighbours[ends, 1] % len(rooms)]
            _unlink(neighbours, neighbours[ends, 1])
    return hit


@inlined
def _unlink(neighbours: NDArray[np.int32], held: int) -> None:
    older, newer = neighbours[held, 0], neighbours[held, 1]
    neighbours[older, 1], neighbours[newer, 0] = newer, older
    neighbours[held, 0] = NOT_HELD


@inlined
def _share_open(cache: Any, classes: Records, end_totals: Floats, now_s: float) -> None:
    """Max-min fair rates on both links: for the urgent transfers, and then for the others from what is left."""
    edge, origin = cache["edge_speed"], cache["origin_speed"]
    for hit_class in range(URGENT_HIT if cache["urgent_segments"] else HIT, MISS, 2):
        hits, misses = classes[hit_class], classes[hit_class + 1]
        if misses["count"]:
            rate = min(edge / (hits["count"] + misses["count"]), origin / misses["count"])
            _set_rate(misses, rate, end_totals[hit_class + 1, 0], now_s)
            edge, origin = max(edge - rate * misses["count"], 0.0), max(origin - rate * misses["count"], 0.0)
        else:
            _set_idle(misses)
        if hits["count"]:
            _set_rate(hits, edge / hits["count"], end_totals[hit_class, 0], now_s)
            edge = 0.0
        else:
            _set_idle(hits)


@inlined
def _bring_up_to(own: Any, now_s: float) -> None:
    own["sent"] += own["rate"] * (now_s - own["since_s"])
    own["since_s"] = now_s


@inlined
def _set_rate(own: Any, rate: float, first_total: float, now_s: float) -> None:
    if own["count"]:
        _bring_up_to(own, now_s)
        own["rate"] = rate
        own["end_s"] = now_s + (first_total - own["sent"]) / rate if first_total > own["sent"] else now_s
    else:
        _set_idle(own)


@inlined
def _set_idle(own: Any) -> None:
    own["sent"], own["rate"], own["end_s"] = 0.0, 0.0, np.inf


@inlined
def _first_to_end(classes: Records) -> int:
    first, first_s = 0, classes[0]["end_s"]
    for other in range(1, len(classes)):
        if classes[other]["end_s"] < first_s:
            first, first_s = other, classes[other]["end_s"]
    return first

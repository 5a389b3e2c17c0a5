"""Max-min fair rates on a cache's edge link: for the urgent transfers, and then for the others from what is left."""

from typing import Any

import numpy as np

from ...compiling import step
from .clocks import STALE, set_rate
from .heap_pool import first_item, first_key
from .records import CAPPED, HIT, JOINED, MISS, URGENT_HIT, Edges, Traces
from .traced import put_in, take_out

TIE = 1e-12  # a cap this near the fair level stays on its side, or round-off would move it to and fro


@step
def share(edges: Edges, traces: Traces, at: int, now_s: float) -> None:
    """After a transfer of this cache has begun, ended or got another cap."""
    cache, classes = edges.caches[at], edges.classes
    first = cache["first_class"]
    if cache["sharing"] == JOINED:
        _share_joined(edges, cache, now_s)
        first += 0 if cache["urgent_segments"] else HIT
    elif cache["sharing"] == CAPPED:
        left = cache["edge_speed"]
        first += 0 if cache["urgent_segments"] else cache["tier_classes"]
        for tier in range(first, cache["end_class"], cache["tier_classes"]):
            left = _share_tier(edges, traces, tier, tier + cache["tier_classes"] - 1, left, now_s)
    else:
        for stream in range(first, cache["end_class"]):
            if classes[stream]["end_s"] == STALE:
                set_rate(edges, stream, classes[stream]["speed"] / classes[stream]["count"], now_s)
    end_s = classes[first]["end_s"]
    for other in range(first + 1, cache["end_class"]):
        if classes[other]["end_s"] < end_s:
            first, end_s = other, classes[other]["end_s"]
    cache["next_class"] = first
    set_end(edges, at, end_s)


@step
def set_end(edges: Edges, at: int, end_s: float) -> None:
    ends_s, firsts = edges.ends_s, edges.firsts
    ends_s[at], match = end_s, (len(ends_s) + at) >> 1
    while match:
        one, other = firsts[2 * match], firsts[2 * match + 1]
        firsts[match] = one if ends_s[one] <= ends_s[other] else other
        match >>= 1


@step
def _share_joined(edges: Edges, cache: Any, now_s: float) -> None:
    """A miss takes the same rate on both links."""
    edge, origin, first = cache["edge_speed"], cache["origin_speed"], cache["first_class"]
    for hit_class in range(first + (URGENT_HIT if cache["urgent_segments"] else HIT), first + MISS, 2):
        hits, misses, rate = edges.classes[hit_class]["count"], edges.classes[hit_class + 1]["count"], 0.0
        if misses:
            on_edge, on_origin = edge / (hits + misses), origin / misses
            edges.classes[hit_class + 1]["link"] = cache["origin_link"] if on_origin < on_edge else cache["number"]
            rate = min(on_edge, on_origin)
            edge, origin = max(edge - rate * misses, 0.0), max(origin - rate * misses, 0.0)
        set_rate(edges, hit_class + 1, rate, now_s)
        set_rate(edges, hit_class, edge / hits if hits else 0.0, now_s)
        if hits:
            edge = 0.0


@step
def _share_tier(edges: Edges, traces: Traces, first: int, last: int, speed: float, now_s: float) -> float:
    """Its classes have rising caps, and the last is for traces. Returns the speed that it leaves."""
    classes, traced, fixed = edges.classes, edges.classes[last], 0
    for own in range(first, last):
        fixed += classes[own]["count"]
    while True:
        left, count = speed - traced["capped_speed"], fixed + traced["count"]
        for own in range(first, last):
            if classes[own]["count"]:
                if classes[own]["speed"] * count > left:
                    break
                left -= classes[own]["speed"] * classes[own]["count"]
                count -= classes[own]["count"]
        level = left / count if count else np.inf if left >= 0 else -1.0
        is_capped = -first_key(edges.heaps, traced["cap_heap"] + 1) > level * (1 + TIE)
        if not (is_capped or first_key(edges.heaps, traced["cap_heap"]) < level * (1 - TIE)):
            break
        slot = first_item(edges.heaps, traced["cap_heap"] + is_capped)
        take_out(edges, traces, last, slot, now_s)
        put_in(edges, traces, last, slot, not is_capped, now_s)
    for own in range(first, last + 1):
        set_rate(edges, own, min(classes[own]["speed"], level), now_s)
    return 0.0 if count else left

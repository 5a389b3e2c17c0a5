"""Max-min fair rates on a cache's edge link: for the urgent transfers, and then for the others from what is left."""

from typing import Any

import numpy as np

from ...compiling import step
from .clocks import STALE, bring_up_to, set_rate
from .heap_pool import first_item, first_key
from .records import CAPPED, HIT, JOINED, MISS, TIERS, URGENT_HIT, Edges, Traces
from .tiers import find_ends, first_end, move_boundary
from .traced import put_in, take_out

TIE = 1e-12  # a cap this near the fair level stays on its side, or round-off would move it to and fro


@step
def share(edges: Edges, traces: Traces, at: int, now_s: float) -> None:
    """After a transfer of this cache has begun, ended or got another cap."""
    cache, classes, end_s = edges.caches[at], edges.classes, np.inf
    first = cache["first_class"]
    if cache["sharing"] == CAPPED:
        left = cache["edge_speed"]
        for number in range(TIERS * at + (not cache["urgent_segments"]), TIERS * (at + 1)):
            left = _share_tier(edges, traces, edges.tiers[number], left, now_s)
            other, other_s = first_end(edges, edges.tiers[number], now_s)
            if other_s < end_s:
                first, end_s = other, other_s
    else:
        if cache["sharing"] == JOINED:
            _share_joined(edges, cache, now_s)
            first += 0 if cache["urgent_segments"] else HIT
        else:
            for stream in range(first, cache["end_class"]):
                if classes[stream]["end_s"] == STALE:
                    set_rate(edges, stream, classes[stream]["speed"] / classes[stream]["count"], now_s)
        for other in range(first, cache["end_class"]):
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
def _share_tier(edges: Edges, traces: Traces, tier: Any, speed: float, now_s: float) -> float:
    """Whatever is on the wrong side of the fair level crosses it, and that only raises it. Returns the speed left."""
    classes, heaps, has_moved = edges.classes, edges.heaps, False
    at_level, capped = classes[tier["traced_class"]]["cap_heap"], classes[tier["traced_class"]]["cap_heap"] + 1
    bring_up_to(tier, now_s)
    while True:
        left, boundary = speed - tier["capped_speed"], tier["boundary"]
        level = left / tier["count"] if tier["count"] else np.inf if left >= 0 else -1.0
        highest = classes[boundary - 1]["speed"] if boundary > tier["first_class"] else -np.inf
        over, under, highest_traced = level * (1 + TIE), level * (1 - TIE), -first_key(heaps, capped)
        goes_down = max(highest, highest_traced) > over
        if goes_down:
            is_class = highest >= highest_traced
        elif min(classes[boundary]["speed"], first_key(heaps, at_level)) < under:
            is_class = classes[boundary]["speed"] <= first_key(heaps, at_level)
        else:
            break
        if is_class:
            move_boundary(edges, tier, not goes_down, now_s)
            has_moved = True
        else:
            slot = first_item(heaps, capped if goes_down else at_level)
            take_out(edges, traces, slot, now_s)
            put_in(edges, traces, slot, not goes_down, now_s)
    if has_moved:
        find_ends(edges, tier)
    tier["rate"], tier["sent"] = (level, tier["sent"]) if tier["count"] else (0.0, 0.0)
    return 0.0 if tier["count"] else left

"""A cache fails, and comes back."""

from typing import Any

import numpy as np

from ...compiling import in_place, step
from . import heap_pool
from .clocks import set_idle
from .fills import ROUTES_PER_CACHE, follow, forget_fill, rest_route, share_among_fills
from .playback import blame, move, wake_at
from .records import (
    GONE,
    NONE,
    SENDING,
    SENT,
    TIERS,
    TO_ASK,
    URL_HASHED,
    Edges,
    Fills,
    Records,
    Stores,
    Traces,
    ViewerSlots,
)
from .sharing import set_end
from .stores import empty_store
from .traced import end_traced, follows_trace


@in_place
def fail(
    state: Records,
    viewers: ViewerSlots,
    edges: Edges,
    traces: Traces,
    stores: Stores,
    fills: Fills,
    at: int,
    now_s: float,
) -> None:
    """Its transfers and fills are lost, and all that it holds."""
    part, cache, own = state[0], edges.caches[at], stores.stores[at]
    cache["is_down"], cache["loaded_ranks"], own["loaded_to"] = True, 0, 0
    for store in (at, own["seen_once"]):
        if store != NONE:
            empty_store(stores, store)
    _drop_timers(part, viewers, at, now_s + part["failover_s"])
    _drop_fills(part, viewers, edges, stores, fills, at, now_s)
    for slot in range(len(edges.caches), len(viewers.viewers)):
        viewer = viewers.viewers[slot]
        if viewer["stage"] == GONE or viewer["at"] != at:
            continue
        if viewer["stage"] == SENDING and follows_trace(traces, viewer):
            end_traced(edges, traces, slot, now_s)
        if viewer["stage"] != TO_ASK:
            wake_at(part, viewers, slot, now_s + part["failover_s"])
        elif part["routing"] == URL_HASHED:
            continue
        viewer["stage"], viewer["fill"] = TO_ASK, NONE
        move(edges.caches, viewer, NONE)
        blame(part, viewer, len(fills.links) + cache["number"], part["failover_s"])
    for in_class in range(cache["first_class"], cache["end_class"]):
        _drop_class(edges, in_class)
    for tier in edges.tiers[TIERS * at : TIERS * (at + 1)]:
        tier["count"] = tier["capped"] = tier["capped_speed"] = tier["rate"] = 0
    set_end(edges, at, np.inf)


@in_place
def come_back(state: Records, viewers: ViewerSlots, caches: Records, at: int, now_s: float) -> None:
    caches[at]["is_down"] = False
    wake_at(state[0], viewers, at, now_s)


@step
def _drop_timers(part: Any, viewers: ViewerSlots, at: int, failover_s: float) -> None:
    """But for those of viewers who had yet to ask. Only a proxy spares them the wait."""
    count, part["timers"] = part["timers"], 0
    for place in range(count):
        at_s, slot = viewers.timer_s[place], viewers.timer_slots[place]
        viewer, viewers.timer_s[place] = viewers.viewers[max(slot, ~slot)], np.inf
        if viewer["at"] != at:
            wake_at(part, viewers, slot, at_s)
        elif slot >= 0 and viewer["stage"] == TO_ASK:
            wake_at(part, viewers, slot, at_s if part["routing"] == URL_HASHED else max(at_s, failover_s))


@step
def _drop_fills(
    part: Any, viewers: ViewerSlots, edges: Edges, stores: Stores, fills: Fills, at: int, now_s: float
) -> None:
    """Other caches' fills that waited at the shield for one of them go on by themselves."""
    for slot in range(len(fills.fills)):
        fill = fills.fills[slot]
        fill["first_follower"] = NONE
        if fill["stage"] != GONE and fill["at"] == at:
            forget_fill(fills, stores, slot)
    for slot in range(len(fills.fills)):
        fill = fills.fills[slot]
        if fill["stage"] == GONE or fill["leader"] == NONE:
            continue
        if fills.fills[fill["leader"]]["stage"] != GONE:
            follow(fills, slot, fill["leader"])
        else:
            fill["leader"] = NONE
            if fill["stage"] == SENT:
                wake_at(part, viewers, ~slot, now_s)
    for route in range(ROUTES_PER_CACHE * at, ROUTES_PER_CACHE * (at + 1)):
        in_class = fills.state[0]["first_class"] + route
        if edges.classes[in_class]["count"]:
            _drop_class(edges, in_class)
            rest_route(fills, edges, route)
    share_among_fills(fills, edges, now_s)


@step
def _drop_class(edges: Edges, in_class: int) -> None:
    heap_pool.clear(edges.heaps, in_class)
    edges.classes[in_class]["count"] = 0
    set_idle(edges.classes[in_class])

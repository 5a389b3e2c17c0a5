"""The inner loop for players, compiled: caches that share links or viewers, from one event to the next."""

from typing import Any

import numpy as np

from ...compiling import in_place, prefetch, step
from ...heaps import pop
from . import heap_pool
from .adapting import next_rung
from .clocks import begin, end_first
from .fills import ask_for_fill, end_first_fill, fill_on_its_way, forget_fill, share_among_fills, start_fill
from .playback import blame, blame_transfer, buffered_s, move, receive, wake_at
from .records import (
    CAPPED,
    FETCH,
    GONE,
    HELD,
    HIT,
    NONE,
    SENDING,
    SENT,
    TIERS,
    TO_ASK,
    TO_START,
    URGENT_HIT,
    URL_HASHED,
    VIEWING,
    CatalogueTables,
    Counts,
    Edges,
    Fills,
    Records,
    Routes,
    Stores,
    Traces,
    ViewerSlots,
)
from .routing import choose_cache, has_moved
from .sharing import share
from .stores import is_short_of_nodes, look_up, next_to_load
from .tiers import begin_in_tier, end_in_tier
from .traced import begin_traced, changes, end_traced, follows_trace, join_trace, step_at, take_step

__all__ = ["FETCH", "VIEWING", "Records", "play"]

EVENTS_PER_CALL = 500_000  # so that Ctrl-C is seen soon
SHORTEST_RETRY_S = 1.0  # while no cache of a site lives


@in_place
def play(
    state: Records,
    viewers: ViewerSlots,
    edges: Edges,
    traces: Traces,
    stores: Stores,
    fills: Fills,
    catalogue: CatalogueTables,
    routes: Routes,
    counts: Counts,
    arriving: Records,
    until_s: float,
    finished: Records,
    fetches: Records,
) -> bool:
    """Returns whether it reached `until_s`. If not, it may need more room. `fetches` is empty unless wanted."""
    part, caches, heaps = state[0], edges.caches, edges.heaps
    most_used = len(heaps.keys) - heap_pool.SPARE_PER_SLOT * len(viewers.viewers)
    arrival_s = arriving[part["arrived"]]["arrival_s"] if part["arrived"] < len(arriving) else np.inf
    for _ in range(EVENTS_PER_CALL):
        at, timer_s = edges.firsts[1], viewers.timer_s[0]
        edge_s, fill_s, trace_s = edges.ends_s[at], fills.state[0]["end_s"], heap_pool.first_key(heaps, changes(edges))
        now_s = min(min(edge_s, timer_s), min(fill_s, trace_s, arrival_s))
        if now_s > until_s or now_s == np.inf:
            return True
        if heaps.used[0] > most_used or is_short_of_nodes(stores):
            return False

        # What happens. It may change one edge link and the fills, and give a viewer a segment or a turn to ask.
        changed = receiver = asker = whole_fill = NONE
        ask_s, fills_changed = now_s, False
        if now_s == edge_s:
            changed, receiver = at, _end_first(part, viewers, edges, traces, counts, caches[at], now_s)
        elif now_s == fill_s:
            slot, fills_changed = end_first_fill(fills, edges, counts, now_s), True
            whole_fill = slot if fills.fills[slot]["leader"] == NONE else NONE
        elif now_s == trace_s:
            slot = heap_pool.first_item(heaps, changes(edges))
            changed, receiver = _follow_trace(part, viewers, edges, traces, counts, slot, now_s)
        elif now_s == timer_s:
            slot = viewers.timer_slots[0]
            pop(viewers.timer_s, viewers.timer_slots, part["timers"])
            part["timers"] -= 1
            if slot < 0:
                whole_fill = ~slot
            elif slot < len(caches):
                fills_changed = _load_pin(edges, stores, fills, catalogue, slot, now_s)
            elif viewers.viewers[slot]["stage"] == TO_START:
                changed = viewers.viewers[slot]["at"]
                fills_changed = _start(viewers.viewers[slot], edges, traces, fills, slot, now_s)
            elif viewers.viewers[slot]["stage"] == TO_ASK:
                asker = slot
            else:
                receiver = slot
        elif part["free_slots"]:
            asker, ask_s = _arrive(part, viewers, caches, traces, catalogue, arriving, now_s)
            arrival_s = arriving[part["arrived"]]["arrival_s"] if part["arrived"] < len(arriving) else np.inf
        else:
            return False

        if whole_fill != NONE:
            _hand_over(part, viewers, caches, stores, fills, whole_fill, now_s)
        if receiver != NONE:
            asker, ask_s = _receive(part, viewers, caches, catalogue, receiver, now_s, finished, fetches)
        if asker != NONE:
            viewer = viewers.viewers[asker]
            viewer["stage"] = TO_ASK
            # Where nothing can change meanwhile, asking ahead of time saves an event.
            if ask_s <= now_s or caches[viewer["at"]]["asks_early"]:
                wait_s = _route(part, viewer, caches, routes, fills, len(catalogue.bits_per_s), fetches)
                ask_s += wait_s or _ask(
                    part, viewer, asker, caches, routes, traces, stores, fills, catalogue, ask_s, fetches
                )
                counts.requests[viewer["rung"]] += wait_s == 0
            if viewer["stage"] != HELD:
                wake_at(part, viewers, asker, ask_s)
        if changed != NONE:
            share(edges, traces, changed, now_s)
        if fills_changed:
            share_among_fills(fills, edges, now_s)
    return False


@step
def _arrive(
    part: Any,
    viewers: ViewerSlots,
    caches: Records,
    traces: Traces,
    catalogue: CatalogueTables,
    arriving: Records,
    now_s: float,
) -> tuple[int, float]:
    """Returns its slot, and when it asks."""
    part["free_slots"] -= 1
    slot = viewers.free_slots[part["free_slots"]]
    viewers.viewers[slot] = arriving[part["arrived"]]
    part["arrived"] += 1
    viewer = viewers.viewers[slot]
    at, viewer["rung"] = viewer["at"], catalogue.rules[0]["first_rung"]
    viewer["at"] = viewer["fill"] = viewer["held_back"] = NONE
    if follows_trace(traces, viewer):
        join_trace(traces, viewer, slot)
    if at == NONE or caches[at]["is_down"]:
        return slot, now_s
    move(caches, viewer, at)
    return slot, now_s + caches[at]["connect_s"]


@step
def _route(
    part: Any, viewer: Any, caches: Records, routes: Routes, fills: Fills, rungs: int, fetches: Records
) -> float:
    """Returns the wait before it can ask. A replay may be told where a real front end sent the request."""
    before, to = viewer["at"], NONE
    wanted = (viewer["first_object"] + viewer["segment"]) * rungs + viewer["rung"]
    if len(routes.sent_to):
        to = routes.sent_to[viewer["site"], wanted] - 1
    elif len(fetches):
        to = fetches[viewer["first_fetch"] + viewer["segment"]]["sent_to"] - 1
    if to == NONE or caches[to]["is_down"]:
        if before != NONE and part["routing"] != URL_HASHED:
            return 0.0
        to = choose_cache(part, caches, routes, viewer, wanted)
    move(caches, viewer, to)
    if viewer["at"] != NONE:
        return caches[viewer["at"]]["connect_s"] if before == NONE else 0.0
    wait_s = max(part["failover_s"], SHORTEST_RETRY_S)
    if viewer["cache"] == NONE:
        viewer["cache"] = caches[routes.site_caches[viewer["site"], 0]]["number"]
    blame(part, viewer, len(fills.links) + viewer["cache"], wait_s)
    return wait_s


@step
def _ask(
    part: Any,
    viewer: Any,
    slot: int,
    caches: Records,
    routes: Routes,
    traces: Traces,
    stores: Stores,
    fills: Fills,
    catalogue: CatalogueTables,
    now_s: float,
    fetches: Records,
) -> float:
    """Look the segment up and put the viewer in its class. Returns the wait before the transfer."""
    at, video, segment, rung = viewer["at"], viewer["video"], viewer["segment"], viewer["rung"]
    cache, wanted = caches[at], (viewer["first_object"] + segment) * len(catalogue.bits_per_s) + rung
    size = catalogue.sizes[rung, cache["first_size"] + viewer["first_size"] + segment]
    is_moved = part["routing"] == URL_HASHED and has_moved(part, caches, routes, viewer, wanted)
    hit, is_urgent = look_up(stores, at, video, segment, rung, wanted, is_moved), segment < cache["urgent_segments"]
    latency_s = 0.0
    if part["has_fills"]:
        fill = fill_on_its_way(fills, stores, at, wanted)
        hit = hit or fill != NONE
        if not hit:
            fill = slot
            ask_for_fill(fills, stores, slot, at, video, segment, rung, wanted, size, is_urgent)
        if fill != NONE:
            viewer["fill"], viewer["next_waiter"] = fill, fills.fills[fill]["first_waiter"]
            fills.fills[fill]["first_waiter"] = slot
    if cache["sharing"] == CAPPED:
        in_class = traces.links[viewer["link"]]["in_class"] + cache["tier_classes"] * (not is_urgent)
        if follows_trace(traces, viewer):
            latency_s = step_at(traces, slot, now_s)["latency_s"]
    else:
        in_class = (viewer["hit_class"] if hit else viewer["miss_class"]) - (HIT - URGENT_HIT) * is_urgent
    viewer["in_class"], viewer["stage"] = cache["first_class"] + in_class, TO_START
    if hit and viewer["fill"] != NONE and cache["fill_poll_s"]:
        viewer["stage"] = HELD
    viewer["asked_s"], viewer["fetch_size"], viewer["hit"] = now_s, size, hit
    if len(fetches):
        fetch = fetches[viewer["first_fetch"] + segment]
        fetch["asked_s"], fetch["hit"], fetch["rung"] = now_s, hit, rung
        fetch["cache"], fetch["turn"] = cache["number"], part["turn"]
        part["turn"] += 1
    return (cache["hit_shift_s"] if hit else cache["miss_shift_s"]) + cache["slow_start_s"] * (segment == 0) + latency_s


@step
def _start(viewer: Any, edges: Edges, traces: Traces, fills: Fills, slot: int, now_s: float) -> bool:
    """Returns whether a fill starts with its transfer."""
    viewer["stage"], viewer["since_s"] = SENDING, now_s
    if follows_trace(traces, viewer):
        begin_traced(edges, traces, viewer, slot, now_s)
    elif edges.classes[viewer["in_class"]]["tier"] != NONE:
        begin_in_tier(edges, viewer["in_class"], viewer["fetch_size"], slot, now_s)
    else:
        begin(edges, viewer["in_class"], viewer["fetch_size"], slot, now_s)
    if viewer["fill"] == slot:
        start_fill(fills, edges, slot, now_s)
    return viewer["fill"] == slot


@step
def _end_first(
    part: Any, viewers: ViewerSlots, edges: Edges, traces: Traces, counts: Counts, cache: Any, now_s: float
) -> int:
    in_class = cache["next_class"]
    own = edges.classes[in_class]
    if own["cap_heap"] != NONE:
        slot = heap_pool.first_item(edges.heaps, in_class)
        end_traced(edges, traces, slot, now_s)
        delay_s = traces.viewers[slot]["held_back_s"]
        prefetch(traces.viewers, heap_pool.first_item(edges.heaps, in_class))
    elif own["tier"] != NONE:
        slot = end_in_tier(edges, in_class, now_s)
        delay_s = now_s - viewers.viewers[slot]["since_s"] - viewers.viewers[slot]["fetch_size"] / own["speed"]
    else:
        slot = end_first(edges, in_class, now_s)
        delay_s = now_s - viewers.viewers[slot]["since_s"]
    prefetch(viewers.viewers, heap_pool.first_item(edges.heaps, in_class))
    blame_transfer(part, viewers.viewers[slot], own["link"], delay_s, now_s)
    return _sent(part, viewers.viewers[slot], cache, counts, slot)


@step
def _follow_trace(
    part: Any, viewers: ViewerSlots, edges: Edges, traces: Traces, counts: Counts, slot: int, now_s: float
) -> tuple[int, int]:
    """Its trace takes a step, or its transfer ends. Returns a cache to share anew, and a slot with a whole segment."""
    own, receiver = traces.viewers[slot], NONE
    at = edges.classes[own["in_class"]]["tier"] // TIERS
    if own["is_capped"] and own["end"] <= now_s:
        end_traced(edges, traces, slot, now_s)
        blame_transfer(part, viewers.viewers[slot], edges.caches[at]["number"], own["held_back_s"], now_s)
        receiver = _sent(part, viewers.viewers[slot], edges.caches[at], counts, slot)
    elif not take_step(edges, traces, slot, now_s):
        at = NONE
    prefetch(traces.viewers, heap_pool.first_item(edges.heaps, changes(edges)))
    return at, receiver


@step
def _sent(part: Any, viewer: Any, cache: Any, counts: Counts, slot: int) -> int:
    """Its transfer has ended. Returns the slot, unless it has to wait for a fill."""
    viewer["stage"] = SENT
    counts.carried[cache["number"]] += viewer["fetch_size"]
    counts.carried[cache["origin_link"]] += viewer["fetch_size"] * (not (viewer["hit"] or part["has_fills"]))
    return slot if viewer["fill"] == NONE else NONE


@step
def _hand_over(
    part: Any, viewers: ViewerSlots, caches: Records, stores: Stores, fills: Fills, slot: int, now_s: float
) -> None:
    """A fill is whole, for the viewers and the fills that waited for it."""
    fill = fills.fills[slot]
    forget_fill(fills, stores, slot)
    waiter = fill["first_waiter"]
    while waiter != NONE:
        viewer = viewers.viewers[waiter]
        viewer["fill"] = NONE
        if viewer["stage"] == SENT:
            blame(part, viewer, fill["link"], now_s - viewer["since_s"])
            wake_at(part, viewers, waiter, now_s)
        elif viewer["stage"] == HELD:
            cache, viewer["stage"] = caches[viewer["at"]], TO_START
            waited_s = np.ceil((now_s - viewer["asked_s"]) / cache["fill_poll_s"]) * cache["fill_poll_s"]
            blame(part, viewer, fill["link"], waited_s)
            wake_at(part, viewers, waiter, max(viewer["asked_s"] + waited_s + cache["hit_shift_s"], now_s))
        waiter = viewer["next_waiter"]
    follower = fill["first_follower"]
    while follower != NONE:
        other = fills.fills[follower]
        other["leader"] = NONE
        if other["stage"] == SENT:
            other["link"] = fill["link"]
            wake_at(part, viewers, ~follower, now_s)
        follower = other["next_follower"]
    if slot < len(caches):
        stores.stores[slot]["loaded_to"] += 1
        wake_at(part, viewers, slot, now_s)


@step
def _receive(
    part: Any,
    viewers: ViewerSlots,
    caches: Records,
    catalogue: CatalogueTables,
    slot: int,
    now_s: float,
    finished: Records,
    fetches: Records,
) -> tuple[int, float]:
    """Returns the slot and when it asks for the next segment, or NONE if the viewing has ended."""
    viewer, rule = viewers.viewers[slot], catalogue.rules[0]
    last, rung, size = viewer["segment"], viewer["rung"], viewer["fetch_size"]
    viewer["size"] += size
    viewer["missed"] += size * (not viewer["hit"])
    viewer["bits_per_s"] += catalogue.bits_per_s[rung]
    if len(fetches):
        fetches[viewer["first_fetch"] + last]["done_s"] = now_s
    ask_s = receive(part, viewer, now_s)
    if viewer["segment"] == viewer["segments"]:
        move(caches, viewer, NONE)
        viewer["stage"] = GONE
        finished[part["finished"]], viewers.free_slots[part["free_slots"]] = viewer, slot
        part["finished"] += 1
        part["free_slots"] += 1
        return NONE, ask_s
    if len(catalogue.bits_per_s) > 1:
        bits, took_s, left_s = rule["segment_bits"] * size, now_s - viewer["asked_s"], buffered_s(part, viewer, ask_s)
        viewer["rung"] = next_rung(rule, catalogue.table, viewers.histories[slot], last, rung, bits, took_s, left_s)
        viewer["switches"] += viewer["rung"] != rung
    return slot, ask_s


@step
def _load_pin(edges: Edges, stores: Stores, fills: Fills, catalogue: CatalogueTables, at: int, now_s: float) -> bool:
    """A cache that has come back loads its pins one by one. Returns whether it has begun a fill."""
    rank, segment, rung = next_to_load(stores, at, catalogue.by_rank)
    edges.caches[at]["loaded_ranks"] = len(catalogue.by_rank) if rank == NONE else rank
    if rank == NONE:
        return False
    video, first_object, first_size = catalogue.by_rank[rank, 0], catalogue.by_rank[rank, 1], catalogue.by_rank[rank, 2]
    size = catalogue.sizes[rung, edges.caches[at]["first_size"] + first_size + segment]
    wanted = (first_object + segment) * len(catalogue.bits_per_s) + rung
    ask_for_fill(fills, stores, at, at, video, segment, rung, wanted, size, False)
    start_fill(fills, edges, at, now_s)
    return True

"""Transfers to viewers whose links follow traces.

While its own link limits it, such a transfer is capped, and ends at a time that is known. Otherwise it gets the edge
link's fair level, and is in a class. Two heaps of caps tell which transfer is the next to cross that level.
"""

from typing import Any

import numpy as np

from ...compiling import called, step
from . import heap_pool
from .clocks import bring_up_to
from .records import Edges, Traces
from .tiers import count_in, note_end, tier_of

BY_TIME, BY_TOTAL, BY_CAP = range(3)  # the rows of `Traces.places`


@step
def changes(edges: Edges) -> int:
    """The heap of the times at which a trace takes its next step, or a capped transfer ends."""
    return len(edges.heaps.spans) - 1


@step
def follows_trace(traces: Traces, viewer: Any) -> bool:
    link = traces.links[viewer["link"]]
    return link["end_step"] > link["first_step"]


@step
def join_trace(traces: Traces, viewer: Any, slot: int) -> None:
    """At its arrival. A step's `ends_s` runs from its trace's start."""
    link, own = traces.links[viewer["link"]], traces.viewers[slot]
    low, high = link["first_step"], link["end_step"] - 1
    start_s = viewer["link_start_s"] % traces.steps[high]["ends_s"]
    while low < high:
        middle = (low + high) >> 1
        if traces.steps[middle]["ends_s"] <= start_s:
            low = middle + 1
        else:
            high = middle
    own["link"] = viewer["link"]
    own["step"], own["step_end_s"] = low, viewer["arrival_s"] + traces.steps[low]["ends_s"] - start_s


@step
def step_at(traces: Traces, slot: int, now_s: float) -> Any:
    own = traces.viewers[slot]
    link = traces.links[own["link"]]
    while own["step_end_s"] <= now_s:
        own["step"] = own["step"] + 1 if own["step"] + 1 < link["end_step"] else link["first_step"]
        own["step_end_s"] += traces.steps[own["step"]]["duration_s"]
    return traces.steps[own["step"]]


@step
def begin_traced(edges: Edges, traces: Traces, viewer: Any, slot: int, now_s: float) -> None:
    own = traces.viewers[slot]
    own["left"], own["held_back_s"], own["in_class"] = viewer["fetch_size"], 0.0, viewer["in_class"]
    own["cap"] = step_at(traces, slot, now_s)["speed"]
    heap_pool.add_tracked(edges.heaps, changes(edges), traces.places[BY_TIME], np.inf, slot)
    put_in(edges, traces, slot, _seems_capped(tier_of(edges, own["in_class"]), own["cap"]), now_s)


@step
def take_step(edges: Edges, traces: Traces, slot: int, now_s: float) -> bool:
    """Its trace gives it another cap. Returns whether that may change what others get."""
    own, cap = traces.viewers[slot], step_at(traces, slot, now_s)["speed"]
    tier, is_capped = tier_of(edges, own["in_class"]), own["is_capped"]
    if _seems_capped(tier, cap) != is_capped:
        take_out(edges, traces, slot, now_s)
        own["cap"] = cap
        put_in(edges, traces, slot, not is_capped, now_s)
        return True
    _count_sent(own, tier, now_s)
    tier["capped_speed"] += (cap - own["cap"]) * is_capped
    own["cap"] = cap
    heap, key = _place_by_cap(edges, own)
    heap_pool.change_tracked(edges.heaps, heap, traces.places[BY_CAP], key, slot)
    _schedule(edges, traces, slot, now_s)
    return is_capped


@step
def end_traced(edges: Edges, traces: Traces, slot: int, now_s: float) -> None:
    take_out(edges, traces, slot, now_s)
    heap_pool.take_tracked(edges.heaps, changes(edges), traces.places[BY_TIME], slot)


@called
def put_in(edges: Edges, traces: Traces, slot: int, is_capped: bool, now_s: float) -> None:
    own = traces.viewers[slot]
    tier = tier_of(edges, own["in_class"])
    own["is_capped"], own["since_s"] = is_capped, now_s
    count_in(tier, is_capped, own["cap"], 1)
    if not is_capped:
        bring_up_to(tier, now_s)
        own["end"] = tier["sent"] + own["left"]
        heap_pool.add_tracked(edges.heaps, own["in_class"], traces.places[BY_TOTAL], own["end"], slot)
        _note_first(edges, tier)
    heap, key = _place_by_cap(edges, own)
    heap_pool.add_tracked(edges.heaps, heap, traces.places[BY_CAP], key, slot)
    _schedule(edges, traces, slot, now_s)


@called
def take_out(edges: Edges, traces: Traces, slot: int, now_s: float) -> None:
    own = traces.viewers[slot]
    tier = tier_of(edges, own["in_class"])
    _count_sent(own, tier, now_s)
    count_in(tier, own["is_capped"], own["cap"], -1)
    heap_pool.take_tracked(edges.heaps, _place_by_cap(edges, own)[0], traces.places[BY_CAP], slot)
    if not own["is_capped"]:
        heap_pool.take_tracked(edges.heaps, own["in_class"], traces.places[BY_TOTAL], slot)
        _note_first(edges, tier)


@step
def _seems_capped(tier: Any, cap: float) -> bool:
    return tier["count"] == 0 or cap <= tier["rate"]


@step
def _place_by_cap(edges: Edges, own: Any) -> tuple[int, float]:
    """Its heap and its key. The highest of the capped comes first, and the lowest of the others."""
    heap = edges.classes[own["in_class"]]["cap_heap"]
    return (heap + 1, -own["cap"]) if own["is_capped"] else (heap + 0, own["cap"])


@step
def _count_sent(own: Any, tier: Any, now_s: float) -> None:
    if own["is_capped"]:
        own["left"] -= own["cap"] * (now_s - own["since_s"])
    else:
        bring_up_to(tier, now_s)
        left = own["end"] - tier["sent"]
        if own["cap"] > 0:
            own["held_back_s"] += now_s - own["since_s"] - (own["left"] - left) / own["cap"]
        own["left"] = left
    own["since_s"] = now_s


@step
def _schedule(edges: Edges, traces: Traces, slot: int, now_s: float) -> None:
    own = traces.viewers[slot]
    next_s = own["step_end_s"]
    if own["is_capped"]:
        own["end"] = now_s + own["left"] / own["cap"] if own["left"] > 0 else now_s
        next_s = min(next_s, own["end"])
    heap_pool.change_tracked(edges.heaps, changes(edges), traces.places[BY_TIME], next_s, slot)


@step
def _note_first(edges: Edges, tier: Any) -> None:
    shared, end = edges.classes[tier["traced_class"]], heap_pool.first_key(edges.heaps, tier["traced_class"])
    if end != shared["end_s"]:
        shared["end_s"] = end
        note_end(edges, tier, tier["traced_class"])

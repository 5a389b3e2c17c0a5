"""Transfers to viewers whose links follow traces.

While its own link limits it, such a transfer is capped, and ends at a time that is known. Otherwise it gets the edge
link's fair level, and is in a class. Two heaps of caps tell which transfer is the next to cross that level.
"""

from typing import Any

import numpy as np

from ...compiling import called, step
from . import heap_pool
from .clocks import STALE, bring_up_to
from .records import Edges, Traces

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
    own["step"], own["step_end_s"] = low, viewer["arrival_s"] + traces.steps[low]["ends_s"] - start_s


@step
def step_at(traces: Traces, viewer: Any, slot: int, now_s: float) -> Any:
    link, own = traces.links[viewer["link"]], traces.viewers[slot]
    while own["step_end_s"] <= now_s:
        own["step"] = own["step"] + 1 if own["step"] + 1 < link["end_step"] else link["first_step"]
        own["step_end_s"] += traces.steps[own["step"]]["duration_s"]
    return traces.steps[own["step"]]


@step
def begin_traced(edges: Edges, traces: Traces, viewer: Any, slot: int, now_s: float) -> None:
    own = traces.viewers[slot]
    own["left"], own["held_back_s"] = viewer["fetch_size"], 0.0
    heap_pool.add_tracked(edges.heaps, changes(edges), traces.places[BY_TIME], np.inf, slot)
    go_on(edges, traces, viewer, slot, now_s)


@step
def go_on(edges: Edges, traces: Traces, viewer: Any, slot: int, now_s: float) -> None:
    """At the cap that its trace has now, on the side of the fair level that it is likely to be."""
    shared = edges.classes[viewer["in_class"]]
    traces.viewers[slot]["cap"] = cap = step_at(traces, viewer, slot, now_s)["speed"]
    put_in(edges, traces, viewer["in_class"], slot, shared["count"] == 0 or cap <= shared["rate"], now_s)


@step
def end_traced(edges: Edges, traces: Traces, slot: int) -> None:
    """After it was taken out."""
    heap_pool.take_tracked(edges.heaps, changes(edges), traces.places[BY_TIME], slot)


@called
def put_in(edges: Edges, traces: Traces, in_class: int, slot: int, is_capped: bool, now_s: float) -> None:
    shared, own, heaps = edges.classes[in_class], traces.viewers[slot], edges.heaps
    own["is_capped"], own["since_s"], own["end_s"] = is_capped, now_s, np.inf
    if is_capped:
        shared["capped_speed"] += own["cap"]
        own["end_s"] = now_s + own["left"] / own["cap"] if own["left"] > 0 else now_s
    else:
        bring_up_to(shared, now_s)
        heap_pool.add_tracked(heaps, in_class, traces.places[BY_TOTAL], shared["sent"] + own["left"], slot)
        shared["count"] += 1
        shared["end_s"] = STALE
    # The highest of the capped comes first, and the lowest of the others.
    key = -own["cap"] if is_capped else own["cap"]
    heap_pool.add_tracked(heaps, shared["cap_heap"] + is_capped, traces.places[BY_CAP], key, slot)
    heap_pool.change_tracked(heaps, changes(edges), traces.places[BY_TIME], min(own["end_s"], own["step_end_s"]), slot)


@called
def take_out(edges: Edges, traces: Traces, in_class: int, slot: int, now_s: float) -> None:
    shared, own, heaps = edges.classes[in_class], traces.viewers[slot], edges.heaps
    heap_pool.take_tracked(heaps, shared["cap_heap"] + own["is_capped"], traces.places[BY_CAP], slot)
    if own["is_capped"]:
        own["left"] -= own["cap"] * (now_s - own["since_s"])
        others = heaps.spans[shared["cap_heap"] + 1]["size"]
        shared["capped_speed"] = shared["capped_speed"] - own["cap"] if others else 0.0  # no round-off stays behind
    else:
        bring_up_to(shared, now_s)
        left = heap_pool.take_tracked(heaps, in_class, traces.places[BY_TOTAL], slot) - shared["sent"]
        if own["cap"] > 0:
            own["held_back_s"] += now_s - own["since_s"] - (own["left"] - left) / own["cap"]
        own["left"] = left
        shared["count"] -= 1
        shared["end_s"] = STALE

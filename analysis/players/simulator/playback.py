"""One player: its timer, its buffer and its stalls, and what held it back."""

from typing import Any

from ...compiling import step
from ...heaps import push
from .records import NONE, Records, ViewerSlots

# Only a delay beyond a segment's duration is sure to drain the buffer, so many short ones must not outvote a long one.
DRAINING_WEIGHT = 100


@step
def wake_at(part: Any, viewers: ViewerSlots, slot: int, at_s: float) -> None:
    push(viewers.timer_s, viewers.timer_slots, part["timers"], at_s, slot)
    part["timers"] += 1


@step
def move(caches: Records, viewer: Any, to: int) -> None:
    """To another cache, or to none."""
    if viewer["at"] != NONE:
        caches[viewer["at"]]["viewers"] -= 1
    viewer["at"] = to
    if to != NONE:
        caches[to]["viewers"] += 1
        viewer["cache"] = caches[to]["number"]


@step
def receive(part: Any, viewer: Any, now_s: float) -> float:
    """A segment is whole. Returns when the player asks for the next."""
    due_s = viewer["arrival_s"] + part["startup_s"] + viewer["segment"] * part["segment_s"]
    late_s = now_s - due_s
    if viewer["segment"] == 0:
        viewer["startup_s"] = part["startup_s"] + max(late_s, 0.0)
    elif late_s > max(viewer["late_s"], 0.0):
        viewer["stalls"] += 1
    viewer["late_s"] = max(viewer["late_s"], late_s)
    viewer["segment"] += 1
    if viewer["late_s"] >= part["patience_s"] and viewer["segment"] < viewer["segments"]:
        viewer["gave_up"], viewer["segments"] = True, viewer["segment"]
    return max(now_s, due_s + max(viewer["late_s"], 0.0) + part["segment_s"] - part["buffer_s"])


@step
def buffered_s(part: Any, viewer: Any, at_s: float) -> float:
    """The video that is left to play. Until playback begins, it is all that has come."""
    fetched_s = viewer["segment"] * part["segment_s"]
    return fetched_s - max(at_s - viewer["arrival_s"] - part["startup_s"] - max(viewer["late_s"], 0.0), 0.0)


@step
def blame(part: Any, viewer: Any, link: int, delay_s: float) -> None:
    """A running vote. The link that caused over half of a viewer's delays, by weight, always wins it."""
    if delay_s > part["noticeable_s"]:
        delay_s += DRAINING_WEIGHT * max(delay_s - part["segment_s"], 0.0)
        if link == viewer["held_back"]:
            viewer["held_back_s"] += delay_s
        elif delay_s > viewer["held_back_s"]:
            viewer["held_back"], viewer["held_back_s"] = link, delay_s - viewer["held_back_s"]
        else:
            viewer["held_back_s"] -= delay_s


@step
def blame_transfer(part: Any, viewer: Any, link: int, delay_s: float, now_s: float) -> None:
    """If it must now wait for a fill, a faster edge link would not have helped. So the delay goes to the fill's."""
    viewer["since_s"] = now_s - delay_s
    if viewer["fill"] == NONE:
        blame(part, viewer, link, delay_s)

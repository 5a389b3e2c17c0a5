"""Transfers of one class all get the same rate. So a class keeps one running total of what each has been sent, and a
heap of the totals at which they end. An event then costs the same however many are under way, but for the heap.
"""

from typing import Any

import numpy as np

from ...compiling import step
from . import heap_pool
from .records import Edges

STALE = -np.inf  # the end of a class whose transfers have changed, until it is given a rate again


@step
def begin(edges: Edges, in_class: int, size: float, slot: int, now_s: float) -> None:
    own = edges.classes[in_class]
    bring_up_to(own, now_s)
    heap_pool.add(edges.heaps, in_class, own["sent"] + size, slot)
    own["count"] += 1
    own["end_s"] = STALE


@step
def end_first(edges: Edges, in_class: int, now_s: float) -> int:
    """Returns its slot."""
    own, slot = edges.classes[in_class], heap_pool.first_item(edges.heaps, in_class)
    own["sent"], own["since_s"], own["end_s"] = heap_pool.first_key(edges.heaps, in_class), now_s, STALE
    heap_pool.take_first(edges.heaps, in_class)
    own["count"] -= 1
    return slot


@step
def bring_up_to(own: Any, now_s: float) -> None:
    own["sent"] += own["rate"] * (now_s - own["since_s"])
    own["since_s"] = now_s


@step
def set_rate(edges: Edges, in_class: int, rate: float, now_s: float) -> None:
    own = edges.classes[in_class]
    if not own["count"]:
        set_idle(own)
    elif rate != own["rate"] or own["end_s"] == STALE:
        bring_up_to(own, now_s)
        left = heap_pool.first_key(edges.heaps, in_class) - own["sent"]
        own["rate"], own["end_s"] = rate, now_s + left / rate if left > 0 else now_s


@step
def set_idle(own: Any) -> None:
    own["sent"], own["rate"], own["end_s"] = 0.0, 0.0, np.inf

"""Many heaps in one pool, so that memory follows the transfers under way and not the number of classes."""

from typing import Any

import numpy as np

from ...compiling import called, step, unsigned
from ...heaps import Items, Keys, look_ahead, pop, push
from .records import HEAP, Heaps, Indices

FIRST_ROOM = 4
# One event may move every slot into each of four heaps, and a heap that doubles uses up to four times its size.
SPARE_PER_SLOT = 16


def new_heaps(count: int) -> Heaps:
    spans, size = np.zeros(count, HEAP), count * FIRST_ROOM
    spans["start"], spans["room"] = np.arange(count) * FIRST_ROOM, FIRST_ROOM
    return Heaps(spans, np.full(size, np.inf), np.zeros(size, np.int32), np.array([size]))


def with_spare_room(heaps: Heaps, slots: int) -> Heaps:
    used = int(heaps.used[0])
    if used + SPARE_PER_SLOT * slots <= len(heaps.keys):
        return heaps
    size = 2 * used + SPARE_PER_SLOT * slots
    keys, items = np.empty(size), np.empty(size, np.int32)
    keys[:used], items[:used] = heaps.keys[:used], heaps.items[:used]
    return heaps._replace(keys=keys, items=items)


@step
def first_key(heaps: Heaps, heap: int) -> float:
    """Infinite if the heap is empty."""
    return heaps.keys[heaps.spans[heap]["start"]]


@step
def first_item(heaps: Heaps, heap: int) -> int:
    return np.int64(heaps.items[heaps.spans[heap]["start"]])  # type: ignore[return-value]


@step
def add(heaps: Heaps, heap: int, key: float, item: int) -> None:
    span = _with_room(heaps, heap)
    push(heaps.keys[span["start"] :], heaps.items[span["start"] :], span["size"], key, item)
    span["size"] += 1


@step
def take_first(heaps: Heaps, heap: int) -> None:
    span = heaps.spans[heap]
    pop(heaps.keys[span["start"] :], heaps.items[span["start"] :], span["size"])
    span["size"] -= 1


@step
def add_tracked(heaps: Heaps, heap: int, places: Indices, key: float, item: int) -> None:
    """In a tracked heap, `places` has each item's place, so that any of them can be changed or taken out."""
    span = _with_room(heaps, heap)
    span["size"] += 1
    _settle(
        heaps.keys[span["start"] :], heaps.items[span["start"] :], places, span["size"], span["size"] - 1, key, item
    )


@step
def change_tracked(heaps: Heaps, heap: int, places: Indices, key: float, item: int) -> None:
    span = heaps.spans[heap]
    _settle(heaps.keys[span["start"] :], heaps.items[span["start"] :], places, span["size"], places[item], key, item)


@step
def take_tracked(heaps: Heaps, heap: int, places: Indices, item: int) -> None:
    span, at = heaps.spans[heap], places[item]
    span["size"] -= 1
    keys, items, last = heaps.keys[span["start"] :], heaps.items[span["start"] :], span["size"]
    last_key = keys[last]
    keys[last] = np.inf
    if at < last:
        _settle(keys, items, places, last, at, last_key, items[last])


@step
def clear(heaps: Heaps, heap: int) -> None:
    span = heaps.spans[heap]
    span["size"], heaps.keys[span["start"]] = 0, np.inf


@called
def _settle(keys: Keys, items: Items, places: Indices, size: int, gap: int, key: float, item: int) -> None:
    at = gap
    while at > 0 and key < keys[unsigned((at - 1) >> 1)]:
        at = _move(keys, items, places, (at - 1) >> 1, at)
    while 2 * at + 1 < size:
        look_ahead(keys, items, size, at)
        child = 2 * at + 1
        if child + 1 < size:
            child += keys[unsigned(child + 1)] < keys[unsigned(child)]
        if key <= keys[unsigned(child)]:
            break
        at = _move(keys, items, places, child, at)
    keys[at], items[at], places[item] = key, item, at


@step
def _move(keys: Keys, items: Items, places: Indices, place: int, gap: int) -> int:
    """Returns the new gap."""
    item = items[unsigned(place)]
    keys[unsigned(gap)], items[unsigned(gap)], places[unsigned(item)] = keys[unsigned(place)], item, gap
    return place


@step
def _with_room(heaps: Heaps, heap: int) -> Any:
    span = heaps.spans[heap]
    if span["size"] == span["room"]:
        start = heaps.used[0]
        for at in range(span["size"]):
            heaps.keys[start + at] = heaps.keys[span["start"] + at]
            heaps.items[start + at] = heaps.items[span["start"] + at]
        span["start"], span["room"] = start, 2 * span["room"]
        heaps.used[0] += span["room"]
    return span

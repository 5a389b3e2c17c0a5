"""A binary min-heap in two arrays, for compiled loops. `size` is the number of items before the call."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiling import inlined, prefetch, unsigned

Keys = NDArray[np.float64]
Items = NDArray[np.signedinteger[Any]]
SMALL = 256


@inlined
def push(keys: Keys, items: Items, size: int, key: float, item: int) -> None:
    at = size
    while at > 0:
        parent = (at - 1) >> 1
        if key >= keys[unsigned(parent)]:
            break
        keys[unsigned(at)], items[unsigned(at)] = keys[unsigned(parent)], items[unsigned(parent)]
        at = parent
    keys[unsigned(at)], items[unsigned(at)] = key, item


@inlined
def pop(keys: Keys, items: Items, size: int) -> None:
    """Remove the first item. An empty heap's first key is infinite."""
    last, at = size - 1, 0
    key, item = keys[last], items[last]
    keys[last] = np.inf
    # The last item belongs near the bottom, so the gap goes all the way down first. That has no branch to guess.
    while 2 * at + 1 < last:
        look_ahead(keys, items, last, at)
        child = 2 * at + 1
        child += keys[unsigned(child + 1)] < keys[unsigned(child)]
        keys[unsigned(at)], items[unsigned(at)] = keys[unsigned(child)], items[unsigned(child)]
        at = child
    if last:
        push(keys, items, at, key, item)


@inlined
def look_ahead(keys: Keys, items: Items, size: int, at: int) -> None:
    """A large heap waits for memory at each level. So load the eight places that lie three levels below."""
    if size > SMALL:
        for place in (8 * at + 7, 8 * at + 14):
            prefetch(keys, place)
            prefetch(items, place)

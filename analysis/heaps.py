"""A binary min-heap in two arrays, for compiled loops. `size` is the number of items before the call."""

import numpy as np
from numpy.typing import NDArray

from .compiling import inlined, unsigned

Keys = NDArray[np.float64]
Items = NDArray[np.int64]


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
        child = 2 * at + 1
        child += keys[unsigned(child + 1)] < keys[unsigned(child)]
        keys[unsigned(at)], items[unsigned(at)] = keys[unsigned(child)], items[unsigned(child)]
        at = child
    if last:
        push(keys, items, at, key, item)

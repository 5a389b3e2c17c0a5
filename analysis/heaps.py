"""A binary min-heap in two arrays, for compiled loops. `size` is the number of items before the call."""

import numpy as np
from numpy.typing import NDArray

from .compiling import inlined

Keys = NDArray[np.float64]
Items = NDArray[np.int64]


@inlined
def push(keys: Keys, items: Items, size: int, key: float, item: int) -> None:
    at = size
    while at > 0:
        parent = (at - 1) >> 1
        if key >= keys[parent]:
            break
        keys[at], items[at] = keys[parent], items[parent]
        at = parent
    keys[at], items[at] = key, item


@inlined
def pop(keys: Keys, items: Items, size: int) -> None:
    """Remove the first item. An empty heap's first key is infinite."""
    last, at = size - 1, 0
    key, item = keys[last], items[last]
    keys[last] = np.inf
    # The last item belongs near the bottom, so the gap goes all the way down first. That has no branch to guess.
    while 2 * at + 1 < last:
        child = 2 * at + 1
        child += keys[child + 1] < keys[child]
        keys[at], items[at] = keys[child], items[child]
        at = child
    if last:
        push(keys, items, at, key, item)

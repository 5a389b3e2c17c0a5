"""All that a user's own eviction, admission or routing may import. docs/reference/policies.md describes it."""

import operator
from collections import OrderedDict
from typing import NamedTuple

__all__ = ["KeyQueue", "NewViewing", "SegmentRequest"]


class SegmentRequest(NamedTuple):
    key: int  # the same for every request for this segment at this rung
    size: int  # in the unit of the cache's capacity
    video: int
    segment: int  # from 0
    rung: int  # from 0, the lowest


class NewViewing(NamedTuple):
    video: int
    site: int


class QueuedKey(NamedTuple):
    key: int
    size: int
    value: int


class KeyQueue:
    """Keys from the oldest to the newest. Each has a size, and a value such as a count of hits. All are integers.

    Every step takes constant time. `size` is the sum of the sizes, and `queue[key]` is a key's value.
    """

    def __init__(self) -> None:
        self._keys, self._size = OrderedDict[int, QueuedKey](), 0

    @property
    def size(self) -> int:
        return self._size

    def push(self, key: int, size: int, value: int = 0) -> None:
        """As the newest. A key that it has already moves there, and takes this size and value."""
        queued = QueuedKey(operator.index(key), operator.index(size), operator.index(value))
        self.remove(key)
        self._keys[key] = queued
        self._size += queued.size

    def pop(self) -> QueuedKey:
        """Takes out the oldest."""
        if not self._keys:
            raise IndexError("the queue is empty")
        _, queued = self._keys.popitem(last=False)
        self._size -= queued.size
        return queued

    def remove(self, key: int) -> bool:
        """Returns whether it had this key."""
        queued = self._keys.pop(key, None)
        self._size -= queued.size if queued else 0
        return queued is not None

    def __len__(self) -> int:
        return len(self._keys)

    def __contains__(self, key: int) -> bool:
        return key in self._keys

    def __getitem__(self, key: int) -> int:
        return self._queued(key).value

    def __setitem__(self, key: int, value: int) -> None:
        self._keys[key] = self._queued(key)._replace(value=operator.index(value))

    __iter__ = None  # or Python would try the keys 0, 1, 2

    def _queued(self, key: int) -> QueuedKey:
        if key not in self._keys:
            raise KeyError("the queue does not have this key")
        return self._keys[key]

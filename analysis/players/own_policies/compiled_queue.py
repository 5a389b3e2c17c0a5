"""`KeyQueue` for compiled code: a ring and a hash table, in one array that doubles when it is full.

Row 0 joins the ring's ends. Its key, size and value are the number of keys, their total size, and the first free row.
"""

import operator
from functools import partial
from typing import Any

import numba
import numpy as np
from numba import types
from numba.experimental import structref
from numba.extending import overload, overload_attribute, overload_method

from ...compiling import compiled, inlined, prefetch
from ...policies import KeyQueue, QueuedKey
from ..simulator.records import Records
from ..simulator.stores import bucket_of

# `bucket` is the first row of those whose keys hash to this one's number, and `chain` the next of its own. 0 is none.
ROW = np.dtype(
    [
        *((name, np.int64) for name in QueuedKey._fields),
        *((name, np.int32) for name in ("older", "newer", "chain", "bucket")),
    ]
)
FIRST_ROWS = 64
_int64: Any = np.int64
_new: Any = structref.new
# Unless they are told otherwise, these want the same annotations on what they decorate as on what that returns.
_OVERLOADS: tuple[Any, ...] = overload_attribute, overload_method, overload
_attribute, _method, _operator = (partial(one, strict=False) for one in _OVERLOADS)


@structref.register
class _QueueType(types.StructRef):
    pass


class CompiledQueue(structref.StructRefProxy):
    pass


structref.define_boxing(_QueueType, CompiledQueue)
QUEUE_TYPE = _QueueType([("table", numba.from_dtype(ROW)[::1])])


def compiled_queue(queue: KeyQueue) -> CompiledQueue:
    return _new_queue(np.array(list(queue._keys.values()), np.int64).reshape(-1, 3))


@compiled
def _new_queue(keys: Records) -> Any:
    queue = _new(QUEUE_TYPE)
    queue.table = _free_rows(FIRST_ROWS + 2 * len(keys))
    for key, size, value in keys:
        _push(queue.table, key, size, value)
    return queue


def _are_integers(*kinds: Any) -> bool:
    return all(isinstance(kind, int | types.Integer | types.Boolean | types.Omitted) for kind in kinds)


@_attribute(_QueueType, "size")
def _size(queue: Any) -> Any:
    return lambda queue: queue.table[0]["size"]


@_method(_QueueType, "push")
def _push_method(queue: Any, key: Any, size: Any, value: Any = 0) -> Any:
    def push(queue: Any, key: int, size: int, value: int = 0) -> None:
        if not queue.table[0]["value"]:
            queue.table = _doubled(queue.table)
        _push(queue.table, _int64(key), _int64(size), _int64(value))

    return push if _are_integers(key, size, value) else None


@_method(_QueueType, "pop")
def _pop_method(queue: Any) -> Any:
    return lambda queue: _pop(queue.table)


@_method(_QueueType, "remove")
def _remove_method(queue: Any, key: Any) -> Any:
    return (lambda queue, key: _remove(queue.table, _int64(key))) if _are_integers(key) else None


@_operator(len)
def _length(queue: Any) -> Any:
    return (lambda queue: queue.table[0]["key"]) if queue == QUEUE_TYPE else None


@_operator(bool)
def _has_any(queue: Any) -> Any:
    return (lambda queue: len(queue) > 0) if queue == QUEUE_TYPE else None


@_operator(operator.contains)
def _contains(queue: Any, key: Any) -> Any:
    fits = queue == QUEUE_TYPE and _are_integers(key)
    return (lambda queue, key: _find(queue.table, _int64(key)) != 0) if fits else None


@_operator(operator.getitem)
def _get(queue: Any, key: Any) -> Any:
    fits = queue == QUEUE_TYPE and _are_integers(key)
    return (lambda queue, key: _value_of(queue.table, _int64(key))) if fits else None


@_operator(operator.setitem)
def _set(queue: Any, key: Any, value: Any) -> Any:
    def set_value(queue: Any, key: int, value: int) -> None:
        _set_value(queue.table, _int64(key), _int64(value))

    return set_value if queue == QUEUE_TYPE and _are_integers(key, value) else None


@compiled
def _free_rows(least: int) -> Records:
    rows = np.zeros(1 << int(np.ceil(np.log2(least))), ROW)
    rows[0]["value"] = 1
    for at in range(1, len(rows) - 1):
        rows[at]["chain"] = at + 1
    return rows


@compiled
def _doubled(rows: Records) -> Records:
    larger = _free_rows(2 * len(rows))
    while rows[0]["key"]:
        key, size, value = _pop(rows)
        _push(larger, key, size, value)
    return larger


@inlined
def _find(rows: Records, key: int) -> int:
    at = rows[bucket_of(key, len(rows))]["bucket"]
    while at and rows[at]["key"] != key:
        at = rows[at]["chain"]
    return at


@inlined
def _place_of(rows: Records, key: int) -> int:
    at = _find(rows, key)
    if at == 0:
        raise KeyError("the queue does not have this key")
    return at


@inlined
def _value_of(rows: Records, key: int) -> int:
    return rows[_place_of(rows, key)]["value"]


@inlined
def _set_value(rows: Records, key: int, value: int) -> None:
    rows[_place_of(rows, key)]["value"] = value


@inlined
def _push(rows: Records, key: int, size: int, value: int) -> None:
    _remove(rows, key)
    ends, home = rows[0], rows[bucket_of(key, len(rows))]
    at = ends["value"]
    row, ends["value"] = rows[at], rows[at]["chain"]
    row["key"], row["size"], row["value"], row["older"], row["newer"] = key, size, value, ends["older"], 0
    row["chain"], home["bucket"] = home["bucket"], at
    rows[row["older"]]["newer"] = ends["older"] = at
    ends["key"] += 1
    ends["size"] += size


@inlined
def _pop(rows: Records) -> QueuedKey:
    if not rows[0]["key"]:
        raise IndexError("the queue is empty")
    row = rows[rows[0]["newer"]]
    _remove(rows, row["key"])
    following = rows[rows[0]["newer"]]  # a large queue's time goes into waiting for memory
    prefetch(rows, bucket_of(following["key"], len(rows)))
    prefetch(rows, following["newer"])
    return QueuedKey(row["key"], row["size"], row["value"])


@inlined
def _remove(rows: Records, key: int) -> bool:
    ends, home = rows[0], rows[bucket_of(key, len(rows))]
    before, at = 0, home["bucket"]
    while at and rows[at]["key"] != key:
        before, at = at, rows[at]["chain"]
    if not at:
        return False
    row = rows[at]
    if before:
        rows[before]["chain"] = row["chain"]
    else:
        home["bucket"] = row["chain"]
    rows[row["older"]]["newer"], rows[row["newer"]]["older"] = row["newer"], row["older"]
    row["chain"], ends["value"] = ends["value"], at
    ends["key"] -= 1
    ends["size"] -= row["size"]
    return True

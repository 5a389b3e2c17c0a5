"""Columns that take a few bytes for each of millions of requests."""

from itertools import pairwise

import numpy as np
import pandas as pd

ROWS_AT_ONCE = 500_000


class GrowingColumn:
    """It takes no room while all its values are the same. Rows that were never given have the `default`.

    A column of signed whole numbers is widened when one does not fit.
    """

    def __init__(self, dtype: type, default: float = 0) -> None:
        self._default: np.ndarray = np.array([default], dtype)
        self._same, self._bytes, self._length = self._default, bytearray(), 0

    def put(self, start: int, values: np.ndarray) -> None:
        while self._default.dtype.kind == "i" and values.max(initial=0) > np.iinfo(self._default.dtype).max:
            wider = np.dtype(f"i{2 * self._default.itemsize}")
            self._bytes = bytearray(np.frombuffer(self._bytes, self._default.dtype).astype(wider).data)
            self._default, self._same = self._default.astype(wider), self._same.astype(wider)
        self._append(np.broadcast_to(self._default, start - self._length))
        self._append(values.astype(self._default.dtype))

    def values(self, length: int) -> np.ndarray:
        self.put(length, self._default[:0])
        return np.frombuffer(self._bytes, self._default.dtype) if self._bytes else np.broadcast_to(self._same, length)

    def _append(self, values: np.ndarray) -> None:
        if not self._length and len(values):
            self._same = values[:1].copy()
        if not self._bytes and not np.array_equal(values, np.broadcast_to(self._same, len(values)), equal_nan=True):
            self._bytes = bytearray(self._same.tobytes()) * self._length + values.tobytes()
        elif self._bytes:
            self._bytes += values.tobytes()
        self._length += len(values)


class TextCodes(dict[str, int]):
    """Numbers each text as it is first seen. The empty text is 0."""

    def __init__(self) -> None:
        super().__init__({"": 0})

    def __missing__(self, text: str) -> int:
        self[text] = len(self)
        return len(self) - 1

    def of(self, texts: list[str]) -> np.ndarray:
        return np.fromiter(map(self.__getitem__, texts), np.int32, len(texts))


def fingerprints(texts: list[str]) -> np.ndarray:
    """They tell viewers apart, so that no address or token need be kept. The empty text has 0."""
    values = np.array(texts, object)
    hashes = pd.util.hash_array(values, categorize=False)
    return np.where(values == "", 0, hashes.astype(np.uint32)).astype(np.uint32)


def is_constant(column: np.ndarray) -> bool:
    return not column.strides[0]


def taken(column: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`rows` are indices."""
    return np.broadcast_to(column[:1], len(rows)) if is_constant(column) else column[rows]


def paired(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's place among the distinct pairs of two 32-bit columns, and those pairs' two halves."""
    codes, distinct, parts = np.empty(len(one), np.int32), [np.zeros(0, np.int64)], _parts(len(one))
    for part in parts:
        codes[part], own = pd.factorize(one[part].astype(np.int64) << 32 | other[part], size_hint=1024)
        codes[part] += sum(map(len, distinct))
        distinct.append(own)
    places, pairs = pd.factorize(np.concatenate(distinct))
    for part in parts:
        codes[part] = places[codes[part]]
    return codes, (pairs >> 32).astype(one.dtype), (pairs & 0xFFFFFFFF).astype(other.dtype)


def in_groups(groups: np.ndarray) -> np.ndarray:
    """The order that brings each group's rows together and keeps their order. Far quicker than a stable sort."""
    packed = groups.astype(np.uint64)
    packed <<= np.uint64(32)
    for part in _parts(len(groups)):
        packed[part] |= np.arange(part.start, part.stop, dtype=np.uint32)
    packed.sort()
    return packed.astype(np.uint32).view(np.int32)


def whole_groups(groups: np.ndarray) -> list[slice]:
    """Parts of a sorted column that cut no group."""
    starts = np.unique(np.searchsorted(groups, groups[::ROWS_AT_ONCE])).tolist()
    return [slice(start, stop) for start, stop in pairwise([*starts, len(groups)])]


def changes(values: np.ndarray) -> np.ndarray:
    """Which rows differ from the one before. The first does."""
    differs = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=differs[1:])
    return differs


def _parts(length: int) -> list[slice]:
    """Whole columns of 64-bit numbers would set the peak of memory."""
    return [slice(start, min(start + ROWS_AT_ONCE, length)) for start in range(0, length, ROWS_AT_ONCE)]

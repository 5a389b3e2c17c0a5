"""Long lists of numbers in a large `system.json` or `plan.json`, packed so that the file is small. No digit is lost.

A packed list is {"type": ..., "zlib": ...}: its little-endian bytes, compressed, in base64.
"""

import base64
import zlib
from typing import Any

import numpy as np

MAX_PLAIN_VALUES = 200_000  # a file with no more than these stays readable as text
SHORTEST_PACKED = 100
MAX_PACKED_VALUES = 20_000_000  # of one list, so that a damaged file cannot fill the memory
TYPES = {"uint8": "u1", "int16": "<i2", "int32": "<i4", "float64": "<f8"}  # narrowest first
MAX_DEPTH = 10  # no file of ours has lists deeper than this


def count_values(content: Any) -> int:
    if isinstance(content, list) and not _is_nested(content):
        return len(content)
    if isinstance(content, dict | list):
        return sum(map(count_values, content.values() if isinstance(content, dict) else content))
    return 1


def packed(content: Any) -> Any:
    """With every long list of numbers packed."""
    if isinstance(content, dict):
        return {key: packed(value) for key, value in content.items()}
    if _is_nested(content):
        return list(map(packed, content))
    if isinstance(content, list) and SHORTEST_PACKED <= len(content) <= MAX_PACKED_VALUES:
        return content if isinstance(content[0], str) else _pack(np.fromiter(content, float, len(content)))
    return content


def unpacked(content: Any, place: str = "", depth: int = 0) -> Any:
    if depth > MAX_DEPTH:
        return content
    if isinstance(content, dict):
        if "zlib" in content:
            return _unpack(content, place.lstrip("."))
        return {key: unpacked(value, f"{place}.{key}", depth + 1) for key, value in content.items()}
    if _is_nested(content):
        return [unpacked(value, f"{place}[{at}]", depth + 1) for at, value in enumerate(content)]
    return content


def _is_nested(content: Any) -> bool:
    return isinstance(content, list) and bool(content) and isinstance(content[0], dict | list)


def _pack(values: np.ndarray) -> dict[str, str]:
    with np.errstate(invalid="ignore"):
        name = next(name for name, code in TYPES.items() if (values.astype(code) == values).all())
    return {"type": name, "zlib": base64.b64encode(zlib.compress(values.astype(TYPES[name]).tobytes())).decode()}


def _unpack(content: dict[str, Any], place: str) -> list[float]:
    try:
        kind, reader = np.dtype(TYPES[content["type"]]), zlib.decompressobj()
        data = reader.decompress(base64.b64decode(content["zlib"]), MAX_PACKED_VALUES * kind.itemsize)
        if reader.eof:
            return list(np.frombuffer(data, kind).tolist())
    except (KeyError, TypeError, ValueError, zlib.error):
        pass
    raise ValueError(f"{place}: this packed list is damaged. Write the file again, or put a plain list in its place.")

"""Logs with a JSON object on each line, as nginx, Caddy, Cloudflare and Fastly write them."""

import json
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from ...errors import InputError
from ..tables.table import Source, key
from .fields import (
    LogBlock,
    LogBlocks,
    LogLayout,
    LogOptions,
    duration_unit_s,
    require_time_and_url,
    roles_of,
    usual_unit_s,
)
from .line_limit import line_blocks

KIND = "a log of JSON lines"
MAX_DEPTH = 32
RECORDS_LOOKED_AT = 200  # in each block
_NOT_A_BRACKET = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?|[^\[\]{}"]++')
_UNITS_S = {"timeelapsed": 1e-6}  # Fastly's
Record = dict[str, Any]


def is_json_lines(source: Source) -> bool:
    """A line that was cut, or a server's messages, may come first."""
    head = source.head[:20_000]
    is_mostly_objects = head.count('}\n{"') > head.count("\n") / 2
    return is_mostly_objects or bool(re.match(r'\s*\[*\s*\{\s*"|\s*\[\[|[^<\n]*\}\n\{"', head))


def json_rows(source: Source, options: LogOptions) -> LogBlocks:
    paths: dict[str, tuple[str, ...]] = {}
    unit_s = None
    for first, text in line_blocks(source):
        lines, records = _records(source, first, text)
        if not records:
            continue
        for record in records[:: max(len(records) // RECORDS_LOOKED_AT, 1)]:
            paths |= {".".join(path): path for path in _leaves(record)}
        if "cmcd" in " ".join(paths).lower() or any(path[-1] == "sid" for path in paths.values()):
            # A key such as bs may come only with a stall, and so in none of the records that were looked at.
            for above in {path[:-1] for path in paths.values()}:
                for record in {_keys_at(record, above): record for record in records}.values():
                    paths |= {".".join(path): path for path in _leaves(record)}
        names = list(paths)
        roles = roles_of(names, options, source.path)
        require_time_and_url(roles, names, source.path, KIND)
        if "method" not in roles and "request" in names and roles.get("url") != "request":
            roles["method"] = "request"  # Fastly's name for it, and nginx's for the whole request line
        columns = {role: _column(records, paths[name]) for role, name in roles.items()}
        duration = roles.get("duration", "")
        if unit_s is None and duration:
            unit_s = duration_unit_s(duration, _UNITS_S.get(key(duration)) or usual_unit_s(columns["duration"]))
        layout = LogLayout(KIND, unit_s or 1.0, time_is_end=not _is_fastlys(names, roles))
        yield LogBlock(layout, lines, columns)
    if not paths:
        raise InputError(f"{source.path}: this is JSON, but not one object on each line. Convert it with jq -c '.[]'.")


def _records(source: Source, first: int, text: str) -> tuple[np.ndarray, list[Record]]:
    rows = text[:-1].split("\n")
    for line, row in enumerate(rows, start=first):
        if row.count("{") + row.count("[") > MAX_DEPTH and _depth(row) > MAX_DEPTH:
            raise InputError(f"{source.path}, line {line}: JSON nested over {MAX_DEPTH} deep, the limit. Remove it.")
    lines = first + np.arange(len(rows))
    try:
        records = json.loads(f"[{','.join(rows)}]", strict=False)
    except (ValueError, RecursionError):
        records = []
    if len(records) == len(rows) and set(map(type, records)) == {dict}:
        return lines, records
    records = [_record(row) for row in rows]
    for line, row, record in zip(lines.tolist(), rows, records, strict=True):
        if record is None and row.strip(" \t[],\0\x1a"):
            source.dropped_rows.add("not a JSON object", line)
    return lines[[record is not None for record in records]], [record for record in records if record is not None]


def _record(row: str) -> Record | None:
    # Without escape=json, nginx writes \x22 for a quote.
    text = re.sub(r"\\x([0-9A-Fa-f]{2})", r"\\u00\1", row) if "\\x" in row else row
    try:
        record = json.loads(text.strip().removesuffix(","), strict=False)
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


def _depth(row: str) -> int:
    return max(accumulate(1 if bracket in "[{" else -1 for bracket in _NOT_A_BRACKET.sub("", row)), default=0)


def _leaves(record: Record, above: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*above, name))
        else:
            yield (*above, name)


def _column(records: list[Record], path: tuple[str, ...]) -> np.ndarray:
    values: list[Any] = records
    for name in path:
        try:
            values = [value[name] for value in values]
        except (KeyError, TypeError):
            values = [value.get(name, "") if isinstance(value, dict) else "" for value in values]
    kinds = set(map(type, values))
    if kinds in ({int}, {float}, {int, float}) and (numbers := np.array(values)).dtype.kind in "iuf":
        return numbers
    return np.array(values if kinds == {str} else [_text(value) for value in values], object)


def _text(value: Any) -> str:
    """Caddy gives each header as a list."""
    return ",".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)


def _keys_at(record: Any, path: tuple[str, ...]) -> tuple[str, ...]:
    for name in path:
        record = record.get(name) if isinstance(record, dict) else None
    return tuple(record) if isinstance(record, dict) else ()


def _is_fastlys(names: list[str], roles: dict[str, str]) -> bool:
    """Its usual formats log time.start."""
    return "end" not in roles.get("time", "") and bool(re.search("fastly|timeelapsed", key(" ".join(names))))

"""W3C extended logs, as CloudFront and IIS write them. A line `#Fields:` names the fields of the lines below it."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..tables.table import Source
from .fields import LogBlock, LogBlocks, LogLayout, LogOptions, require_time_and_url, roles_of, usual_unit_s
from .line_limit import line_blocks

KIND = "a W3C extended log"
_DIRECTIVES = re.compile(r"^(#[^\n]*)\n", re.MULTILINE)


def is_w3c(source: Source) -> bool:
    return bool(re.search(r"^#Fields:", source.head[:20_000], re.MULTILINE | re.IGNORECASE))


def w3c_rows(source: Source, options: LogOptions) -> LogBlocks:
    names: list[str] = []
    roles: dict[str, str] = {}
    unit_s = None
    for first, text in _parts(source):
        if text.startswith("#"):
            if text.lower().startswith("#fields:"):
                names, unit_s = text[len("#fields:") :].split(), None
                roles = roles_of(names, options, source.path)
                require_time_and_url(roles, names, source.path, KIND)
            continue
        if not names:
            source.dropped_rows.add("it stands above the line #Fields", first, text.count("\n"))
            continue
        lines, frame = _parsed(source, first, text, len(names), {role: names.index(at) for role, at in roles.items()})
        if unit_s is None and "duration" in frame and len(lines):
            unit_s = usual_unit_s(frame["duration"])
        yield LogBlock(LogLayout(KIND, unit_s or 1.0), lines, frame)


def _parts(source: Source) -> Iterator[tuple[int, str]]:
    """Directives and runs of rows, each with its first line."""
    for line, text in line_blocks(source):
        has_directive = "#" in text and (text.startswith("#") or "\n#" in text)
        for at, part in enumerate(_DIRECTIVES.split(text) if has_directive else [text]):
            if part.strip():
                yield line, part
            line += 1 if at % 2 else part.count("\n") if has_directive else 0


def _parsed(source: Source, first: int, text: str, width: int, places: dict[str, int]) -> tuple[np.ndarray, dict]:
    delimiter = "\t" if "\t" in text[:20_000] else " "
    has_quotes = delimiter == " " and ' "' in text
    content = text.replace("\0", "").encode()
    codes = np.frombuffer(content, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    lines = first + np.arange(len(ends))
    widths = np.diff(np.searchsorted(np.flatnonzero(codes == ord(delimiter)), ends), prepend=0) + 1
    if has_quotes or (widths != width).any():
        rows = [_fields(row, delimiter, has_quotes) for row in text.replace("\0", "").split("\n")[:-1]]
        fits = np.array([len(row) >= width and not any(row[width:]) for row in rows])
        for at in np.flatnonzero(~fits):
            if any(rows[at]):
                source.dropped_rows.add(f"not the {width} fields that #Fields names", lines[at])
        table = np.array([row[:width] for row, fit in zip(rows, fits, strict=True) if fit], object).reshape(-1, width)
        return lines[fits], {role: table[:, at] for role, at in places.items()}
    numbers = {places[role] for role in ("duration", "bytes") if role in places}
    frame = pd.read_csv(
        io.BytesIO(content),
        sep=delimiter,
        names=range(width),
        usecols=sorted(set(places.values())),
        dtype={at: object for at in places.values() if at not in numbers},
        na_filter=False,
        quoting=csv.QUOTE_NONE,
        skip_blank_lines=False,
        low_memory=False,
    )
    return lines, {role: frame[at].to_numpy() for role, at in places.items()}


def _fields(row: str, delimiter: str, has_quotes: bool) -> list[str]:
    return next(csv.reader([row], delimiter=delimiter), []) if has_quotes else row.split(delimiter)

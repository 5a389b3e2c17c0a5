"""Logs whose fields have no names: the common and combined formats, Squid's, and a user's own."""

import re
from collections.abc import Iterator
from itertools import chain, islice, repeat

import numpy as np

from ...errors import InputError
from ..tables.table import Source
from .cache_status import are_statuses
from .fields import CMCD, MAX_OTHER_IDS, OTHER_ID, LogBlock, LogBlocks, LogLayout
from .format_strings import QUOTED, LinePattern
from .line_limit import line_blocks

LINES_LOOKED_AT = 2000
# A virtual host or the forwarded addresses may stand in front.
_COMMON = (
    r"{front}([^ ]++) [^ ]++ ([^ ]++) \[([^\]]{{8,40}}+)\] "
    r'"(?:([A-Z]++) ([^ ]*+(?<!")|[^ "]*+))?' + QUOTED + r'" (\d{{3}})(?: ([^ ]++))?'
)
_ANY_FRONT = r"(?:((?:[^ ,]++, )*+[^ ]++) )??"
_COMMON_ROLES = ["client", f"{OTHER_ID}the user's name", "time", "method", "url", "status", "bytes"]
_SQUID = r"(\d{9,10}\.\d+) +(-?\d+) (\S++) ([^\s/]++)/(\d{3}) (\S++) (\S++) (\S++)"
_SQUID_ROLES = ["time", "duration", "client", "cache_status", "status", "bytes", "method", "url"]
_LATER_FIELD = rf'(?:\w++=)?(?:"{QUOTED}"|[^ ]*+(?:(?<=,) [^ ]++)*+)'
_LATER = re.compile(f" ({_LATER_FIELD})")
_CMCD_KEY = re.compile(r'(?<![\w.&?-])(?:sid(?:=|%3D)\\?(?:"|x22|%22)|bl(?:=|%3D)\(?\d|ot=[a-z]{1,2}\b|bs\b|rtp=\d)')


def known_pattern(source: Source) -> LinePattern | None:
    lines = [line for line in source.head.split("\n", LINES_LOOKED_AT)[:LINES_LOOKED_AT] if len(line) < 20_000]
    common = re.compile(_COMMON.format(front=_ANY_FRONT))
    if any(map(common.match, lines[:50])):
        return _with_later_fields([match for line in lines if (match := common.match(line))])
    if not (squids := [line for line in lines[:50] if re.match(_SQUID, line)]):
        return None
    # Squid pads the time taken and logs the end. Traffic Server does neither.
    is_squid = any("  " in line[:20] or " HIER_" in line for line in squids)
    return LinePattern(LogLayout("Squid's format", 1e-3, time_is_end=is_squid), _SQUID, _SQUID_ROLES)


def line_rows(source: Source, pattern: LinePattern) -> LogBlocks:
    match, fitted = re.compile(pattern.text).match, 0
    for first, text in line_blocks(source):
        rows = text[:-1].split("\n")
        matches = list(map(match, rows))
        lines = first + np.arange(len(rows))
        if not all(matches):
            for line, row, own in zip(lines.tolist(), rows, matches, strict=True):
                if own is None and row.strip() and not row.startswith("#"):
                    source.dropped_rows.add("not a line of this access log", line)
            lines = lines[[own is not None for own in matches]]
        fitted += len(lines)
        fields = map(re.Match.groups, filter(None, matches), repeat(""))
        cells = np.fromiter(chain.from_iterable(fields), object, len(lines) * len(pattern.roles))
        yield LogBlock(
            pattern.layout, lines, dict(zip(pattern.roles, cells.reshape(-1, len(pattern.roles)).T, strict=True))
        )
    if not fitted and source.dropped_rows.dropped:
        raise InputError(f"{source.path}: no line fits --log-format. Copy the string from the server's configuration.")


def _with_later_fields(matches: list[re.Match[str]]) -> LinePattern:
    """What follows the common format's fields is known by its values."""
    tails = [_LATER.findall(match.string, match.end()) for match in matches]
    width = max(map(len, tails))
    columns = [[tail[at] for tail in tails if len(tail) > at] for at in range(min(width, 40))]
    is_combined = width >= 2 and all(column[0].startswith('"') for column in columns[:2])
    roles = dict(_later_roles(columns, 2 * is_combined)) | ({1: "agent"} if is_combined else {})
    later = ""
    for at in reversed(range(max(roles, default=-1) + 1)):
        later = f"(?: {f'({_LATER_FIELD})' if at in roles else _LATER_FIELD}{later})?"
    has_front = any(match[1] for match in matches)
    names = [f"{OTHER_ID}the first field"] * has_front + _COMMON_ROLES + [roles[at] for at in sorted(roles)]
    if "exact time" in names or "start" in names:
        names = [{"time": "zone", "exact time": "time"}.get(name, name) for name in names]
    name = "the combined format" if is_combined else "the common format"
    layout = LogLayout(name, time_is_end=True if "duration" in names else None)
    return LinePattern(layout, _COMMON.format(front=_ANY_FRONT if has_front else "") + later, names)


def _mostly(shape: re.Pattern[str], cells: list[str]) -> bool:
    """A line may be cut off."""
    return sum(bool(shape.fullmatch(cell)) for cell in cells) >= 0.9 * len(cells)


def _later_roles(columns: list[list[str]], first: int) -> Iterator[tuple[int, str]]:
    def matching(pattern: str) -> Iterator[int]:
        shape = re.compile(rf'(?:\w+=)?"?(?:{pattern})"?')
        return (at for at in range(first, len(columns)) if _mostly(shape, columns[at]))

    # Apache's %{msec}t and %{usec}t are a request's start. nginx's $msec is its end, and $request_time has 3 decimals.
    starts = list(islice(matching(r"[12]\d{12}(?:\d{3})?"), 1))
    yield from ((at, "start") for at in starts)
    if not starts:
        yield from ((at, "exact time") for at in islice(matching(r"[12]\d{9}\.\d{3}"), 1))
    yield from ((at, "duration") for at in islice(matching(r"\d{1,5}\.\d{3}"), 1))
    cmcd = [at for at in range(first, len(columns)) if any(map(_CMCD_KEY.search, columns[at]))]
    yield from ((at, f"{CMCD}{at}") for at in cmcd)
    statuses = [at for at in range(first, len(columns)) if at not in cmcd and are_statuses(columns[at][:200])]
    yield from ((at, "cache_status") for at in statuses[:1])
    plain = {*cmcd, *statuses, *matching(r"-?\d*\.?\d*|[A-Za-z_-]{1,12}")}
    ids = [at for at in range(first, len(columns)) if at not in plain]
    yield from ((at, f"{OTHER_ID}field {at + 8}") for at in ids[:MAX_OTHER_IDS])

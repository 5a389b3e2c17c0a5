"""Telling a log's format by its first lines, and the patterns of the common and combined formats and of Squid's."""

import re
from collections.abc import Iterator
from itertools import islice

from ..tables.table import Source
from .cache_status import are_statuses
from .fields import CMCD, MAX_OTHER_IDS, OTHER_ID, LogLayout
from .format_strings import LIST, QUOTED, QUOTED_WORD, LinePattern, with_bare_quotes

LINES_LOOKED_AT = 2000
_COMMON = rf'({LIST}) [^ ]+ ([^ ]+) \[([^\]]+)\] "([^ "]*)(?: ({QUOTED_WORD})(?: {QUOTED})?)?" ([0-9]{{3}})'
_FRONT = f"(?:({LIST}) )"  # a virtual host, or the forwarded addresses
_COMMON_ROLES = ["client", f"{OTHER_ID}the user's name", "time", "method", "url", "status", "bytes"]
_SQUID = r"([0-9]{9,10}\.[0-9]+) +(-?[0-9]+) ([^ ]+) ([^ /]+)/([0-9]{3}) ([^ ]+) ([^ ]+) ([^ ]+)"
_SQUID_ROLES = ["time", "duration", "client", "cache_status", "status", "bytes", "method", "url"]
_LATER_FIELD = rf'(?:[^ ,"]|,.|"{QUOTED}")*'
_LATER = re.compile(f" ({_LATER_FIELD})")
_CMCD_KEY = re.compile(
    r'(?<![\w.&?-])(?:sid(?:=|%3D)\\?(?:"|x22|%22)|bl(?:=|%3D)\(?\d|ot=[a-z]{1,2}\b|rtp=\d)|(?:^"?|,)bs\b'
)


def is_w3c(source: Source) -> bool:
    return bool(re.search(r"^#Fields:", source.head[:20_000], re.MULTILINE | re.IGNORECASE))


def is_json_lines(source: Source) -> bool:
    """A line that was cut, or a server's messages, may come first."""
    head = source.head[:20_000]
    is_mostly_objects = head.count('}\n{"') > head.count("\n") / 2
    return is_mostly_objects or bool(re.match(r'\s*\[*\s*\{\s*"|\s*\[\[|[^<\n]*\}\n\{"', head))


def known_pattern(source: Source) -> LinePattern | None:
    lines = [line for line in source.head.split("\n", LINES_LOOKED_AT)[:LINES_LOOKED_AT] if len(line) < 20_000]
    common = re.compile(with_bare_quotes(f"{_FRONT}??{_COMMON}(?: [^ ]+)?"))
    if any(map(common.match, lines[:50])):
        return _with_later_fields([match for line in lines if (match := common.match(line))])
    if not (squids := [line for line in lines[:50] if re.match(_SQUID, line)]):
        return None
    # Squid pads the time taken and logs the end. Traffic Server does neither.
    is_squid = any("  " in line[:20] or " HIER_" in line for line in squids)
    return LinePattern(LogLayout("Squid's format", 1e-3, time_is_end=is_squid), _SQUID, _SQUID_ROLES)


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
    layout = LogLayout(name, time_is_end=True if "duration" in names else None, is_sure=True)
    front = _FRONT + "??" * (not all(match[1] for match in matches)) if has_front else ""
    return LinePattern(layout, f"{front}{_COMMON}(?: ([^ ]+){later})?", names)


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

"""Values that `demand --experiment` left for the user."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from ..schema import FILL_IN, Place
from .yaml_file import Document

MAX_LINES_SHOWN = 6
_WANTED = {
    "edge_link": "the cache's link to its viewers, as 10 Gbit/s",
    "origin_link": "its link to the origin, as 1 Gbit/s",
    "capacity": "its room for video, as 2 TB",
    "segment_duration": "how long a segment plays, as 4 s",
    "duration": "how long the titles are, as 20 min to 2 h",
    "bitrate": "the mean that viewers get, as 3 Mbit/s",
}


def refuse_unfilled(document: Document) -> None:
    lines: dict[str, list[int | None]] = defaultdict(list)
    for place in _unfilled(document.content, []):
        lines[str(place[-1])].append(document.line_of(place))
    if lines:
        listed = "".join(f"\n  {key}{_at(own)}: {_WANTED[key]}" for key, own in lines.items())
        raise InputError(f"{document.path}: the log does not show these. Replace each '{FILL_IN}':{listed}")


def _unfilled(content: Any, place: Place) -> Iterator[Place]:
    if isinstance(content, dict | list):
        for key, value in content.items() if isinstance(content, dict) else enumerate(content):
            yield from _unfilled(value, [*place, key])
    elif place and place[-1] in _WANTED and content == FILL_IN:
        yield place


def _at(lines: list[int | None]) -> str:
    shown = ", ".join(map(str, lines[:MAX_LINES_SHOWN]))
    more = f" and {len(lines) - MAX_LINES_SHOWN} more" * (len(lines) > MAX_LINES_SHOWN)
    return f" (line{'s' * (len(lines) > 1)} {shown}{more})" * all(lines)

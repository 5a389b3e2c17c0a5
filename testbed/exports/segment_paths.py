"""Where a video's files are on the origin, as a pattern."""

import re
from dataclasses import dataclass
from urllib.parse import quote

from ..servers.node.pin_list import NUMBER

_NAME = r"(?:[^{}]|\{video\}|\{rung\})"
_IN_FOLDER = rf"/(?:[^{{}}]|\{{rung\}})*\{{video\}}/{_NAME}*"
_SEGMENT = re.compile(rf"({_IN_FOLDER})(?<!\d)\{{segment(?::0(\d))?\}}(?!\d)((?:(?!/){_NAME})*)")


def file_pattern(pattern: str) -> str:
    if not re.fullmatch(_IN_FOLDER, pattern) or has_dots(pattern):
        raise ValueError("write a path with {video} as a folder, as in /vod/{video}/master.m3u8.")
    return pattern


def has_dots(path: str) -> bool:
    """Whether a server would take it for another path."""
    return any(part in (".", "..") for part in path.split("/"))


def filled_in(pattern: str, folder: str, rung: str = "") -> str:
    return re.sub(r"\{(video|rung)\}", lambda found: folder if found[1] == "video" else rung, pattern)


def video_folder(pattern: str, folder: str, rung: str = "") -> str:
    return filled_in(pattern.partition("{video}")[0] + "{video}", folder, rung)


@dataclass(frozen=True)
class SegmentPaths:
    pattern: str  # as in /vod/{video}/{rung}/{segment:05}.ts
    first: int = 1  # the first segment's number

    def __post_init__(self) -> None:
        if not _SEGMENT.fullmatch(self.pattern) or has_dots(self.pattern):
            raise ValueError(
                "write a path with {video} as a folder and {segment} in the file's name, with no digit beside it, as "
                "in /vod/{video}/{rung}/seg{segment}.ts. {segment:05} has five digits."
            )

    @property
    def _parts(self) -> tuple[str, ...]:
        return tuple(_SEGMENT.findall(self.pattern)[0])

    @property
    def digits(self) -> int:
        return int(self._parts[1] or 0)

    def numbered(self, folder: str, rung: str = "") -> str:
        """As in a URL, with a place for the number."""
        before, _, after = self._parts
        return NUMBER.join(quote(filled_in(part, folder, rung)) for part in (before, after))

    def path(self, folder: str, segment: int, rung: str = "") -> str:
        """As in a URL. `segment` counts from 1."""
        return self.numbered(folder, rung).replace(NUMBER, str(segment - 1 + self.first).zfill(self.digits))

    @property
    def lua_number(self) -> str:
        """A Lua pattern that finds a segment's number in its path."""
        before, _, after = self._parts
        before, after = (
            filled_in(re.sub(r"[][^$()%.*+?-]", r"%\g<0>", text), "[^/]-", "[^/]-")
            for text in (before.rpartition("/")[2], after)
        )
        return f"/{before}(%d+){after}$"

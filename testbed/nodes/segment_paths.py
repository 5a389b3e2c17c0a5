"""Where a video's segments are on the origin."""

import re
from dataclasses import dataclass
from urllib.parse import quote

_PATTERN = re.compile(r"(/[^{}]*)\{video\}(/(?:[^{}]*[^{}\d])?)\{segment(?::0(\d))?\}((?:[^{}\d/][^{}/]*)?)")


@dataclass(frozen=True)
class SegmentPaths:
    pattern: str  # as in /vod/{video}/720p/{segment:05}.ts
    first: int = 1  # the first segment's number

    def __post_init__(self) -> None:
        if not _PATTERN.fullmatch(self.pattern):
            raise ValueError(
                "write a path with {video} as a folder and {segment} in the file's name, with no digit beside it, as "
                "in /vod/{video}/seg{segment}.ts. {segment:05} has five digits."
            )

    @property
    def _parts(self) -> tuple[str, ...]:
        return tuple(_PATTERN.findall(self.pattern)[0])

    def path(self, folder: str, segment: int) -> str:
        """As in a URL. `segment` counts from 1."""
        before, between, digits, after = self._parts
        return quote(f"{before}{folder}{between}{str(segment - 1 + self.first).zfill(int(digits or 0))}{after}")

    def for_lua(self) -> dict[str, object]:
        before, between, _, after = self._parts
        between, after = (re.sub(r"[][^$()%.*+?-]", r"%\g<0>", text) for text in (between, after))
        return {"before": before, "segment": f"{between}(%d+){after}$", "first": self.first}

"""Cutting each player's requests into viewings."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

import pandas as pd

from ...errors import InputError
from ...read.requests.kinds import plugin_type
from ...read.requests.tracks import LARGEST_COUNT
from .player_requests import HEADER, MASTER, MEDIA, SEGMENT, overlapping


class Request(NamedTuple):
    player: int
    role: str
    label: str
    url: str
    path: str
    track: str
    number: float
    start_ms: float
    done_ms: float
    success: bool
    overlaps: bool
    thread: str
    file: str


@dataclass
class Viewing:
    first: Request
    playlists: list[Request] = field(default_factory=list)  # those before the first segment
    segments: list[Request] = field(default_factory=list)  # every try, failed or not
    paths: set[str] = field(default_factory=set)
    reloads: int = 0
    header_failed: bool = False
    is_last: bool = False  # of its player, so the end of the test may have cut it short

    @property
    def video(self) -> str:
        """The path that names the video; empty if no URL was saved."""
        return self.playlists[0].path if self.playlists else self.first.path.rpartition("/")[0]

    def add(self, request: Request) -> None:
        if request.role == SEGMENT:
            self.segments.append(request)
            self.paths.add(request.path)
        elif request.role == HEADER:
            self.header_failed |= not request.success
        elif self.segments:
            self.reloads += 1
        else:
            self.playlists.append(request)

    def playable(self) -> tuple[list[Request], str]:
        """The segments up to the first that is not there, and what is wrong, if anything."""
        if self.header_failed:
            return [], "an init segment failed"
        if not self.segments:
            return [], "no segment was fetched" if all(p.success for p in self.playlists) else "a playlist failed"
        fetched = Counter(segment.url for segment in self.segments if segment.success)
        # With byte ranges a URL stands for many segments, and a retry cannot be told from the next.
        can_retry = len(self.paths) > 1 and max(fetched.values(), default=0) == 1
        steps = Counter(after.number - before.number for before, after in pairwise(self.segments))
        is_numbered = 2 * steps[1] >= len(self.segments) - 1 > 0
        played: list[Request] = []
        for segment, following in zip(self.segments, [*self.segments[1:], None], strict=True):
            if played and is_numbered and _skips(played[-1], segment):
                return played, "a segment is missing"
            if played and is_numbered and segment.url == played[-1].url:
                return played, "a segment was fetched twice"
            if segment.success:
                played.append(segment)
            elif not (can_retry and following and following.url == segment.url):
                return played, "a segment failed"
        return played, ""


def find_viewings(requests: pd.DataFrame, by_session: bool) -> list[Viewing]:
    """In order of start. With `by_session`, all of a player's requests are one viewing."""
    table = requests.assign(overlaps=overlapping(requests))
    rows = map(Request._make, zip(*(table[name].tolist() for name in Request._fields), strict=True))
    viewings = []
    for _, own in groupby(rows, lambda request: request.player):
        viewings += list(_cut(list(own), by_session))
        viewings[-1].is_last = True
    return sorted(viewings, key=lambda viewing: (viewing.first.start_ms, viewing.first.player))


def _cut(requests: list[Request], by_session: bool) -> Iterator[Viewing]:
    upcoming: list[Request | None] = [None] * (len(requests) + 1)
    for at in reversed(range(len(requests))):
        upcoming[at] = requests[at] if requests[at].role == SEGMENT else upcoming[at + 1]
    viewing = Viewing(requests[0])
    for at, request in enumerate(requests):
        is_last_playlist = at + 1 < len(requests) and requests[at + 1].role in (SEGMENT, HEADER)
        if at and not by_session and _opens(request, viewing, upcoming[at + 1], is_last_playlist):
            if request.overlaps:
                raise InputError(
                    f"{request.file}: thread '{request.thread}' starts a viewing while another is loading, so several "
                    "players share its name. Give each load generator's file by itself, save JMeter's Hostname and "
                    "threadName columns, or name a column that tells viewings apart with --session."
                )
            yield viewing
            viewing = Viewing(request)
        viewing.add(request)
    yield viewing


def _opens(request: Request, viewing: Viewing, upcoming: Request | None, is_last_playlist: bool) -> bool:
    if request.role == SEGMENT:
        return _starts_over(request, viewing, upcoming)
    if request.role not in (MASTER, MEDIA):
        return False
    if not viewing.segments:
        repeated = any((known.label, known.url) == (request.label, request.url) for known in viewing.playlists)
        is_sure = bool(request.url or plugin_type(request.label))
        failed = any(not known.success for known in viewing.playlists)
        return request.role == MASTER or failed or (repeated and is_sure)
    return request.role == MASTER or not _goes_on(request, viewing, upcoming, is_last_playlist)


def _goes_on(playlist: Request, viewing: Viewing, upcoming: Request | None, is_last_playlist: bool) -> bool:
    """Whether a playlist in mid-viewing is a live one's reload or a change of bit rate."""
    if not viewing.playlists or not playlist.path:
        return False
    has_master = len(viewing.playlists) > 1
    if has_master and (playlist.label, playlist.path) == (viewing.first.label, viewing.first.path):
        return False
    is_known = any((known.label, known.path) == (playlist.label, playlist.path) for known in viewing.playlists)
    if upcoming is None:
        return is_known and (has_master or viewing.reloads > 0)
    step = upcoming.number - viewing.segments[-1].number
    if is_known:
        return step == 1 or (upcoming.path not in viewing.paths and (math.isnan(step) or step > 0))
    # Byte ranges, hashes and times do not count in ones. Another video would begin with a master, or lie elsewhere.
    is_uncounted = math.isnan(step) or (step > 0 and upcoming.number > LARGEST_COUNT)
    is_variant = is_last_playlist and playlist.path.startswith(viewing.video.rpartition("/")[0] + "/")
    return has_master and (step == 1 or (is_uncounted and is_variant))


def _starts_over(segment: Request, viewing: Viewing, upcoming: Request | None) -> bool:
    """A plan that fetches no playlist for a viewing shows the next one only by its URLs."""
    if not viewing.segments or plugin_type(segment.label):
        return False
    first, last = viewing.segments[0], viewing.segments[-1]
    if segment.path == first.path != last.path:  # in byte ranges, that is a change back to the first bit rate
        return not (viewing.playlists and math.isnan(segment.number) and len(viewing.paths) < len(viewing.segments))
    if viewing.playlists:
        return False
    if segment.path == first.path:
        return last.success and upcoming is not None and upcoming.number == segment.number + 1
    is_elsewhere = segment.path.rpartition("/")[0] != last.path.rpartition("/")[0]
    return is_elsewhere and segment.number != last.number + 1


def _skips(before: Request, after: Request) -> bool:
    return after.number > before.number + 1 and before.track == after.track

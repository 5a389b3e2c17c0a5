"""Joining what the paths took for several videos into one, by which request follows which."""

import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ..logs.columns import changes
from ..logs.request_log import RequestLog
from .stays import PAUSE_S, START_UP_S

INHERITED = -1  # the video of a home that many share: each request is for what its viewer was watching


@dataclass(frozen=True)
class Homes:
    """Lists by home."""

    playlists: list[list[str]]  # the likeliest master first
    has_segments: list[bool]

    def is_master(self, home: int) -> bool:
        return not self.has_segments[home] or len(self.playlists[home]) > 1

    def folder(self, home: int) -> str:
        return posixpath.dirname(self.playlists[home][0]) + "/"


@dataclass(frozen=True)
class ViewersRequests:
    """Playlists and segments, with each viewer's together and in order of time."""

    rows: np.ndarray
    opens: np.ndarray
    home: np.ndarray
    is_playlist: np.ndarray


def by_extended_names(homes: Homes, lone_masters: bool) -> dict[int, int]:
    """A playlist with no segments of its own is the master of those beside it whose names extend its own.

    With `lone_masters`, also of all others in and below its folder, if it is the only one there.
    """
    masters: dict[str, dict[str, int]] = defaultdict(dict)
    for home, own in enumerate(homes.playlists):
        if own and not homes.has_segments[home]:
            masters[homes.folder(home)][posixpath.splitext(posixpath.basename(own[0]))[0]] = home
    # Where no playlist lies with its segments, their absence says nothing, and the names must do.
    are_apart = any(homes.has_segments) and not any(
        own and homes.has_segments[home] for home, own in enumerate(homes.playlists)
    )
    parents = {}
    for home, own in enumerate(homes.playlists):
        if not own or not (homes.has_segments[home] or are_apart):
            continue
        name, beside = posixpath.basename(own[0]), masters.get(homes.folder(home), {})
        starts = (name[:end] for end in range(len(name) - 1, 0, -1) if name[end] in "_-.")
        if (start := next((start for start in starts if beside.get(start, home) != home), None)) is not None:
            parents[home] = beside[start]
        elif lone_masters and homes.has_segments[home]:
            above = (own[0].rsplit("/", up)[0] + "/" for up in range(1, 4))
            if len(nearest := next((masters[folder] for folder in above if folder in masters), {})) == 1:
                ((stem, master),) = nearest.items()
                parents |= {home: master} if len(own) == 1 or "master" in stem else {}
    return parents


def by_following(
    homes: Homes, parts: Iterable[ViewersRequests], log: RequestLog, numbers: np.ndarray
) -> dict[int, int]:
    """The parent of each home whose playlists are mostly asked for within a viewing that began elsewhere."""
    votes: dict[int, Counter[int | None]] = defaultdict(Counter)
    opener = 0
    openers: dict[int, int] = {}  # of each home that the viewer has asked for
    turns = chain.from_iterable(_turns(part, log, numbers) for part in parts)
    for home, before, is_fresh, is_start_up, is_media, goes_on in turns:
        openers = {} if is_fresh else openers
        opener = openers.get(before, opener)  # a viewing goes on after an advert
        if not is_fresh and home == opener:
            continue
        is_inside = not is_fresh and homes.is_master(opener) and homes.folder(home).startswith(homes.folder(opener))
        if not is_fresh and (
            (is_start_up and not _are_siblings(homes, opener, home, is_media)) or (is_media and (goes_on or is_inside))
        ):
            votes[home][opener] += 1
        else:
            votes[home][None] += 1
            opener = home
        openers[home] = opener
    parents = {}
    for home, own in votes.items():
        if own.pop(None, 0) < own.total():
            parent, count = own.most_common(1)[0]
            parents[home] = parent if parent is not None and count >= 0.9 * own.total() else INHERITED
    return parents


def roots(count: int, parents: dict[int, int]) -> np.ndarray:
    found = np.arange(count, dtype=np.int32)
    for home in parents:
        line = [home]
        while line[-1] in parents and parents[line[-1]] not in line:
            line.append(parents[line[-1]])
        found[home] = min(line[line.index(parents[line[-1]]) :]) if line[-1] in parents else line[-1]
    return found


def _are_siblings(homes: Homes, one: int, other: int, is_media: bool) -> bool:
    """As the masters of two videos that one page loads together. `is_media`: a segment follows the other."""
    first, second = homes.playlists[one][0], homes.playlists[other][0]
    if not homes.has_segments[one] and (is_media or re.match(re.escape(first.rpartition(".")[0]) + r"[_-]", second)):
        return False
    if homes.folder(one) == homes.folder(other):
        return homes.has_segments[one] == homes.has_segments[other]
    return first.count("/") == second.count("/") and posixpath.basename(first) == posixpath.basename(second)


def _turns(requests: ViewersRequests, log: RequestLog, numbers: np.ndarray) -> Iterator[tuple]:
    """For each playlist request that turns to another home: that home, and what came before and after it."""
    time_s, last = log["time_s"][requests.rows], len(requests.rows) - 1
    at = np.flatnonzero(requests.is_playlist)
    silences = requests.opens.copy()
    silences[1:] |= np.diff(time_s) > PAUSE_S
    is_fresh = changes(np.searchsorted(np.flatnonzero(silences), at, "right"))
    turns = is_fresh | changes(requests.home[at])
    at, is_fresh = at[turns], is_fresh[turns]
    before, after = np.maximum(at - 1, 0), np.minimum(at + 1, last)
    is_start_up = requests.is_playlist[before] & (time_s[at] - time_s[before] <= START_UP_S)
    is_media = ~requests.is_playlist[after] & ~silences[after]
    earlier, later = (numbers[log["name"][requests.rows[own]]] for own in (before, after))
    goes_on = (later > 1) & (later >= earlier - 2) & (later <= np.where(earlier > 10_000, 2 * earlier, earlier + 3))
    goes_on |= later == earlier + 1
    columns = (requests.home[at], requests.home[before], is_fresh, is_start_up, is_media, goes_on)
    return zip(*(column.tolist() for column in columns), strict=True)

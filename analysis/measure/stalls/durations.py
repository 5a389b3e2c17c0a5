"""The durations of a viewing's segments, from the playlists on disk or one value for all."""

import math
import posixpath
from collections import defaultdict
from pathlib import Path

from ...errors import InputError
from ...read.playlists import Playlist, playlists_in, uri_path
from ...read.tables.table import Paths, distinct_paths
from ...read.video_sizes import media_playlist
from .find_viewings import Request, Viewing


class Durations:
    def __init__(self, segment_s: float | None, playlists: Paths | None) -> None:
        if segment_s is None and not playlists:
            raise InputError("A JTL does not say how long a segment plays. Give --segment-duration or --playlist.")
        if segment_s is not None and not 0 < segment_s < math.inf:
            raise InputError(f"The segment duration must be above 0 seconds, not {segment_s:g}.")
        self._segment_s = segment_s
        self._playlists = _media_playlists(distinct_paths(playlists)) if playlists else []
        self._by_name: dict[str, list[tuple[Playlist, str]]] = defaultdict(list)
        self._seconds: dict[Path, dict[str, float]] = {}
        for playlist in self._playlists:
            folder = playlist.path.resolve().parent.as_posix()
            paths = [posixpath.normpath(posixpath.join(folder, uri_path(part.uri))) for part in playlist.segments]
            for path in set(paths):
                self._by_name[posixpath.basename(path)].append((playlist, path))
            named = zip(map(posixpath.basename, paths), playlist.segments, strict=True)
            self._seconds[playlist.path] = {name: segment.duration_s for name, segment in named}
        self._matches: dict[tuple[str, str], Playlist | None] = {}

    def of(self, viewing: Viewing, played: list[Request]) -> tuple[list[float], int | None]:
        """Each played segment's seconds, and how many segments the video has, if a playlist says."""
        if not played:
            return [], None
        asked = (played[0].path, viewing.playlists[-1].path if viewing.playlists else "")
        if asked not in self._matches:
            self._matches[asked] = self._match(*asked)
        playlist = self._matches[asked]
        if playlist is None:
            if self._segment_s is None:
                raise InputError(
                    f"{viewing.first.file}: none of the playlists lists the segment '{played[0].url:.120}'. Add its "
                    "playlist, or give --segment-duration for such videos."
                )
            return [self._segment_s] * len(played), None
        listed, by_name = playlist.segments, self._seconds[playlist.path]
        if len(played) > len(listed):
            raise InputError(
                f"{playlist.path}: lists {len(listed)} segments, but thread '{viewing.first.thread}' fetched "
                f"{len(played)} in one viewing. Give the playlist that the test used."
            )
        names = [posixpath.basename(segment.path) for segment in played]
        if len(by_name) == len(listed) and all(name in by_name for name in names):
            return [by_name[name] for name in names], len(listed)
        return [segment.duration_s for segment in listed[: len(played)]], len(listed)

    def _match(self, segment_path: str, playlist_path: str) -> Playlist | None:
        """The playlist whose place on disk ends most like the URLs."""
        if segment_path:
            candidates = self._by_name.get(posixpath.basename(segment_path), [])
        else:
            candidates = [(playlist, "") for playlist in self._playlists]
        scores = [
            (_shared_end(path, segment_path), _shared_end(playlist.path.resolve().as_posix(), playlist_path))
            for playlist, path in candidates
        ]
        top = max(scores, default=None)
        best = [playlist for (playlist, _), score in zip(candidates, scores, strict=True) if score == top]
        if len({tuple(segment.duration_s for segment in playlist.segments) for playlist in best}) > 1:
            asked = f"the segment '{segment_path:.120}'" if segment_path else "a viewing, as no URL was saved"
            raise InputError(
                f"{best[0].path} and {best[1].path} could both be the playlist of {asked}. Give one, or keep the "
                "playlists in folders named as in their URLs."
            )
        return best[0] if best else None


def _media_playlists(paths: list[Path]) -> list[Playlist]:
    found: dict[Path, Playlist] = {}
    for path in paths:
        playlists = playlists_in(path)
        if not playlists:
            raise InputError(f"{path}: no playlist (.m3u8) in this folder.")
        if playlists[0].variants and not path.is_dir():
            master = playlists[0]
            on_disk = [variant for variant in master.variants if master.local_file(variant.uri)]
            playlists = [media_playlist(master, variant.bitrate) for variant in on_disk or master.variants]
        for playlist in playlists:
            playlist.refuse_live()
            if playlist.segments:
                found[playlist.path.resolve()] = playlist
    return list(found.values())


def _shared_end(one: str, other: str) -> int:
    pairs = zip(reversed(one.split("/")), reversed(other.split("/")), strict=False)
    return next((count for count, (a, b) in enumerate(pairs) if a != b or not a), min(one.count("/"), other.count("/")))

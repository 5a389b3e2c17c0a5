"""What the user's own playlists and manifests say that each request is."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..logs.columns import TextCodes, paired
from ..logs.request_log import RequestLog
from ..manifests import NUMBER, manifest_files
from ..playlists import SUFFIXES, Playlist, read_playlist, uri_path
from .kinds import AS_MEDIA
from .log_tracks import PLAYLIST, SEGMENT, SIDE
from .video_names import name_videos

VARIANT = SIDE + 1  # a kind of this module's own
Parts = tuple[str, ...]


class ListedFile(NamedTuple):
    top: Path  # the master
    kind: int
    folder: Parts  # from the last
    least: int  # how many of those a URL must end with


class Listed:
    """A URL is the listed file whose place on disk ends most like it, since the site's root is not known."""

    def __init__(self, paths: Sequence[Path]) -> None:
        files = [file.resolve() for path in paths for file in _playlist_files(path)]
        hls = {file: read_playlist(file) for file in files if file.suffix.lower() != ".mpd"}
        named = {file for master in hls.values() for _, file, _ in _children(master) if file != master.path}
        tops = [
            file for file in dict.fromkeys(files) if file not in named and not (file in hls and hls[file].is_i_frames)
        ]
        self._first, self._names = paths[0], name_videos({top: top.as_posix() for top in tops})
        self._folders: dict[Parts, dict[str, list[ListedFile]]] = defaultdict(lambda: defaultdict(list))
        self._ending: dict[Parts, set[Parts]] = defaultdict(set)
        for top in tops:
            files_of = _hls_files(hls[top], "", SEGMENT, hls) if top in hls else _dash_files(top)
            entries: dict[tuple[str, int], ListedFile] = {}
            for uri, kind in [(top.name, PLAYLIST), *dict.fromkeys(files_of)]:
                folder, name = posixpath.split(uri)
                if (folder, kind) not in entries:
                    whole = _parts(posixpath.normpath(posixpath.join(top.parent.as_posix(), folder)))
                    entries[folder, kind] = ListedFile(top, kind, whole, len(_parts(posixpath.normpath(folder))))
                    for length in range(entries[folder, kind].least, len(whole) + 1):
                        self._ending[whole[:length]].add(whole)
                self._folders[entries[folder, kind].folder][name].append(entries[folder, kind])
        self._templates = {
            folder: [(re.compile(re.escape(name).replace(NUMBER, r"\d+")), own[name]) for name in own if NUMBER in name]
            for folder, own in self._folders.items()
        }

    def lists(self, names: list[str]) -> np.ndarray:
        """Which of these file names are listed in some folder."""
        known = {name for own in self._folders.values() for name in own}
        templates = {template.pattern for own in self._templates.values() for template, _ in own}
        any_template = re.compile("|".join(templates) or NUMBER)
        return np.array([name in known or bool(any_template.fullmatch(name)) for name in names], bool)

    def of(
        self, requests: RequestLog, folders: list[str], names: list[str], codes: TextCodes
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each request's video and kind. A file that several videos list, as an advert, has only a kind."""
        folder_codes = TextCodes()
        url, folder, name = paired(folder_codes.of(folders)[requests["folder"]], requests["name"])
        places = [_parts(text) for text in folder_codes]
        found = [
            self._best(places[at], names[which].removesuffix(AS_MEDIA))
            for at, which in zip(folder.tolist(), name.tolist(), strict=True)
        ]
        # A title that was not given ends like one that was, up to the title's own folder.
        roots: dict[Path, dict[int, set[Parts]]] = defaultdict(lambda: defaultdict(set))
        for at, (length, entries) in zip(folder.tolist(), found, strict=True):
            for entry in entries:
                roots[entry.top][min(length - entry.least, 1)].add(places[at][entry.least :])
        videos, kinds = [], []
        for at, (length, entries) in zip(folder.tolist(), found, strict=True):
            sure = [one for one in entries if length > one.least or length == len(places[at]) or not _is_below(one)]
            if not sure and len({one.top for one in entries}) == 1:
                own = roots[entries[0].top]
                sure = entries if not own[1] and len(own[0]) == 1 else []
            videos.append(self._names[sure[0].top] if len({one.top for one in sure}) == 1 else "")
            kinds.append(min((one.kind for one in sure), default=0))  # byte ranges share a file with their init
        if not any(videos):
            raise InputError(
                f"{self._first}: no request of the log is for one of these playlists or their segments. Keep the "
                "playlists in folders named as in their URLs."
            )
        return codes.of(videos)[url], np.array(kinds, np.int8)[url]

    def _best(self, folder: Parts, name: str) -> tuple[int, list[ListedFile]]:
        for length in range(len(folder), -1, -1):
            entries: list[ListedFile] = []
            for whole in self._ending.get(folder[:length], ()):
                entries += [one for one in self._at(whole, name) if one.least <= length]
                if len({one.top for one in entries}) > 1:
                    break
            if entries:
                return length, entries
        return 0, []

    def _at(self, folder: Parts, name: str) -> list[ListedFile]:
        by_template = (own for template, own in self._templates[folder] if template.fullmatch(name))
        return self._folders[folder].get(name) or next(by_template, [])


def _is_below(entry: ListedFile) -> bool:
    return entry.folder[entry.least :] == _parts(entry.top.parent.as_posix())


def _parts(folder: str) -> Parts:
    return tuple(part for part in reversed(folder.split("/")) if part not in ("", ".", ".."))


def _playlist_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if files := [
        file for file in sorted(path.rglob("*")) if file.suffix.lower() in (*SUFFIXES, ".mpd") and file.is_file()
    ]:
        return files
    raise InputError(f"{path}: no playlist (.m3u8) or manifest (.mpd) in this folder.")


def _children(master: Playlist) -> Iterator[tuple[str, Path | None, int]]:
    """ffmpeg lists an audio track as a variant too."""
    kinds = {one.uri: SEGMENT for one in master.variants} | dict.fromkeys(master.side_tracks, SIDE)
    for uri, kind in kinds.items():
        yield uri, (file := master.local_file(uri)) and file.resolve(), kind


def _hls_files(playlist: Playlist, folder: str, kind: int, known: dict[Path, Playlist]) -> Iterator[tuple[str, int]]:
    """What a playlist in `folder` lists, as seen from its master's."""
    yield from ((posixpath.join(folder, uri_path(one.uri)), kind) for one in playlist.segments)
    yield from ((posixpath.join(folder, uri_path(one.uri)), SIDE) for one in playlist.inits)
    for uri, file, own in _children(playlist):
        yield uri_path(uri), VARIANT if own == SEGMENT else SIDE
        if file and not (child := known.get(file) or read_playlist(file)).variants:
            yield from _hls_files(child, posixpath.dirname(uri_path(uri)), own, known)


def _dash_files(path: Path) -> Iterator[tuple[str, int]]:
    return ((uri_path(uri), SEGMENT if is_video else SIDE) for uri, is_video in manifest_files(path))

"""Which video a path belongs to by its place among the others, and that video's name, in a log and on disk alike."""

import posixpath
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping
from typing import TypeVar

from .kinds import is_never_a_segment, is_playlist_url, is_segment_url

Key = TypeVar("Key", bound=Hashable)
GENERIC_NAMES = {"master", "index", "playlist", "prog_index", "main", "manifest", "media", "stream", "chunklist"}
_RENDITION = (
    r"(?:\d{3,4}p\d*|\d{3,4}x\d{3,4}|\d+k(?:bps|bit)?|[sh]d|uhd|low?|mid|med|medium|hi|high|audio|subs|subtitles|hls"
    r"|dash|cmaf|h26[45]|avc|hevc|av1|vp9|(?:stream|level|variant|layer|gear|chunklist|index|media)[_-]?[a-z]?\d+)"
)
_ROLE = re.compile(rf"(?:{'|'.join(sorted(GENERIC_NAMES))}|video|{_RENDITION})(?:[_-]{_RENDITION})*", re.I)
_RENDITION_ENDING = re.compile(rf"(?:[_-]{_RENDITION})+$", re.I)
_MASTER_ENDING = re.compile(r"[_.-](?:master|playlist|manifest|index)$", re.I)
_SOURCE_FILE = re.compile(r"^(?:mp4|smil):|\.(?:mp4|m4v|mov|mkv|isml?|smil|urlset)$", re.I)
_FORMAT = re.compile(
    r"(?:download|file|video|movie|stream|original|source|upload|asset)s?|progressive|direct|static|raw|media|vod|dl"
    r"|mp4|m4v|mov|mkv|webm|avi",
    re.I,
)
_ID = re.compile(r"[0-9a-f-]{16,}", re.I)


def is_role(name: str) -> bool:
    """Whether it says what a playlist or a folder is for, and not which video it is."""
    return bool(_ROLE.fullmatch(name))


def short_name(path: str) -> str:
    """Empty if nothing in the path names a video."""
    return next(reversed(_naming_parts(path)), "")


def possible_names(path: str) -> list[str]:
    """From the shortest. A longer one takes the folders above too."""
    parts = _naming_parts(path) or [posixpath.basename(posixpath.dirname(path)) or "video"]
    return ["-".join(parts[-count:]) for count in range(1, len(parts) + 1)]


def name_videos(paths: Mapping[Key, str]) -> dict[Key, str]:
    """Each path is the video's top playlist, its one file, or its folder with a slash. Equal names grow."""
    options = {video: possible_names(path) for video, path in paths.items()}
    names = {video: own[0] for video, own in options.items()}
    for length in range(1, max(map(len, options.values()), default=0)):
        repeats = Counter(names.values())
        names |= {video: own[length] for video, own in options.items() if repeats[names[video]] > 1 and own[length:]}
    return names


def _naming_parts(path: str) -> list[str]:
    path = unicodedata.normalize("NFC", path)  # as in tables
    *folders, _ = path.split("/")
    stem = _stem(path)
    title = _MASTER_ENDING.sub("", _RENDITION_ENDING.sub("", stem))
    if is_role(stem) or (title != stem and _ID.fullmatch(title)):
        title = ""
    parts = [_SOURCE_FILE.sub("", part) for part in (*folders, title)]
    while parts and (not parts[-1] or is_role(parts[-1])):
        parts.pop()
    parts = [part for part in parts[:-1] if part and not is_role(part)] + parts[-1:]
    return [part for part, following in zip(parts, [*parts[1:], None], strict=False) if part != following]


def without_formats(path: str) -> tuple[str, ...]:
    """What is left of a path without the parts that say only how a video is delivered."""
    *folders, title = _naming_parts(path) or [path]
    return (*(folder for folder in folders if not _FORMAT.fullmatch(folder)), title)


def homes_of(paths: Collection[str], whole_files: Collection[str]) -> dict[str, str]:
    """The folder, or the folder and title, that each playlist and segment seems to belong to."""
    playlists: dict[str, set[str]] = defaultdict(set)
    for path in filter(is_playlist_url, paths):
        playlists[posixpath.dirname(path)].add(_stem(path))
    titles = {folder: _titles(stems) for folder, stems in playlists.items()}
    # Away from the segments, a playlist with no title is the master of those beside it that seem to have one.
    mixed = [folder for folder, stems in playlists.items() if len(titles[folder]) > 1 and any(map(is_role, stems))]
    if mixed and (with_media := {above for path in filter(is_segment_url, paths) for above in folders_above(path)}):
        titles |= {folder: set() for folder in mixed if folder not in with_media}
    return {
        path: _home(path, titles, path in whole_files)
        for path in paths
        if is_playlist_url(path) or is_segment_url(path)
    }


def playlist_rank(path: str) -> int:
    """Lowest for the playlist that is likeliest to be the master, by its path alone."""
    stem = _stem(path).lower()
    return 4 * path.count("/") - 2 * ("master" in stem) - (stem in GENERIC_NAMES)


def folders_above(path: str) -> list[str]:
    return [path.rsplit("/", up)[0] or "/" for up in range(1, path.count("/") + 1)]


def _stem(path: str) -> str:
    name = posixpath.basename(path)
    return "manifest" if re.match(r"\.|manifest\(", name, re.I) else posixpath.splitext(name)[0]


def _titles(stems: set[str]) -> set[str]:
    """The videos that a folder's playlists are named after; none if the folder itself is the video."""
    if not GENERIC_NAMES.isdisjoint(stem.lower() for stem in stems):
        return set()
    return {_RENDITION_ENDING.sub("", stem) for stem in stems if not _ROLE.fullmatch(stem)}


def _home(path: str, titles: dict[str, set[str]], is_whole: bool) -> str:
    """The video's folder, or its folder and title; empty if the path could belong to several."""
    folder, stem = posixpath.dirname(path), _stem(path)
    parent = posixpath.dirname(folder)
    for above in (posixpath.dirname(parent), parent):
        if above.strip("/") and above in titles and not titles[above]:
            return above
    inner = stem
    while folder not in titles or not titles[folder]:
        parent, name = posixpath.split(folder)
        if not parent.strip("/") or not (re.fullmatch(_RENDITION, name, re.I) or titles.get(parent)):
            break
        folder, inner = parent, name
    if named := titles.get(folder):
        starts = (text[:end] for text in (inner, stem) for end in range(len(text), 0, -1))
        if is_never_a_segment(path):
            return posixpath.join(folder, _RENDITION_ENDING.sub("", inner))
        title = next((start for start in starts if start in named), next(iter(named)) if len(named) == 1 else "")
        return title and posixpath.join(folder, title)
    if is_whole and folder not in titles and not _ROLE.fullmatch(stem):
        return posixpath.join(folder, _RENDITION_ENDING.sub("", stem))
    return folder or "/"

"""Which video a URL belongs to. A video gets the name that `read_videos` gives its folder or playlist."""

import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Collection

from ...errors import InputError
from ...read.sample_types import is_playlist_url, is_segment_url, looks_like_segment
from ...read.video_sizes import GENERIC_NAMES

_RENDITION = (
    r"(?:\d{3,4}p\d*|\d{3,4}x\d{3,4}|\d+k(?:bps|bit)?|[sh]d|uhd|low?|mid|med|medium|hi|high|audio|subs|subtitles|hls"
    r"|(?:stream|level|variant|layer|gear|chunklist|index|media)[_-]?[a-z]?\d+)"
)
_ROLE = re.compile(rf"(?:{'|'.join(sorted(GENERIC_NAMES))}|video|{_RENDITION})(?:[_-]{_RENDITION})*", re.I)
_RENDITION_ENDING = re.compile(rf"(?:[_-]{_RENDITION})+$", re.I)


def by_pattern(paths: Collection[str], pattern: str) -> dict[str, str]:
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise InputError(f"--video-pattern '{pattern}' is not a regular expression: {error}.") from None
    if compiled.groups != 1:
        raise InputError("--video-pattern needs one pair of brackets, round the video's name, as in '/vod/([^/]+)/'.")
    return {path: found[1] for path in paths if (found := compiled.search(path)) and found[1]}


def by_layout(paths: Collection[str]) -> dict[str, str]:
    """The video of each playlist and segment among the paths."""
    playlists: dict[str, set[str]] = defaultdict(set)
    for path in filter(is_playlist_url, paths):
        playlists[posixpath.dirname(path)].add(_stem(path))
    titles = {folder: _titles(stems) for folder, stems in playlists.items()}
    homes = {path: _home(path, titles) for path in paths if is_playlist_url(path) or is_segment_url(path)}
    names = {home: posixpath.basename(home) for home in set(homes.values()) - {""}}
    for folders in (2, 0):  # Equal names take the folder above, and then all folders.
        repeats = Counter(names.values())
        names |= {home: "-".join(home.strip("/").split("/")[-folders:]) for home in names if repeats[names[home]] > 1}
    return {path: names[home] or "video" for path, home in homes.items() if home}


def _stem(path: str) -> str:
    return posixpath.splitext(posixpath.basename(path))[0]


def _titles(stems: set[str]) -> set[str]:
    """The videos that a folder's playlists are named after; none if the folder itself is the video."""
    if not GENERIC_NAMES.isdisjoint(stem.lower() for stem in stems):
        return set()
    return {_RENDITION_ENDING.sub("", stem) for stem in stems if not _ROLE.fullmatch(stem)}


def _home(path: str, titles: dict[str, set[str]]) -> str:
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
        title = next((start for start in starts if start in named), next(iter(named)) if len(named) == 1 else "")
        return title and posixpath.join(folder, title)
    is_whole_file = path.lower().endswith((".mp4", ".webm")) and not looks_like_segment(stem) and "init" not in stem
    if is_whole_file and folder not in titles and not _ROLE.fullmatch(stem):
        return posixpath.join(folder, _RENDITION_ENDING.sub("", stem))
    return folder or "/"

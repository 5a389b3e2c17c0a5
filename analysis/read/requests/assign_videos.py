"""Each logged request's video: by the user's pattern, by the log's own names, or by its paths and their order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ..logs.columns import TextCodes, changes, in_groups, paired, whole_groups
from ..logs.request_log import RequestLog
from ..playlists import uri_path
from . import follow
from .follow import INHERITED, Homes, ViewersRequests
from .kinds import is_i_frame_track, is_init_url, is_playlist_url, is_segment_url, is_side_track
from .reading import like
from .video_names import by_pattern, homes_of, name_videos, playlist_rank

# SIDE is an init segment, or a playlist or segment of audio, subtitles or I-frames.
UNKNOWN, PLAYLIST, SEGMENT, SIDE = range(4)


@dataclass(frozen=True, eq=False)
class LogTracks:
    """A track is a playlist, or the segments whose paths differ only in their number. All are lists by track."""

    patterns: list[str]  # with "#" for the number
    paths: list[str]  # one real path of each
    kinds: np.ndarray
    is_variant: np.ndarray  # a playlist that follows a master elsewhere


def log_tracks(
    requests: RequestLog, folders: list[str], names: list[str], patterns: list[str]
) -> tuple[np.ndarray, LogTracks]:
    """`folders`, `names` and `patterns` are by the log's codes."""
    folder_codes, pattern_codes = TextCodes(), TextCodes()
    track, folder, pattern = paired(
        folder_codes.of(folders)[requests["folder"]], pattern_codes.of(patterns)[requests["name"]]
    )
    real = dict(zip(reversed(patterns), reversed(names), strict=True))
    places, files = list(folder_codes), list(pattern_codes)
    pairs = [(places[at], files[which]) for at, which in zip(folder.tolist(), pattern.tolist(), strict=True)]
    paths = [f"{place}/{real[file]}" if place or file else "" for place, file in pairs]
    kinds = np.array([_kind(path) for path in paths], np.int8)
    return track, LogTracks([f"{place}/{file}" for place, file in pairs], paths, kinds, np.zeros(len(paths), bool))


def assign_videos(
    requests: RequestLog,
    tracks: LogTracks,
    track: np.ndarray,
    viewer: np.ndarray,
    numbers: np.ndarray,
    is_shared: bool,
    pattern: str | None,
) -> tuple[np.ndarray, list[str], str]:
    """Each request's video, the videos' names, and how they were found."""
    codes = TextCodes()
    if pattern:
        found = by_pattern(tracks.paths, pattern)
        video, how = codes.of([found.get(path, "") for path in tracks.paths])[track], "the group of --video-pattern"
    else:
        video, how = _by_paths(requests, tracks, track, viewer, numbers, is_shared, codes)
        for column, label in (("cid", "CMCD's cid"), ("video", "the video column")):
            if len(requests.texts[column]) > 1:
                texts = [uri_path(text) if "://" in text else text for text in requests.texts[column]]
                video, how = _by_given_names(video, codes.of(texts)[requests[column]], len(codes)), label
    names = list(codes)
    if not video.any():
        example = f" The first path is '{tracks.paths[0]:.80}'." if tracks.paths else ""
        raise InputError(
            f"No request that was served names a video.{example} Say where a URL has the video's name with "
            "--video-pattern, as in '/vod/([^/]+)/'."
        )
    first = np.argmax(video > 0)
    path = tracks.paths[track[first]] if not pattern else ""  # with a pattern, it may still hold a token
    return video, names, like(how, f"'{names[video[first]]}'" + f" for {path}" * bool(path))


def _kind(path: str) -> int:
    if not (is_playlist := is_playlist_url(path)) and not is_segment_url(path):
        return UNKNOWN
    if is_side_track(path) or is_init_url(path) or is_i_frame_track(path):
        return SIDE
    return PLAYLIST if is_playlist else SEGMENT


def _by_given_names(by_path: np.ndarray, given: np.ndarray, count: int) -> np.ndarray:
    """A request that names no video takes the name that others give to the same paths."""
    if given.all():
        return given
    pair, path_video, name = paired(by_path, given)
    votes = pd.DataFrame({"path": path_video, "name": name, "count": np.bincount(pair)}).query("path > 0 and name > 0")
    best = votes.sort_values("count").drop_duplicates("path", keep="last")
    renamed = np.arange(count, dtype=np.int32)
    renamed[best["path"]] = best["name"]
    return np.where(given > 0, given, renamed[by_path])


def _by_paths(
    requests: RequestLog,
    tracks: LogTracks,
    track: np.ndarray,
    viewer: np.ndarray,
    numbers: np.ndarray,
    is_shared: bool,
    codes: TextCodes,
) -> tuple[np.ndarray, str]:
    numbered, home_codes = _as_numbered(tracks), TextCodes()
    found = homes_of(numbered)
    home = home_codes.of([found.get(path, "") for path in numbered])
    is_playlist = np.array([is_playlist_url(path) for path in tracks.paths], bool)
    homes = Homes([[] for _ in home_codes], [False] * len(home_codes))
    for at in sorted(range(len(home)), key=lambda at: (playlist_rank(tracks.paths[at]), len(tracks.paths[at]))):
        if is_playlist[at]:
            homes.playlists[home[at]].append(tracks.paths[at])
        elif tracks.kinds[at] != UNKNOWN:
            homes.has_segments[home[at]] = True
    parents, order = follow.by_extended_names(homes, lone_masters=is_shared), None
    if not is_shared and sum(map(bool, homes.playlists)):
        order = in_groups(viewer)
        order = order[(tracks.kinds != UNKNOWN)[track[order]]] if (tracks.kinds == UNKNOWN).any() else order
        parts = (order[part] for part in whole_groups(viewer[order]))
        in_order = (_in_order(requests, rows, viewer, track, home, is_playlist, numbers) for rows in parts)
        parents = follow.by_following(homes, in_order) | parents
    root = follow.roots(len(home_codes), parents)
    tracks.is_variant[:] = is_playlist & (root[home] != home)
    _disown_stray_segments(homes, root)

    tops = {at: _top_path(homes, at, path) for at, path in enumerate(home_codes) if at and root[at] == at}
    names = name_videos(tops)
    video_of = np.where(root == INHERITED, INHERITED, codes.of([names.get(at, "") for at in root.tolist()]))
    video = np.where(tracks.kinds == UNKNOWN, 0, video_of[home]).astype(np.int32)[track]
    if order is not None and (video == INHERITED).any():
        _inherit(video, order, viewer, is_playlist[track])
    how = "a playlist's name or folder" if is_playlist.any() else "a file's name or folder"
    return np.maximum(video, 0, out=video), how + ", with the playlists that follow it" * bool(parents)


def _as_numbered(tracks: LogTracks) -> list[str]:
    """A numbered .mp4 is a segment, which `homes_of` would take for a whole file."""
    return [
        path if "#" not in pattern or not path.lower().endswith((".mp4", ".webm")) else path.rpartition(".")[0] + ".m4s"
        for path, pattern in zip(tracks.paths, tracks.patterns, strict=True)
    ]


def _in_order(
    requests: RequestLog,
    order: np.ndarray,
    viewer: np.ndarray,
    track: np.ndarray,
    home: np.ndarray,
    is_playlist: np.ndarray,
    numbers: np.ndarray,
) -> ViewersRequests:
    own = track[order]
    return ViewersRequests(
        viewer[order], requests["time_s"][order], home[own], is_playlist[own], requests["name"][order], numbers
    )


def _disown_stray_segments(homes: Homes, root: np.ndarray) -> None:
    """If some videos' segments are nowhere near their playlists, then segments with no playlist are theirs."""
    with_segments = set(root[np.array(homes.has_segments)].tolist())
    listed = [home for home, own in enumerate(homes.playlists) if own and root[home] == home]
    if sum(home not in with_segments for home in listed) > len(listed) / 2:
        root[[not own for own in homes.playlists]] = INHERITED
    root[0] = INHERITED  # segments that could belong to several titles in their folder


def _top_path(homes: Homes, home: int, path: str) -> str:
    return homes.playlists[home][0] if homes.playlists[home] else path.rstrip("/") + "/"


def _inherit(video: np.ndarray, order: np.ndarray, viewer: np.ndarray, is_playlist: np.ndarray) -> None:
    """From the viewer's latest playlist that has a video of its own."""
    own = video[order]
    sets = np.flatnonzero((is_playlist[order] & (own > 0)) | changes(viewer[order]))
    lacking = np.flatnonzero(own == INHERITED)
    video[order[lacking]] = own[sets[np.searchsorted(sets, lacking, "right") - 1]]

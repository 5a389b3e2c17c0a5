"""Each logged request's video: by its path and its viewer's order, unless something else gives it a name."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ..logs.columns import TextCodes, in_groups, paired, whole_groups
from ..logs.request_log import RequestLog
from . import follow
from .follow import INHERITED, Homes, ViewersRequests
from .kinds import is_playlist_url, is_whole_file
from .log_tracks import SEGMENT, UNKNOWN, LogTracks
from .stays import START_UP_S, ViewersRows, neighbours
from .video_names import folders_above, homes_of, name_videos, playlist_rank, without_formats


def by_paths(
    requests: RequestLog,
    tracks: LogTracks,
    track: np.ndarray,
    parts: list[ViewersRows],
    numbers: np.ndarray,
    codes: TextCodes,
) -> tuple[np.ndarray, str]:
    """And how they were found. There are no `parts` if viewers cannot be told apart."""
    is_file = np.array([is_whole_file(path) for path in tracks.paths], bool) & ~tracks.is_numbered
    found, home_codes = homes_of(tracks.paths, {tracks.paths[at] for at in np.flatnonzero(is_file)}), TextCodes()
    home = home_codes.of([found.get(path, "") for path in tracks.paths])
    is_playlist = np.array([is_playlist_url(path) for path in tracks.paths], bool)
    homes = Homes([[] for _ in home_codes], [False] * len(home_codes))
    for at in sorted(
        np.flatnonzero(is_playlist), key=lambda at: (playlist_rank(tracks.paths[at]), len(tracks.paths[at]))
    ):
        homes.playlists[home[at]].append(tracks.paths[at])
    for at in home[~is_playlist & (tracks.kinds != UNKNOWN)].tolist():
        homes.has_segments[at] = True
    parents = follow.by_extended_names(homes, lone_masters=not parts)
    if is_playlist.any():
        is_media = tracks.kinds != UNKNOWN
        in_order = (
            ViewersRequests(part.rows, part.opens, home[own], is_playlist[own])
            for part in (part if is_media.all() else part.only(is_media[track[part.rows]]) for part in parts)
            for own in [track[part.rows]]
        )
        parents = follow.by_following(homes, in_order, requests, numbers) | parents
    root = follow.roots(len(home_codes), parents)
    tracks.is_variant[:] = is_playlist & (root[home] != home)
    tops = {at: _top_path(homes, at, path) for at, path in enumerate(home_codes) if at and root[at] == at}
    _disown_stray_segments(homes, root)
    # A file that is played alone is a video, and the same as a stream whose path differs only in its format.
    files = {at for at in home[is_file].tolist() if at in tops and not homes.playlists[at]}
    twins = {without_formats(path): at for at, path in sorted(tops.items()) if root[at] == at and at not in files}
    alone = {at: twins.setdefault(without_formats(tops[at]), at) for at in sorted(files)}
    names = name_videos({at: path for at, path in tops.items() if alone.get(at, root[at]) == at})
    own_video = codes.of([names.get(alone.get(at, at), "") for at in range(len(root))])
    video_of = np.where(root == INHERITED, INHERITED, own_video[root])
    of_track = np.where(tracks.kinds == UNKNOWN, 0, video_of[home]).astype(np.int32)
    if not parts and (of_track == INHERITED).any():
        _inherit_from_folders(of_track, tracks.paths, is_playlist)
    video = of_track[track]
    for part in parts if (of_track == INHERITED).any() else []:
        own = video[part.rows]
        is_source = is_playlist[track[part.rows]] & (own > 0)
        # An advert's playlist comes with segments of its own, and does not take the video's.
        (lacking, latest, _), (_, apart, _) = (
            neighbours(part.rows, part.viewer(), sources, own == INHERITED)
            for sources in (is_source, is_source & ~np.isin(own, of_track[tracks.kinds == SEGMENT]))
        )
        before = np.where(apart >= 0, apart, latest)
        video[lacking] = np.where(before >= 0, video[before], own_video[home[track[lacking]]])
    how = "a playlist's name or folder" if is_playlist.any() else "a file's name or folder"
    return np.maximum(video, 0, out=video), how + ", with the playlists that follow it" * bool(parents)


def with_given_names(
    video: np.ndarray, given: np.ndarray, viewer: np.ndarray | None, time_s: np.ndarray, is_playlist: np.ndarray
) -> np.ndarray:
    """A request with no `given` name takes the one that its viewer gave last to what the paths take for its `video`.

    A playlist takes the next, if that comes at once. The rest keep their `video`, unless that has many names.
    """
    if given.all():
        return given
    _, of_path, name = paired(video, given)
    counts, has_unnamed = (np.bincount(of_path[own], minlength=video.max() + 1) for own in (name > 0, name == 0))
    named = np.where(given > 0, given, np.where(counts > 1, 0, np.arange(len(counts), dtype=np.int32))[video])
    if viewer is not None:
        rows = np.flatnonzero(((counts > 0) & (has_unnamed > 0))[video] & (video > 0)).astype(np.int32)
        owner = paired(viewer[rows], video[rows])[0]
        order = in_groups(owner)
        rows, owner = rows[order], owner[order]
        for part in whole_groups(owner):
            has_name = given[rows[part]] > 0
            lacking, before, after = neighbours(rows[part], owner[part], has_name, ~has_name)
            is_soon = (after >= 0) & (time_s[after] - time_s[lacking] <= START_UP_S)
            source = np.where(is_soon & (is_playlist[lacking] | (before < 0)), after, before)
            named[lacking] = np.where(source >= 0, given[source], named[lacking])
    return named


def with_usual_names(video: np.ndarray, given: np.ndarray, count: int) -> np.ndarray:
    """A request with no `given` name takes the one that most others give to its `video`."""
    if given.all():
        return given
    pair, of_path, name = paired(video, given)
    votes = pd.DataFrame({"path": of_path, "name": name, "count": np.bincount(pair)}).query("path > 0 and name > 0")
    best = votes.sort_values("count").drop_duplicates("path", keep="last")
    renamed = np.arange(count, dtype=np.int32)
    renamed[best["path"]] = best["name"]
    return np.where(given > 0, given, renamed[video])


def _disown_stray_segments(homes: Homes, root: np.ndarray) -> None:
    """If some videos' segments are nowhere near their playlists, then segments with no playlist are theirs."""
    with_segments = set(root[np.array(homes.has_segments)].tolist())
    listed = [home for home, own in enumerate(homes.playlists) if own and root[home] == home]
    if sum(home not in with_segments for home in listed) > len(listed) / 2:
        root[[not own for own in homes.playlists]] = INHERITED
    root[0] = INHERITED  # segments that could belong to several titles in their folder


def _inherit_from_folders(video: np.ndarray, paths: list[str], is_playlist: np.ndarray) -> None:
    """With no viewer to follow: from the nearest folder above with playlists, if all are of one video. By track."""
    below: dict[str, set[int]] = defaultdict(set)
    for at in np.flatnonzero(is_playlist):
        for folder in folders_above(paths[at]):
            below[folder].add(video[at])
    for at in np.flatnonzero(video == INHERITED):
        nearest = next((below[folder] for folder in folders_above(paths[at]) if folder in below), set())
        video[at] = min(nearest) if len(nearest) == 1 else INHERITED


def _top_path(homes: Homes, home: int, path: str) -> str:
    return homes.playlists[home][0] if homes.playlists[home] else path.rstrip("/") + "/"

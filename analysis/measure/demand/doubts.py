"""Warnings about counts of viewings that cannot be right, or that another reading of the log would change."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from ...read.requests.identify import SAMPLE, Identified
from ...read.requests.kinds import is_never_a_segment, is_whole_file
from ...read.requests.log_tracks import PLAYLIST, SEGMENT
from ...read.requests.path_tokens import may_be_token
from ...read.requests.reading import MIN_TO_DOUBT
from ...read.requests.stays import join_handovers
from ...read.requests.viewers import MIN_PER_PROXY, NOBODY, ViewerKey, nobody
from .find_arrivals import arrivals_in

log = logging.getLogger(__name__)

FAR, MAX_BARE = 0.05, 0.3


def warn_of_doubts(found: Identified, arrivals: pd.DataFrame) -> None:
    key, count = found.keys[0], len(arrivals)
    if count >= MIN_TO_DOUBT and _may_be_named_by_tokens(found, arrivals):
        log.warning(
            "Nearly every viewing is of a video of its own, so a part of the path may be a viewer's token. Say where "
            "the video's name is with --video-pattern, as in '/hls/[^/]+/([^/]+)/'."
        )
    is_playlist = found.tracks.kinds == PLAYLIST
    if (
        (found.tracks.kinds == SEGMENT).any()
        and (bare := (~arrivals["has_segments"]).mean()) > MAX_BARE
        and count >= MIN_TO_DOUBT
    ):
        log.warning(
            "%.0f%% of the viewings fetch a playlist and no segment. If those playlists are a part of other viewings, "
            "say which paths name a video with --video-pattern.",
            100 * bare,
        )
    elif found.is_shared and (lone := _playlists_with_no_segments(found)) > max(MAX_BARE * count, MIN_TO_DOUBT):
        log.warning(
            "%d requests are for playlists of videos with no segment. If those are masters, their variants are counted "
            "as videos of their own, and too often. Say which paths name a video with --video-pattern.",
            lone,
        )
    if found.is_shared and (unlisted := _with_no_playlist(found, arrivals)).any():
        log.warning(
            "%d viewings are of videos with no playlist, such as '%.60s'. If those are adverts inside other viewings, "
            "give a --video-pattern that does not match them.",
            *(unlisted.sum(), arrivals["video"][unlisted].iloc[0]),
        )
    if found.is_shared and key.is_address:
        log.warning(
            "All requests come from one address, or a few, as behind a proxy. %s Log X-Forwarded-For or a session, "
            "and name it with --field client=NAME if it is not found.",
            "Viewers who fetch whole files cannot be told apart, so the counts are too low."
            if (not is_playlist.any() and pd.isna(found.numbers).all()) or _has_whole_files(found)
            else "Viewings are counted by their first requests.",
        )
    for other in _other_keys(found, count):
        reading = replace(found, viewer=other.of(slice(None)), is_shared=other.name == NOBODY)
        if other.address:
            join_handovers(found.log, other.address(slice(None)), reading.viewer, found.video, found.has_session)
        if abs((theirs := len(arrivals_in(reading))) / count - 1) > FAR:
            log.warning(
                'Telling viewers apart by %s gives %d viewings, and by %s, %d. For the second, give --viewer "%s".',
                *(key.name, count, other.name, theirs, other.name),
            )
    spans = arrivals.groupby("site")["time_s"].agg(["min", "max", "size"]).query("size >= @MIN_TO_DOUBT")
    if len(spans) > 1 and spans["min"].max() > spans["max"].min():
        log.warning(
            "The sites '%s' and '%s' have no time in common, so each one's rate is spread over the other's hours. If "
            "their logs are of one site, name it with --site.",
            *(spans["max"].idxmin(), spans["min"].idxmax()),
        )


def _may_be_named_by_tokens(found: Identified, arrivals: pd.DataFrame) -> bool:
    """In a long tail too most titles are seen once, but some are seen by several viewers."""
    viewer = np.arange(len(arrivals)) if found.is_shared else found.viewer[arrivals["row"]]
    videos = arrivals.assign(viewer=viewer).drop_duplicates(["video", "viewer"])["video"]
    return bool(videos.nunique() >= 0.99 * len(videos) and videos[:1000].map(may_be_token).mean() > 0.5)


def _with_no_playlist(found: Identified, arrivals: pd.DataFrame) -> np.ndarray:
    """The viewings of segments whose video has no playlist, where other videos have."""
    has_playlist, rows = np.zeros(len(found.video_names), bool), arrivals["row"].to_numpy()
    has_playlist[found.video[(found.tracks.kinds == PLAYLIST)[found.track]]] = True
    is_file = np.array([is_whole_file(found.tracks.paths[at]) for at in found.track[rows].tolist()], bool)
    return ~has_playlist[found.video[rows]] & ~is_file & has_playlist[1:].any()


def _has_whole_files(found: Identified) -> bool:
    """Beside numbered segments, which show that the playlists do not list byte ranges."""
    tracks = found.tracks
    paths = [
        path for path, own in zip(tracks.paths, (tracks.kinds == SEGMENT) & ~tracks.is_numbered, strict=True) if own
    ]
    return any(map(is_never_a_segment, paths)) or (bool(tracks.is_numbered.any()) and any(map(is_whole_file, paths)))


def _other_keys(found: Identified, viewings: int) -> list[ViewerKey]:
    """Addresses with many viewings each may be proxies, which share out one viewer's requests."""
    if len(found.log) > 5 * SAMPLE:
        return []
    are_few = viewings >= MIN_PER_PROXY * len(pd.unique(found.viewer))
    may_be_proxies = are_few and found.keys[0].is_address and not (found.is_shared or found.has_session.any())
    return found.keys[1:3] + [nobody(found.log)] * bool(may_be_proxies and (found.tracks.kinds == PLAYLIST).any())


def _playlists_with_no_segments(found: Identified) -> int:
    """In a log that has segments. Where viewers cannot be told apart, all of these count as one viewing a video."""
    kinds, played = found.tracks.kinds[found.track], np.zeros(len(found.video_names), bool)
    played[found.video[kinds == SEGMENT]] = True
    return int(np.count_nonzero(~played[found.video[kinds == PLAYLIST]])) if played.any() else 0

"""Warnings about counts of viewings that cannot be right, or that another reading of the log would change."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from ...read.requests.assign_videos import PLAYLIST, SEGMENT
from ...read.requests.identify import SAMPLE, Identified
from ...read.requests.reading import MIN_TO_DOUBT
from ...read.requests.viewers import MIN_PER_PROXY, NOBODY, ViewerKey, nobody
from .find_arrivals import arrivals_in

log = logging.getLogger(__name__)

FAR, MAX_BARE = 0.05, 0.3


def warn_of_doubts(found: Identified, arrivals: pd.DataFrame) -> None:
    key, count = found.keys[0], len(arrivals)
    if count >= MIN_TO_DOUBT and arrivals["video"].nunique() >= 0.95 * count:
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
    if found.is_shared and key.is_address:
        log.warning(
            "All requests come from one address, or a few, as behind a proxy. %s Log X-Forwarded-For or a session, "
            "and name it with --field client=NAME if it is not found.",
            "Viewers who fetch whole files cannot be told apart, so the counts are too low."
            if not is_playlist.any() and pd.isna(found.numbers).all()
            else "Viewings are counted by their first requests.",
        )
    for other in _other_keys(found, count):
        reading = replace(found, viewer=other.of(slice(None)), is_shared=other.name == NOBODY)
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

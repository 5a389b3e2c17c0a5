"""A log's requests with CMCD, sorted into viewings and put as the playback takes them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ....read.logs.cmcd import token_code
from ....read.logs.columns import ROWS_AT_ONCE, changes, paired, taken
from ....read.logs.fields import CMCD
from ....read.requests.identify import Identified
from ....read.requests.kinds import is_init_url, is_segment_url, is_side_track
from ....read.requests.log_tracks import SEGMENT
from .playback import PLAYBACK
from .segment_requests import AUDIO, REQUEST, VIDEO


class WholeLog(NamedTuple):
    is_audio: np.ndarray  # by track, for requests with no `ot`
    is_hls: np.ndarray  # by track
    last_numbers: np.ndarray  # by video: its last segment's, or NaN if fewer than two sessions show that

    @classmethod
    def of(cls, found: Identified) -> "WholeLog":
        paths = [path.lower() for path in found.tracks.paths]
        is_audio = [
            ("aud" in path or "aac" in path) and is_side_track(path) and is_segment_url(path) and not is_init_url(path)
            for path in paths
        ]
        is_hls = [path.endswith((".m3u8", ".ts")) for path in paths]
        return cls(np.array(is_audio, bool), np.array(is_hls, bool), _last_numbers(found))


class CmcdSessions(NamedTuple):
    rows: np.ndarray  # of the log, in order of viewing and time
    viewing: np.ndarray  # by row
    video: np.ndarray  # by viewing
    requests: np.ndarray  # those for video or audio
    of_request: np.ndarray  # each one's viewing
    playbacks: np.ndarray  # by viewing, not yet played
    with_buffer: np.ndarray  # by viewing: the share of its requests that have the key bl


def sessions_of(found: Identified, whole: WholeLog, rows: np.ndarray, segment_s: float | None) -> CmcdSessions:
    """`rows` are in order of `sid` and time."""
    log, stated = found.log, taken(found.log[CMCD + "ot"], rows)
    # Shaka looks into a few segments of a playlist, with `d=0`, and keeps the first.
    is_look = (taken(log[CMCD + "d"], rows) == 0) & ~(found.numbers[taken(log["name"], rows)] <= 1)
    by_path, track = (stated == 0) & ~is_look, found.track[rows]
    is_video = (stated == token_code("v")) | (stated == token_code("av"))
    is_video |= by_path & (found.tracks.kinds[track] == SEGMENT)
    is_media = is_video | (stated == token_code("a")) | (by_path & whole.is_audio[track])
    viewing, video = _viewings(found, rows, is_media)
    is_video |= is_media & (np.bincount(viewing, is_video) == 0)[viewing]  # a viewing of audio alone
    requests = _requests(found, rows, viewing, is_media, np.where(is_video, VIDEO, AUDIO)[is_media], segment_s)

    played, of_request = np.zeros(len(video), PLAYBACK), viewing[is_media]
    played["count"] = counts = np.bincount(of_request, minlength=len(video))
    played["first"] = counts.cumsum() - counts
    played["begin_s"] = log["time_s"][rows[changes(viewing)]]
    played["last_s"] = log["time_s"][rows[np.roll(changes(viewing), -1)]]
    played["told_startup_s"] = most_told(found, "msd", rows, viewing) / 1000
    played["is_under_way"] = _are_under_way(requests, of_request, played["begin_s"], log.has_whole_seconds)
    played["has_audio"] = np.bincount(viewing, is_media & ~is_video) > 0
    # If the audio came from elsewhere, only the player's flags can show that it was late.
    played["hides_audio"] = (np.bincount(viewing, stated == token_code("av")) == 0) & ~played["has_audio"]
    played["sends_flags"] = np.bincount(viewing, (taken(log[CMCD + "bs"], rows) | taken(log[CMCD + "sta"], rows)) > 0)
    played["is_fetched_to_end"] = _are_fetched_to_end(found, whole.last_numbers[video], requests, of_request)
    with_buffer = np.bincount(viewing, is_media & ~np.isnan(taken(log[CMCD + "bl"], rows))) / np.maximum(counts, 1)
    return CmcdSessions(rows, viewing, video, requests, of_request, played, with_buffer)


def most_told(found: Identified, key: str, rows: np.ndarray, viewing: np.ndarray) -> np.ndarray:
    """Each viewing's highest value of a key, or NaN."""
    most, values = np.full(viewing[-1] + 1, np.nan), taken(found.log[CMCD + key], rows)
    np.fmax.at(most, viewing[values >= 0], values[values >= 0])
    return most


def _viewings(found: Identified, rows: np.ndarray, is_media: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each request's viewing, and each viewing's video.

    A session is one viewing, across adverts, until it leaves its videos for another and fills an empty buffer anew.
    """
    visit, sid, video = paired(taken(found.log["sid"], rows), found.video[rows])
    places = pd.Series(np.arange(len(rows))).groupby(visit)
    first, last = places.min().to_numpy(), places.max().to_numpy()
    buffers = pd.Series(np.nan_to_num(taken(found.log[CMCD + "bl"], rows[is_media]))).groupby(visit[is_media])
    is_empty = buffers.first().reindex(range(len(first)), fill_value=1).to_numpy() == 0
    is_new = changes(sid) | (is_empty & (first > np.maximum.accumulate(np.roll(last, 1) * ~changes(sid))))
    of_visit = is_new.cumsum() - 1
    longest = pd.Series((np.bincount(visit, is_media) + 1) * (video > 0)).groupby(of_visit).idxmax()
    return np.maximum.accumulate(of_visit[visit]), video[longest]


def _requests(
    found: Identified,
    rows: np.ndarray,
    viewing: np.ndarray,
    is_media: np.ndarray,
    kind: np.ndarray,
    segment_s: float | None,
) -> np.ndarray:
    log, own, of_request = found.log, rows[is_media], viewing[is_media]
    keys = {key: taken(log[CMCD + key], own) for key in ("bl", "d", "br", "pr", "su", "sta", "bs")}
    requests, group = np.zeros(len(own), REQUEST), 2 * of_request + kind
    requests["kind"], requests["track"], requests["file"] = kind, found.track[own], taken(log["name"], own)
    requests["content"] = np.where(found.is_extra[own], -1 - requests["track"], found.video[own])
    for name in ("time_s", "took_s", "bytes"):
        requests[name] = taken(log[name], own)
    # Shaka sends no `bl` for an empty buffer.
    sends_buffer = np.bincount(group, ~np.isnan(keys["bl"]))[group] > 0
    requests["buffer_s"] = np.where(np.isnan(keys["bl"]) & sends_buffer, 0, keys["bl"] / 1000)
    media_s = pd.Series(np.where(keys["d"] > 0, keys["d"] / 1000, segment_s or np.nan))
    requests["media_s"] = media_s.fillna(media_s.groupby(group).transform("median")) if media_s.hasnans else media_s
    requests["kbit_per_s"], requests["rate"] = keys["br"], np.where(keys["pr"] > 0, keys["pr"], 1)
    requests["urgent"] = (keys["su"] > 0) | (keys["sta"] == token_code("r"))
    requests["seeking"], requests["preloading"] = (keys["sta"] == token_code(token) for token in "kd")
    requests["paused"] = (keys["sta"] == token_code("a")) | ((keys["pr"] == 0) & ~requests["urgent"])
    requests["starved"] = keys["bs"] > 0
    # The flag is sent once, and may come with a request for a playlist or subtitles.
    elsewhere = np.flatnonzero((taken(log[CMCD + "bs"], rows) > 0) & ~is_media)
    following = np.searchsorted(np.flatnonzero(is_media), elsewhere)
    elsewhere, following = elsewhere[following < len(own)], following[following < len(own)]
    requests["starved"][following[of_request[following] == viewing[elsewhere]]] = True
    requests["number"] = _as_counts(found.numbers[requests["file"]], group)
    return requests


def _as_counts(numbers: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Numbers that are times are divided by their usual step, and those that do not count up are NaN."""
    steps = pd.Series(numbers).groupby(group).diff()
    is_counted = np.bincount(group, steps > 0) > np.bincount(group, steps < 0)
    if (is_time := (np.bincount(group, steps > 10) > np.bincount(group, steps == 1))[group]).any():
        numbers = numbers / np.where(is_time, steps.where(steps > 0).groupby(group).transform("median"), 1)
    return np.where(is_counted[group], numbers, np.nan)


def _are_under_way(requests: np.ndarray, viewing: np.ndarray, begin_s: np.ndarray, is_coarse: bool) -> np.ndarray:
    """Its first request already has a buffer. But that may be its second, after a playlist and a lost line."""
    first_s, opens = np.full(len(begin_s), np.nan), changes(viewing)
    first_s[viewing[opens]] = requests["time_s"][opens]
    may_be_first = opens | (is_coarse & (requests["time_s"] < first_s[viewing] + 1))
    is_start = ~(requests["buffer_s"] > 0) | (requests["urgent"] & ~requests["starved"])
    is_start |= (requests["number"] <= 2) & (first_s > begin_s)[viewing]
    return (np.bincount(viewing, may_be_first & is_start, len(begin_s)) == 0) & ~np.isnan(first_s)


def _last_numbers(found: Identified) -> np.ndarray:
    log, highest = found.log, np.full(len(found.video_names), -1.0)
    parts = [slice(at, at + ROWS_AT_ONCE) for at in range(0, len(log), ROWS_AT_ONCE)]

    def numbers(part: slice) -> np.ndarray:
        is_segment = found.tracks.kinds[found.track[part]] == SEGMENT
        return np.where(is_segment, np.nan_to_num(found.numbers[log["name"][part]], nan=-2), -2)

    for part in parts:
        np.maximum.at(highest, found.video[part], numbers(part))
    last = np.concatenate([part.start + np.flatnonzero(numbers(part) == highest[found.video[part]]) for part in parts])
    sessions = np.bincount(paired(found.video[last], taken(log["sid"], last))[1], minlength=len(highest))
    return np.where(sessions > 1, highest, np.nan)


def _are_fetched_to_end(
    found: Identified, last_numbers: np.ndarray, requests: np.ndarray, viewing: np.ndarray
) -> np.ndarray:
    """Its last segment is a short one, or the last that any session asked for."""
    is_video = requests["kind"] == VIDEO
    files, media_s, viewing = requests["file"][is_video], requests["media_s"][is_video], viewing[is_video]
    last, are_fetched = np.flatnonzero(np.roll(changes(viewing), -1)), np.zeros(len(last_numbers), bool)
    is_short = media_s[last] < 0.9 * np.fmin(media_s[last - 1], media_s[np.maximum(last - 2, 0)])
    is_last = found.numbers[files[last]] == last_numbers[viewing[last]]
    are_fetched[viewing[last]] = is_last | (is_short & ~changes(viewing)[last])
    return are_fetched

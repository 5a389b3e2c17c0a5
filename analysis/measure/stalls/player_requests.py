"""What each request of an HLS test is to a player, and who made it."""

import logging

import numpy as np
import pandas as pd

from ...errors import InputError
from ...read.jtl import STREAM_VARIABLES
from ...read.jtl_csv import BY_KEY
from ...read.requests.jtl_tracks import are_beside_the_video, with_tracks
from ...read.requests.kinds import (
    INIT,
    PLAYLIST,
    REQUEST,
    SIDE_TRACK,
    TRANSACTION,
    are_sub_results,
    is_i_frame_track,
    is_segment_url,
    is_side_track,
    looks_like_segment,
    plugin_type,
    says_init,
)
from ...read.requests.tracks import are_init_segments
from ...read.tables.cells import each_distinct
from ...read.tables.dates import SPREADSHEET_DAYS
from ...read.tables.table import key
from ...schema import suggest

log = logging.getLogger(__name__)

MASTER, MEDIA, SEGMENT, HEADER = "master", "media", "segment", "header"
CLOCK_SLACK_MS = 20.0


def player_requests(
    samples: pd.DataFrame, session: str | None, segment_label: str | None, playlist_label: str | None
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The requests that playback waits for, in order of player and start, and how many others there were.

    They gain `role`, `player`, `done_ms`, `path`, `number` and `track`.
    """
    _refuse_unusable(samples)
    roles = _roles(samples, segment_label, playlist_label)
    requests = _by_player(samples.assign(role=roles)[roles != ""], session)
    counted = len(requests)
    requests = _past_redirects(requests)
    requests = with_tracks(requests, (requests["role"] == SEGMENT).to_numpy())
    left_out = {"other samples": len(samples) - counted, "redirects": counted - len(requests)}
    # The plugin's labels are reliable.
    unsure = (requests["role"] == SEGMENT) & ~each_distinct(requests["label"], plugin_type)
    if unsure.any():
        requests.loc[requests.index[unsure][are_init_segments(requests[unsure])], "role"] = HEADER
        stretch = ((requests["role"] == MASTER) | (requests["player"].diff() != 0)).cumsum()
        segments = requests.assign(stretch=stretch)[unsure & (requests["role"] == SEGMENT)]
        side = segments.index[are_beside_the_video(segments)]
        requests, left_out["segments of a second track"] = requests.drop(side).reset_index(drop=True), len(side)
    return requests, left_out | {"init segments": int((requests["role"] == HEADER).sum())}


def _past_redirects(requests: pd.DataFrame) -> pd.DataFrame:
    """A redirect that JMeter did not follow by itself is the first part of the player's next request."""
    is_redirect = requests["code"].isin(["301", "302", "303", "307", "308"]) & (requests["player"].diff(-1) == 0)
    if not is_redirect.any():
        return requests
    start_ms = requests["start_ms"].groupby((~is_redirect).shift(fill_value=True).cumsum()).transform("first")
    return requests.assign(start_ms=start_ms)[~is_redirect].reset_index(drop=True)


def _by_player(requests: pd.DataFrame, session: str | None) -> pd.DataFrame:
    # Thread names repeat from one load generator to the next.
    owner = ["file", _session_column(requests, session)] if session else ["file", "host", "thread"]
    owner = [name for name in owner if name in requests]
    requests = requests.assign(player=requests.groupby(owner, observed=True, dropna=False).ngroup())
    as_starts = _in_order(requests)
    if overlaps := overlapping(as_starts).sum():
        as_ends = _in_order(requests.assign(start_ms=requests["start_ms"] - requests["elapsed_ms"]))
        if overlaps >= 3 and not overlapping(as_ends).any():
            log.warning("A thread's requests overlap unless timeStamp marks their end, so it is read as the end.")
            return as_ends
    return as_starts


def overlapping(requests: pd.DataFrame) -> np.ndarray:
    """Which requests began before the same player's last one had ended."""
    slack_ms = CLOCK_SLACK_MS + 1000 * has_whole_seconds(requests)
    same_player = requests["player"].diff() == 0
    return (same_player & (requests["start_ms"] < requests["done_ms"].shift() - slack_ms)).to_numpy()


def has_whole_seconds(requests: pd.DataFrame) -> bool:
    return not (requests["start_ms"] % 1000).any() and bool((requests["elapsed_ms"] % 1000).any())


def _in_order(requests: pd.DataFrame) -> pd.DataFrame:
    timed = requests.assign(done_ms=requests["start_ms"] + requests["elapsed_ms"])
    # Of two that start in one millisecond, the one that took no time came first.
    order = ["player", "start_ms"] if has_whole_seconds(timed) else ["player", "start_ms", "done_ms"]
    return timed.sort_values(order, kind="stable", ignore_index=True)


def _refuse_unusable(samples: pd.DataFrame) -> None:
    if samples.empty:
        raise InputError("The files hold no samples, so there are no viewings.")
    ours = samples["thread"].str.match(r"Streams \d+-\d+$") & samples["label"].str.startswith("viewing - media ")
    if STREAM_VARIABLES.issubset(samples.columns):
        ours |= (samples[list(STREAM_VARIABLES)] != "").all(axis=1) & samples["label"].str.contains(" - media ")
    if ours.any():
        raise InputError(
            f"{samples['file'][ours].iloc[0]}: is from a FastTrack run, where a thread is a stream that many viewings "
            "share and time is sped up, so stalls cannot be read from it. They are in the arm's sessions.csv."
        )
    if (untimed := samples["start_ms"].isna()).any():
        raise InputError(
            f"{samples['file'][untimed].iloc[0]}: has no 'timeStamp', so nothing shows when a segment came. "
            "Run JMeter with jmeter.save.saveservice.timestamp_format=ms."
        )
    for file, own in samples.groupby("file", observed=True):
        if _spoilt_by_a_spreadsheet(own):
            raise InputError(
                f"{file}, column 'timeStamp': the times have lost their milliseconds, as when a spreadsheet saves "
                f"them ({own['start_ms'].iloc[0]:.15g}), so stalls cannot be timed. Use the file as JMeter wrote it."
            )


def _spoilt_by_a_spreadsheet(samples: pd.DataFrame) -> bool:
    """Rounded, as to 1.70673E+12 or to the minute, or turned into numbers of days."""
    stamps = samples["start_ms"]
    if (stamps % 10_000 == 0).all():
        return bool(samples[samples["elapsed_ms"] > 0].duplicated(["thread", "start_ms"]).any())
    return bool(stamps.between(*SPREADSHEET_DAYS).all() and (stamps % 1).any())


def _session_column(samples: pd.DataFrame, name: str) -> str:
    column = name if name in samples else BY_KEY.get(key(name), name)
    if column not in samples:
        raise InputError(f"No column is named '{name}'. {suggest(name, list(samples.columns))}")
    return column


def _roles(samples: pd.DataFrame, segment_label: str | None, playlist_label: str | None) -> np.ndarray:
    labels, urls = samples["label"].to_numpy(object), samples["url"].to_numpy(object)
    kinds = samples["kind"].to_numpy(object)
    kinds[are_sub_results(labels)] = TRANSACTION
    track = each_distinct(labels, lambda label: (plugin_type(label) or ("", ""))[0], object)
    playlists = _matching(labels, playlist_label, kinds) if playlist_label else kinds == PLAYLIST
    if segment_label:
        segments = _matching(labels, segment_label, kinds)
        playlists &= ~segments
    else:
        segments = _segments(labels, urls, (kinds == REQUEST) & ~playlists, track != "", bool(playlists.any()))
    is_init = segments & each_distinct(labels, says_init)
    if (segments & ~is_init).any():
        kinds[is_init], segments = INIT, segments & ~is_init
    if not segments.any() and not playlists.any():
        some = ", ".join(f"'{label:.40}'" for label in pd.unique(labels)[:4])
        raise InputError(
            f"{samples['file'].iloc[0]}: no sample looks like an HLS playlist or segment; its labels include {some}. "
            "Name them with --segment-label and --playlist-label."
        )
    if (kinds == SIDE_TRACK).any():
        log.warning("Audio and subtitle tracks are left out: the stalls are those of the video track.")
    side = np.isin(track, ["audio", "subtitles"])
    is_master = (track == "master") | ((track == "") & each_distinct(labels, lambda label: "master" in label.lower()))
    choices = [segments, playlists & is_master, playlists & ~side, (kinds == INIT) & ~side]
    return np.select(choices, [SEGMENT, MASTER, MEDIA, HEADER], "")


def _segments(
    labels: np.ndarray, urls: np.ndarray, requests: np.ndarray, by_plugin: np.ndarray, has_playlists: bool
) -> np.ndarray:
    likely = requests & (by_plugin | each_distinct(labels, looks_like_segment) | each_distinct(urls, is_segment_url))
    if not likely.any() and has_playlists and requests.any():
        log.warning("No label or URL marks the segments, so every other request is taken as one; see --segment-label.")
        likely = requests
    side = likely & ~by_plugin
    side[side] = each_distinct(labels[side], is_side_track) | each_distinct(
        urls[side], lambda url: is_side_track(url) or is_i_frame_track(url)
    )
    if side.any() and (likely & ~side).any():
        log.warning("%d audio or subtitle segments are left out: the stalls are the video track's.", side.sum())
        return likely & ~side
    return likely


def _matching(labels: np.ndarray, text: str, kinds: np.ndarray) -> np.ndarray:
    found = each_distinct(labels, lambda label: text.casefold() in label.casefold()) & (kinds != TRANSACTION)
    if not found.any():
        raise InputError(f"No request's label contains '{text}'. {suggest(text, list(pd.unique(labels)[:20]))}")
    return found

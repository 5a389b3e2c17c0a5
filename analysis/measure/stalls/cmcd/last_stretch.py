"""What was played after the last report before a seek or a viewing's end, and of which segments."""

from typing import Any

import numpy as np

from ....compiling import called
from .accounts import (
    AMPLE_S,
    OVERRUN_S,
    UNDER_WAY_S,
)
from .playback import MIN_PAUSE_S, move, unstopped_s
from .segment_requests import AUDIO, VIDEO
from .stops import end_stall, is_preloading, lengthen, stall, start


@called
def play_out(play: Any, accounts: np.ndarray, requests: np.ndarray, time_s: float) -> None:
    """From the last report until a seek or the last request, the playhead goes as far as what had come."""
    video, audio = accounts[VIDEO], accounts[AUDIO]
    if not np.isnan(play["waits_from_s"]):
        # No report has shown it move. It began as soon as it could, unless reports show that it did not.
        if not play["seen_s"] - play["ready_s"] <= MIN_PAUSE_S or is_preloading(play):
            return
        start(play, play["seen_s"] - play["crept_s"], False)
    is_awaited, video_s, audio_s = _is_awaited(play, video, time_s, True), video["asked_s"], np.inf
    video_s -= video["media_s"] * is_awaited
    if audio["asked_s"] >= 0 and audio["requests"]:
        audio_s = audio["asked_s"] - audio["media_s"] * _is_awaited(play, audio, time_s, False)
        is_awaited |= audio_s < audio["asked_s"]
    video_s, due_s = video_s if video_s >= 0 else np.inf, unstopped_s(play, time_s)
    nearest_s = max(min(video_s, audio_s, due_s), play["played_s"])
    likely_s = max(min(video_s + OVERRUN_S * play["has_audio"], audio_s, due_s), play["played_s"])
    if play["stall"] >= 0 and play["is_urgent"]:  # it may have been waiting for more
        nearest_s = play["played_s"]
    if is_awaited and not play["is_paused"] and not play["was_paused"]:
        stall_s, has_moved = (due_s - likely_s) / play["rate"], likely_s > play["played_s"] + play["slack_s"]
        move(play, likely_s)
        if play["stall"] >= 0 and not has_moved:
            lengthen(play, requests, stall_s)
        elif stall_s > play["slack_s"] + play["clock_error_s"]:
            end_stall(play, requests)
            stall(play, requests, len(requests) - 1, stall_s)
        play["more_s"] += (likely_s - nearest_s) / play["rate"]
    elif not play["was_paused"]:
        if np.isnan(video["took_s"]) and not play["is_paused"]:  # nothing shows when the last segment came
            play["more_s"] += max(due_s - video_s + video["media_s"], 0.0) / play["rate"]
        move(play, likely_s)
    end_stall(play, requests)


@called
def _is_awaited(play: Any, own: Any, time_s: float, goes_on: bool) -> bool:
    """Its last segment. A player that `goes_on` would have asked for another, if it had little left and that came."""
    is_low = goes_on and own["edge_s"] - play["played_s"] <= AMPLE_S and not own["took_s"] > MIN_PAUSE_S
    return bool(own["arrival_s"] > time_s - UNDER_WAY_S - play["clock_error_s"] or is_low)


@called
def mark_played(play: Any, accounts: np.ndarray, requests: np.ndarray) -> None:
    """How much of each segment since a seek was played: none of one that was replaced, or was still in the buffer."""
    for kind in (VIDEO, AUDIO):
        unplayed_s, later = accounts[kind]["asked_s"] - play["played_s"], np.inf
        for at in range(len(requests) - 1, -1, -1):
            now = requests[at]
            if now["kind"] != kind or now["is_repeat"]:
                continue
            if not now["number"] >= later:
                now["played_s"] = now["media_s"] - (min(unplayed_s, now["media_s"]) if unplayed_s > 0 else 0.0)
                unplayed_s -= now["media_s"]
            is_replacing = now["step"] <= 0 or now["number"] >= later
            later = min(later, now["number"]) if is_replacing else np.inf

"""A viewing's requests for video and audio, rid of the faults that a log adds."""

from typing import Any

import numpy as np

from ....compiling import called

VIDEO, AUDIO = 0, 1
REQUEST = np.dtype(
    [
        *[(name, np.float64) for name in ("time_s", "number")],
        *[(name, np.float32) for name in ("took_s", "buffer_s", "media_s", "rate", "bytes", "kbit_per_s")],
        *[(name, np.int32) for name in ("track", "file")],
        ("content", np.int32),  # its video, or an advert's track, each of which has its own numbers
        ("kind", np.int8),  # VIDEO or AUDIO
        *[(name, np.bool_) for name in ("starved", "urgent", "seeking", "paused", "preloading")],
        # Filled in here. `step` is from the number of the last request of its kind, and NaN if that is unknown.
        ("is_repeat", np.bool_),
        ("step", np.float32),
        # Filled in by the playback: how much of it was played, and a stall that it revealed.
        *[(name, np.float32) for name in ("played_s", "stall_s", "position_s")],
    ]
)
AT_ONCE_S = 0.05  # requests that a player sends together may come in any order
REPEAT_WITHIN_S = 1.0  # two tiers of a CDN may both log a request
MOST_LOOKED_BACK = 32


@called
def tidy(requests: np.ndarray, clock_error_s: float) -> None:
    for kind in (VIDEO, AUDIO):
        _put_in_order(requests, kind, max(clock_error_s, AT_ONCE_S))
        _mark_repeats(requests, kind, REPEAT_WITHIN_S + clock_error_s)
        _count_steps(requests, kind)


@called
def _put_in_order(requests: np.ndarray, kind: int, clock_error_s: float) -> None:
    """A coarse clock lets quick requests change places. Their numbers, or else their buffers, undo that."""
    for latest in range(len(requests)):
        at = latest
        for before in range(latest - 1, max(latest - MOST_LOOKED_BACK, -1), -1):
            one, other = requests[before], requests[at]
            if other["kind"] != kind or requests[latest]["time_s"] - one["time_s"] > clock_error_s:
                break
            if one["kind"] != kind:
                continue
            is_later = 0 < one["number"] - other["number"] < MOST_LOOKED_BACK and one["track"] == other["track"]
            is_fuller = np.isnan(one["number"]) and one["buffer_s"] > other["buffer_s"] + one["media_s"] / 2
            if not is_later and not (is_fuller and (other["buffer_s"] > 0 or before < 2)):  # or else it is a seek
                break
            _exchange(one, other)
            at = before


@called
def _exchange(one: Any, other: Any) -> None:
    """All but their times."""
    one["number"], other["number"] = other["number"], one["number"]
    one["buffer_s"], other["buffer_s"] = other["buffer_s"], one["buffer_s"]
    one["media_s"], other["media_s"] = other["media_s"], one["media_s"]
    one["bytes"], other["bytes"] = other["bytes"], one["bytes"]
    one["file"], other["file"] = other["file"], one["file"]


@called
def _mark_repeats(requests: np.ndarray, kind: int, within_s: float) -> None:
    for at in range(len(requests)):
        now = requests[at]
        for before in range(at - 1, max(at - MOST_LOOKED_BACK, -1), -1):
            last = requests[before]
            if now["kind"] != kind or now["time_s"] - last["time_s"] > within_s:
                break
            # Byte ranges of one file differ in size.
            is_same = not np.isnan(now["number"]) or not abs(now["bytes"] - last["bytes"]) > 0
            is_same &= (last["kind"], last["track"], last["file"]) == (kind, now["track"], now["file"])
            now["is_repeat"] |= is_same and not abs(now["buffer_s"] - last["buffer_s"]) > 0


@called
def _count_steps(requests: np.ndarray, kind: int) -> None:
    """Numbers go on across a change of bitrate. An advert that was not found shows by numbers that start anew."""
    number, track, content, left_at = np.nan, -1, 0, np.nan
    for at in range(len(requests)):
        now = requests[at]
        if now["kind"] != kind or now["is_repeat"]:
            continue
        if now["content"] != content:
            number, content = np.nan, now["content"]
        if now["number"] < number and np.rint(_next_number(requests, at) - number) == 1 and now["number"] > 1:
            now["is_repeat"] = True  # a late retry, beside the others
            continue
        now["step"] = np.rint(now["number"] - number)
        if now["track"] != track and np.rint(now["number"] - left_at) == 1:
            now["step"], left_at = 1, np.nan
        elif now["track"] != track and now["number"] <= 1 and now["step"] <= 0 and now["buffer_s"] != 0:
            now["step"], left_at = np.nan, number if np.isnan(left_at) else left_at
        number, track = now["number"], now["track"]


@called
def _next_number(requests: np.ndarray, at: int) -> float:
    for later in range(at + 1, min(at + MOST_LOOKED_BACK, len(requests))):
        if requests[later]["kind"] == requests[at]["kind"] and not requests[later]["is_repeat"]:
            return float(requests[later]["number"])
    return np.nan

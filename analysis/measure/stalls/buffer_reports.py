"""A viewing's playback, from the buffer that its player reports with each request. Compiled, for large logs.

Between two requests the buffer gains one segment and loses what was played. Clock time that was not played is a stall
if the buffer ran out, and otherwise a pause.
"""

from typing import Any

import numpy as np

from ...compiling import compiled

REQUEST = np.dtype(
    [
        ("time_s", np.float64),
        *[(name, np.float32) for name in ("buffer_s", "media_s", "rate", "step")],  # `step`: from the last number
        *[(name, np.bool_) for name in ("starved", "urgent", "seeking", "paused")],
        # Filled in: the stall that ended by this request, whether it was a new one, and where in the video it was.
        ("stall_s", np.float32),
        ("position_s", np.float32),
        ("is_new", np.bool_),
    ]
)
PLAYBACK = np.dtype(
    [
        *[(name, np.int64) for name in ("first", "count")],  # its requests
        *[(name, np.float64) for name in ("begin_s", "startup_s")],  # NaN, unless the player gave its start-up time
        ("is_under_way", np.bool_),
        *[(name, np.float64) for name in ("played_s", "playing_s", "paused_s")],
        *[(name, np.int64) for name in ("pauses", "seeks")],
    ]
)
MIN_PAUSE_S = 1.0
MAX_REFILL_S = 5.0  # a player that waits for more than one segment after a stall wants no more than this
MAX_UNFLAGGED_S = 1.5  # a player that flags its stalls misses only short ones


@compiled
def play_back(viewings: np.ndarray, requests: np.ndarray, rounding_s: float, clock_error_s: float) -> None:
    for viewing in viewings:
        _play(viewing, requests[viewing["first"] : viewing["first"] + viewing["count"]], rounding_s, clock_error_s)


@compiled
def _play(viewing: Any, requests: np.ndarray, rounding_s: float, clock_error_s: float) -> None:
    flags_stalls = False
    for request in requests:
        flags_stalls |= request["starved"]
    is_waiting, has_started = not viewing["is_under_way"], viewing["is_under_way"]
    moved_s, was_stalled, was_paused = 0.0, False, False
    for at in range(1, len(requests)):
        last, now = requests[at - 1], requests[at]
        slack_s = max(min(last["media_s"] / 8, 0.25), 1.1 * rounding_s)
        added_s = 0.0 if now["step"] == 0 else last["media_s"]
        played_s, passed_s = last["buffer_s"] + added_s - now["buffer_s"], now["time_s"] - last["time_s"]
        if np.isnan(played_s):
            continue
        lag_s = passed_s - played_s / last["rate"]
        is_emptied = now["buffer_s"] < added_s / 2 and now["step"] != 1 and (has_started or now["step"] > 1)
        is_ahead = min(lag_s + clock_error_s, played_s) < -2 * slack_s and not is_waiting
        if is_emptied or is_ahead or (now["seeking"] and not is_waiting):
            viewing["seeks"] += not is_waiting
            is_waiting, moved_s, was_stalled = is_waiting or now["buffer_s"] < added_s / 2, 0.0, False
            continue

        ran_out = now["buffer_s"] <= added_s + slack_s and (last["buffer_s"] > 0 or not is_waiting)
        is_stall = now["starved"] or (
            ran_out and lag_s > slack_s and not (flags_stalls and lag_s > MAX_UNFLAGGED_S + clock_error_s)
        )
        if is_waiting:
            moved_s += played_s
            if moved_s <= slack_s:
                continue
            # If the buffer ran out, playback began at once, unless the player says otherwise.
            began_s = latest_s = now["time_s"] - moved_s / last["rate"]
            if is_stall and ran_out:
                told_s = viewing["begin_s"] + viewing["startup_s"]
                began_s = min(latest_s, last["time_s"] if has_started or np.isnan(told_s) else told_s)
            if not has_started and np.isnan(viewing["startup_s"]):
                viewing["startup_s"] = max(began_s - viewing["begin_s"], 0.0)
            is_waiting, has_started, played_s, lag_s = False, True, moved_s, latest_s - began_s

        is_refilling = (last["urgent"] or now["urgent"]) and last["buffer_s"] <= MAX_REFILL_S
        goes_on = was_stalled and is_refilling and lag_s > slack_s and played_s <= slack_s
        was_stalled = (is_stall or goes_on) and lag_s > 0 and not (last["paused"] and not ran_out)
        viewing["played_s"] += played_s
        viewing["playing_s"] += played_s / last["rate"]
        is_pause = not was_stalled and lag_s > (slack_s if was_paused else MIN_PAUSE_S) + clock_error_s
        if was_stalled:
            now["stall_s"], now["position_s"], now["is_new"] = lag_s, viewing["played_s"], not goes_on
        elif is_pause:
            viewing["paused_s"] += lag_s
            viewing["pauses"] += not was_paused
        was_paused = is_pause
    if not has_started and len(requests) > 1 and np.isnan(viewing["startup_s"]):
        viewing["startup_s"] = requests[1]["time_s"] - viewing["begin_s"]  # all was fetched before any had played

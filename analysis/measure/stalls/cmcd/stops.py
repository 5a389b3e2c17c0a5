"""What the time in which a viewing's playhead stood still was: start-up, a stall or a pause.

Time that may have been either of two goes to the likelier, and widens the range.
"""

from typing import Any

import numpy as np

from ....compiling import called
from .playback import MIN_PAUSE_S

MAX_LATE_S = 3.0  # a busy browser may send a request so long after it looked at its buffer
MAX_OWN_WAIT_S = 5.0  # a player that stands for longer with video in hand waits for its viewer


@called
def note_preloading(play: Any, now: Any) -> None:
    if now["preloading"] and not play["has_started"]:
        play["preloaded_s"], play["pressed_s"] = now["time_s"], np.nan
    elif np.isnan(play["pressed_s"]):
        play["pressed_s"] = now["time_s"]


@called
def is_preloading(play: Any) -> bool:
    return bool(not play["has_started"] and play["preloaded_s"] >= 0 and not play["pressed_s"] <= play["seen_s"])


@called
def start(play: Any, began_s: float, is_unprompted: bool) -> None:
    """Playback began, at first or after a seek. If no segment's arrival prompted that, the viewer did."""
    waits_from_s, play["waits_from_s"] = play["waits_from_s"], np.nan
    if play["has_started"]:
        play["seeking_s"] += max(began_s - waits_from_s, 0.0)
        return
    play["has_started"], told_s = True, play["told_startup_s"]
    least_s, idle_s = MIN_PAUSE_S + play["clock_error_s"], began_s - play["ready_s"]
    is_preloaded = idle_s > least_s and (is_unprompted or began_s - play["ample_s"] > least_s)
    low_s = likely_s = high_s = waited_s = max(began_s - play["begin_s"], 0.0)
    # Shaka's `msd` includes the wait for the viewer.
    if told_s >= 0 and not (is_preloaded and idle_s > MAX_OWN_WAIT_S and told_s > waited_s / 2):
        likely_s = high_s = told_s
        low_s = 0.0 if idle_s > MAX_OWN_WAIT_S else told_s
    elif not np.isnan(play["preloaded_s"]):
        low_s = likely_s = began_s - play["pressed_s"] if began_s > play["pressed_s"] else 0.0
        high_s = likely_s if is_preloaded and likely_s < least_s else max(began_s - play["preloaded_s"], likely_s)
    elif idle_s > least_s:
        # It had video and did not play it: the viewer had not yet asked, or the player wanted more, or a licence.
        low_s, likely_s = 0.0, 0.0 if is_preloaded else waited_s
    play["startup_low_s"], play["startup_s"], play["startup_high_s"] = low_s, likely_s, high_s


@called
def stand(play: Any, requests: np.ndarray, at: int, still_s: float, moved_s: float, ran_out: bool) -> None:
    """The playhead stood still for so long since it was last seen. Rounding may make that a little less than 0."""
    now, is_stalled, has_moved = requests[at], play["stall"] >= 0, moved_s > play["slack_s"]
    least_s, late_s, play["late_s"] = MIN_PAUSE_S + play["clock_error_s"], play["late_s"], 0.0
    is_flagged = play["is_starved"] or (still_s > least_s and now["urgent"] and not play["is_urgent"])
    if ran_out and not (play["is_paused"] and not has_moved):
        if has_moved:
            _end_refill(play, requests, 0.0, True)
        is_long = still_s > (0.0 if play["is_starved"] else play["slack_s"])
        if is_stalled and not (has_moved and is_long):
            lengthen(play, requests, still_s * (is_long or requests[play["stall"]]["stall_s"] > 0))
        if has_moved or not is_stalled:  # even if it has not stopped yet, it may now wait for more
            stall(play, requests, at, still_s * is_long)
            play["less_s"] += still_s * (is_long and (play["is_paused"] or now["paused"]))
            play["more_s"] += late_s * (is_long and late_s > play["slack_s"])
    elif is_stalled and not has_moved:
        play["held_s"] += still_s
        play["is_refilling"] |= play["is_urgent"]
    elif is_stalled:
        _end_refill(play, requests, still_s, min(still_s, moved_s) <= least_s or now["step"] > 1)
        play["stall"] = -1
    elif is_flagged and play["hides_audio"] and still_s > play["slack_s"] and not play["is_paused"]:
        stall(play, requests, at, still_s)  # for the audio, or else it was a seek back within the buffer
        play["less_s"] += still_s
    else:
        is_pause = still_s > (play["slack_s"] + play["clock_error_s"] if play["was_paused"] else least_s)
        if is_pause:
            _pause(play, still_s, is_flagged or (play["hides_audio"] and not play["sends_flags"]))
        if still_s < MAX_LATE_S:
            play["late_s"] = max(late_s / 2 + still_s, 0.0)
        play["was_paused"] = is_pause or (play["was_paused"] and not has_moved)


@called
def stall(play: Any, requests: np.ndarray, at: int, stall_s: float) -> None:
    play["stall"], play["was_paused"] = at, False
    requests[at]["stall_s"] += stall_s
    requests[at]["position_s"] = play["played_s"]


@called
def lengthen(play: Any, requests: np.ndarray, by_s: float) -> None:
    own = requests[play["stall"]]
    if abs(by_s) > 0.002:  # or it is the rounding to milliseconds
        own["stall_s"] = max(own["stall_s"] + by_s, 0.0)


@called
def end_stall(play: Any, requests: np.ndarray) -> None:
    _end_refill(play, requests, 0.0, True)
    play["stall"] = -1


@called
def _end_refill(play: Any, requests: np.ndarray, still_s: float, is_prompt: bool) -> None:
    """After a stall a player may wait for more than one segment, and then plays as soon as they have come."""
    held_s, is_urgent = play["held_s"], play["is_urgent"] or play["is_refilling"]
    play["held_s"], play["is_refilling"] = 0.0, False
    if play["stall"] < 0:
        return
    least_s = MIN_PAUSE_S + play["clock_error_s"]
    wants_more = is_urgent and not play["seen_s"] + still_s - play["ample_s"] > least_s
    stall_s = requests[play["stall"]]["stall_s"]
    if held_s + still_s <= least_s:
        lengthen(play, requests, (held_s + still_s) * (stall_s > 0))
    elif is_prompt and wants_more and not play["is_paused"]:
        lengthen(play, requests, held_s + still_s)
        play["less_s"] += (stall_s + held_s + still_s) * (still_s > least_s)
    else:  # the viewer paused, at some time in the stall or after it
        play["less_s"] += stall_s
        _pause(play, held_s + still_s, True)


@called
def _pause(play: Any, still_s: float, is_unsure: bool) -> None:
    play["paused_s"] += still_s
    play["pauses"] += not play["was_paused"]
    play["more_s"] += still_s * (is_unsure and not play["is_paused"])
    play["was_paused"] = True

"""What a report of a buffer says of the playhead: it is at the end of all that was asked for, less the buffer.

Video and audio each have such an account, and share the playhead.
"""

from typing import Any

import numpy as np

from ....compiling import called
from .playback import MIN_PAUSE_S, move, tolerance_s, unstopped_s
from .segment_requests import AUDIO, VIDEO

ACCOUNT = np.dtype(
    [
        ("asked_s", "f8"),  # where all that was asked for ends; NaN after a seek
        ("edge_s", "f8"),  # where the buffer ended when it was last reported
        ("jumped_s", "f8"),  # what the other account says that a seek skipped, until this one has reported
        *[(name, "f8") for name in ("media_s", "took_s", "arrival_s")],  # of its last request
        ("first_arrival_s", "f8"),
        ("requests", "i8"),  # since a seek
        ("stall", "i8"),  # the request of the other account that showed a long stall since this one's last; or -1
        ("empties", "i8"),  # how many of the latest had an empty buffer
        ("is_stuck", "?"),  # segments come, and its buffer stays empty
        ("has_data", "?"),
        ("is_sure", "?"),  # it agrees with the other
    ]
)
NEARLY_EMPTY_S = 0.35  # players stop a little before the buffer's end
LOW_S = 1.5  # and some, which then say so, with this much left
AMPLE_TO_START_S, AMPLE_S = 3.5, 4.9  # players start with less, and go on after a stall; or with two segments
OVERRUN_S = 3.0  # Chromium plays on for so long with audio and no video
MOST_LOST = 2  # an empty buffer after a longer gap in the numbers is a seek
MOST_LAG = 3  # segments, as dash.js has under way after a seek
UNDER_WAY_S = 0.3  # a server may log an answer's end so long after the player has it


@called
def is_seek(play: Any, own: Any, now: Any) -> bool:
    if now["seeking"] and np.isnan(play["waits_from_s"]):
        return True
    if not own["requests"] or not now["buffer_s"] <= 2 * own["media_s"] + NEARLY_EMPTY_S:
        return False
    due_s, step, is_empty = unstopped_s(play, now["time_s"]) + tolerance_s(play), now["step"], now["buffer_s"] == 0
    has_dropped = own["edge_s"] - now["buffer_s"] > due_s
    if step > 1:  # or lines were lost, if there was time to play them
        lost_s = (step - 1 - is_empty) * own["media_s"]
        return bool(own["asked_s"] + lost_s - now["buffer_s"] > due_s or (is_empty and step > MOST_LOST + 1))
    if step < 0:
        return bool(is_empty or has_dropped)
    return bool(is_empty and has_dropped and (step != 1 or now["urgent"]))


@called
def allow_for_numbers(play: Any, accounts: np.ndarray, now: Any) -> None:
    """A gap is lines that the log lost, and a step back is a player that replaces segments by better ones."""
    own = accounts[now["kind"]]
    if not own["requests"]:
        return
    if now["step"] < 0:
        own["asked_s"] = np.nan
    elif now["step"] > 1:
        asked_s = own["asked_s"] + (now["step"] - 1) * own["media_s"]
        if asked_s - own["media_s"] - now["buffer_s"] <= unstopped_s(play, now["time_s"]) + tolerance_s(play):
            own["asked_s"] = asked_s


@called
def true_buffer_s(play: Any, own: Any, now: Any) -> float:
    """An empty buffer says little of the playhead. But a player that asks for the next segment has the last one."""
    may_overrun = now["kind"] == VIDEO and (play["has_audio"] or (play["hides_audio"] and not own["empties"]))
    if now["buffer_s"] != 0 or may_overrun:
        return float(now["buffer_s"])
    # After a seek, Shaka first fetches the segment before its target.
    has_last = own["requests"] > np.isnan(own["asked_s"]) and not now["step"] <= 0 and not is_under_way(play, own, now)
    has_last &= now["time_s"] > play["seen_s"] + play["slack_s"] or now["kind"] == AUDIO
    could_be_empty = not own["edge_s"] > unstopped_s(play, now["time_s"]) + tolerance_s(play)
    return float(own["media_s"]) if has_last and could_be_empty else 0.0


@called
def is_stuck(play: Any, own: Any, now: Any) -> bool:
    """A hole in what it fetched stops a player, which may go on fetching. That is more than any lag."""
    if now["buffer_s"] != 0 or not own["empties"] or not np.isnan(play["waits_from_s"]):
        return False
    fetched_s = own["asked_s"] - unstopped_s(play, now["time_s"])
    return bool(own["is_stuck"] or fetched_s > MOST_LAG * own["media_s"] + tolerance_s(play))


@called
def is_under_way(play: Any, own: Any, now: Any) -> bool:
    return bool(own["arrival_s"] > now["time_s"] + UNDER_WAY_S + play["clock_error_s"])


@called
def reported_position_s(play: Any, accounts: np.ndarray, now: Any, stated_s: float, due_s: float) -> float:
    """The playhead's, allowing for what the account may have got wrong."""
    own, error_s = accounts[now["kind"]], tolerance_s(play)
    jumped_s, own["jumped_s"] = own["jumped_s"], 0.0
    if abs(stated_s + jumped_s - due_s) <= error_s < abs(stated_s - due_s):  # only the other account jumped
        own["asked_s"] += jumped_s
        return float(stated_s + jumped_s)
    if stated_s > due_s + error_s + play["late_s"]:  # the last segment may not be in the buffer yet
        lagging_s = stated_s - own["media_s"]
        is_explained = lagging_s >= due_s - error_s or has_run_out(play, accounts, lagging_s)
        is_explained |= not np.isnan(play["waits_from_s"])
        return float(lagging_s if is_explained and lagging_s >= play["played_s"] - error_s else stated_s)
    lost_s = _lost_s(play, accounts, now, stated_s, due_s)
    own["asked_s"] += lost_s
    return float(stated_s + lost_s)


@called
def _lost_s(play: Any, accounts: np.ndarray, now: Any, position_s: float, due_s: float) -> float:
    """The segments of lost lines, where no numbers show them. Each puts the playhead one segment too far back."""
    own, error_s = accounts[now["kind"]], tolerance_s(play)
    most = (due_s + error_s - position_s) // own["media_s"]
    if not np.isnan(now["step"]) or not 1 <= most < np.inf:
        return 0.0
    if play["stall"] < 0 and not has_run_out(play, accounts, position_s):
        fits = most <= MOST_LOST and position_s + most * own["media_s"] >= due_s - error_s
        fits &= abs(position_s - play["played_s"]) > play["slack_s"]
        least = np.ceil((play["played_s"] - error_s - position_s) / own["media_s"])
        return float(own["media_s"] * (most if fits and np.isnan(play["waits_from_s"]) else max(least, 0)))
    # A player that has little asks again at once. But a server that only fills a socket logs no time for a slow answer.
    idle_s = now["time_s"] - own["arrival_s"] - play["clock_error_s"]
    if play["has_audio"]:  # the other account will show it
        return 0.0
    if not own["took_s"] >= own["media_s"] / 2:
        is_flagged = play["is_starved"] or now["urgent"] or play["is_urgent"]
        play["less_s"] += own["media_s"] * (not is_flagged and not idle_s < UNDER_WAY_S)
    elif idle_s > own["took_s"] / 2 and now["buffer_s"] <= AMPLE_S:
        lost_s = own["media_s"] * min(np.rint(idle_s / own["took_s"]), most)
        play["more_s"] += lost_s
        return float(lost_s)
    return 0.0


@called
def take_back_lost(play: Any, accounts: np.ndarray, requests: np.ndarray, now: Any, stated_s: float) -> None:
    """A stall of the other account was a line that it lost, as far as this one shows that the playhead went on."""
    own, other = accounts[now["kind"]], accounts[1 - now["kind"]]
    at, own["stall"] = own["stall"], -1
    least_s = max(other["media_s"] - tolerance_s(play), tolerance_s(play))
    is_ahead = stated_s > unstopped_s(play, now["time_s"]) + least_s
    if at >= 0 and np.isnan(now["step"]) and now["buffer_s"] > 0 and is_ahead:
        lost_s = min(other["media_s"], requests[at]["stall_s"])
        requests[at]["stall_s"] -= lost_s
        play["more_s"] += lost_s
        other["asked_s"], other["edge_s"] = other["asked_s"] + lost_s, other["edge_s"] + lost_s
        move(play, play["played_s"] + lost_s)


@called
def jump(play: Any, other: Any, by_s: float, media_s: float) -> None:
    """More has gone from the buffer than the clock allows: a seek within it, or a speed that was not stated."""
    other["asked_s"], other["edge_s"], other["jumped_s"] = other["asked_s"] - by_s, other["edge_s"] - by_s, by_s
    play["seeks"] += 1
    play["short_jumps"] += by_s < media_s + MIN_PAUSE_S


@called
def has_run_out(play: Any, accounts: np.ndarray, position_s: float) -> bool:
    """Whether the playhead has come to the end of what either buffer last held."""
    margin_s = LOW_S if play["is_starved"] else NEARLY_EMPTY_S
    is_still = position_s <= play["played_s"] + play["slack_s"]
    for own in accounts:
        is_followed = own["requests"] > 0 and not play["played_s"] > own["asked_s"] + OVERRUN_S + margin_s
        # What came while the playhead stood still is in the buffer, though no request has said so yet.
        has_come = own["took_s"] > UNDER_WAY_S and own["arrival_s"] < play["seen_s"] + UNDER_WAY_S
        is_at_edge = position_s >= own["edge_s"] - margin_s or (own["empties"] > 0 and np.isnan(own["edge_s"]))
        if is_followed and is_at_edge and not (is_still and has_come):
            return True
    return False

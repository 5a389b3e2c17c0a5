"""Follows each viewing's playhead through the buffers that its player reports. Compiled, for large logs."""

from typing import Any

import numpy as np

from ....compiling import called, compiled
from .accounts import (
    ACCOUNT,
    AMPLE_S,
    AMPLE_TO_START_S,
    LOW_S,
    allow_for_numbers,
    has_run_out,
    is_seek,
    is_stuck,
    is_under_way,
    jump,
    reported_position_s,
    take_back_lost,
    true_buffer_s,
)
from .last_stretch import mark_played, play_out
from .playback import MIN_PAUSE_S, move, tolerance_s, unstopped_s
from .segment_requests import AUDIO, VIDEO, tidy
from .stops import MAX_OWN_WAIT_S, is_preloading, note_preloading, stall, stand, start


@compiled
def play_back(viewings: np.ndarray, requests: np.ndarray, rounding_s: float) -> None:
    accounts = np.zeros(2, ACCOUNT)
    for play in viewings:
        own = requests[play["first"] : play["first"] + play["count"]]
        tidy(own, play["clock_error_s"])
        play["rate"], play["stall"] = 1.0, -1
        play["preloaded_s"] = play["pressed_s"] = play["startup_s"] = np.nan
        play["startup_low_s"] = play["startup_high_s"] = np.nan
        _wait(play, accounts, play["begin_s"], np.nan if play["is_under_way"] else 0.0)
        if play["is_under_way"]:
            play["has_started"], play["waits_from_s"] = True, np.nan
        _play(play, accounts, own, rounding_s)


@called
def _play(play: Any, accounts: np.ndarray, requests: np.ndarray, rounding_s: float) -> None:
    seek = 0
    for at in range(len(requests)):
        now = requests[at]
        if now["is_repeat"]:
            continue
        own, media_s = accounts[now["kind"]], now["media_s"] if now["media_s"] > 0 else 0.0
        play["slack_s"] = max(min(media_s / 8, 0.25), 1.1 * rounding_s)
        if is_seek(play, own, now):
            play_out(play, accounts, requests[:at], now["time_s"])
            mark_played(play, accounts, requests[seek:at])
            play["seeks"] += np.isnan(play["waits_from_s"])
            _wait(play, accounts, now["time_s"], np.nan)
            seek = at
        note_preloading(play, now)
        allow_for_numbers(play, accounts, now)
        buffer_s = true_buffer_s(play, own, now)
        if own["is_stuck"] and now["buffer_s"] != 0:
            own["asked_s"] = np.nan
        own["is_stuck"] = is_stuck(play, own, now)
        if accounts[VIDEO]["is_stuck"] or accounts[AUDIO]["is_stuck"]:
            _stick(play, accounts, requests, at)
        elif buffer_s > 0:
            _locate(play, accounts, requests, at, buffer_s)
        else:
            play["is_starved"] |= now["starved"]
        own["empties"] = (own["empties"] + 1) * (now["buffer_s"] == 0)
        own["asked_s"] += media_s if now["step"] != 0 or not own["requests"] else 0.0
        own["media_s"], own["took_s"], own["arrival_s"] = media_s, now["took_s"], now["time_s"] + now["took_s"]
        if not own["requests"]:
            own["first_arrival_s"] = own["arrival_s"]
        own["requests"] += 1
    play_out(play, accounts, requests, play["last_s"])
    is_prompt = play["seen_s"] - play["ready_s"] <= MAX_OWN_WAIT_S and not is_preloading(play)
    if not play["has_started"] and (is_prompt or play["told_startup_s"] >= 0):  # all was fetched before any had played
        start(play, play["seen_s"], False)
    rest_s = accounts[VIDEO]["asked_s"] - play["played_s"]
    play["buffered_s"] = rest_s if rest_s > 0 else 0.0
    if play["is_fetched_to_end"]:
        move(play, play["played_s"] + play["buffered_s"])
        play["buffered_s"] = 0.0
    mark_played(play, accounts, requests[seek:])


@called
def _wait(play: Any, accounts: np.ndarray, time_s: float, asked_s: float) -> None:
    play["seen_s"] = play["waits_from_s"] = time_s
    play["ready_s"] = play["ample_s"] = np.nan
    play["is_paused"] = play["was_paused"] = play["was_dry"] = False
    play["crept_s"] = 0.0
    play["late_s"] = MIN_PAUSE_S  # a player that starts is busy
    for own in accounts:
        own["asked_s"] = own["edge_s"] = asked_s
        own["media_s"] = own["jumped_s"] = own["requests"] = own["empties"] = 0
        own["took_s"] = own["arrival_s"] = own["first_arrival_s"] = np.nan
        own["has_data"], own["is_stuck"], own["is_sure"], own["stall"] = False, False, True, -1


@called
def _stick(play: Any, accounts: np.ndarray, requests: np.ndarray, at: int) -> None:
    """An empty buffer is a stall, whatever the accounts say."""
    now = requests[at]
    still_s, play["seen_s"] = max(now["time_s"] - play["seen_s"], 0.0), now["time_s"]
    stall(play, requests, at if play["stall"] < 0 else play["stall"], still_s)
    play["less_s"] += still_s
    if not accounts[now["kind"]]["is_stuck"]:
        accounts[now["kind"]]["asked_s"] = np.nan


@called
def _locate(play: Any, accounts: np.ndarray, requests: np.ndarray, at: int, buffer_s: float) -> None:
    now, is_waiting = requests[at], not np.isnan(play["waits_from_s"])
    own, other, time_s = accounts[now["kind"]], accounts[1 - now["kind"]], now["time_s"]
    if is_waiting and not own["has_data"] and play["seen_s"] < own["first_arrival_s"] <= time_s:
        play["seen_s"] = own["first_arrival_s"]
    play["is_starved"] |= now["starved"]
    error_s = tolerance_s(play)
    has_grown = buffer_s > own["edge_s"] - play["played_s"] + error_s
    is_absent = (now["step"] == 0 and not has_grown) or (is_under_way(play, own, now) and now["buffer_s"] > 0)
    lag_s = own["media_s"] * is_absent
    take_back_lost(play, accounts, requests, now, own["asked_s"] - lag_s - buffer_s)
    due_s = unstopped_s(play, time_s)
    position_s = reported_position_s(play, accounts, now, own["asked_s"] - lag_s - buffer_s, due_s)
    is_ahead = position_s > due_s + error_s + play["late_s"]
    # A report that lagged in a stall shows by the next one, which seems to go back.
    is_back = position_s < play["played_s"] - error_s - own["media_s"] * (play["stall"] >= 0)
    if is_ahead and not is_waiting and now["buffer_s"] == 0:
        return
    if is_ahead and not is_waiting and now["kind"] == AUDIO and own["is_sure"]:
        own["edge_s"] = due_s + buffer_s  # some players report the shorter of the two buffers with both
        return
    if is_ahead and not is_waiting and own["is_sure"]:
        jump(play, other, position_s - due_s, own["media_s"])
    if is_ahead or is_back or np.isnan(position_s) or not own["is_sure"]:
        # The account starts anew. Unless the player waits, that takes the playhead to be as far as it can be.
        position_s = play["played_s"] if is_waiting else due_s
        could_have_stalled = not is_waiting and has_run_out(play, accounts, position_s)
        own["asked_s"] = position_s + buffer_s + lag_s
        own["is_sure"] = is_waiting or is_ahead or not (other["has_data"] and other["is_sure"]) or other["empties"] > 0
        if not own["is_sure"] or (is_waiting and other["has_data"]):
            own["edge_s"], play["was_dry"] = position_s + buffer_s, play["was_dry"] or could_have_stalled
            _note_data(play, accounts, own, time_s)
            return
        play["more_s"] += max(time_s - play["seen_s"], 0.0) * could_have_stalled
    _advance(play, accounts, requests, at, position_s)
    if play["stall"] >= 0 and due_s - position_s >= own["media_s"] - error_s:
        other["stall"] = play["stall"]
    own["edge_s"] = position_s + buffer_s
    _note_data(play, accounts, own, time_s)
    if not other["is_sure"]:  # its account began while the playhead could have stood still
        behind_s = max(due_s - position_s, 0.0)
        other["asked_s"], other["edge_s"] = other["asked_s"] - behind_s, other["edge_s"] - behind_s
        other["is_sure"] = behind_s <= play["slack_s"]
    play["seen_s"], play["rate"], play["was_dry"] = time_s, now["rate"], False
    play["is_starved"], play["is_urgent"], play["is_paused"] = False, now["urgent"], now["paused"]


@called
def _advance(play: Any, accounts: np.ndarray, requests: np.ndarray, at: int, position_s: float) -> None:
    now, moved_s = requests[at], position_s - play["played_s"]
    still_s = now["time_s"] - play["seen_s"] - moved_s / play["rate"]
    ran_out, has_moved = play["was_dry"] or has_run_out(play, accounts, position_s), moved_s > play["slack_s"]
    if not np.isnan(play["waits_from_s"]):
        if not has_moved:
            play["crept_s"] = max(moved_s, 0.0)
            return
        # If the buffer has run out since, playback began at once, unless the player says otherwise.
        began_s = latest_s = play["seen_s"] + still_s
        if ran_out and not np.isnan(play["ready_s"]) and not play["is_paused"] and not is_preloading(play):
            began_s = max(play["seen_s"], play["ready_s"])
            if play["told_startup_s"] >= 0 and not play["has_started"]:
                began_s = max(began_s, play["begin_s"] + play["told_startup_s"])
        # A player starts by itself when a segment has come, and then asks for another.
        is_unprompted = began_s - play["seen_s"] > MIN_PAUSE_S
        is_unprompted &= now["time_s"] - began_s > play["slack_s"] + play["clock_error_s"]
        play["is_starved"] = now["starved"] and not play["has_started"]  # players set it after a seek too
        start(play, min(began_s, latest_s), is_unprompted and not now["step"] > 1)
        still_s, play["late_s"], play["is_paused"] = max(latest_s - began_s, 0.0), 0.0, False
    move(play, position_s)
    stand(play, requests, at, still_s, moved_s, ran_out)
    if has_moved:
        play["ample_s"] = np.nan


@called
def _note_data(play: Any, accounts: np.ndarray, own: Any, time_s: float) -> None:
    """When the player first had something of both kinds to play, and when plenty."""
    own["has_data"], video, audio = True, accounts[VIDEO], accounts[AUDIO]
    if not video["has_data"] or (play["has_audio"] and not audio["has_data"]):
        return
    if np.isnan(play["ready_s"]):
        play["ready_s"] = time_s
    ample_s = max(AMPLE_S if play["has_started"] else AMPLE_TO_START_S, 1.5 * video["media_s"])
    if np.isnan(play["ample_s"]) and video["edge_s"] - play["played_s"] > ample_s:
        is_short = audio["edge_s"] - play["played_s"] < LOW_S and not audio["arrival_s"] < time_s
        play["ample_s"] = np.nan if play["has_audio"] and is_short else time_s

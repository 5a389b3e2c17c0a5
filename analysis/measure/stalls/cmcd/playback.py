"""One viewing's playback: what is known beforehand, what is found, and the state between two reports."""

from typing import Any

import numpy as np

from ....compiling import called

_GIVEN = [
    *[(name, "i8") for name in ("first", "count")],  # its requests
    *[(name, "f8") for name in ("begin_s", "last_s", "told_startup_s", "clock_error_s")],
    *[(name, "?") for name in ("is_under_way", "is_fetched_to_end", "has_audio", "hides_audio", "sends_flags")],
]
_FOUND = [
    *[(name, "f8") for name in ("startup_s", "startup_low_s", "startup_high_s")],
    *[(name, "f8") for name in ("less_s", "more_s")],  # by which the rebuffering may differ from its stalls' sum
    *[(name, "f8") for name in ("played_s", "playing_s", "paused_s", "seeking_s", "buffered_s")],
    *[(name, "i8") for name in ("pauses", "seeks", "short_jumps")],
    ("has_started", "?"),
]
_STATE = [
    ("seen_s", "f8"),  # when the playhead was at `played_s`
    ("late_s", "f8"),  # how long that report may have taken to reach the server
    ("slack_s", "f8"),  # a smaller difference is rounding
    ("rate", "f8"),
    *[(name, "?") for name in ("is_starved", "is_urgent", "is_paused")],  # as the player says
    ("waits_from_s", "f8"),  # since when it waits for a first picture, at start-up or after a seek; or NaN
    *[(name, "f8") for name in ("ready_s", "ample_s")],  # since when it has stood with something to play, and plenty
    *[(name, "f8") for name in ("preloaded_s", "pressed_s")],  # the last report of preloading, and the next
    ("crept_s", "f8"),  # how far it seemed to have moved while it waited, if that could be rounding
    ("stall", "i8"),  # the request that holds the stall under way, or -1
    ("held_s", "f8"),  # how long it has stood since that stall's segment came
    *[(name, "?") for name in ("is_refilling", "was_paused")],
    ("was_dry", "?"),  # a buffer may have run out, by a report that gave no position
]
PLAYBACK = np.dtype(_GIVEN + _FOUND + _STATE)
MIN_PAUSE_S = 1.0


@called
def unstopped_s(play: Any, time_s: float) -> float:
    """Where the playhead is if nothing has stopped it."""
    return float(play["played_s"] + play["rate"] * max(time_s - play["seen_s"], 0.0))


@called
def tolerance_s(play: Any) -> float:
    return float(2 * play["slack_s"] + play["clock_error_s"])


@called
def move(play: Any, position_s: float) -> None:
    play["playing_s"] += (position_s - play["played_s"]) / play["rate"]
    play["played_s"] = position_s

"""The tables of viewings and stalls, for some of a log's sessions."""

import numpy as np
import pandas as pd

from ....read.logs.columns import changes, taken
from ....read.logs.fields import CMCD
from ....read.requests.identify import Identified
from .buffer_reports import play_back
from .segment_requests import VIDEO
from .sessions import CmcdSessions, WholeLog, most_told

MIN_WITH_BUFFER = 0.2  # the share of a viewing's requests that must have the key bl
ROUNDED_BY_S = 0.15  # the most that two reports to 100 ms may be off together
UNDER_WAY, NOT_STARTED = "it began before the log did", "it ended before playback began"


def figures(found: Identified, whole: WholeLog, own: CmcdSessions) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stalls' `session` is a place among the viewings."""
    log, requests, played, of_request = found.log, own.requests, own.playbacks, own.of_request

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(of_request, values, len(played))

    is_rounded = not np.nansum(taken(log[CMCD + "bl"], own.rows) % 100)
    usual_s = float(np.nan_to_num(requests["media_s"]).mean()) if len(requests) else 0.0
    played["clock_error_s"] = 1.0 * log.has_whole_seconds + usual_s * log.may_be_ends
    play_back(played, requests, 0.1 * is_rounded)

    is_segment = (requests["kind"] == VIDEO) & ~requests["is_repeat"]
    segments = total(is_segment).astype(int)
    problem = _problems(own, segments, total(np.isnan(requests["media_s"]) & is_segment) > 0)
    is_timed = np.isin(problem, ["", UNDER_WAY, NOT_STARTED])
    # A short stall is only rounding, unless the player holds just the segment that ended it.
    is_sure = (np.abs(requests["buffer_s"] - requests["media_s"]) < ROUNDED_BY_S) | (not is_rounded)
    is_stall = (requests["stall_s"] > np.where(is_sure, 0.001, ROUNDED_BY_S)) & is_timed[of_request]
    stalls, stalled_s = (np.where(is_timed, total(is_stall * weight), np.nan) for weight in (1, requests["stall_s"]))
    error_s = played["clock_error_s"] * np.sqrt(stalls)  # the errors of a viewing's stalls partly cancel
    ends = [stalled_s, np.maximum(stalled_s - played["less_s"] - error_s, 0), stalled_s + played["more_s"] + error_s]
    # A player's own totals, where it sends them, are better than ours.
    told, told_ms = (most_told(found, key, own.rows, own.viewing) for key in ("bsa", "bsda"))
    likely_s, low_s, high_s = np.where(told_ms >= 0, told_ms / 1000, ends)

    first = own.rows[changes(own.viewing)]
    caches = (np.array(log.texts[key], object)[taken(log[key], first)] for key in ("cache", "site"))
    is_hls = np.bincount(own.viewing, whole.is_hls[found.track[own.rows]]) > 0
    sessions = {
        "sid": [log.texts["sid"][code] for code in taken(log["sid"], first).tolist()],
        "video": [found.video_names[code] for code in own.video.tolist()],
        "cache": np.where(taken(log["cache"], first) > 0, *caches),
        "start_s": played["begin_s"],
        "last_s": played["last_s"],
        "segments": segments,
        **{name: played[name] for name in ("played_s", "playing_s", "startup_s")},
        "stalls": np.where(told >= 0, told, stalls),
        "rebuffering_s": likely_s,
        "mean_bits_per_s": _bits_per_s(requests, of_request, is_hls).round(),
        **{name: played[name] for name in ("pauses", "paused_s", "seeks")},
        "complete": problem == "",
        "problem": problem.astype(object),
        **{name: played[name] for name in ("seeking_s", "buffered_s", "startup_low_s", "startup_high_s")},
        "rebuffering_low_s": low_s,
        "rebuffering_high_s": high_s,
    }
    earlier = is_segment.cumsum() - is_segment - (segments.cumsum() - segments)[of_request]
    events = {
        "session": of_request[is_stall],
        "segment": np.maximum(earlier[is_stall], 2),  # the wait for the first is start-up
        "position_s": requests["position_s"][is_stall].astype(float),
        "duration_s": requests["stall_s"][is_stall].astype(float),
    }
    return pd.DataFrame(sessions).round(3), pd.DataFrame(events).round(3)


def _problems(own: CmcdSessions, segments: np.ndarray, lacks_length: np.ndarray) -> np.ndarray:
    played = own.playbacks
    is_erratic = played["seeks"] > np.maximum(segments / 3, 3)
    is_erratic |= played["short_jumps"] > np.maximum(segments / 15, 2)  # as at a speed that the player does not state
    conditions, problems = zip(
        (segments < 2, np.where(played["is_under_way"], UNDER_WAY, NOT_STARTED)),
        (lacks_length, "its requests lack the key d"),
        (own.with_buffer < MIN_WITH_BUFFER, "its requests lack the key bl"),
        (is_erratic, "its buffer does not follow from its requests"),
        (played["is_under_way"], UNDER_WAY),
        (~played["has_started"], NOT_STARTED),
        strict=True,
    )
    return np.select(conditions, problems, "")


def _bits_per_s(requests: np.ndarray, viewing: np.ndarray, is_hls: np.ndarray) -> np.ndarray:
    """CTA-2066's: the bits of video and audio that were played, over their time. HLS states the two as one `br`."""
    kbit_per_s = requests["kbit_per_s"]
    # A viewing that played nothing by its last request has the bitrate of what it fetched.
    weights = np.where(kbit_per_s > 0, np.nan_to_num(requests["played_s"]).astype(float) + 1e-6, 0)
    kbit, played_s = (
        np.bincount(2 * viewing + requests["kind"], values, 2 * len(is_hls)).reshape(-1, 2).T
        for values in (np.nan_to_num(kbit_per_s) * weights, weights)
    )
    with np.errstate(invalid="ignore"):
        video, audio = 1000 * kbit / played_s
    return video + np.where(is_hls, 0, np.nan_to_num(audio))

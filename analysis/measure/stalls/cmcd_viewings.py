"""Each CMCD session's start-up and stalls, from an access log."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...read.logs.columns import changes, in_groups, paired, taken, whole_groups
from ...read.logs.fields import CMCD
from ...read.requests.assign_videos import SEGMENT
from ...read.requests.identify import Identified
from ...read.requests.tracks import LARGEST_COUNT

MAX_LACKING = 0.2  # the share of a viewing's requests that may lack a key
UNDER_WAY, NOT_STARTED = "it began before the log did", "it ended before playback began"


class CmcdViewings(NamedTuple):
    sessions: pd.DataFrame  # in order of start
    events: pd.DataFrame


def has_cmcd(found: Identified) -> bool:
    return len(found.log.texts["sid"]) > 1


def cmcd_viewings(found: Identified, segment_s: float | None) -> CmcdViewings:
    """`segment_s` stands in where a player does not send `d`."""
    log = found.log
    rows = np.flatnonzero((log["sid"] > 0) & (found.video > 0)).astype(np.int32)
    viewing = paired(taken(log["sid"], rows), found.video[rows])[0]
    order = in_groups(viewing)
    rows, viewing = rows[order], viewing[order]
    del order
    parts = [_played(found, rows[part], viewing[part], segment_s) for part in whole_groups(viewing)]
    return CmcdViewings(*(pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True)))


def _played(found: Identified, rows: np.ndarray, viewing: np.ndarray, segment_s: float | None) -> CmcdViewings:
    from .buffer_reports import PLAYBACK, play_back  # its compiled loop is slow to load

    log, first, number = found.log, rows[changes(viewing)], viewing[0] + 1
    viewing = viewing - viewing[0]
    is_segment = _are_video_segments(found, rows, viewing)
    own, of_segment = rows[is_segment], viewing[is_segment]
    requests = _requests(found, rows, viewing, is_segment, segment_s)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(of_segment, values, len(first))

    def told(key: str) -> np.ndarray:
        return pd.Series(taken(log[CMCD + key], rows), dtype=float).groupby(viewing).max().to_numpy()

    played, counts = np.zeros(len(first), PLAYBACK), np.bincount(of_segment, minlength=len(first))
    played["first"], played["count"] = counts.cumsum() - counts, counts
    played["begin_s"], played["startup_s"] = log["time_s"][first], told("msd") / 1000
    played["is_under_way"] = (
        total(changes(of_segment) & (requests["buffer_s"] > 0) & (~requests["urgent"] | requests["starved"])) > 0
    )
    is_rounded = not np.nansum(taken(log[CMCD + "bl"], own) % 100)
    usual_s = float(np.nan_to_num(requests["media_s"]).mean()) if len(own) else 0.0
    play_back(played, requests, 0.1 * is_rounded, 1.0 * log.has_whole_seconds + usual_s * log.may_be_ends)

    problem = np.select(
        [
            counts < 2,
            total(np.isnan(requests["media_s"])) > MAX_LACKING * counts,
            total(np.isnan(requests["buffer_s"])) > MAX_LACKING * counts,
            played["seeks"] > np.maximum(counts / 3, 3),
            played["is_under_way"],
        ],
        [
            np.where(played["is_under_way"], UNDER_WAY, NOT_STARTED),
            "its requests lack the key d",
            "its requests lack the key bl",
            "its buffer does not follow from its requests",
            UNDER_WAY,
        ],
        "",
    )
    is_timed = np.isin(problem, ["", UNDER_WAY, NOT_STARTED])
    bits = taken(log[CMCD + "br"], own) * requests["media_s"] * 1000.0
    cache = np.where(
        taken(log["cache"], first) > 0,
        *(np.array(log.texts[key], object)[taken(log[key], first)] for key in ("cache", "site")),
    )
    with np.errstate(invalid="ignore"):
        bits_per_s = total(np.nan_to_num(bits)) / total(np.where(np.isnan(bits), 0, requests["media_s"]))
    sessions = {
        "session": number + np.arange(len(first)),
        "sid": [log.texts["sid"][code] for code in taken(log["sid"], first).tolist()],
        "video": [found.video_names[code] for code in found.video[first].tolist()],
        "cache": cache,
        "start_s": played["begin_s"],
        "last_s": log["time_s"][rows[np.roll(changes(viewing), -1)]],
        "segments": counts,
        **{name: played[name] for name in ("played_s", "playing_s", "startup_s")},
        # A player's own totals, where it sends them, are better than ours.
        "stalls": np.where(np.isnan(told("bsa")), np.where(is_timed, total(requests["is_new"]), np.nan), told("bsa")),
        "rebuffering_s": np.where(
            np.isnan(told("bsda")), np.where(is_timed, total(requests["stall_s"]), np.nan), told("bsda") / 1000
        ),
        "mean_bits_per_s": bits_per_s.round(),
        **{name: played[name] for name in ("pauses", "paused_s", "seeks")},
        "complete": problem == "",
        "problem": problem.astype(object),
    }
    stalled = np.flatnonzero((requests["stall_s"] > 0) & is_timed[of_segment])
    events = pd.DataFrame(
        {
            "session": number + of_segment[stalled],
            "segment": stalled - played["first"][of_segment[stalled]],
            "position_s": requests["position_s"][stalled].astype(float),
            "duration_s": requests["stall_s"][stalled].astype(float),
        }
    )
    joined = events.groupby(requests["is_new"][stalled].cumsum()).agg(
        dict.fromkeys(events, "first") | {"duration_s": "sum"}
    )
    return CmcdViewings(pd.DataFrame(sessions).round(3), joined.round(3))


def _are_video_segments(found: Identified, rows: np.ndarray, viewing: np.ndarray) -> np.ndarray:
    """Or audio, for a viewing that has no video."""
    from ...read.logs.cmcd import token_code

    kind = taken(found.log[CMCD + "ot"], rows)
    is_video = np.isin(kind, [token_code("v"), token_code("av")]) | (
        (kind == 0) & (found.tracks.kinds[found.track[rows]] == SEGMENT)
    )
    return is_video | ((kind == token_code("a")) & (np.bincount(viewing, is_video) == 0)[viewing])


def _requests(
    found: Identified, rows: np.ndarray, viewing: np.ndarray, is_segment: np.ndarray, segment_s: float | None
) -> np.ndarray:
    from ...read.logs.cmcd import token_code
    from .buffer_reports import REQUEST

    log, own, of_segment = found.log, rows[is_segment], viewing[is_segment]
    keys = {key: taken(log[CMCD + key], own) for key in ("bl", "d", "pr", "su", "sta", "bs")}
    requests, opens = np.zeros(len(own), REQUEST), changes(of_segment)
    requests["time_s"], requests["urgent"] = log["time_s"][own], keys["su"] > 0
    requests["buffer_s"] = np.where(np.isnan(keys["bl"]) & (opens | requests["urgent"]), 0, keys["bl"] / 1000)
    requests["media_s"] = np.where(keys["d"] > 0, keys["d"] / 1000, segment_s or np.nan)
    requests["rate"] = np.where(keys["pr"] > 0, keys["pr"], 1)
    requests["seeking"] = keys["sta"] == token_code("k")
    requests["paused"] = (keys["sta"] == token_code("a")) | (keys["pr"] == 0)
    # The flag may come with a request for audio or a playlist, just before or after the video's.
    requests["starved"] = keys["bs"] > 0
    elsewhere = np.flatnonzero((taken(log[CMCD + "bs"], rows) > 0) & ~is_segment)
    following = np.searchsorted(np.flatnonzero(is_segment), elsewhere)
    for at in (following - 1, following) if len(own) else ():
        near = np.clip(at, 0, len(own) - 1)
        requests["starved"][near[of_segment[near] == viewing[elsewhere]]] = True
    numbers = found.numbers[taken(log["name"], own)]
    step = np.where(opens, np.nan, np.diff(numbers, prepend=np.nan))
    is_counted = (
        (np.bincount(of_segment, step > 0) > np.bincount(of_segment, step == 0))[of_segment] if len(own) else opens
    )
    is_time = (numbers > LARGEST_COUNT) & (step > 10)
    requests["step"] = np.where(is_counted & ~is_time, step, np.nan)
    return requests

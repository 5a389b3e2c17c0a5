"""`stalls` on access logs: what real viewers sat through, from their players' CMCD."""

import logging
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ...read.logs.fields import OTHER_ID
from ...read.requests.identify import Identified
from ...read.requests.reading import like
from ...read.requests.viewers import STEP_S
from .cmcd_viewings import cmcd_viewings, has_cmcd
from .result import LoggedStalls

log = logging.getLogger(__name__)

MIN_RANGE_S = 1.0  # a narrower one gets no warning
_UNEXPLAINED = {
    "startup": ("start-up", "the player had video and did not play it, as when it loads before the viewer asks"),
    "rebuffering": ("stalls", "the log cannot tell them from a pause, a seek or its own gaps and errors"),
}


def stall_with_late_start(viewings: pd.DataFrame, startup_delay_s: float, end: str = "") -> "pd.Series[float]":
    """As in the model, a start after the start-up delay is a stall too. `end` is "_low" or "_high" for its range."""
    late_s = (viewings[f"startup{end}_s"] - startup_delay_s).clip(0).fillna(0)
    return (viewings[f"rebuffering{end}_s"] + late_s).round(3)


def logged_stalls(found: Identified, file: object, segment_s: float | None, startup_s: float) -> LoggedStalls:
    requests = found.log
    if not has_cmcd(found) or not (has_sid := (requests["sid"] > 0) & (found.video > 0)).any():
        raise InputError(
            f"{file}: an access log shows stalls only if players send CMCD, and no request here has its key sid. Turn "
            "CMCD on in the player, and log the query or the four CMCD headers."
        )
    requests.drop("folder", "cid", "query", OTHER_ID)  # `found` has what they said, and memory peaks next
    sessions, events = cmcd_viewings(found, segment_s)
    sessions.insert(
        sessions.columns.tolist().index("rebuffering_s") + 1, "stall_s", stall_with_late_start(sessions, startup_s)
    )
    for end in ("_low", "_high"):
        sessions[f"stall{end}_s"] = stall_with_late_start(sessions, startup_s, end)
    local = pd.to_datetime((sessions["start_s"] + requests.zone_s) // 3600 * 3600, unit="s")
    sessions.insert(4, "hour", local.map({hour: f"{hour:%Y-%m-%d %H}:00" for hour in local.drop_duplicates()}))
    _warn(found, sessions)
    left_out = found.reading.left_out | {"with no CMCD sid": int(np.count_nonzero(~has_sid & (found.video > 0)))}
    segment = "a request whose ot is v, a or av, which plays for its d" + f" or else {segment_s or 0:g} s" * bool(
        segment_s
    )
    example = found.reading.segment.partition(", as ")[2].partition(";")[0]
    reading = replace(found.reading, left_out=left_out, segment=like(segment, example))
    return LoggedStalls(startup_s, requests.dropped, sessions.astype({"stalls": "Int64"}), events, reading=reading)


def _warn(found: Identified, sessions: pd.DataFrame) -> None:
    requests = found.log
    if requests.has_whole_seconds:
        log.warning("The log's times are whole seconds, so each stall may be off by a second. Log milliseconds.")
    if requests.may_be_ends:
        log.warning(
            "The log may give the time at which an answer ended, as nginx's does, and has no time taken. If so, stalls "
            "are off by the change in download time. Log the time taken, or name Apache's format with --log-format."
        )
    complete = sessions[sessions["complete"]]
    for name, (what, causes) in _UNEXPLAINED.items():
        width_s = complete[f"{name}_high_s"] - complete[f"{name}_low_s"]
        if count := (width_s > MIN_RANGE_S).sum():
            log.warning(
                "In %d of %d viewings, %.3g s in all may or may not have been %s: %s. The SDTP takes the likelier, "
                "and its range covers both.",
                *(count, len(complete), width_s.sum(), what, causes),
            )
    if (cut := (sessions["last_s"] > requests.last_s - STEP_S / 4).sum()) > max(0.1 * len(sessions), 10):
        log.warning(
            "%d of %d viewings may go on after the log's end, so their stalls may be longer.", cut, len(sessions)
        )
    for problem, count in Counter(sessions["problem"][~sessions["complete"]]).items():
        hint = " Give --segment-duration." * problem.endswith("key d")
        log.warning("Left out of the SDTP: %d of %d viewings (%s).%s", count, len(sessions), problem, hint)

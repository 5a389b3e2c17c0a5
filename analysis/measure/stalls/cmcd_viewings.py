"""Each CMCD session's start-up and stalls, from an access log."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...read.logs import columns
from ...read.requests.identify import Identified


class CmcdViewings(NamedTuple):
    sessions: pd.DataFrame  # in order of start
    events: pd.DataFrame


def has_cmcd(found: Identified) -> bool:
    return len(found.log.texts["sid"]) > 1


def cmcd_viewings(found: Identified, segment_s: float | None) -> CmcdViewings:
    """`segment_s` stands in where a player does not send `d`."""
    from .cmcd.figures import figures  # its compiled loops are slow to load
    from .cmcd.sessions import WholeLog, sessions_of

    whole, tables, stalls, count = WholeLog.of(found), [], [], 0
    for rows in _some_sessions(found.log["sid"], len(found.log.texts["sid"])):
        sessions, events = figures(found, whole, sessions_of(found, whole, rows, segment_s))
        tables.append(sessions.set_axis(count + sessions.index))
        stalls.append(events.assign(session=count + events["session"]))
        count += len(sessions)
    sessions, events = pd.concat(tables), pd.concat(stalls)
    sessions = sessions[sessions["video"] != ""].sort_values("start_s", kind="stable")
    sessions.insert(0, "session", np.arange(1, len(sessions) + 1))
    events = events.assign(session=events["session"].map(sessions["session"])).dropna().astype({"session": int})
    return CmcdViewings(
        sessions.reset_index(drop=True), events.sort_values("session", kind="stable", ignore_index=True)
    )


def _some_sessions(sid: np.ndarray, codes: int) -> Iterator[np.ndarray]:
    """Their rows, in order of session. Sorting the whole log at once would set the peak of memory."""
    step = max(codes * columns.ROWS_AT_ONCE // (2 * len(sid)), 1)
    for first in range(1, codes, step):
        if (rows := np.flatnonzero((sid >= first) & (sid < min(first + step, codes)))).size:
            yield rows[columns.in_groups(sid[rows])]

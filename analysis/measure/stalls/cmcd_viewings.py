"""Each CMCD session's start-up and stalls, from an access log."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...read.logs.columns import in_groups, taken, whole_groups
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

    sid, whole = found.log["sid"], WholeLog.of(found)
    rows = in_groups(sid)[np.count_nonzero(sid == 0) :]
    tables, stalls, count = [], [], 0
    for part in whole_groups(taken(sid, rows)):
        sessions, events = figures(found, whole, sessions_of(found, whole, rows[part], segment_s))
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

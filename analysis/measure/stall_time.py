"""Stalls from the times at which segments were downloaded.

A player starts after the start-up delay, plays the segments in order, and waits whenever the next is not there.
All that it has waited by segment g is the most that any segment up to g came after its place in an unbroken playback.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def stall_so_far(session: ArrayLike, download_s: ArrayLike, position_s: ArrayLike, startup_s: float) -> np.ndarray:
    """For each segment, the viewing's stall until it plays. A session's rows must be in playing order.

    `download_s` is the time from the viewing's arrival until the segment was whole, and `position_s` is where in the
    video the segment begins.
    """
    lateness = np.asarray(download_s, float) - startup_s - np.asarray(position_s, float)
    return pd.Series(np.maximum(lateness, 0)).groupby(np.asarray(session), sort=False).cummax().to_numpy()


def total_stalls(
    session: ArrayLike, segment: ArrayLike, done_s: ArrayLike, arrival_s: ArrayLike, segment_s: float, startup_s: float
) -> "pd.Series[float]":
    """Each session's total stall, indexed by session, from one row per segment (counted from 1) in any order.

    `arrival_s` is given per row. A session with an unknown time gets NaN. Whether all its segments are there is for
    the caller to check.
    """
    download_s = np.asarray(done_s, float) - np.asarray(arrival_s, float)
    sessions = np.asarray(session)
    stalls = pd.Series(stall_so_far(sessions, download_s, (np.asarray(segment) - 1) * segment_s, startup_s))
    totals = stalls.groupby(sessions).max().mask(stalls.isna().groupby(sessions).any())
    return totals.rename("stall_s").rename_axis("session")

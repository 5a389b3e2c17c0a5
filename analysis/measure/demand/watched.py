"""How far each viewer watched and, where its player sent CMCD, what it sat through."""

import logging

import numpy as np
import pandas as pd

from ...read.logs.columns import taken
from ...read.requests.identify import STEP_S, Identified
from ..stalls.cmcd_viewings import cmcd_viewings, has_cmcd

log = logging.getLogger(__name__)

COLUMNS = ["site", "video", "time_s", "segments", "startup_s", "rebuffering_s"]


def watched_table(found: Identified, arrivals: pd.DataFrame) -> pd.DataFrame:
    """`arrivals` are those of the window. The log's end cuts long viewings short, so late ones get no `segments`."""
    table = arrivals[arrivals["segments"] != 0]  # they left before the first segment, and load no link
    longest_s = float((table["last_s"] - table["time_s"]).quantile(0.99))
    is_cut = table["last_s"] > found.log.last_s - STEP_S
    # Leaving out only those that were cut would leave the short ones, so all that began as late go.
    in_time = table["time_s"] + longest_s < found.log.last_s
    if is_cut.any() and in_time.mean() >= 0.25:
        table = table.assign(segments=table["segments"].where(in_time))
    elif is_cut.mean() > 0.1:
        log.warning(
            "%d of %d viewings may go on after the log's end, so they seem shorter than they were.",
            is_cut.sum(),
            len(table),
        )
    if not has_cmcd(found):
        return table.assign(startup_s=np.nan, rebuffering_s=np.nan)[COLUMNS].reset_index(drop=True)
    played, rows = cmcd_viewings(found, None).sessions.query("complete"), table["visit_row"].to_numpy()
    sid = np.array(found.log.texts["sid"], object)[taken(found.log["sid"], rows)]
    return table.assign(sid=sid).merge(
        played[["sid", "video", "startup_s", "rebuffering_s"]], "left", ["sid", "video"]
    )[COLUMNS]

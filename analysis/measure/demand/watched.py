"""Each viewing of a window: how far it went, what it was sent and, where its player sent CMCD, what it sat through."""

import logging

import numpy as np
import pandas as pd

from ...read.logs.columns import taken
from ...read.requests.identify import STEP_S, Identified
from ...read.watched_table import CHECK_COLUMNS, STALL_RANGES
from ..stalls.cmcd_viewings import cmcd_viewings, has_cmcd
from .traffic import traffic_by_site, traffic_by_viewing

log = logging.getLogger(__name__)

COLUMNS = ["site", "video", "time_s", "segments", "startup_s", "rebuffering_s"]


def watched_table(found: Identified, arrivals: pd.DataFrame, from_s: float, to_s: float) -> pd.DataFrame:
    """`arrivals` are all the log's, in order. Beside COLUMNS, it has those of CHECK_COLUMNS that the log can fill."""
    in_window = arrivals["time_s"].between(from_s, to_s, "both" if to_s >= found.log.last_s else "left")
    wanted = in_window & (arrivals["segments"] != 0)  # the others left before the first segment, and load no link
    table = _with_cut_marked(found, arrivals[wanted]).join(traffic_by_viewing(found, arrivals, wanted.to_numpy()))
    sites = traffic_by_site(found, from_s, to_s).assign(viewings=arrivals["site"][in_window].value_counts())
    table = table.join(sites.add_prefix("site_"), "site").assign(window_s=round(to_s - from_s, 3))
    if has_cmcd(found):
        table = _with_playback(found, table)
    table = table.reindex(columns=[*COLUMNS, *CHECK_COLUMNS]).reset_index(drop=True)
    if table[["startup_s", "rebuffering_s", "sent_bytes", "hit_share"]].isna().all(axis=None):
        return table[COLUMNS]
    table = table.drop(columns=[name for name in CHECK_COLUMNS if table[name].isna().all()])
    return table.astype({name: "Int64" for name in table.columns if name.endswith(("_bytes", "_viewings"))})


def _with_cut_marked(found: Identified, table: pd.DataFrame) -> pd.DataFrame:
    """The log's end cuts long viewings short, so late ones get no `segments`."""
    if table["segments"].isna().all():
        log.info("The logs do not show how far each viewer watched, so an experiment needs its own `retention`.")
        return table
    longest_s = float((table["last_s"] - table["time_s"]).quantile(0.99))
    is_cut = table["last_s"] > found.log.last_s - STEP_S
    # Leaving out only those that were cut would leave the short ones, so all that began as late go.
    in_time = table["time_s"] + longest_s < found.log.last_s
    if is_cut.any() and in_time.mean() >= 0.25:
        table = table.assign(segments=table["segments"].where(in_time))
    elif is_cut.mean() > 0.1:
        log.warning(
            "%d of %d viewings may go on after the log's end, so how far viewers watch is partly estimated.",
            is_cut.sum(),
            len(table),
        )
    return table.assign(cut=is_cut.astype(int))


def _with_playback(found: Identified, table: pd.DataFrame) -> pd.DataFrame:
    played, rows = cmcd_viewings(found, None).sessions.query("complete"), table["visit_row"].to_numpy()
    figures = played.reindex(columns=["sid", "video", "startup_s", "rebuffering_s", *STALL_RANGES, "mean_bits_per_s"])
    sid = np.array(found.log.texts["sid"], object)[taken(found.log["sid"], rows)]
    return table.assign(sid=sid).merge(figures, "left", ["sid", "video"])

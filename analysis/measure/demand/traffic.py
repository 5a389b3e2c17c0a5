"""What a log's caches sent, and how much of it they held: by viewing, and by site in a window."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...read.logs.columns import ROWS_AT_ONCE, taken
from ...read.requests.identify import STEP_S, Identified
from ...read.requests.log_tracks import SEGMENT

MAX_BYTES = 1e12  # some servers log an unknown size as the largest number
_SUMS = ["sent_bytes", "video_bytes", "other_bytes", "hit_bytes", "miss_bytes", "requests", "hits", "misses"]


def traffic_by_viewing(found: Identified, arrivals: pd.DataFrame, wanted: np.ndarray) -> pd.DataFrame:
    """For the `wanted` ones of all the log's arrivals, each to its end. `cache` is empty where several served it.

    A request belongs to the last viewing that its viewer began of that video at that site.
    """
    row, visit_row = (arrivals[name].to_numpy(np.int64) for name in ("row", "visit_row"))
    # With times in whole seconds, a viewing's first segments may stand before its playlist.
    row = np.where(arrivals["visit_row"].duplicated(), row, np.minimum(row, visit_row))
    starts = pd.DataFrame({"row": row, "viewing": np.arange(len(row)), "owner": _owners(found, visit_row)})
    starts, begin_s = starts.sort_values("row", kind="stable"), arrivals["time_s"].to_numpy() - STEP_S
    end_s = np.where(wanted, arrivals["last_s"] + STEP_S, -np.inf)
    sums, caches = np.zeros((len(_SUMS), len(arrivals))), []
    for rows in _rows_between(found, begin_s[wanted].min(initial=np.inf), end_s.max(initial=-np.inf)):
        requests = pd.DataFrame({"row": rows, "owner": _owners(found, rows)})
        viewing = pd.merge_asof(requests, starts, on="row", by="owner")["viewing"].fillna(-1).to_numpy(int)
        time_s = found.log["time_s"][rows]
        is_own = (viewing >= 0) & (begin_s[viewing] <= time_s) & (time_s <= end_s[viewing])
        rows, viewing = rows[is_own], viewing[is_own]
        sums += _sums(found, rows, viewing, len(arrivals))
        served = pd.DataFrame({"viewing": viewing, "cache": taken(found.log["cache"], rows)})
        caches.append(served[_are_segments(found, rows)].drop_duplicates())
    table = _with_shares(sums).drop(columns="other_bytes").assign(cache=None)
    if caches:
        only = pd.concat(caches).drop_duplicates().drop_duplicates("viewing", keep=False).query("cache > 0")
        table.loc[only["viewing"], "cache"] = np.array(found.log.texts["cache"], object)[only["cache"]]
    return table.set_axis(arrivals.index)[wanted]


def traffic_by_site(found: Identified, from_s: float, to_s: float) -> pd.DataFrame:
    """Every request in the window, whenever its viewing began. `other_bytes` were for no video."""
    names = found.log.texts["site"]
    sums = np.zeros((len(_SUMS), len(names)))
    for rows in _rows_between(found, from_s, to_s):
        sums += _sums(found, rows, taken(found.log["site"], rows), len(names))
    return _with_shares(sums).drop(columns="video_bytes").set_axis(names)


def _rows_between(found: Identified, from_s: float, to_s: float) -> Iterator[np.ndarray]:
    """In parts, since whole columns of 64-bit numbers would set the peak of memory."""
    time_s = found.log["time_s"]
    first, end = int(np.searchsorted(time_s, from_s)), int(np.searchsorted(time_s, to_s, "right"))
    return (np.arange(start, min(start + ROWS_AT_ONCE, end)) for start in range(first, end, ROWS_AT_ONCE))


def _owners(found: Identified, rows: np.ndarray) -> np.ndarray:
    place = found.video[rows].astype(np.int64) * len(found.log.texts["site"]) + taken(found.log["site"], rows)
    return taken(found.viewer, rows).astype(np.int64) << 32 | place


def _are_segments(found: Identified, rows: np.ndarray) -> np.ndarray:
    return (found.tracks.kinds[found.track[rows]] == SEGMENT) & (found.video[rows] > 0)


def _sums(found: Identified, rows: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """As [_SUMS, group]."""
    size = taken(found.log["bytes"], rows)
    size = np.where((size > 0) & (size < MAX_BYTES), size, 0)
    status = taken(found.log["hit"], rows)
    is_segment, by_status = _are_segments(found, rows), [status > 0, status < 0]
    parts = [size * kept for kept in (True, is_segment, found.video[rows] == 0, *by_status)]
    parts += [is_segment & kept for kept in (True, *by_status)]
    return np.array([np.bincount(group, part, groups) for part in parts])


def _with_shares(sums: np.ndarray) -> pd.DataFrame:
    """Shares are of the bytes, or of the segments where the log has no sizes. The rest has no status."""
    table = pd.DataFrame(sums.T, columns=_SUMS)
    has_bytes = table["sent_bytes"] > 0
    shares = {
        name: (table[size] / table["sent_bytes"]).where(has_bytes, table[count] / table["requests"]).round(5)
        for name, size, count in (("hit_share", "hit_bytes", "hits"), ("miss_share", "miss_bytes", "misses"))
    }
    sizes = table[["sent_bytes", "video_bytes", "other_bytes"]].round().where(has_bytes)
    return sizes.assign(**shares) if table[["hit_bytes", "miss_bytes", "hits", "misses"]].any(axis=None) else sizes

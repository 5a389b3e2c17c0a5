"""Requests for video segments at the peak, with all that the log says of each."""

import numpy as np
import pandas as pd

from ...read.logs.columns import paired, taken
from ...read.logs.fields import CMCD
from ...read.requests.identify import Identified
from ...read.requests.log_tracks import SEGMENT, SIDE
from .traffic import MAX_BYTES

MAX_REQUESTS = 500_000
_CMCD_UNITS = {"d": ("media_s", 1e-3), "bl": ("buffer_s", 1e-3), "br": ("declared", 1e3), "mtp": ("throughput", 1e3)}


def segment_sample(found: Identified, from_s: float) -> pd.DataFrame:
    """All of a small log, and of a large one those from `from_s` on. Rates are in bit/s, and NaN is not logged.

    `side_bytes` is each segment's share of the audio and subtitles that came separately.
    """
    log = found.log
    first = max(min(int(np.searchsorted(log["time_s"], from_s)), len(log) - MAX_REQUESTS), 0)
    rows = np.arange(first, min(first + MAX_REQUESTS, len(log)))
    rows = rows[found.video[rows] > 0]
    kind, size = found.tracks.kinds[found.track[rows]], taken(log["bytes"], rows).astype(float)
    size[~((size > 0) & (size < MAX_BYTES))] = np.nan
    is_side, is_video = kind == SIDE, kind == SEGMENT
    if CMCD + "ot" in log.columns:
        from ...read.logs.cmcd import token_code  # its compiled loop is slow to load

        is_side |= is_video & ~np.isin(taken(log[CMCD + "ot"], rows), [0, token_code("v"), token_code("av")])
    rows, own = rows[is_video & ~is_side], size[is_video & ~is_side]
    table = {
        "viewing": paired(taken(found.viewer, rows), found.video[rows])[0],
        "video": found.video[rows],
        "track": found.track[rows],
        "number": found.numbers[taken(log["name"], rows)],
        "bytes": own,
        "side_bytes": np.nansum(size[is_side]) / max(len(rows), 1),
        **{name: taken(log[name], rows) for name in ("time_s", "site", "cache")},
    }
    for key, (name, unit) in _CMCD_UNITS.items():
        values = taken(log[CMCD + key], rows).astype(float) if CMCD + key in log.columns else np.zeros(len(rows))
        table[name] = np.where(values > 0, values * unit, np.nan)
    return pd.DataFrame(table)

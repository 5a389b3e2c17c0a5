"""The table that `fasttrack demand --watched` writes: how far each viewer watched, and what it was sent and saw."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..csv_files import unprotect
from ..errors import InputError
from ..units import seconds_in
from .tables import cells
from .tables.cells import Quantity, each_distinct
from .tables.table import Sheet, Source, key


class _Kind(NamedTuple):
    words: str
    fits: Callable[["pd.Series[float]"], "pd.Series[bool]"]
    is_whole: bool = False


_COUNT = _Kind("a whole number above 0", lambda values: (values >= 1) & (values % 1 == 0), True)
_TIME = _Kind("a time", lambda values: values >= 0)
_AMOUNT = _Kind("a number of 0 or more", lambda values: values >= 0, True)
_SHARE = _Kind("a share from 0 to 1", lambda values: values.between(0, 1))

_LATEST_S = 1e11  # a later time is in another unit
STALL_RANGES = ["startup_low_s", "startup_high_s", "rebuffering_low_s", "rebuffering_high_s"]
_TIMES = {"startup_s": "startup", "rebuffering_s": "rebuffering"}
_FOR_THE_CHECK = {
    **dict.fromkeys(STALL_RANGES, _TIME),
    **dict.fromkeys(["mean_bits_per_s", "sent_bytes", "video_bytes"], _AMOUNT),
    **dict.fromkeys(["hit_share", "miss_share", "cut"], _SHARE),
    # Each site's totals in the window are repeated in all its rows.
    "window_s": _Kind("a time above 0", lambda values: values > 0),
    "site_viewings": _COUNT,
    **dict.fromkeys(["site_sent_bytes", "site_other_bytes"], _AMOUNT),
    **dict.fromkeys(["site_hit_share", "site_miss_share"], _SHARE),
}
CHECK_COLUMNS = ["cache", *_FOR_THE_CHECK]  # which only the check of the model against the log uses


def is_of_use(table: pd.DataFrame) -> bool:
    """Where viewers share an address their segments are unknown, but the model can still be checked."""
    return bool(table.filter(["segments", "site_sent_bytes", "site_hit_share"]).notna().any(axis=None))


def read_watched(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Every column that `demand` may write, with NaN or the empty name for an empty cell or a missing column."""
    source = Source(Path(path))
    sheet = Sheet.find(source, {"site", "video", "segments", *_TIMES.values()})
    video, segments = (sheet.column(name) if sheet else None for name in ("video", "segments"))
    if sheet is None or video is None or segments is None or key(sheet.names[video]) == "videobytes":
        raise InputError(
            f"{path}: a table of viewings needs the columns video and segments. "
            "`fasttrack demand LOG --watched FILE` writes one from an access log."
        )
    exact = {key(name): column for column, name in enumerate(sheet.names)}
    names = {"video": video, "site": exact.get("site"), "cache": exact.get("cache")}
    kinds = {"segments": _COUNT, **dict.fromkeys(_TIMES, _TIME), "time_s": None, **_FOR_THE_CHECK}
    at = {name: sheet.column(_TIMES[name]) if name in _TIMES else exact.get(key(name)) for name in kinds}
    at["segments"] = segments
    rows = sheet.read({}, {column for column in (*names.values(), *at.values()) if column is not None})
    table, numbers = pd.DataFrame(np.nan, rows.index, list(kinds)), cells.Numbers(sheet.delimiter)
    for name, column in names.items():
        table[name] = "" if column is None else each_distinct(cells.names(rows[column]), unprotect, object)
    # Times come first, since they show the decimal mark.
    for name, kind in sorted(kinds.items(), key=lambda pair: bool(pair[1] and pair[1].is_whole)):
        if (column := at[name]) is None:
            continue
        is_time = kind is _TIME
        quantity = sheet.quantity(column, seconds_in, 1.0) if is_time else Quantity(whole=bool(kind and kind.is_whole))
        table[name] = numbers.read(rows[column].astype(object), quantity, sheet.place(column))
        if kind and not (is_fit := kind.fits(table[name]).to_numpy()).all():
            is_empty = cells.names(rows[column]) == ""
            source.dropped_rows.keep(rows, is_fit | is_empty, f"'{sheet.names[column]}' is not {kind.words}")
    source.dropped_rows.refuse()
    if not is_of_use(table):
        raise InputError(f"{path}: no viewing has a number of segments.")
    in_seconds = table["time_s"].where(table["time_s"] < _LATEST_S)
    return table.assign(time_s=in_seconds).reset_index(drop=True)

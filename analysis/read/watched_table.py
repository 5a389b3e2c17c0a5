"""The table that `fasttrack demand --watched` writes: how far each viewer watched, and what it sat through."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from ..csv_files import unprotect
from ..errors import InputError
from ..units import seconds_in
from .tables import cells
from .tables.cells import Quantity, each_distinct
from .tables.table import Sheet, Source

_TIMES = {"startup_s": "startup", "rebuffering_s": "rebuffering"}


def read_watched(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The columns video, segments, startup_s and rebuffering_s, with NaN for an empty cell."""
    source = Source(Path(path))
    sheet = Sheet.find(source, {"site", "video", "segments", *_TIMES.values()})
    video, segments = (sheet.column(name) if sheet else None for name in ("video", "segments"))
    if sheet is None or video is None or segments is None:
        raise InputError(
            f"{path}: a table of viewings needs the columns video and segments. "
            "`fasttrack demand LOG --watched FILE` writes one from an access log."
        )
    at = {"segments": segments} | {
        name: found for name, stem in _TIMES.items() if (found := sheet.column(stem)) is not None
    }
    rows = sheet.read({}, [video, *at.values()])
    table = pd.DataFrame({"video": each_distinct(cells.names(rows[video]), unprotect, object)}, rows.index)
    numbers = cells.Numbers(sheet.delimiter)
    for name, column in reversed(at.items()):
        quantity = Quantity(whole=True) if name == "segments" else sheet.quantity(column, seconds_in, 1.0)
        table[name] = numbers.read(rows[column].astype(object), quantity, sheet.place(column))
        is_fit = (table[name] >= 1) & (table[name] % 1 == 0) if name == "segments" else table[name] >= 0
        wanted = "a whole number above 0" if name == "segments" else "a time"
        source.dropped_rows.keep(
            rows, is_fit.to_numpy() | (cells.names(rows[column]) == ""), f"'{sheet.names[column]}' is not {wanted}"
        )
    source.dropped_rows.refuse()
    if table["segments"].isna().all():
        raise InputError(f"{path}: no viewing has a number of segments.")
    return table.assign(**{name: np.nan for name in _TIMES if name not in table}).reset_index(drop=True)

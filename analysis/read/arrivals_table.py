"""The table that `fasttrack demand --arrivals` writes: when each viewing began, where, and of which video."""

from pathlib import Path

import pandas as pd

from ..csv_files import unprotect
from ..errors import InputError
from ..units import seconds_in
from .tables import cells
from .tables.cells import each_distinct
from .tables.table import Sheet, Source

MAX_ARRIVALS = 2_000_000
_TIME_KEYS = ("at", "arrival", "time")


def read_arrivals(path: Path) -> pd.DataFrame:
    """The columns at_s, site and video, indexed by line, in order of time."""
    source = Source(path)
    sheet = Sheet.find(source, {"site", "video", *_TIME_KEYS})
    time, site, video = (sheet.column(*keys) if sheet else None for keys in (_TIME_KEYS, ["site"], ["video"]))
    if sheet is None or time is None or site is None or video is None:
        raise InputError(
            f"{path}: a list of arrivals needs the columns at_s, site and video. "
            "`fasttrack demand LOG --arrivals FILE` writes one from an access log."
        )
    rows = sheet.read({time: sheet.quantity(time, seconds_in)}, [site, video])
    if not 0 < len(rows) <= MAX_ARRIVALS:
        raise InputError(
            f"{path}: it lists {len(rows):,} arrivals, and a period takes 1 to {MAX_ARRIVALS:,}. "
            "Choose another window with `fasttrack demand --from TIME --to TIME`."
        )
    table = pd.DataFrame({"at_s": rows[time]})
    for name, column in (("site", site), ("video", video)):
        table[name] = each_distinct(cells.names(rows[column]), unprotect, object)
    source.dropped_rows.keep(table, table["at_s"].to_numpy() >= 0, f"'{sheet.names[time]}' is not a time of 0 or more")
    source.dropped_rows.keep(table, (table[["site", "video"]] != "").all(axis=1).to_numpy(), "a name is missing")
    source.dropped_rows.refuse()
    return table.sort_values("at_s", kind="stable")

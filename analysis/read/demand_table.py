"""The table of demand: how often each video is started at each site."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from ..csv_files import unprotect
from ..errors import InputError
from ..units import parse_frequency
from .tables import cells
from .tables.cells import Quantity
from .tables.table import Sheet, Source, key

_RATE_SCALES = {
    f"{stem}{per}{unit}": 1 / seconds
    for stem in ("rate", "arrivalrate")
    for per in ("per", "", "1")
    for seconds, units in {1: "s sec second", 60: "min minute", 3600: "h hr hour", 86400: "day"}.items()
    for unit in units.split()
}
_COUNTS, _MOST_VIEWINGS = ["viewings", "log_viewings"], 2**31
IN_BURSTS, EVENLY = "in bursts", "evenly paced"
# Values of the column `arrivals` that a prediction must warn of, and what each means for a real CDN.
IRREGULAR_ARRIVALS = {
    IN_BURSTS: "is likely to stall more than these figures say",
    EVENLY: "is likely to stall less than these figures say",
}


def read_demand(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The columns site, video, rate_per_s, arrivals, viewings and log_viewings, as `fasttrack demand` writes them.

    A count that is not given is 0, and `log_viewings`, of the whole log, is at least `viewings`, of its window.
    """
    source = Source(Path(path))
    sheet = Sheet.find(source, {"site", "video", "rate", *_RATE_SCALES})
    site, video, rate = (
        sheet.column(*keys) if sheet else None for keys in (["site"], ["video"], [*_RATE_SCALES, "rate"])
    )
    if sheet is None or site is None or video is None or rate is None:
        raise InputError(
            f"{path}: a table of demand needs the columns site, video and rate_per_s. "
            "`fasttrack demand LOG --out FILE` writes one from a request log."
        )
    arrivals, counts = sheet.column("arrivals"), {name: sheet.column(key(name)) for name in _COUNTS}
    texts = [column for column in (site, video, arrivals, *counts.values()) if column is not None]
    rows = sheet.read({rate: Quantity(_RATE_SCALES.get(key(sheet.names[rate])), _per_second)}, texts)
    source.dropped_rows.keep(rows, rows[rate].to_numpy() >= 0, f"'{sheet.names[rate]}' is not a rate of 0 or more")
    demand = pd.DataFrame({"site": _names(rows[site]), "video": _names(rows[video]), "rate_per_s": rows[rate]})
    demand["arrivals"] = "" if arrivals is None else [text.lower() for text in cells.names(rows[arrivals])]
    for name, column in counts.items():
        demand[name] = 0 if column is None else _counts(sheet, rows[column].astype(object), column)
    demand["log_viewings"] = demand[_COUNTS].max(axis=1)
    source.dropped_rows.keep(demand, (demand[["site", "video"]] != "").all(axis=1).to_numpy(), "a name is missing")
    source.dropped_rows.keep(
        demand, ~demand.duplicated(["site", "video"]).to_numpy(), "its site and video have a row above"
    )
    source.dropped_rows.refuse()
    if not demand["rate_per_s"].any():
        raise InputError(f"{path}: no video has a rate above 0.")
    return demand.reset_index(drop=True)


def irregular_arrivals(demand: pd.DataFrame) -> dict[str, str]:
    """By site, from what `read_demand` gives."""
    flagged = demand[demand["arrivals"].isin(IRREGULAR_ARRIVALS)]
    return dict(zip(flagged["site"], flagged["arrivals"], strict=True))


def _counts(sheet: Sheet, texts: pd.Series, column: int) -> np.ndarray:
    """Earlier releases did not read them, so a cell that is no count is not refused."""
    counts = cells.Numbers(sheet.delimiter).read(texts, Quantity(whole=True), sheet.place(column))
    return np.where((counts > 0) & (counts < _MOST_VIEWINGS) & (counts == counts.round()), counts, 0).astype(np.int64)


def _names(column: pd.Series) -> np.ndarray:
    return np.array([unprotect(name) for name in cells.names(column)], object)


def _per_second(unit: str) -> float | None:
    try:
        return parse_frequency(f"1 {unit}")
    except ValueError:
        return None

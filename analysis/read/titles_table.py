"""A table of titles: how long each lasts, and perhaps how popular it is and how much it counts."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..csv_files import unprotect
from ..errors import InputError
from ..units import parse_duration, seconds_in
from .tables import cells
from .tables.cells import Quantity, each_distinct
from .tables.table import Sheet, Source, key

NAME_KEYS = ("video", "id", "title", "name")  # an identifier first, since two films may share a title
DURATION_KEYS = ("duration", "runtime", "runningtime", "length")
POPULARITY_KEYS = ("popularity", "views", "viewings", "plays")
WEIGHT_KEYS = ("weight", "weights")
MAX_TITLES, MAX_WEIGHT = 250_000, 1e6
_CLOCK_OR_SEVERAL_UNITS = re.compile(r".*(:|[^\W\d_eE] ?\d).*")


def read_titles(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The columns video, duration_s and, if the table has them, popularity and weight, indexed by line."""
    source = Source(Path(path))
    sheet = Sheet.find(source, {*NAME_KEYS, *DURATION_KEYS, *POPULARITY_KEYS, *WEIGHT_KEYS})
    name, duration, popularity, weight = (
        sheet.column(*keys) if sheet else None for keys in (NAME_KEYS, DURATION_KEYS, POPULARITY_KEYS, WEIGHT_KEYS)
    )
    if sheet is None or name is None or duration is None:
        raise InputError(
            f"{path}: a table of titles needs the columns title and duration, and may have popularity, as in "
            "'title,duration (min),popularity'."
        )
    columns = [column for column in (name, duration, popularity, weight) if column is not None]
    rows = sheet.read({}, columns).astype(object)
    table = pd.DataFrame({"video": each_distinct(cells.names(rows[name]), unprotect, object)}, rows.index)
    numbers, dropped = cells.Numbers(sheet.delimiter), source.dropped_rows
    table["duration_s"] = _seconds(sheet, numbers, rows[duration], duration)
    dropped.keep(
        table,
        table["duration_s"].to_numpy() > 0,
        f"'{sheet.names[duration]}' is not a duration above 0, such as '90 min' or 1:30:00",
    )
    if popularity is not None:
        is_count = key(sheet.names[popularity]) in POPULARITY_KEYS[1:]
        quantity = Quantity(scale_of={"%": 0.01}.get, whole=is_count)
        table["popularity"] = numbers.read(rows[popularity], quantity, sheet.place(popularity))
        dropped.keep(
            table, table["popularity"].to_numpy() >= 0, f"'{sheet.names[popularity]}' is not a number of 0 or more"
        )
    if weight is not None:
        given = numbers.read(rows[weight], Quantity(), sheet.place(weight))
        table["weight"] = np.where(cells.names(rows[weight]) == "", 1.0, given)
        problem = f"'{sheet.names[weight]}' is neither empty nor a number from 0 to {MAX_WEIGHT:,.0f}"
        dropped.keep(table, table["weight"].between(0, MAX_WEIGHT).to_numpy(), problem)
    dropped.keep(table, table["video"].to_numpy() != "", "its name is missing")
    dropped.keep(table, ~table["video"].duplicated().to_numpy(), f"its '{sheet.names[name]}' has a row above")
    dropped.refuse()
    if table.empty:
        raise InputError(f"{path}: no title is listed under the header.")
    if popularity is not None and not table["popularity"].any():
        raise InputError(f"{sheet.place(popularity)}: no title has a value above 0.")
    return table


def _seconds(sheet: Sheet, numbers: cells.Numbers, texts: pd.Series, column: int) -> np.ndarray:
    """NaN for a cell that is no duration."""
    compound = each_distinct(texts, _CLOCK_OR_SEVERAL_UNITS.fullmatch)
    seconds = np.empty(len(texts))
    seconds[compound] = each_distinct(texts[compound], _duration_or_nan, float)
    seconds[~compound] = numbers.read(texts[~compound], sheet.quantity(column, seconds_in), sheet.place(column))
    return seconds


def _duration_or_nan(text: str) -> float:
    try:
        return parse_duration(text)
    except ValueError:
        return np.nan

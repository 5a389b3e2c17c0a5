"""The times of a log, however they are written."""

import re

import numpy as np
import pandas as pd
import polars as pl

from ...errors import InputError
from ...units import seconds_in
from ..tables.cells import Numbers, Quantity
from ..tables.dates import SPREADSHEET_DAYS, Moments, read_moments
from .cells import numbers, texts_of
from .fields import LogBlock, LogLayout

_SECONDS = r"^((?:.*?[^0-9])?[0-9]{1,2}:[0-9]{2}):([0-6][0-9](?:\.[0-9]+)?)((?:[^:,.0-9].*)?)$"


def logged_times(block: LogBlock, role: str, place: str, day_first: bool | None) -> Moments:
    """NaN for a time that cannot be read."""
    rows, layout = block.rows, block.layout
    stamps = rows["date"] + " " + rows[role] if "date" in rows and role == "time" else rows[role]
    if re.search(r":|\d[-/]\d|\.\d+\.", " ".join(stamps.head(100).to_list())):
        epoch_ms, zone_s = _dated(stamps, place, day_first)
    else:
        epoch_ms, zone_s = 1000 * _since_1970(stamps, layout, place), 0.0
    if "zone" in rows and rows["zone"][0]:
        zone_s = _dated(rows["zone"].head(1), place, day_first).zone_s
    if "fraction" in rows:
        epoch_ms += numbers(rows["fraction"]) * 1000 / 10 ** len(rows["fraction"][0])
    return Moments(epoch_ms, zone_s)


def _dated(stamps: pl.Series, place: str, day_first: bool | None) -> Moments:
    """Dates are slow to read, so of many, each minute is read once."""
    codes, texts = texts_of(stamps)
    if len(texts) < 100:
        epoch_ms, zone_s = read_moments(np.array(texts, object), place, day_first)
        return Moments(epoch_ms[codes], zone_s)
    before, seconds, after = pl.Series(texts).str.extract_groups(_SECONDS).struct.unnest()
    minutes = (before + after).fill_null(pl.Series(texts))
    epoch_ms, zone_s = read_moments(minutes.to_numpy(), place, day_first)
    return Moments((epoch_ms + (1000 * numbers(seconds.fill_null("0"))).round(3))[codes], zone_s)


def _since_1970(stamps: pl.Series, layout: LogLayout, place: str) -> np.ndarray:
    unit_s = seconds_in(layout.time_unit) or 1.0
    if layout.name != "a table":
        values = numbers(stamps) * unit_s
    elif stamps.head(100).str.contains(r"^\d([.,]\d{1,7})?[eE]\+?(0?9|1\d)$").all():
        raise InputError(f"{place}: a spreadsheet has rounded them, as in {stamps[0]}. Use the original log.")
    else:
        cells = pd.Series(stamps.to_numpy(), dtype=object)
        values = Numbers(layout.delimiter).read(cells, Quantity(unit_s, seconds_in), place)
    values = np.where(np.isfinite(values), values, np.nan)
    if layout.time_unit or np.isnan(values).all():
        return values
    if SPREADSHEET_DAYS[0] <= np.nanmin(values) and np.nanmax(values) <= SPREADSHEET_DAYS[1]:
        raise InputError(
            f"{place}: {np.nanmin(values):.10g} could be seconds or a spreadsheet's number for a date. "
            "Format the column as date and time, or name it time_s."
        )
    # Times since 1970 show their unit by their size.
    return values / 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], np.nanmedian(values))

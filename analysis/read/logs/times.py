"""When each request of a log began."""

import re

import numpy as np
import pandas as pd

from ...errors import InputError
from ...units import seconds_in
from ..tables.cells import Numbers, Quantity, coded
from ..tables.dates import SPREADSHEET_DAYS, Moments, read_moments
from .fields import LogBlock, LogLayout

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(Z|[+-]\d\d:?\d\d|)")
_DRESSING = re.compile(r'^(?:\w+=)?"?|s?"?$')


def logged_times(block: LogBlock, role: str, place: str, day_first: bool | None) -> Moments:
    """NaN for a time that cannot be read."""
    columns = block.columns
    stamps = columns[role]
    if "date" in columns and stamps.dtype.kind == "O":
        (day, days), (clock, clocks) = coded(columns["date"]), coded(stamps)
        codes, pairs = pd.factorize(day.astype(np.int64) * len(clocks) + clock)
        stamps = days[pairs // len(clocks)].astype(str).astype(object) + " " + clocks[pairs % len(clocks)]
    elif stamps.dtype.kind == "O" and not (stamps[0].isdecimal() and block.layout.name != "a table"):
        codes, stamps = coded(stamps)
    else:
        codes, stamps = np.arange(len(stamps)), numbers(stamps)
    epoch_ms, zone_s = _moments(stamps, block.layout, place, day_first)
    if "zone" in columns and columns["zone"][0]:
        zone_s = read_moments(columns["zone"][:1], place, day_first).zone_s
    epoch_ms = epoch_ms[codes]
    if "fraction" in columns:
        epoch_ms += numbers(columns["fraction"]) * 1000 / 10 ** len(columns["fraction"][0])
    return Moments(epoch_ms, zone_s)


def numbers(cells: np.ndarray) -> np.ndarray:
    """NaN for a cell that is no number. It may stand in quotes, or after its name."""
    try:
        return cells.astype(float)
    except ValueError:
        codes, texts = coded(cells)
        bare = pd.Series([_DRESSING.sub("", str(text)) for text in texts], dtype=object)
        return pd.to_numeric(bare, errors="coerce").to_numpy(float)[codes]


def _moments(stamps: np.ndarray, layout: LogLayout, place: str, day_first: bool | None) -> Moments:
    if stamps.dtype.kind != "O":
        return _since_1970(stamps * (seconds_in(layout.time_unit) or 1.0), layout, place)
    first = pd.Series(stamps[:100], dtype=object)
    if first.str.contains(r":|\d[-/]\d|\.\d+\.").any():
        return _iso_moments(stamps) or read_moments(stamps, place, day_first)
    if layout.name != "a table":
        return _since_1970(numbers(stamps), layout, place)
    if first.str.fullmatch(r"\d([.,]\d{1,7})?[eE]\+?(0?9|1\d)").all():
        raise InputError(f"{place}: a spreadsheet has rounded them, as in {stamps[0]}. Use the original log.")
    quantity = Quantity(seconds_in(layout.time_unit) or 1.0, seconds_in)
    return _since_1970(Numbers(layout.delimiter).read(pd.Series(stamps, dtype=object), quantity, place), layout, place)


def _iso_moments(stamps: np.ndarray) -> Moments | None:
    """The quick way, for stamps that all have the first one's zone."""
    if not (first := _ISO.fullmatch(stamps[0])) or not all(stamp.endswith(first[1]) for stamp in stamps):
        return None
    bare = [stamp.removesuffix(first[1]) for stamp in stamps]
    if min(map(len, bare)) < len("2024-01-31 20:00:00") or re.search(r"[Z+]|:\d\d(\.\d+)?-", "".join(bare)):
        return None
    try:
        local_ms = np.array(bare, "datetime64[us]").astype(np.int64) / 1000
    except ValueError:
        return None
    zone_s = read_moments(stamps[:1], "").zone_s
    return Moments(local_ms - 1000 * zone_s, zone_s)


def _since_1970(values: np.ndarray, layout: LogLayout, place: str) -> Moments:
    values = np.where(np.isfinite(values), values, np.nan)
    if not layout.time_unit and not np.isnan(values).all():
        if SPREADSHEET_DAYS[0] <= np.nanmin(values) and np.nanmax(values) <= SPREADSHEET_DAYS[1]:
            raise InputError(
                f"{place}: {np.nanmin(values):.10g} could be seconds or a spreadsheet's number for a date. "
                "Format the column as date and time, or name it time_s."
            )
        # Times since 1970 show their unit by their size.
        values = values / 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], np.nanmedian(values))
    return Moments(values * 1000, 0.0)

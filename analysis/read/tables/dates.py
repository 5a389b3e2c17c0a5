"""Dates and times of day as logs and spreadsheets write them."""

import logging
import re
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError

log = logging.getLogger(__name__)

SPREADSHEET_DAYS = (32_874, 54_789)  # the numbers that spreadsheets keep for dates from 1990 to 2050
_STAMP = re.compile(
    r"\[?(?P<date>.{0,40}?)[ T:_,-]*(?<!\d)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d)(?:[.,:](?P<fraction>\d+))?)?\s?(?P<half>[AP]M)?"
    r"\s?(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?\]?",
    re.IGNORECASE,
)
_PLAIN_DATES = ["%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%a %d %b %Y", "%d %b %y", ""]
_DAY_FIRST = ["%d %m %Y", "%d %m %y"]
_MONTH_FIRST = ["%m %d %Y", "%m %d %y"]


class Moments(NamedTuple):
    epoch_ms: np.ndarray
    zone_s: float


def read_moments(cells: np.ndarray, place: str, day_first: bool | None = None) -> Moments:
    """NaN for a cell that is no date and time. A time without a zone is taken as UTC; `zone_s` is the first one's."""
    codes, texts = pd.factorize(cells)
    stamps = [_STAMP.fullmatch(text.strip()) for text in texts]
    days = _day_starts({stamp["date"] for stamp in stamps if stamp}, place, day_first)
    epoch_ms = np.array([days[stamp["date"]] + _time_of_day_ms(stamp) if stamp else np.nan for stamp in stamps])
    if len(texts) and np.isnan(epoch_ms).all():
        raise InputError(f"{place}: '{texts[0]:.40}' is not a date and time. Write it as in 2024-01-31 20:00:00.")
    if "" in days and np.nanmax(epoch_ms) - np.nanmin(epoch_ms) > 12 * 3600e3:
        raise InputError(f"{place}: the times have no date and may cross midnight. Add the date.")
    return Moments(epoch_ms[codes], next((_zone_s(stamp) for stamp in stamps if stamp), 0.0))


def has_zone(text: str) -> bool:
    return bool(re.search(r":\d\d(\.\d+)?\s?(Z|UTC|GMT|[+-]\d\d)", text, re.IGNORECASE))


def _day_starts(dates: set[str], place: str, day_first: bool | None) -> dict[str, float]:
    if day_first is None and any(re.fullmatch(r"\d+\.\d+\.\d+", date) for date in dates):
        day_first = True  # No country writes the month first with dots.
    layouts = _PLAIN_DATES + _DAY_FIRST * (day_first is not False) + _MONTH_FIRST * (day_first is not True)
    readings = [{date: _day_start_ms(date, layout) for date in dates} for layout in layouts]
    understood = [int(np.isfinite(list(reading.values())).sum()) for reading in readings]
    best, *others = [reading for reading, count in zip(readings, understood, strict=True) if count == max(understood)]
    unclear = sorted(date for other in others for date in dates if abs(other[date] - best[date]) > 0)
    if unclear:
        doubt = f"{place}: '{unclear[0]}' could have the day or the month first"
        if len(dates) > 1:
            raise InputError(f"{doubt}. Give --day-first or --month-first.")
        log.warning("%s. It is read as day first; as it is the only date, no duration depends on that.", doubt)
    return best


def _day_start_ms(date: str, layout: str) -> float:
    try:
        day = datetime.strptime(" ".join(re.findall(r"[^\W_]+", date)), layout)
    except ValueError:
        return np.nan
    return day.replace(tzinfo=UTC).timestamp() * 1000 if layout else 0.0


def _time_of_day_ms(stamp: re.Match[str]) -> float:
    hour = int(stamp["hour"])
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"].upper() == "PM")
    seconds = hour * 3600 + int(stamp["minute"]) * 60 + int(stamp["second"] or 0) - _zone_s(stamp)
    return seconds * 1000 + float(f"0.{stamp['fraction'] or 0}e3")


def _zone_s(stamp: re.Match[str]) -> float:
    if not stamp["sign"]:
        return 0.0
    return int(f"{stamp['sign']}1") * (int(stamp["zone_hour"]) * 3600.0 + int(stamp["zone_minute"] or 0) * 60)

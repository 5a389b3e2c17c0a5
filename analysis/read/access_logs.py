"""Request logs: CSV tables, and the access logs of Apache, nginx and Traffic Server."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..csv_files import unprotect
from ..errors import InputError
from ..units import seconds_in
from .tables import cells
from .tables.cells import Numbers, Quantity, each_distinct
from .tables.csv_rows import whole_lines
from .tables.dates import SPREADSHEET_DAYS, Moments, read_moments
from .tables.table import MAX_ROWS, Sheet, Source, key, stem_and_unit

TEXTS = ("site", "video", "url", "client", "session", "segment", "method", "status")
_QUOTED = r'"((?:[^"\\]|\\.)*)"'
_FORMATS = (
    # Common and combined, with or without a virtual host in front; Traffic Server's common and extended too.
    re.compile(
        r"(?:\S+ )??(?P<client>\S+) \S+ \S+ \[(?P<time>[^\]]{8,40})\] "
        r'"(?:(?P<method>[A-Z]+) (?P<url>(?:[^ "\\]|\\.)*))?(?:[^"\\]|\\.)*" (?P<status>\d{3})'
        rf'(?: \S+ {_QUOTED} "(?P<agent>(?:[^"\\]|\\.)*)")?'
    ),
    # Squid's, which is Traffic Server's default.
    re.compile(
        r"(?P<time>\d{9,10}\.\d+) +-?\d+ (?P<client>\S+) \S+/(?P<status>\d{3}) \S+ (?P<method>\S+) (?P<url>\S+)"
    ),
)
_COLUMNS = {
    "time": ("timestamp", "datetime", "time", "starttime", "start", "arrivaltime", "arrival", "ts", "date", "t"),
    "site": ("site", "pop", "region", "location"),
    "video": ("video", "videoid", "title", "content", "contentid", "asset"),
    "url": ("url", "uri", "path", "requesturi", "requesturl", "request", "csuristem"),
    "client": ("client", "clientip", "clientid", "ip", "remoteaddr", "cip", "user", "userid", "viewer", "threadname"),
    "session": ("session", "sessionid", "viewing", "viewingid"),
    "segment": ("segment", "segmentnumber", "seg", "chunk"),
    "method": ("method", "csmethod"),
    "status": ("status", "statuscode", "responsecode", "scstatus"),
}


class RequestLog(NamedTuple):
    """`requests` has time_s, since 1970, and the columns of `TEXTS`, which are empty where the log has none."""

    requests: pd.DataFrame
    zone_s: float


def read_request_log(source: Source, day_first: bool | None) -> RequestLog:
    lines = source.head.split("\n", 50)[:50]
    pattern = next((pattern for pattern in _FORMATS if any(pattern.match(line[:20_000]) for line in lines)), None)
    if pattern:
        rows, unit = pd.concat(_log_blocks(source, pattern)), ""
        if "agent" in rows:
            rows["client"] += " " + rows.pop("agent")
        delimiter = ","
    else:
        rows, unit, delimiter = _table(source)
    moments = _moments(rows.pop("time"), unit, delimiter, f"{source.path}, the times", day_first)
    rows = rows.assign(time_s=moments.epoch_ms / 1000, **{name: "" for name in TEXTS if name not in rows})
    rows = source.dropped_rows.keep(rows, rows["time_s"].notna().to_numpy(), "its time is not a date and time")
    if rows.empty:
        source.dropped_rows.refuse()
        raise InputError(f"{source.path}: the log has no requests.")
    source.dropped_rows.warn()
    return RequestLog(rows, moments.zone_s)


def _log_blocks(source: Source, pattern: re.Pattern[str]) -> Iterator[pd.DataFrame]:
    names, line = list(pattern.groupindex), 0
    for block in whole_lines(source.texts(), source.path):
        found = {}
        for text in block[:-1].split("\n"):
            line += 1
            if match := pattern.match(text):
                found[line] = match.group(*names)
            elif text.strip() and not text.startswith("#"):
                source.dropped_rows.add("not a line of this access log", line)
        if line > MAX_ROWS:
            raise InputError(f"{source.path}: more than {MAX_ROWS:,} lines, the limit for a log.")
        frame = pd.DataFrame(list(found.values()), list(found), names, dtype=object).fillna("")
        # Equal texts become one object, which saves most of the memory.
        yield pd.DataFrame({name: each_distinct(frame[name], str, object) for name in names}, frame.index, dtype=object)


def _table(source: Source) -> tuple[pd.DataFrame, str, str]:
    sheet = Sheet.find(source, {name for names in _COLUMNS.values() for name in names})
    at = {name: column for name, keys in _COLUMNS.items() if sheet and (column := sheet.column(*keys)) is not None}
    if not sheet or "time" not in at or not {"video", "url"} & set(at):
        raise InputError(
            f"{source.path}: neither an access log in the common, combined or Squid format, nor a table with the "
            "columns 'time' and 'video' or 'url'. Traffic Server's binary logs need traffic_logcat first."
        )
    date = sheet.column("date")
    if date is not None and key(sheet.names[at["time"]]) == "time":
        at["date"] = date
    rows = sheet.read({}, set(at.values()))
    texts = {name: each_distinct(cells.names(rows[column]), unprotect, object) for name, column in at.items()}
    if "date" in texts:
        texts["time"] = texts.pop("date") + " " + texts["time"]
    return pd.DataFrame(texts, rows.index, dtype=object), stem_and_unit(sheet.names[at["time"]])[1], sheet.delimiter


def _moments(stamps: pd.Series, unit: str, delimiter: str, place: str, day_first: bool | None) -> Moments:
    if stamps.empty or stamps.head(100).str.contains(r":|\d[-/]\d|\.\d+\.").any():
        return read_moments(stamps.to_numpy(object), place, day_first)
    if stamps.head(100).str.fullmatch(r"\d([.,]\d{1,7})?[eE]\+?(0?9|1\d)").all():
        raise InputError(f"{place}: a spreadsheet has rounded them, as in {stamps.iloc[0]}. Use the original log.")
    numbers = Numbers(delimiter).read(stamps, Quantity(seconds_in(unit) or 1.0, seconds_in), place)
    if not unit and np.isfinite(numbers).any():
        if SPREADSHEET_DAYS[0] <= np.nanmin(numbers) and np.nanmax(numbers) <= SPREADSHEET_DAYS[1]:
            raise InputError(
                f"{place}: {np.nanmin(numbers):.10g} could be seconds or a spreadsheet's number for a date. "
                "Format the column as date and time, or name it time_s."
            )
        # Times since 1970 show their unit by their size.
        numbers = numbers / 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], np.nanmedian(numbers))
    return Moments(numbers * 1000, 0.0)

"""What a table's other columns say of its times: which rows are failures, playlists or another metric."""

import logging
import re

import numpy as np
import pandas as pd

from .logs.fields import KEYS
from .requests.kinds import KINDS, PLAYLIST, REQUEST, is_segment_url, kinds_of
from .tables import cells
from .tables.cells import each_distinct
from .tables.table import Sheet, key

log = logging.getLogger(__name__)

OTHER_METRIC, OTHER_REQUEST = "other metric", "other request"
ROWS_LOOKED_AT, MAX_VALUES, FAR = 2000, 30, 5
MAX_STRAY = 3  # values of a column that come from a title, its name, its unit or a total
MIN_APART = 24  # among so many rows, the times of two groups fail to overlap by chance once in 1,000
_NAMES = {
    "url": (*KEYS["url"], "urleffective", "file", "filename", "name", "resource", "object"),
    "status": (*KEYS["status"], "code", "httpstatuscode", "result"),
    "error": ("error", "errorcode", "errormessage", "exception", "failuremessage", "failed", "exitcode"),
    "success": ("ok", "isok", "passed", "succeeded", "successful", "expectedresponse"),
    "metric": ("metricname", "metric", "measurement"),
}
_WHOLE_REQUEST = re.compile(r"(?:http_)?req(?:uest)?_duration|(?:response|download|total)_?time|time_total", re.I)
_FAILED = re.compile(r"(?:[045]\d\d|0|30[12378])(?:\.0)?|ko|fail\w*|error|timeout|false", re.IGNORECASE)
_SERVED = re.compile(r"200|206|304|ok|success\w*", re.IGNORECASE)
_PLAIN_FAILURES = {"302", "403", "404", "429", "499", "502", "503", "504"}  # 400 or 500 may be a size or a rate
_PLAYLIST = re.compile(r"(?:\w+[ _-])?(?:playlist|manifest)|m3u8|mpd|\w+/[\w.-]*(?:mpegurl|dash\+xml).*", re.IGNORECASE)


def telling_columns(sheet: Sheet, taken: set[int | None]) -> dict[str, int]:
    """By meaning, of the columns that are not `taken` for the times or the groups."""
    keys = [key(name) for name in sheet.names]
    found = {role: [keys.index(name) for name in names if name in keys] for role, names in _NAMES.items()}
    named = {role: own[0] for role, own in found.items() if own and (own[0] not in taken or role != "metric")}
    values = _first_values(sheet)[0]
    by_values = {
        role: column
        for column in reversed(range(len(values)))
        if column not in taken and (role := _meaning({text.removesuffix(".0") for text in values[column] if text}))
    }
    return by_values | named


def _meaning(values: set[str]) -> str:
    """Of a column with no usual name."""
    if any(map(is_segment_url, values)):
        return "url"
    if any(map(_PLAYLIST.fullmatch, values)):
        return "kind"
    served, failed = set(filter(_SERVED.fullmatch, values)), set(filter(_FAILED.fullmatch, values))
    is_sure = any(text.isalpha() or text in _PLAIN_FAILURES for text in failed)
    return "status" if served and is_sure and len(values - served - failed) <= MAX_STRAY else ""


def have_succeeded(rows: pd.DataFrame, at: dict[str, int]) -> np.ndarray:
    success = np.ones(len(rows), bool)
    if "status" in at:
        failed = each_distinct(cells.names(rows[at["status"]]), lambda text: bool(_FAILED.fullmatch(text)))
        success &= ~failed | failed.all()  # then 0 is a program's exit code, or the column is something else
    if "success" in at:
        success &= cells.truths(rows[at["success"]]) != 0
    if "error" in at:
        success &= each_distinct(
            cells.names(rows[at["error"]]),
            lambda text: text.lower() in ("", "0", "-", "false", "none", "no", "null", "nan"),
        )
    return success


def row_kinds(sheet: Sheet, rows: pd.DataFrame, at: dict[str, int], labels: np.ndarray) -> "pd.Categorical[str]":
    urls = cells.names(rows[at["url"]]) if "url" in at else None
    kinds = kinds_of(labels, urls, None).set_categories([*KINDS, OTHER_METRIC, OTHER_REQUEST])
    if urls is not None and (is_segment := each_distinct(urls, is_segment_url)).any():
        kinds[(kinds == REQUEST) & ~is_segment & (urls != "")] = OTHER_REQUEST
    if "kind" in at:
        kinds[each_distinct(cells.names(rows[at["kind"]]), lambda text: bool(_PLAYLIST.fullmatch(text)))] = PLAYLIST
    if "metric" in at and len(names := pd.unique(metrics := cells.names(rows[at["metric"]]))) > 1:
        column = sheet.names[at["metric"]]
        if wanted := next(filter(_WHOLE_REQUEST.fullmatch, names), None):
            log.warning(
                "%s: only the rows whose %s is %s are fitted. For all, give --by %s.",
                sheet.source.path,
                column,
                wanted,
                column,
            )
            kinds[metrics != wanted] = OTHER_METRIC
        else:
            log.warning(
                "%s: its rows are of %d metrics. Tell them apart with --by %s.", sheet.source.path, len(names), column
            )
    return kinds


def other_columns(sheet: Sheet, taken: set[int | None]) -> list[int]:
    """Those with a few distinct words or status codes in the first rows, which may mark rows of another kind."""
    values, rows = _first_values(sheet)
    return [
        column
        for column, own in enumerate(values)
        if column not in taken
        and 1 < len(own) <= min(MAX_VALUES, rows / 4)
        and any(re.search("[A-Za-z]|^200$", text) for text in own)
    ][:10]


def _first_values(sheet: Sheet) -> tuple[list[set[str]], int]:
    """Each column's, and of how many rows."""
    rows = [row for row in sheet.source.first_rows(sheet.delimiter, ROWS_LOOKED_AT) if len(row) == len(sheet.names)][1:]
    return [{row[column].strip() for row in rows} for column in range(len(sheet.names))], len(rows)


def warn_of_mixtures(sheet: Sheet, rows: pd.DataFrame, times: int, columns: list[int]) -> None:
    for column in columns:
        groups = rows[times].groupby(cells.names(rows[column])).agg(["median", "min", "max", "size"]).query("size >= 3")
        if len(groups) < 2:
            continue
        quick, slow = (groups.sort_values("median").iloc[at] for at in (0, -1))
        is_apart = quick["max"] < slow["min"] and quick["size"] + slow["size"] >= MIN_APART
        if is_apart or slow["median"] > FAR * quick["median"]:
            log.warning(
                "%s: rows with '%.40s' take far longer than those with '%.40s', yet they are fitted together. "
                "Tell them apart with --by '%s'.",
                *(sheet.place(column), slow.name, quick.name, sheet.names[column]),
            )
            return

"""What a table's other columns say of its times: which rows are failures, playlists or another metric."""

import logging
import re

import numpy as np
import pandas as pd

from .logs.fields import KEYS
from .requests.kinds import KINDS, REQUEST, is_segment_url, kinds_of
from .tables import cells
from .tables.cells import each_distinct
from .tables.table import Sheet, key

log = logging.getLogger(__name__)

OTHER_METRIC, OTHER_REQUEST = "other metric", "other request"
ROWS_LOOKED_AT, MAX_VALUES, FAR = 2000, 30, 5
_NAMES = {
    "url": (*KEYS["url"], "urleffective", "file", "filename", "name", "resource", "object"),
    "status": (*KEYS["status"], "code", "httpstatuscode", "result"),
    "error": ("error", "errorcode", "errormessage", "exception", "failuremessage", "failed", "exitcode"),
    "metric": ("metricname", "metric", "measurement"),
}
_WHOLE_REQUEST = re.compile(r"(?:http_)?req(?:uest)?_duration|(?:response|download|total)_?time|time_total", re.I)
_FAILED = re.compile(r"(?:[045]\d\d|0|30[12378])(?:\.0)?|ko|fail\w*|error|timeout|false", re.IGNORECASE)


def telling_columns(sheet: Sheet, taken: set[int | None]) -> dict[str, int]:
    """By meaning, of the columns that are not `taken` for the times or the groups."""
    keys = [key(name) for name in sheet.names]
    found = {role: [keys.index(name) for name in names if name in keys] for role, names in _NAMES.items()}
    return {role: own[0] for role, own in found.items() if own and (own[0] not in taken or role != "metric")}


def have_succeeded(rows: pd.DataFrame, at: dict[str, int]) -> np.ndarray:
    success = np.ones(len(rows), bool)
    if "status" in at:
        failed = each_distinct(cells.names(rows[at["status"]]), lambda text: bool(_FAILED.fullmatch(text)))
        success &= ~failed | failed.all()  # then 0 is a program's exit code, or the column is something else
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
    """Those with a few distinct words in the first rows, which may mark rows of another kind."""
    rows = [row for row in sheet.source.first_rows(sheet.delimiter, ROWS_LOOKED_AT) if len(row) == len(sheet.names)][1:]
    values = [{row[column] for row in rows} for column in range(len(sheet.names))]
    return [
        column
        for column, own in enumerate(values)
        if column not in taken
        and 1 < len(own) <= min(MAX_VALUES, len(rows) / 4)
        and any(re.search("[A-Za-z]", text) for text in own)
    ][:10]


def warn_of_mixtures(sheet: Sheet, rows: pd.DataFrame, times: int, columns: list[int]) -> None:
    for column in columns:
        medians = rows[times].groupby(cells.names(rows[column])).agg(["median", "size"]).query("size >= 3")["median"]
        if len(medians) > 1 and medians.max() > FAR * medians.min():
            log.warning(
                "%s: rows with '%.40s' take over %d times as long as those with '%.40s', yet they are fitted together. "
                "Tell them apart with --by '%s'.",
                *(sheet.place(column), medians.idxmax(), FAR, medians.idxmin(), sheet.names[column]),
            )
            return

"""Whether a log's times are when requests began or when their answers ended, by the log's own evidence."""

import re

import numpy as np

from .columns import TextCodes, changes, in_groups, paired
from .fields import LogLayout
from .request_log import AGENT, CLIENT, RequestLog

ROWS_LOOKED_AT = 100_000
LEAST_CASES, TIMES_AS_MANY = 3, 4
_LAST_NUMBER = re.compile(r"\d+(?=\D*(?:\.\w+)?$)")


def move_to_starts(log: RequestLog, layout: LogLayout, parts: list[slice]) -> None:
    """`parts` are the rows of one layout, still in the file's order."""
    enough = np.searchsorted(np.cumsum([part.stop - part.start for part in parts]), ROWS_LOOKED_AT) + 1
    rows = np.r_[tuple(parts[:enough])][:ROWS_LOOKED_AT]
    names, places = np.unique(log["name"][rows], return_inverse=True)
    stream = TextCodes().of([_LAST_NUMBER.sub("", log.texts["name"][name]) for name in names])[places]
    for name in {"folder", "sid", "session", CLIENT, AGENT} & set(log.columns):
        stream = paired(stream, log[name][rows])[0]
    tick_s = 1.0 if log.has_whole_seconds else 0.01
    shown = _are_ends(
        log["time_s"][rows], np.nan_to_num(log["took_s"][rows]), None if layout.is_sure else stream, tick_s
    )
    is_end, why = shown or (layout.time_is_end, "the format's custom")
    if layout.name in log.formats:
        what = "answers ended" if is_end else "requests began"
        log.formats[log.formats.index(layout.name)] += f" (its times are when {what}, by {why})"
    if is_end:
        log.columns["time_s"] = time_s = np.require(log["time_s"], requirements=["W", "C"])
        for part in parts:
            time_s[part] -= np.nan_to_num(log["took_s"][part]).astype(float).round(6)
        log.first_s = min(log.first_s, float(time_s.min()))


def _are_ends(
    time_s: np.ndarray, took_s: np.ndarray, stream: np.ndarray | None, tick_s: float
) -> tuple[bool, str] | None:
    """The answer and what shows it. Rows are in the file's order, and a `stream` is one viewer's of one track."""

    def steps_back(values: np.ndarray) -> int:
        return int(np.count_nonzero(np.diff(values) < -tick_s))

    def overlaps(start_s: np.ndarray, stream: np.ndarray) -> int:
        order = np.argsort(start_s, kind="stable")
        order = order[in_groups(stream[order])]
        is_early = start_s[order][1:] < (start_s + took_s)[order][:-1] - tick_s
        return int(np.count_nonzero(is_early & ~changes(stream[order])[1:]))

    def far_fewer(one: int, other: int) -> bool:
        return other >= TIMES_AS_MANY * one + LEAST_CASES

    # Times that are in order show nothing, since the lines may have been sorted.
    for is_end, other_end_s in ((False, time_s + took_s), (True, time_s - took_s)):
        if far_fewer(steps_back(other_end_s), steps_back(time_s)):
            return is_end, "the order of the lines"
    if stream is None:  # a player that fetches several segments at once may mislead
        return None
    if_starts, if_ends = overlaps(time_s, stream), overlaps(time_s - took_s, stream)
    if far_fewer(if_ends, if_starts) or far_fewer(if_starts, if_ends):
        return if_ends < if_starts, "the order of each player's requests"
    return None

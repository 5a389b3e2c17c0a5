"""Whether a log's times are when requests began or when their answers ended, by the log's own evidence."""

import numpy as np

from .columns import changes, in_groups

LEAST_CASES, TIMES_AS_MANY = 3, 4


def are_ends(time_s: np.ndarray, took_s: np.ndarray, stream: np.ndarray, tick_s: float) -> tuple[bool, str] | None:
    """The answer and what shows it. Rows are in the file's order, and a `stream` is one viewer's of one track."""

    def steps_back(values: np.ndarray) -> int:
        return int(np.count_nonzero(np.diff(values) < -tick_s))

    def overlaps(start_s: np.ndarray) -> int:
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
    if_starts, if_ends = overlaps(time_s), overlaps(time_s - took_s)
    if far_fewer(if_ends, if_starts) or far_fewer(if_starts, if_ends):
        return if_ends < if_starts, "the order of each player's requests"
    return None

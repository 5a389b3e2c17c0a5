"""A viewer's unbroken stays with a video, and the requests next to one in its viewer's order."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..logs.columns import changes, in_groups, paired, whole_groups
from ..logs.request_log import RequestLog

PAUSE_S = 600.0  # a viewer who is silent on a video for longer has left it
START_UP_S = 10.0  # a player asks for a variant so soon after its master
MAX_PROBES = 3  # a browser's requests before it hands a file over
MAX_CHANCE = 0.2


class ViewersRows(NamedTuple):
    """Some viewers' requests, with each one's together and in order of time."""

    rows: np.ndarray
    opens: np.ndarray  # which are their viewer's first

    def viewer(self) -> np.ndarray:
        return np.cumsum(self.opens, dtype=np.int32)

    def only(self, is_kept: np.ndarray) -> "ViewersRows":
        return self if is_kept.all() else ViewersRows(self.rows[is_kept], changes(self.viewer()[is_kept]))


def by_viewer(viewer: np.ndarray) -> list[ViewersRows]:
    """In parts, so that no more whole columns are needed."""
    order = in_groups(viewer)
    viewer = viewer[order]
    return [ViewersRows(order[part], changes(viewer[part])) for part in whole_groups(viewer)]


def in_stays(
    rows: np.ndarray, owner: np.ndarray, time_s: np.ndarray, has_session: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`rows` with each owner's together, and which of them begin a stay. No pause ends a session's."""
    order = in_groups(owner)
    rows, starts = rows[order], changes(owner[order])
    del order
    starts[1:] |= (np.diff(time_s[rows]) > PAUSE_S) & ~has_session[rows[1:]]
    return rows, starts


def neighbours(
    rows: np.ndarray, owner: np.ndarray, is_source: np.ndarray, is_wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The wanted rows, and their owner's source row before and after each, or -1. Each owner's rows are together."""
    wanted, sources = np.flatnonzero(is_wanted), np.append(np.flatnonzero(is_source), -1)
    later = np.searchsorted(sources[:-1], wanted)
    before, after = (
        np.where((at >= 0) & (owner[at] == owner[wanted]), rows[at], -1) for at in (sources[later - 1], sources[later])
    )
    return rows[wanted], before, after


def join_handovers(
    requests: RequestLog,
    address: np.ndarray,
    viewer: np.ndarray,
    video: np.ndarray,
    has_session: np.ndarray,
) -> np.ndarray:
    """Where one user agent hands a video to another at its address, gives both one `viewer`.

    It returns the requests of the briefer one that the other repeats.
    """
    places = pd.Series(paired(address, viewer)[1])
    if (several := places[places.duplicated()]).empty:
        return np.zeros(0, np.int32)
    rows = np.flatnonzero(pd.Series(address).isin(several).to_numpy() & (video > 0) & ~has_session).astype(np.int32)
    if not len(rows):
        return rows
    time_s = requests["time_s"]
    rows, starts = in_stays(rows, paired(viewer[rows], video[rows])[0], time_s, has_session)
    first, last, counts = rows[starts], rows[np.roll(starts, -1)], np.diff(np.flatnonzero(starts), append=len(rows))
    place = paired(address[first], video[first])[0]
    order = np.lexsort((first, place))
    one, other = order[:-1], order[1:]
    gap_s = time_s[first[other]] - time_s[last[one]]
    is_probe = np.minimum(counts[one], counts[other]) <= MAX_PROBES
    goes_on = (gap_s >= -1) & (gap_s <= START_UP_S)
    at_once = is_probe & (time_s[first[other]] - time_s[first[one]] <= START_UP_S)
    # At a busy address, two viewers may as well begin together.
    by_chance = (np.bincount(place)[place[one]] - 2) * 2 * START_UP_S > MAX_CHANCE * (
        requests.last_s - requests.first_s
    )
    joined = (place[one] == place[other]) & (goes_on | at_once) & ~by_chance
    heads = np.append(True, ~joined)
    chain = np.empty(len(first), np.int32)
    chain[order] = np.cumsum(heads) - 1
    viewer[rows] = np.repeat(viewer[first[order[heads]]][chain], counts)
    is_brief = np.zeros(len(first), bool)
    is_brief[np.where(counts[one] <= counts[other], one, other)[joined & at_once]] = True
    is_brief, asked = np.repeat(is_brief, counts), paired(np.repeat(chain, counts), requests["name"][rows])[0]
    return rows[is_brief & (np.bincount(asked, ~is_brief) > 0)[asked]]

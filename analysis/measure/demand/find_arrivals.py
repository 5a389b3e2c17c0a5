"""Finding the start of each viewing among a log's requests."""

import logging
import re
from collections import defaultdict, deque

import numpy as np
import pandas as pd

from ...errors import InputError
from ...read.logs.columns import changes, paired, taken
from ...read.requests.identify import Identified
from ...read.requests.kinds import is_never_a_segment, is_whole_file
from ...read.requests.log_tracks import PLAYLIST, SEGMENT, UNKNOWN
from ...read.requests.stays import START_UP_S
from ...read.requests.video_names import playlist_rank
from ...read.requests.viewers import STEP_S
from .visits import Visits, find_visits, segment_counts

log = logging.getLogger(__name__)

_SEGMENT_GAP_S = 30.0
_AT_ONCE_S = 2.0


def arrivals_in(found: Identified) -> pd.DataFrame:
    """A row for each viewing: `row` is its first request. `segments`, how many it fetched, is NaN where unknown."""
    visits = find_visits(found)
    table = visits.table.join(segment_counts(found, visits))
    entries = _entries(found, visits, table)
    entries = entries[~(table["is_session"].to_numpy()[entries["visit"]] & entries["visit"].duplicated())]
    table["has_entry"] = table.index.isin(entries["visit"])
    others = pd.concat(
        [_sessions(found, table), _first_segments(found, visits, table), _plain_rows(found, visits, table)]
    )
    starts = _joined(found, table, entries, others)
    own = table.loc[starts["visit"]]
    is_known = (own["is_session"] | (not found.is_shared)) & (own["least"].notna() | own["has_entry"])
    return pd.DataFrame(
        {
            "row": starts["row"].to_numpy(),
            "last_s": own["last_s"].to_numpy(),
            "segments": own["differ"].where(is_known & bool(table["requests"].any())).to_numpy(float),
            "has_segments": own["requests"].to_numpy() > 0,
            "visit_row": own["row"].to_numpy(),
        }
    ).sort_values("row", ignore_index=True)


def _at(visits: Visits, places: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"row": visits.rows[places], "visit": visits.visit[places]})


def _entries(found: Identified, visits: Visits, table: pd.DataFrame) -> pd.DataFrame:
    """The requests for the playlist that a player asks for first, one for each viewer."""
    places = np.flatnonzero(visits.kind == PLAYLIST)
    track, visit = found.track[visits.rows[places]], visits.visit[places]
    is_top = _are_top(found, track, _open_a_viewing(found, visits, places), table["video"].to_numpy()[visit])
    places, track = places[is_top], track[is_top]
    entries = _at(visits, places)
    if not table["requests"].any():
        entries = entries[track == pd.Series(track).groupby(entries["visit"]).transform("first")]
        return entries[~_are_asked_again(found, entries)]
    entries = entries[~(_are_asked_again(found, entries) & (np.diff(places, prepend=-2) == 1))]
    # A reload is no new viewing, so a visit's viewings are capped at its fetches of its most fetched segment.
    asked = entries.groupby("visit")["visit"]
    count = asked.transform("size")
    kept = np.minimum(np.maximum(table["most"].to_numpy()[entries["visit"]], 1), count)
    return entries[asked.cumcount() * kept % count < kept]


def _are_asked_again(found: Identified, entries: pd.DataFrame) -> np.ndarray:
    """By the same viewer, as its player starts."""
    is_soon = np.diff(found.log["time_s"][entries["row"]], prepend=-np.inf) <= START_UP_S
    return is_soon & ~changes(entries["visit"].to_numpy()) & (not found.is_shared)


def _open_a_viewing(found: Identified, visits: Visits, places: np.ndarray) -> np.ndarray:
    """Which of these playlist requests begin a visit, or stand between a segment and an earlier one."""
    before, after = np.maximum(places - 1, 0), np.minimum(places + 1, len(visits.rows) - 1)
    earlier, later = (found.numbers[found.log["name"][visits.rows[at]]] for at in (before, after))
    restarts = (visits.kind[before] == SEGMENT) & ((later <= earlier) | (visits.kind[after] == PLAYLIST))
    return (places == 0) | (visits.visit[before] != visits.visit[places]) | restarts


def _are_top(found: Identified, track: np.ndarray, opens: np.ndarray, video: np.ndarray) -> np.ndarray:
    """Which playlist requests are for their video's master, or failing that for the playlists nearest to it."""
    paths, count = found.tracks.paths, len(found.tracks.paths)
    rank = np.zeros(count, np.int32)
    asked = np.unique(track)
    rank[asked] = [playlist_rank(paths[at]) for at in asked.tolist()]
    rank += 2_000_000 * found.tracks.is_variant
    if not found.is_shared:
        rank += 1_000_000 * (2 * np.bincount(track, opens, count) < np.bincount(track, minlength=count))
    is_dash = np.array([path.lower().endswith(".mpd") for path in paths], bool)
    own = pd.Series(rank[track])
    return (own == own.groupby(2 * video + is_dash[track]).transform("min")).to_numpy()


def _sessions(found: Identified, table: pd.DataFrame) -> pd.DataFrame:
    """Those with no top playlist in the log."""
    own = table[table["is_session"] & ~table["has_entry"] & ~_are_under_way(found, table)]
    return pd.DataFrame({"row": own["row"], "visit": own.index})


def _are_under_way(found: Identified, table: pd.DataFrame) -> "pd.Series[bool]":
    """A visit that is in mid-video as the log begins did not begin in it."""
    is_early = found.log["time_s"][table["row"]] < found.log.first_s + STEP_S
    return (table["least"] > 1) & (table["least"].min() <= 1) & is_early


def _first_segments(found: Identified, visits: Visits, table: pd.DataFrame) -> pd.DataFrame:
    """The viewings of visits with no top playlist."""
    of_video = table.groupby("video")
    least = of_video["least"].transform("min")
    is_numbered = (least <= 1) & (of_video["differ"].transform("max") > 1)
    wanted = ~table["is_session"] & ~table["has_entry"] & (table["requests"] > 0) & ~_are_under_way(found, table)
    is_file = wanted & _play_whole_files(found, visits, table)
    unnumbered = table[is_file | (wanted & ~is_numbered & ~of_video["has_entry"].transform("any"))]
    if len(unnumbered) and not found.log.examples and not table["has_entry"].any():
        raise InputError("The log has no playlists, first segments or clients to count viewings by. Add 'client'.")
    places = np.flatnonzero(
        (wanted & ~is_file & is_numbered & (table["least"] == least)).to_numpy()[visits.visit]
        & (visits.kind == SEGMENT)
    )
    places = places[found.numbers[found.log["name"][visits.rows[places]]] == least.to_numpy()[visits.visit[places]]]
    firsts = _at(visits, places)
    # One player may fetch the first segment of several tracks or bit rates, all at once.
    at_once = np.diff(found.log["time_s"][firsts["row"]], prepend=-np.inf) <= _AT_ONCE_S
    again = at_once & changes(found.track[firsts["row"]]) & ~changes(visits.visit[places]) & bool(found.log.examples)
    return pd.concat([firsts[~again], pd.DataFrame({"row": unnumbered["row"], "visit": unnumbered.index})])


def _play_whole_files(found: Identified, visits: Visits, table: pd.DataFrame) -> np.ndarray:
    """By visit. A playlist may list byte ranges of an MP4 file too, and then few fetch that file without a playlist."""
    paths, plays = found.tracks.paths, np.zeros(len(table), bool)
    is_file = np.array([is_whole_file(path) for path in paths], bool) & ~found.tracks.is_numbered
    if not is_file.any():
        return plays
    places = np.flatnonzero(is_file[found.track[visits.rows]] & (visits.kind == SEGMENT))
    _, visit, track = paired(visits.visit[places], found.track[visits.rows[places]])
    is_alone = np.bincount(visits.visit[visits.kind == PLAYLIST], minlength=len(table))[visit] == 0
    # What all files show counts as two visits, for those that few viewers fetch.
    alone = np.bincount(track, is_alone, len(paths)) + 2 * is_alone.sum() / max(len(visit), 1)
    is_whole = 2 * alone > np.bincount(track, minlength=len(paths)) + 2
    is_whole |= np.array([is_never_a_segment(path) for path in paths], bool)
    plays[visit[is_whole[track]]] = True
    return plays


def _plain_rows(found: Identified, visits: Visits, table: pd.DataFrame) -> pd.DataFrame:
    """The viewings among rows that are neither playlists nor segments."""
    rows = _at(visits, np.flatnonzero((visits.kind == UNKNOWN) & ~table["is_session"].to_numpy()[visits.visit]))
    if rows.empty:
        return rows
    numbered = [
        float(digits[-1]) if (digits := re.findall(r"\d{1,15}", text.rsplit(".", 1)[0])) else np.nan
        for text in found.log.texts["segment"]
    ]
    numbers = pd.Series(np.array(numbered)[taken(found.log["segment"], rows["row"].to_numpy())])
    if numbers.notna().any():
        log.info("Each request for segment %d starts a viewing.", numbers.min())
        return rows[numbers == numbers.min()]
    opens = changes(rows["visit"].to_numpy())
    is_soon = ~opens & (np.diff(found.log["time_s"][rows["row"]], prepend=0) < _SEGMENT_GAP_S)
    if taken(found.viewer, rows["row"].to_numpy()).all() and is_soon.mean() > 0.5:
        log.warning(
            "Most rows repeat a client's video within seconds, so they are taken as segments, and each client's stay "
            "with a video as one viewing. If every row is a viewing, give --viewer nothing."
        )
        return rows[opens]
    log.info("Nothing marks the rows as segments, so each is one viewing.")
    return rows


def _joined(found: Identified, table: pd.DataFrame, entries: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """A master with nothing after it, and then segments with no master, are one viewer who looks like two."""
    is_lone = table["requests"].to_numpy()[entries["visit"]] == 0
    if not is_lone.any() or others.empty:
        return pd.concat([entries, others]).astype(np.int64)
    both = pd.concat([entries[is_lone].assign(is_lone=True), others.assign(is_lone=False)]).sort_values(
        "row", kind="stable"
    )
    waiting: dict[int, deque[list[int]]] = defaultdict(deque)
    starts, time_s = [], found.log["time_s"]
    for row, visit, lone in both.itertuples(index=False):
        queue = waiting[found.video[row]]
        while queue and time_s[row] - time_s[queue[0][0]] > STEP_S:
            queue.popleft()
        if queue and not lone:
            queue.pop()[1] = visit
            continue
        starts.append([row, visit])
        queue += starts[-1:] * lone
    return pd.concat([entries[~is_lone], pd.DataFrame(starts, columns=["row", "visit"])]).astype(np.int64)

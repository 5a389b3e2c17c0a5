"""Each viewer's unbroken stays with a video. Many viewers can share an address, so a visit may hold many viewings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...read.logs.columns import changes, paired, taken, whole_groups
from ...read.requests.identify import Identified
from ...read.requests.kinds import is_init_url, is_playlist_url
from ...read.requests.log_tracks import PLAYLIST, SEGMENT, SIDE, UNKNOWN
from ...read.requests.stays import in_stays

EXTRA = SIDE + 1  # a segment that is fetched, but has no place in its video's order


@dataclass(frozen=True, eq=False)
class Visits:
    """The arrays are by request, with each visit's together and in order of time. `table` is by visit."""

    rows: np.ndarray  # places in the log
    visit: np.ndarray
    kind: np.ndarray
    table: pd.DataFrame  # `row` (its first), `last_s`, `video` and `is_session`


def find_visits(found: Identified) -> Visits:
    log, kind = found.log, _kinds(found)
    kind[found.is_extra] = np.where(kind[found.is_extra] == SEGMENT, EXTRA, SIDE)
    used = (found.video > 0) & (kind != SIDE)
    if (used & (kind != UNKNOWN) & ~found.has_session).any():
        used &= (kind != UNKNOWN) | found.has_session
    rows = np.flatnonzero(used).astype(np.int32)
    place = found.video[rows] * np.int32(len(log.texts["site"])) + taken(log["site"], rows)
    owner = paired(taken(found.viewer, rows), place)[0]
    del place
    rows, starts = in_stays(rows, owner, log["time_s"], found.has_session)
    del owner
    first, last = rows[starts], rows[np.roll(starts, -1)]
    table = {"row": first, "last_s": log["time_s"][last], "video": found.video[first]}
    visit = np.cumsum(starts, dtype=np.int32) - np.int32(1)
    return Visits(rows, visit, kind[rows], pd.DataFrame(table | {"is_session": found.has_session[first]}))


def segment_counts(found: Identified, visits: Visits) -> pd.DataFrame:
    """By visit: its `requests` for segments, how many `differ`, the `most` for any one, and the `least` number."""
    codes, numbers = pd.factorize(found.numbers, sort=True, use_na_sentinel=False)
    parts = [
        _counts(visits.visit[part][is_segment], codes[found.log["name"][visits.rows[part][is_segment]]], numbers)
        for part in whole_groups(visits.visit) or [slice(0)]
        for is_segment in [visits.kind[part] == SEGMENT]
    ]
    counts = pd.concat(parts)
    counts = counts.drop(columns="least").reindex(visits.table.index, fill_value=0).assign(least=counts["least"])
    extra = np.bincount(visits.visit[visits.kind == EXTRA], minlength=len(counts))
    return counts.assign(requests=counts["requests"] + extra, differ=counts["differ"] + extra)


def _counts(visit: np.ndarray, code: np.ndarray, numbers: np.ndarray) -> pd.DataFrame:
    packed, fetches = np.unique(visit.astype(np.int64) << 32 | code, return_counts=True)
    visit, number = packed >> 32, numbers[packed & 0xFFFFFFFF]
    firsts = np.flatnonzero(changes(visit))
    # With byte ranges or hashes for names, each request is taken for another segment.
    differ = np.where(np.isnan(number), fetches, 1)
    figures = {"requests": (np.add, fetches), "differ": (np.add, differ), "most": (np.maximum, fetches)}
    table = {name: join.reduceat(own, firsts) if len(own) else own for name, (join, own) in figures.items()}
    return pd.DataFrame(table | {"least": number[firsts]}, visit[firsts])


def _kinds(found: Identified) -> np.ndarray:
    """A video with nothing but audio, by its paths, is played like any other."""
    tracks = found.tracks
    kind = tracks.kinds[found.track]
    if (is_side := kind == SIDE).any():
        has_main = np.zeros(len(found.video_names), bool)
        has_main[found.video[kind == SEGMENT]] = True
        alone = is_side & ~has_main[found.video]
        plain = [PLAYLIST if is_playlist_url(path) else SIDE if is_init_url(path) else SEGMENT for path in tracks.paths]
        kind[alone] = np.array(plain, np.int8)[found.track[alone]]
    return kind

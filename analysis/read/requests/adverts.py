"""Adverts, bumpers and slates: what looks like a video, but plays only as a part of other videos' viewings."""

import logging
import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..logs.columns import changes, paired, taken
from ..logs.request_log import RequestLog
from .kinds import is_whole_file
from .log_tracks import PLAYLIST, SEGMENT, SIDE, LogTracks
from .stays import PAUSE_S, ViewersRows, in_stays, neighbours

log = logging.getLogger(__name__)

NEAR_S = 120.0  # from an advert's requests to its viewing's
MAX_BYTES = 100e6  # two minutes at 6 Mbit/s
MAX_SHARE = 0.6  # of its host's size, if only its size and place mark an advert
MAX_AT_ONCE = 30  # more stays than this within NEAR_S are not one viewer's
MOSTLY = 0.75
SURE, LIKELY = 0.05, 0.5  # how many videos of a log may seem to be adverts by chance
_ADVERT = re.compile(
    r"(?:^|/)(?:ad[sv]?|advert\w*|promos?|(?:pre|mid|post)[-_]?rolls?|bumpers?|slates?|spots?|creatives?|idents?"
    r"|commercials?|sponsors?|vast|interstitials?)(?:\d{1,4}|[-_][a-f]*\d[\w-]*)?(?:[/.]|$)",
    re.IGNORECASE,
)


class Adverts:
    """It changes `video`. One that `is_settled` by the user's pattern stays a video."""

    def __init__(
        self, requests: RequestLog, tracks: LogTracks, track: np.ndarray, video: np.ndarray, names: list[str]
    ) -> None:
        self._requests, self._track, self._video, self._names = requests, track, video, names
        self._doubted = np.zeros(0, int)
        self._kinds, examples = tracks.kinds, np.full((len(names), SIDE + 1), -1, np.int32)
        examples[video, tracks.kinds[track]] = track
        if (is_silent := (examples[:, SEGMENT] < 0) & (examples[:, SIDE] >= 0))[1:].any():
            # A short advert shares its numbers with the segments around it, as audio does.
            rows = np.flatnonzero(is_silent[video] & (video > 0) & tracks.is_numbered[track])
            tracks.kinds[track[rows]], examples[video[rows], SEGMENT] = SEGMENT, track[rows]
        example = examples[:, SEGMENT]
        self._has_segments, self._has_playlist = example >= 0, examples[:, PLAYLIST] >= 0
        paths = [tracks.paths[at] if has else "" for at, has in zip(example.tolist(), self._has_segments, strict=True)]
        self._is_named = np.array([bool(_ADVERT.search(f"{a}/{b}")) for a, b in zip(paths, names, strict=True)])
        self._is_file = np.array([is_whole_file(path) and not path.endswith("ts") for path in paths])
        self._is_file &= ~tracks.is_numbered[example]
        self._family = pd.factorize(np.array([path.lstrip("/").partition("/")[0] for path in paths], object))[0]

    def has_named(self) -> bool:
        return bool(self._is_named[self._video].any())

    def leave_out(self, is_settled: np.ndarray) -> None:
        """Where viewers cannot be told apart, only its name marks an advert, and nothing shows its viewing."""
        is_advert = self._is_named & ~is_settled
        if is_advert.any() and (self._has_segments & ~is_advert)[1:].any():
            self._video[is_advert[self._video]] = 0

    def join(
        self,
        parts: list[ViewersRows],
        viewer: np.ndarray,
        has_session: np.ndarray,
        numbers: np.ndarray,
        is_settled: np.ndarray,
    ) -> np.ndarray:
        """Gives each advert's requests the video of their viewing. Returns them, and one of its own for each."""
        video, time_s = self._video, self._requests["time_s"]
        (alone, sizes), stays = np.zeros((2, len(self._names))), []
        hosts: list[ArrayLike] = [np.zeros((2, 0), np.int32)]
        for whole in parts:
            own = video[whole.rows]
            part, own = whole.only(own > 0), own[own > 0]
            firsts = np.flatnonzero(part.opens)
            has_several = np.logical_or.reduceat(changes(own) & ~part.opens, firsts)
            alone += np.bincount(own[firsts[~has_several]], minlength=len(alone))
            rows = part.rows[np.repeat(has_several, np.diff(firsts, append=len(own)))]
            if len(rows := rows[np.isin(self._kinds[self._track[rows]], (PLAYLIST, SEGMENT))]):
                stays.append(self._stays(rows, viewer, has_session, numbers))
                np.maximum.at(sizes, stays[-1]["video"], stays[-1]["size"])
        if not stays:
            return np.concatenate(hosts, axis=1)
        table = pd.concat([self._with_hosts(stays.pop(), sizes) for _ in range(len(stays))], ignore_index=True)
        is_advert = self._judge(table, alone, is_settled)
        is_one = table["is_break"].groupby([table["viewer"], table["video"]]).transform("all")
        breaks = table[is_one & ~is_settled[table["video"]]]
        is_inserted = is_advert[video]
        rows = np.flatnonzero(np.isin(video, breaks["video"].unique()) & ~is_inserted)
        pairs = pd.MultiIndex.from_arrays([viewer[rows], video[rows]])
        is_inserted[rows] = pairs.isin(pd.MultiIndex.from_frame(breaks[["viewer", "video"]]))
        for part in parts if is_inserted.any() else []:
            is_own = is_inserted[part.rows]
            rows, before, after = neighbours(part.rows, part.viewer(), ~is_own & (video[part.rows] > 0), is_own)
            since_s, until_s = (np.where(at >= 0, abs(time_s[at] - time_s[rows]), np.inf) for at in (before, after))
            is_stitched = ~self._has_playlist[video[rows]] & ~self._is_file[video[rows]]
            host = np.where((since_s <= until_s) | (is_stitched & (since_s <= PAUSE_S)), before, after)
            # A trailer may be watched by itself too.
            has_host = np.minimum(since_s, until_s) <= PAUSE_S
            lone = np.where(is_stitched | self._is_named[video[rows]], 0, video[rows])
            video[rows] = np.where(has_host, video[host], lone)
            hosts.append((rows[has_host], host[has_host]))
        return np.concatenate(hosts, axis=1)

    def warn(self) -> None:
        if len(self._doubted) and len(doubted := self._doubted[np.isin(self._doubted, self._video)]):
            log.warning(
                "The video '%.60s'%s occurs only inside or next to other viewings, as an advert does, but is counted "
                "as viewings of its own. If it is an advert, give a --video-pattern that does not match it.",
                *(self._names[doubted[0]], f", like {len(doubted) - 1:,} more," * (len(doubted) > 1)),
            )

    def _stays(
        self, rows: np.ndarray, viewer: np.ndarray, has_session: np.ndarray, numbers: np.ndarray
    ) -> pd.DataFrame:
        """In order of viewer and start."""
        requests, time_s = self._requests, self._requests["time_s"]
        owner = paired(viewer[rows], self._video[rows])[0]
        places, starts = in_stays(np.arange(len(rows)), owner, time_s[rows], has_session[rows])
        rows, stay = rows[places], np.cumsum(starts) - 1
        first, last, is_segment = rows[starts], rows[np.roll(starts, -1)], self._kinds[self._track[rows]] == SEGMENT
        name = taken(requests["name"], rows)
        is_again = pd.Series(stay << 32 | name).duplicated().to_numpy() & ~np.isnan(numbers[name])
        size = np.fmax(taken(requests["bytes"], rows), 1) * (is_segment & ~is_again)
        runs = np.bincount(stay, starts | (np.diff(places, prepend=0) != 1))
        is_first_playlist = ~is_segment & (self._track[rows] == self._track[first][stay])
        columns = {
            "viewer": viewer[first],
            "video": self._video[first],
            "first": first,
            "last": last,
            "first_s": time_s[first],
            "last_s": time_s[last],
            "size": np.bincount(stay, size),  # in bytes, with each segment once
            "has_playlist": np.bincount(stay, ~is_segment) > 0,
            "is_reopened": np.bincount(stay, is_first_playlist) > 1,
            # Its viewer seldom asks for another video in between.
            "is_unbroken": (runs == 1) | (np.bincount(stay, is_again) > 0) | (3 * runs <= np.bincount(stay)),
            "is_session": has_session[first],
        }
        return pd.DataFrame(columns).sort_values(["viewer", "first"], ignore_index=True)

    def _with_hosts(self, table: pd.DataFrame, sizes: np.ndarray) -> pd.DataFrame:
        """A stay's host is the largest of the videos near it. `sizes` are by video."""
        pairs = np.array(list(_near_one_another(table)), np.int64).reshape(-1, 2)
        own, host = (table.iloc[at].reset_index(drop=True) for at in (pairs.ravel(), pairs[:, ::-1].ravel()))
        is_opened = self._has_playlist | self._is_file
        may_host = ~self._is_named[host["video"]] & (is_opened[host["video"]] | ~self._has_playlist[own["video"]])
        size, host_size = (sizes[one["video"]] for one in (own, host))
        is_smaller = (size > 0) & (size < host_size) & (size <= MAX_BYTES) & may_host
        is_later = (host["first"] < own["first"]) & may_host
        is_enclosed = is_later & (own["last"] < host["last"]) & own["is_unbroken"]
        is_bare = ~own["has_playlist"] & ~self._is_file[own["video"]] & self._has_playlist[host["video"]] & is_later
        is_stitched = is_bare & ~self._has_playlist[own["video"]] & (is_enclosed | is_smaller | (host_size == 0))
        is_named = self._is_named[own["video"]] & ~self._is_named[host["video"]]
        is_inside = is_enclosed & ~host["is_reopened"] & (is_smaller | is_bare)
        is_short = is_smaller & (size <= MAX_SHARE * host_size)
        found = pd.DataFrame(
            {
                "is_near": is_stitched | is_named | is_inside | is_short,
                "is_marked": is_stitched | is_named,
                "is_inside": is_inside,
                "is_break": is_inside & (own["is_session"] | is_bare),
                "host_size": host_size,
                "host": host["video"],
                "stay": pairs.ravel(),
            }
        )
        flags = found.groupby("stay")[["is_near", "is_marked", "is_inside", "is_break"]].any()
        hosts = found.sort_values("host_size").groupby("stay")["host"].last()
        return table.join(flags.reindex(table.index, fill_value=False)).assign(host=hosts)

    def _judge(self, table: pd.DataFrame, alone: np.ndarray, is_settled: np.ndarray) -> np.ndarray:
        """Which videos are adverts. Those of one top folder are judged together if it holds nothing else."""
        video = table["video"].to_numpy()

        def total(values: "pd.Series[bool] | None", unit: np.ndarray) -> np.ndarray:
            counts = np.bincount(video, values, len(unit)) + (alone if values is None else 0)
            return np.bincount(unit, counts)[unit]

        each = np.arange(len(alone))
        is_abroad = table["is_near"] & (self._family[video] != self._family[table["host"].fillna(0).astype(int)])
        is_pooled = total(is_abroad, self._family) >= MOSTLY * total(None, self._family)
        unit = np.where(is_pooled, len(each) + self._family, each)
        stays, near, inside = (total(values, unit) for values in (None, table["is_near"], table["is_inside"]))
        is_marked = total(table["is_marked"], each) >= np.maximum(MOSTLY * total(None, each), 1)
        is_marked |= self._is_named & (total(table["is_marked"], each) > 0)
        is_inside = 2 * inside >= np.maximum(stays, 1)
        hosts = table.groupby(unit[video])["host"].nunique().reindex(unit, fill_value=0).to_numpy()
        is_suspect = (near >= MOSTLY * stays) & ((stays > 1) | is_inside)
        is_title, sizes = ~is_marked & ~(is_suspect & (stays > 1)), table.groupby("video")["size"].transform("max")
        stand_out = sizes[(is_suspect & ~is_marked)[video]].max() <= MAX_SHARE * sizes[is_title[video]].quantile(0.25)
        chance = _chance_of_being_near(table[is_title[video]], alone[is_title].sum(), stand_out)
        as_often = len(stays) - np.searchsorted(np.sort(stays), stays)
        by_chance = special.bdtrc(near - 1, stays.astype(int), chance) * as_often
        is_advert = (is_marked | (is_suspect & (by_chance < SURE) & (is_inside | (hosts > 1)))) & ~is_settled
        has_own = total(~table["is_break"] | is_settled[video], each) > 0
        is_doubted = (is_marked | (is_suspect & (by_chance < LIKELY))) & has_own
        if len(doubted := np.flatnonzero(is_doubted & ~is_advert & (is_settled | (is_settled.sum() == 1)))):
            self._doubted = doubted
        return is_advert


def _chance_of_being_near(titles: pd.DataFrame, alone: int, stand_out: bool) -> float:
    """In a feed of clips the shorter ones are always next to a longer one, but they do not `stand_out` by size."""
    in_turn = (titles["viewer"].diff() == 0) & (titles["first_s"] <= titles["last_s"].shift() + NEAR_S)
    count = (in_turn | in_turn.shift(-1, fill_value=False)).sum()
    count = min(count, 3 * titles["is_near"].sum()) if stand_out else count
    return float((count + 0.5) / (len(titles) + alone + 1))


def _near_one_another(stays: pd.DataFrame) -> Iterator[tuple[int, int]]:
    viewer, video, first_s, last_s = (stays[name].tolist() for name in ("viewer", "video", "first_s", "last_s"))
    for _, places in groupby(range(len(stays)), viewer.__getitem__):
        earlier: list[int] = []
        for at in places:
            earlier = [other for other in earlier[-MAX_AT_ONCE:] if last_s[other] + NEAR_S >= first_s[at]]
            if len(earlier) < MAX_AT_ONCE:
                yield from ((at, other) for other in earlier if video[other] != video[at])
            earlier.append(at)

"""`stalls`: what each viewer of an HLS load test would have sat through."""

import logging
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...errors import InputError
from ...model.thresholds import check_sigmas
from ...read.jtl import read_jtl
from ...read.tables.dropped_rows import Dropped
from ...read.tables.table import Paths
from ..intervals import tail_interval
from ..stall_time import stall_so_far
from .durations import Durations
from .find_viewings import Viewing, find_viewings
from .player_requests import MASTER, MEDIA, has_whole_seconds, overlapping, player_requests

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

USUAL_STARTUP_S = 2.0
_SHORT = "it has fewer segments than its video"


@dataclass(frozen=True, eq=False)
class Stalls:
    """`sessions` has a row for each viewing, in order of start, and `events` one for each stall.

    An incomplete viewing's figures are those up to its first missing segment.
    """

    startup_delay_s: float
    dropped: list[Dropped]
    sessions: pd.DataFrame = field(repr=False)
    events: pd.DataFrame = field(repr=False)

    def tail(self, sigmas_s: ArrayLike | None = None) -> pd.DataFrame:
        """The SDTP of the complete viewings with its 95% interval, and its range over all viewings."""
        every, complete = self.sessions["stall_s"].to_numpy(), self.sessions["complete"].to_numpy()
        if sigmas_s is None:
            sigmas_s = np.linspace(0, max(every[complete].max(initial=0) * 1.05, 1), 200)
        rows = []
        for sigma in check_sigmas(sigmas_s):
            interval = tail_interval(every[complete], sigma) if complete.any() else [math.nan] * 3
            rows.append([sigma, *interval, np.mean(every > sigma), np.mean((every > sigma) | ~complete)])
        return pd.DataFrame(rows, columns=["sigma_s", "sdtp", "ci_low", "ci_high", "all_low", "all_high"])

    def figure(self) -> "Figure":
        """The SDTP against the threshold."""
        from ...plot.own_data import tail_figure

        if not self.sessions["complete"].any():
            raise InputError("No viewing is complete, so there is no SDTP to draw.")
        return tail_figure(self.tail(), int(self.sessions["complete"].sum()))

    def p1203(self) -> dict[int, dict[str, Any]]:
        """Each complete viewing's stalling, as ITU-T P.1203's input I.23: pairs of media time and duration.

        P.1203 takes the whole wait before the first picture as one event at 0.
        """
        complete = self.sessions[self.sessions["complete"]]
        waits = zip(complete["session"].tolist(), complete["startup_s"].tolist(), strict=True)
        stalling = {session: [[0.0, startup_s]] if startup_s else [] for session, startup_s in waits}
        for session, segment, position_s, duration_s in self.events.itertuples(index=False):
            if segment > 1 and session in stalling:
                stalling[session].append([position_s, duration_s])
        return {session: {"I23": {"streamId": session, "stalling": pairs}} for session, pairs in stalling.items()}


def stalls(
    paths: Paths,
    *,
    segment_s: float | None = None,
    playlists: Paths | None = None,
    startup_s: float = USUAL_STARTUP_S,
    segments: int | None = None,
    session: str | None = None,
    segment_label: str | None = None,
    playlist_label: str | None = None,
    day_first: bool | None = None,
) -> Stalls:
    """Find the viewings in an HLS test's JTLs, and play each back.

    Segment durations come from `playlists` (files or folders) or else `segment_s`. LoadRecord is due `startup_s` after
    the first playlist request starts. `segments` is how many make a whole viewing, for a test that stops videos
    early. `session` names a column that tells viewings apart; the two labels are text that marks those requests.
    """
    if not 0 <= startup_s < math.inf:
        raise InputError(f"The start-up delay must be 0 seconds or more, not {startup_s:g}.")
    if segments is not None and segments < 1:
        raise InputError(f"A whole viewing has at least 1 segment, not {segments}.")
    jtl = read_jtl(paths, day_first=day_first)
    requests = player_requests(jtl.samples, session, segment_label, playlist_label)
    durations = Durations(segment_s, playlists)
    viewings = find_viewings(requests, by_session=session is not None)
    with_playlists = set(requests["file"][requests["role"].isin([MASTER, MEDIA])])
    sessions, played = _tables(viewings, durations, segments, with_playlists)
    sessions, events = _play(sessions, played, startup_s)
    _warn(requests, viewings, sessions, with_playlists)
    return Stalls(startup_s, jtl.dropped, sessions, events)


def _tables(
    viewings: list[Viewing], durations: Durations, whole: int | None, with_playlists: set[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    longest: Counter[str] = Counter()
    playable = [viewing.playable() for viewing in viewings]
    for viewing, (played, _) in zip(viewings, playable, strict=True):
        longest[viewing.video] = max(longest[viewing.video], len(played))
    sessions, rows = [], []
    for number, (viewing, (played, problem)) in enumerate(zip(viewings, playable, strict=True), start=1):
        first = viewing.first
        if not viewing.playlists and first.file in with_playlists:
            played, problem = [], "its playlist request is missing"
        seconds, listed = durations.of(viewing, played)
        guessed = longest[viewing.video] if viewing.is_last and viewing.video else 0
        if len(played) < min(filter(None, (listed, whole)), default=guessed):
            problem = problem or _SHORT
        fetched = sum(segment.success for segment in viewing.segments)
        video, start_s = viewing.video or first.label, first.start_ms / 1000
        sessions.append((number, first.file, first.thread, video, start_s, fetched, sum(seconds), not problem, problem))
        position_s = 0.0
        for index, (segment, duration_s) in enumerate(zip(played, seconds, strict=True), start=1):
            rows.append((number, index, position_s, (segment.done_ms - first.start_ms) / 1000))
            position_s += duration_s
    names = ["session", "file", "thread", "video", "start_s", "segments", "played_s", "complete", "problem"]
    types = {"session": int, "segment": int, "position_s": float, "download_s": float}
    return pd.DataFrame(sessions, columns=names), pd.DataFrame(rows, columns=list(types)).astype(types)


def _play(sessions: pd.DataFrame, played: pd.DataFrame, startup_s: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    # Rounded, so that a segment that is just in time makes no stall of 1e-16 s.
    so_far = stall_so_far(played["session"], played["download_s"], played["position_s"], startup_s).round(6)
    totals = pd.Series(so_far).groupby(played["session"])
    played = played.assign(duration_s=(so_far - totals.shift(fill_value=0)).round(6))
    events = played.loc[played["duration_s"] > 0, ["session", "segment", "position_s", "duration_s"]].round(6)
    figures = {
        "startup_s": (totals.first() + startup_s).round(6),
        "stalls": (played["duration_s"] > 0).groupby(played["session"]).sum(),
        "stall_s": totals.last(),
    }
    for name, values in figures.items():
        sessions.insert(len(sessions.columns) - 2, name, sessions["session"].map(values))
    return sessions.astype({"stalls": "Int64"}).round({"played_s": 6}), events.reset_index(drop=True)


def _warn(requests: pd.DataFrame, viewings: list[Viewing], sessions: pd.DataFrame, with_playlists: set[str]) -> None:
    for file in sorted(set(requests["file"]) - with_playlists):
        log.warning("%s has no playlist requests, so a viewing starts with its first segment request.", file)
    if any(viewing.playlists and not viewing.video for viewing in viewings):
        log.warning("No URLs were saved, so a live playlist's reloads and a viewing that was cut short go unnoticed.")
    if has_whole_seconds(requests):
        log.warning("The timestamps are whole seconds, so a stall may be off by a second.")
    if count := overlapping(requests).sum():
        log.warning("%d requests overlap their thread's last one. Segments are played in the order of asking.", count)
    if count := sum(viewing.reloads > 0 for viewing in viewings):
        log.warning("%d viewings fetch a playlist in mid-play. If it is live, waiting for it counts as stall.", count)
    for problem, count in Counter(sessions["problem"][~sessions["complete"]]).items():
        hint = " If the test stops videos early on purpose, give --segments." if problem == _SHORT else ""
        log.warning(
            "Incomplete, and left out of the SDTP: %d of %d viewings (%s).%s", count, len(sessions), problem, hint
        )

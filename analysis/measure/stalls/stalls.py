"""`stalls`: what each viewer of an HLS load test would have sat through, or what real viewers did."""

import logging
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

import pandas as pd

from ...errors import InputError
from ...read.jtl import read_sources
from ...read.logs.line_limit import refuse_long_lines
from ...read.logs.log_files import is_access_log
from ...read.requests.path_tokens import find_tokens
from ...read.requests.read_requests import read_requests
from ...read.requests.reading import MIN_TO_DOUBT, Reading, like, without_ids
from ...read.tables.table import Paths, Source, distinct_paths
from ..stall_time import stall_so_far
from .durations import Durations
from .find_viewings import Viewing, find_viewings
from .from_logs import logged_stalls
from .own_runs import own_run
from .player_requests import MASTER, MEDIA, SEGMENT, has_whole_seconds, overlapping, player_requests
from .result import Stalls

log = logging.getLogger(__name__)

USUAL_STARTUP_S = 2.0
_SHORT = "it has fewer segments than its video"


def stalls(
    paths: Paths,
    *,
    segment_s: float | None = None,
    playlists: Paths | None = None,
    startup_s: float | None = None,
    segments: int | None = None,
    session: str | None = None,
    segment_label: str | None = None,
    playlist_label: str | None = None,
    day_first: bool | None = None,
    log_format: str | None = None,
    fields: Mapping[str, str] | None = None,
    video_pattern: str | None = None,
) -> Stalls:
    """Find the viewings in an HLS test's JTLs, and play each back.

    Segment durations come from `playlists` (files or folders) or else `segment_s`. Playback is due `startup_s` after
    the first playlist request starts, 2 s unless given. `segments` is how many make a whole viewing, for a test that
    stops videos early. `session` names a column that tells viewings apart; the two labels are text that marks those
    requests. The JTLs of FastTrack's own players need none of these.

    Access logs with CMCD give real viewers' stalls. The last three arguments are for them, and they and
    `playlists` are as in `demand`.
    """
    if startup_s is not None and not 0 <= startup_s < math.inf:
        raise InputError(f"The start-up delay must be 0 seconds or more, not {startup_s:g}.")
    if segments is not None and segments < 1:
        raise InputError(f"A whole viewing has at least 1 segment, not {segments}.")
    files = distinct_paths(paths)
    first, playlists = Source(files[0]), distinct_paths(playlists) if playlists else []
    inputs = [*files, *playlists]
    if log_format or fields or is_access_log(first):
        if segments or session or segment_label or playlist_label:
            raise InputError(f"{files[0]}: is an access log. Labels, --segments and --session are for JTLs.")
        if segment_s is not None and not 0 < segment_s < math.inf:
            raise InputError(f"The segment duration must be above 0 seconds, not {segment_s:g}.")
        found = read_requests(
            files,
            first=first,
            log_format=log_format,
            fields=fields,
            day_first=day_first,
            video_pattern=video_pattern,
            playlists=playlists,
            unused=("hit", "cmcd:mtp", *([] if video_pattern or playlists else ["host"])),
        )
        found = replace(found, viewer=found.log["sid"])  # which frees a column before memory peaks
        logged = logged_stalls(found, files[0], segment_s, USUAL_STARTUP_S if startup_s is None else startup_s)
        return replace(logged, _input_files=inputs)
    if video_pattern:
        raise InputError(f"{files[0]}: is no access log, and --video-pattern is for those. Leave it out.")
    if not first.head.lstrip().startswith("<") and "\n" not in first.head:
        refuse_long_lines(first, first.head)
    jtl = read_sources(chain([first], map(Source, files[1:])), None, day_first)
    samples, speed_up, usual_startup_s = jtl.samples, 1.0, USUAL_STARTUP_S
    if run := own_run(samples, segment_s):
        samples, speed_up, usual_startup_s = run.viewings, run.speed_up, run.startup_s
        segment_s, playlists, session = run.segment_s, None, "job"
    startup_s = usual_startup_s if startup_s is None else startup_s
    requests, left_out = player_requests(samples, session, segment_label, playlist_label)
    durations = Durations(segment_s, playlists)
    viewings = find_viewings(requests, by_session=session is not None)
    with_playlists = set(requests["file"][requests["role"].isin([MASTER, MEDIA])])
    sessions, played = _tables(viewings, durations, segments, with_playlists)
    sessions, events = _play(sessions, played.assign(download_s=speed_up * played["download_s"]), startup_s)
    _warn(requests, viewings, sessions, with_playlists)
    sessions["video"] = _without_tokens(sessions["video"].tolist())
    reading = _reading(requests, sessions, session, left_out)
    return Stalls(startup_s, jtl.dropped, sessions, events, run.with_rungs(played) if run else None, reading, inputs)


def _without_tokens(paths: list[str]) -> list[str]:
    tokens = find_tokens(paths)
    return [tokens.split(folder)[0] + slash + name for folder, slash, name in (path.rpartition("/") for path in paths)]


def _reading(requests: pd.DataFrame, sessions: pd.DataFrame, session: str | None, left_out: dict[str, int]) -> Reading:
    segments = requests[requests["role"] == SEGMENT]
    track = str(segments["track"].iloc[0]).rpartition("/")[2] if len(segments) else ""
    segment = like("a request with a label", f"'{segments['label'].iloc[0]}'") if len(segments) else "none"
    return Reading(
        "JMeter's results",
        f"each value of the column '{session}'" if session else like("a thread", f"'{sessions['thread'].iloc[0]}'"),
        like("its first playlist, or its segments' folder", sessions["video"].iloc[0]),
        segment + f", numbered at the # in {without_ids(track):.80}" * ("#" in track),
        left_out,
    )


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
            rows.append((number, index, position_s, (segment.done_ms - first.start_ms) / 1000, segment.url))
            position_s += duration_s
    names = ["session", "file", "thread", "video", "start_s", "segments", "played_s", "complete", "problem"]
    types = {"session": int, "segment": int, "position_s": float, "download_s": float, "url": str}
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
    if len(sessions) >= MIN_TO_DOUBT and (sessions["segments"] == 1).mean() > 0.5:
        log.warning(
            "Most viewings have one segment. If the playlist is read again before each, save a column that names the "
            "viewing, and give it with --session."
        )
    for problem, count in Counter(sessions["problem"][~sessions["complete"]]).items():
        hint = " If the test stops videos early on purpose, give --segments." if problem == _SHORT else ""
        log.warning(
            "Incomplete, and left out of the SDTP: %d of %d viewings (%s).%s", count, len(sessions), problem, hint
        )

"""What one arm measured: its two tables, the replay of its viewings, and its self-checks."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..csv_files import read_csv, write_csv
from ..measure.stall_time import total_stalls
from ..model.arrivals import NO_STREAM
from ..model.plan import Plan, load_plan
from ..model.prediction import CacheUse
from ..model.schedule import is_planned_stream
from ..model.system import System, load_system
from ..schema import load_json
from ..simulate.replay import replay, replay_fetches
from .calibration import Calibration
from .check import Check
from .checks.all_checks import player_checks, queue_checks, rehearsal_checks
from .file_formats import ArmRecord
from .load import Load, read_load, rung_folder, video_folder
from .playback import cache_use, playback_of, quality_by_session, stalls_by_rule
from .rehearsal.evidence import Evidence
from .rehearsal.figures import link_use, rehearsal_figures
from .rehearsal.node_records import read_node_records
from .rehearsal.played import replayed, session_columns, stayed_for
from .rehearsal.results import RehearsalFigures

DECIMALS = 6


@dataclass(frozen=True)
class MeasuredArm:
    record: ArmRecord
    system: System
    plan: Plan
    segment_bytes: list[np.ndarray]
    segments: pd.DataFrame
    sessions: pd.DataFrame
    stalls: pd.DataFrame  # session, position_s, duration_s
    use: CacheUse
    checks: list[Check]
    playlist_ratio: float  # the mean playlist that a stream carried, over its mean segment; 0 if it carried none
    rehearsal: RehearsalFigures | None = None

    @property
    def counted(self) -> pd.DataFrame:
        return _counted(self.sessions)


def _counted(sessions: pd.DataFrame) -> pd.DataFrame:
    return sessions[(sessions["warmup"] == 0) & (sessions["complete"] == 1)]


def write_tables(segments: pd.DataFrame, sessions: pd.DataFrame, folder: Path) -> None:
    write_csv(segments, folder / "segments.csv")
    write_csv(sessions, folder / "sessions.csv")


def read_arm_record(folder: Path) -> ArmRecord:
    return load_json(ArmRecord, folder / "arm.json")


def measure_arm(folder: Path, calibration: Calibration) -> MeasuredArm:
    record, system = read_arm_record(folder), load_system(folder / "system.json")
    plan, schedule = load_plan(folder / "plan.json", system), read_csv(folder / "schedule.csv")
    load, model_s = read_load(folder), record.speed_up / 1000
    viewed = load.segments[load.segments["part"] == "viewing"].sort_values(["session", "segment"])
    viewed = viewed.assign(**{key: schedule[key].to_numpy()[viewed["session"]] for key in ("video", "warmup")})
    evidence = None
    if record.is_rehearsal:
        viewed = stayed_for(viewed, load, record, system)
        schedule["cache"] = schedule["session"].map(viewed.groupby("session")["cache"].first())
        evidence = Evidence(record, system, plan, calibration, schedule, load, read_node_records(folder), viewed)
    playlists = load.fetches.query("viewing >= 0 and segment == 0")
    cache_names = np.array([cache.name for cache in system.caches], object)

    def model_time_s(real_ms: "pd.Series[float]") -> "pd.Series[float]":
        return ((real_ms - record.begin_ms) * model_s).round(DECIMALS)

    segments = pd.DataFrame(
        {
            "session": viewed["session"],
            "segment": viewed["segment"],
            "cache": cache_names[viewed["cache"]],
            "stream": viewed["traffic_class"],
            "hit": viewed["hit"].where(viewed["ok"]).astype("Int64"),
            "bytes": viewed["body"],
            "start_s": model_time_s(viewed["asked_ms"]),
            "done_s": model_time_s(viewed["done_ms"].where(viewed["ok"])),
            "rung": viewed["rung"],
        }
    )
    if system.player:
        # A player's clock starts when it asks for the playlist.
        began_s = schedule["session"].map(model_time_s(playlists.groupby("viewing")["asked_ms"].min()))
        again = replayed(evidence) if evidence else _replayed(system, plan, schedule, viewed)
        again["done_s"] = again["done_s"].round(DECIMALS)
        keys = ["session", "segment"]
        segments = segments.join(again.set_index(keys)[["done_s", "rung"]].add_prefix("replay_"), on=keys)
        replayed_s = _stalls_s(again, schedule["arrival_s"], system)
        qualities = [_quality(viewed, system, record), _quality(again, system, record).add_prefix("replay_")]
    else:
        began_s, qualities = schedule["arrival_s"], [_quality(viewed, system, record)]
        replayed_s = replay(system, plan, schedule, calibration.expected_ms(viewed) * model_s)
    stall_s, stalls = _stalls_s(segments, began_s, system), stalls_by_rule(segments, began_s, system)
    if seen := load.seen_stalls():
        stall_s, stalls = _with_seen_stalls(stall_s, stalls, seen, load.kinds_of_viewings == "browser", model_s)
    complete = np.isfinite(stall_s)
    sessions = pd.DataFrame(
        {
            "session": schedule["session"],
            "video": np.array([video.name for video in system.videos], object)[schedule["video"]],
            "cache": cache_names[schedule["cache"]],
            "arrival_s": schedule["arrival_s"],
            "warmup": schedule["warmup"],
            "complete": complete.astype(int),
            "stall_s": stall_s.round(DECIMALS),
            "replay_stall_s": np.where(complete, replayed_s, np.nan).round(DECIMALS),
            "began_s": began_s,
        }
    )
    played = [playback_of(segments, stalls, system).round(DECIMALS), *qualities]
    sessions = sessions.join(pd.concat(played, axis=1).where(sessions["complete"] == 1, axis=0))
    sessions["client"] = sessions["session"].map(load.kinds_of_viewings).str.partition("-")[0]
    playlist_ratio = 0.0
    if evidence:
        sessions = sessions.join(session_columns(evidence, again))
        checks = rehearsal_checks(evidence, sessions)
    elif system.player:
        checks = player_checks(load, calibration, sessions, viewed, system, plan)
    else:
        checks = queue_checks(load, calibration, sessions)
        playlist_ratio = float(playlists["bytes"].mean() / viewed["body"].mean()) if len(playlists) else 0.0
    return MeasuredArm(
        record=record,
        system=system,
        plan=plan,
        segment_bytes=[sizes * record.speed_up for sizes in _top_sizes(load, system)],
        segments=segments[viewed["ok"]],
        sessions=sessions,
        stalls=stalls,
        use=link_use(evidence, schedule) if evidence else cache_use(viewed, schedule, record, calibration),
        playlist_ratio=playlist_ratio,
        checks=checks,
        rehearsal=rehearsal_figures(evidence, _counted(sessions)) if evidence else None,
    )


def _with_seen_stalls(
    stall_s: np.ndarray,
    stalls: pd.DataFrame,
    seen: list[tuple[pd.DataFrame, list[int]]],
    really_played: "pd.Series[bool]",
    model_s: float,
) -> tuple[np.ndarray, pd.DataFrame]:
    """A real player's own stalls replace those that its download times imply."""
    own, sessions = pd.concat([table for table, _ in seen]), np.arange(len(stall_s))
    times_s = {f"{name}_s": (own[f"{name}_ms"] * model_s).round(DECIMALS) for name in ("position", "duration")}
    own = pd.DataFrame({"session": own["viewing"], **times_s})
    ended = np.isin(sessions, [viewing for _, viewings in seen for viewing in viewings]) & np.isfinite(stall_s)
    totals_s = np.where(ended, np.bincount(own["session"], own["duration_s"], len(sessions)), np.nan)
    stalls = pd.concat([stalls[~stalls["session"].map(really_played).astype(bool)], own], ignore_index=True)
    return np.where(really_played[sessions], totals_s, stall_s), stalls.sort_values(["session", "position_s"])


def _replayed(system: System, plan: Plan, schedule: pd.DataFrame, viewed: pd.DataFrame) -> pd.DataFrame:
    fetches = replay_fetches(system, plan, with_served_streams(schedule, viewed, plan))
    rung = fetches["rung"] if system.ladder else 0
    return fetches.rename(columns={"viewing": "session"}).assign(rung=rung, body=viewed["body"].to_numpy())


def _quality(segments: pd.DataFrame, system: System, record: ArmRecord) -> pd.DataFrame:
    """Without a ladder a viewing's bitrate is that of its own bytes."""
    own_rates = 8 * segments["body"].to_numpy() * record.speed_up / system.segment_s
    rates = np.array(system.ladder.bits_per_s)[segments["rung"]] if system.ladder else own_rates
    return quality_by_session(segments["session"], segments["rung"], rates)


def _top_sizes(load: Load, system: System) -> list[np.ndarray]:
    sizes, folders = dict(list(load.sizes.groupby("folder")["body"])), map(video_folder, range(len(system.videos)))
    top = len(system.ladder.bits_per_s) - 1 if system.ladder else 0
    return [sizes[rung_folder(folder, top) if top else folder].to_numpy() for folder in folders]


def _stalls_s(segments: pd.DataFrame, began_s: "pd.Series[float]", system: System) -> np.ndarray:
    session, times = segments["session"], (system.segment_s, system.startup_s)
    return total_stalls(
        session, segments["segment"], segments["done_s"], began_s.to_numpy()[session], *times
    ).to_numpy()


def with_served_streams(schedule: pd.DataFrame, viewed: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Players' streams are the server's choice. After a failure, one that is unknown or unplanned is the likeliest."""
    routes = schedule["cache"].to_numpy(), schedule["video"].to_numpy()
    streams = {}
    for kind in ("hit", "miss"):
        choices = [getattr(part, f"{kind}_choice") for part in plan.caches]
        served = viewed["traffic_class"].astype(str).str.extract(rf"^{kind}-(\d+)$")[0].astype(float)
        known = served.where(viewed["served_by"] == viewed["cache"]).groupby(viewed["session"]).first()
        likeliest = [
            int(np.argmax(row)) if choices[cache] and any(row := choices[cache][video]) else NO_STREAM
            for cache, video in zip(schedule["cache"], schedule["video"], strict=True)
        ]
        stream = known.reindex(schedule["session"]).fillna(NO_STREAM).to_numpy().astype(np.int64)
        streams[f"{kind}_stream"] = np.where(is_planned_stream(plan, kind, *routes, stream), stream, likeliest)
    return schedule.assign(**streams)

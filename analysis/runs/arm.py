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
from .checks.all_checks import player_checks, queue_checks
from .file_formats import ArmRecord
from .load import Load, read_load, rung_folder, video_folder
from .playback import cache_use, playback_of, quality_by_session, stalls_by_rule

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

    @property
    def counted(self) -> pd.DataFrame:
        return self.sessions[(self.sessions["warmup"] == 0) & (self.sessions["complete"] == 1)]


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
        replayed = replay_fetches(system, plan, with_served_streams(schedule, viewed, plan))
        segments["replay_done_s"] = replayed["done_s"].to_numpy().round(DECIMALS)
        segments["replay_rung"] = replayed["rung"].to_numpy() if system.ladder else 0
        replayed_s = _stalls_s(segments, "replay_done_s", schedule["arrival_s"], system)
    else:
        began_s = schedule["arrival_s"]
        replayed_s = replay(system, plan, schedule, calibration.expected_ms(viewed) * model_s)
    stall_s, stalls = _stalls_s(segments, "done_s", began_s, system), stalls_by_rule(segments, began_s, system)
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
    played = [playback_of(segments, stalls, system).round(DECIMALS), *_qualities(segments, system, record)]
    sessions = sessions.join(pd.concat(played, axis=1).where(sessions["complete"] == 1, axis=0))
    sessions["client"] = sessions["session"].map(load.kinds_of_viewings).str.partition("-")[0]
    if system.player:
        checks, playlist_ratio = player_checks(load, calibration, sessions, viewed, system, plan), 0.0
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
        use=cache_use(viewed, schedule, record, calibration),
        playlist_ratio=playlist_ratio,
        checks=checks,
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


def _qualities(segments: pd.DataFrame, system: System, record: ArmRecord) -> list[pd.DataFrame]:
    """Measured, and for players replayed. Without a ladder a viewing's bitrate is that of its own bytes."""
    own_rates = 8 * segments["bytes"].to_numpy() * record.speed_up / system.segment_s
    return [
        quality_by_session(segments["session"], rung, rates).add_prefix(prefix)
        for prefix in ["", "replay_"][: 1 + bool(system.player)]
        for rung in [segments[f"{prefix}rung"]]
        for rates in [np.array(system.ladder.bits_per_s)[rung] if system.ladder else own_rates]
    ]


def _top_sizes(load: Load, system: System) -> list[np.ndarray]:
    sizes, folders = dict(list(load.sizes.groupby("folder")["body"])), map(video_folder, range(len(system.videos)))
    top = len(system.ladder.bits_per_s) - 1 if system.ladder else 0
    return [sizes[rung_folder(folder, top) if top else folder].to_numpy() for folder in folders]


def _stalls_s(segments: pd.DataFrame, done: str, began_s: "pd.Series[float]", system: System) -> np.ndarray:
    session, times = segments["session"], (system.segment_s, system.startup_s)
    return total_stalls(session, segments["segment"], segments[done], began_s.to_numpy()[session], *times).to_numpy()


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

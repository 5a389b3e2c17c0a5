"""What one arm measured: its two tables, the replay of its viewings, and its self-checks."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..csv_files import read_csv, write_csv
from ..measure.stall_time import total_stalls
from ..model.plan import Plan, load_plan
from ..model.system import System, load_system
from ..schema import load_json
from ..simulate.replay import replay
from .calibration import Calibration
from .check import Check
from .checks.all_checks import run_checks
from .file_formats import ArmRecord
from .load import read_load

DECIMALS = 6


@dataclass(frozen=True)
class MeasuredArm:
    record: ArmRecord
    system: System
    plan: Plan
    segment_bytes: list[np.ndarray]
    segments: pd.DataFrame
    sessions: pd.DataFrame
    checks: list[Check]
    playlist_ratio: float  # the mean playlist that a stream carried, over its mean segment; 0 if it carried none

    @property
    def counted(self) -> pd.DataFrame:
        return self.sessions[(self.sessions["warmup"] == 0) & (self.sessions["complete"] == 1)]


def write_tables(segments: pd.DataFrame, sessions: pd.DataFrame, folder: Path) -> None:
    write_csv(segments, folder / "segments.csv")
    write_csv(sessions, folder / "sessions.csv")


def video_folder(index: int) -> str:
    """A video's place on the origin. Its own name is the user's text, and stays out of URLs."""
    return f"v{index + 1}"


def read_arm_record(folder: Path) -> ArmRecord:
    return load_json(ArmRecord, folder / "arm.json")


def measure_arm(folder: Path, calibration: Calibration) -> MeasuredArm:
    record, system = read_arm_record(folder), load_system(folder / "system.json")
    plan, schedule = load_plan(folder / "plan.json", system), read_csv(folder / "schedule.csv")
    load = read_load(folder)
    viewed = load.segments[load.segments["part"] == "viewing"].sort_values(["session", "segment"])
    model_s = record.speed_up / 1000
    cache_names = np.array([cache.name for cache in system.caches], object)
    segments = pd.DataFrame(
        {
            "session": viewed["session"],
            "segment": viewed["segment"],
            "cache": cache_names[viewed["cache"]],
            "stream": viewed["stream"],
            "hit": viewed["hit"].where(viewed["ok"]).astype("Int64"),
            "bytes": viewed["body"],
            "start_s": ((viewed["asked_ms"] - record.begin_ms) * model_s).round(DECIMALS),
            "done_s": ((viewed["done_ms"].where(viewed["ok"]) - record.begin_ms) * model_s).round(DECIMALS),
        }
    )
    arrival_s = schedule["arrival_s"].to_numpy()[segments["session"]]
    stall_s = total_stalls(
        segments["session"], segments["segment"], segments["done_s"], arrival_s, system.segment_s, system.startup_s
    ).to_numpy()
    complete = np.isfinite(stall_s)
    replayed_s = replay(system, plan, schedule, calibration.expected_ms(viewed) * model_s)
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
        }
    )
    playlists = load.fetches.query("viewing >= 0 and segment == 0")["bytes"]
    sizes = dict(list(load.sizes.groupby("folder")["body"]))
    return MeasuredArm(
        record=record,
        system=system,
        plan=plan,
        segment_bytes=[sizes[video_folder(index)].to_numpy() * record.speed_up for index in range(len(system.videos))],
        segments=segments[viewed["ok"]],
        sessions=sessions,
        playlist_ratio=float(playlists.mean() / viewed["body"].mean()) if len(playlists) else 0.0,
        checks=run_checks(load, calibration, sessions),
    )

"""What an arm measured besides the SDTP: CTA-2066's figures, the byte hit ratio and each link's load."""

from typing import Any

import numpy as np
import pandas as pd

from ..measure.intervals import Interval, mean_interval
from ..measure.p1203 import p1203_input
from ..measure.stall_time import stall_so_far
from ..model.prediction import CacheUse, Quality
from ..model.system import System
from .calibration import Calibration
from .file_formats import ArmRecord
from .results import ArmResult, MeasuredPlayback


def stalls_by_rule(segments: pd.DataFrame, began_s: "pd.Series[float]", system: System) -> pd.DataFrame:
    """`session`, `position_s` and `duration_s` of each stall that the download times imply. A late start is at 0."""
    session, position_s = segments["session"], (segments["segment"] - 1) * system.segment_s
    download_s = segments["done_s"] - began_s.to_numpy()[session]
    # Rounded, so that a segment that is just in time makes no stall of 1e-16 s.
    so_far = pd.Series(stall_so_far(session, download_s, position_s, system.startup_s).round(6), segments.index)
    duration_s = (so_far - so_far.groupby(session).shift(fill_value=0)).round(6)
    return pd.DataFrame({"session": session, "position_s": position_s, "duration_s": duration_s})[duration_s > 0]


def playback_of(segments: pd.DataFrame, stalls: pd.DataFrame, system: System) -> pd.DataFrame:
    """By session. `stalls` and `rebuffering_s` count only what came after the first picture."""
    lengths, is_late_start = segments.groupby("session").size(), stalls["position_s"] == 0
    late_s, later_s, count = (
        values.groupby(stalls["session"]).sum().reindex(lengths.index, fill_value=0)
        for values in (stalls["duration_s"] * is_late_start, stalls["duration_s"] * ~is_late_start, ~is_late_start)
    )
    watched_s = system.startup_s + late_s + later_s + system.segment_s * lengths
    return pd.DataFrame(
        {"startup_s": system.startup_s + late_s, "stalls": count, "rebuffering_s": later_s, "watched_s": watched_s}
    )


def quality_by_session(session: "pd.Series[int]", rung: "pd.Series[int]", rates: np.ndarray) -> pd.DataFrame:
    """`rates` has each segment's bitrate."""
    switched = rung.groupby(session).diff().fillna(0) != 0
    bits_per_s = pd.Series(rates, rung.index).groupby(session).mean().round()
    return pd.DataFrame({"mean_bits_per_s": bits_per_s, "switches": switched.groupby(session).sum()})


def measured_quality(counted: pd.DataFrame, system: System, prefix: str = "") -> Quality | None:
    """With the prefix `replay_`, the replay's."""
    if counted.empty or not system.ladder:
        return None
    bits_per_s = np.average(counted[f"{prefix}mean_bits_per_s"], weights=bitrate_weights(counted, system, prefix))
    return Quality(float(bits_per_s), float(np.average(counted[f"{prefix}switches"], weights=_weights(counted))))


def bitrate_weights(counted: pd.DataFrame, system: System, prefix: str = "") -> np.ndarray:
    """Each viewing's part in the mean bitrate, which is over all that was played."""
    lengths = counted["video"].map({video.name: video.segments for video in system.videos})
    return _weights(counted) * counted.get(f"{prefix}segments", lengths).to_numpy(float)


def _weights(counted: pd.DataFrame) -> np.ndarray:
    """With a mean of 1."""
    weights = counted["weight"].to_numpy() if "weight" in counted else np.zeros(len(counted))
    return weights / weights.mean() if weights.any() else np.ones(len(counted))


def measured_playback(counted: pd.DataFrame, system: System) -> MeasuredPlayback | None:
    if counted.empty:
        return None
    weights = _weights(counted)
    late_s = mean_interval(weights * (counted["startup_s"] - system.startup_s).clip(0).round(6))
    ratio = mean_interval(weights * counted["rebuffering_s"] / (weights * counted["watched_s"]).mean())
    return MeasuredPlayback(
        startup_s=Interval(*(system.startup_s + value for value in late_s)),
        rebuffering_ratio=ratio._replace(high=min(ratio.high, 1.0)),
        stalls_per_viewing=mean_interval(weights * counted["stalls"]),
    )


def cache_use(viewed: pd.DataFrame, schedule: pd.DataFrame, record: ArmRecord, calibration: Calibration) -> CacheUse:
    """The counted viewings' traffic, over the time in which they arrived, on the calibrated links."""
    caches, counted = len(calibration.cache_names), schedule["warmup"] == 0
    span_s = np.diff(schedule["arrival_s"], prepend=0)[counted].sum() or np.nan
    fetched = viewed[viewed["ok"] & (viewed["warmup"] == 0)]
    sent: list[np.ndarray] = [
        np.bincount(fetched["cache"], fetched["bytes"] * crossed, caches) for crossed in (1, 1 - fetched["hit"])
    ]
    edge, origin = (
        bytes_sent * [line.ms_per_byte for line in calibration.lines[side]] * record.speed_up / 1000 / span_s
        for bytes_sent, side in zip(sent, ("edge", "origin"), strict=True)
    )
    return CacheUse(np.bincount(schedule["cache"][counted], minlength=caches) / span_s, edge, origin, *sent)


def p1203_inputs(arm: ArmResult) -> dict[int, dict[str, Any]]:
    """Of the counted viewings, by session."""
    segment_s, later = arm.system.segment_s, arm.stalls[arm.stalls["position_s"] > 0]
    stalls = {
        session: own[["position_s", "duration_s"]].to_numpy().tolist() for session, own in later.groupby("session")
    }
    played = arm.segments.assign(position_s=(arm.segments["segment"] - 1) * segment_s, duration_s=segment_s)
    rungs = (
        dict(list(played.assign(bytes=played["bytes"] * arm.speed_up).groupby("session"))) if arm.system.ladder else {}
    )
    return {
        session: p1203_input(session, startup_s, stalls.get(session, []), rungs.get(session))
        for session, startup_s in zip(arm.counted["session"].tolist(), arm.counted["startup_s"].tolist(), strict=True)
    }

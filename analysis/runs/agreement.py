"""When a measurement agrees with the prediction, and a viewing's stall with its replay."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..measure.intervals import Interval

MODEL_TOLERANCE = 0.1
REPLAY_TOLERANCE = 0.1
REPLAY_SLACK = 0.25  # of a segment's duration
# The same rules in words, for messages and the report.
MODEL_RULE = f"the prediction, give or take {MODEL_TOLERANCE:.0%}, meets the measured interval"
REPLAY_RULE = f"within {REPLAY_TOLERANCE:.0%} of the replay, or within {REPLAY_SLACK:.0%} of a segment’s duration"


@dataclass(frozen=True)
class Agreement:
    within_error: bool  # by MODEL_RULE
    stalled: int  # counted viewings that stalled, measured or replayed
    near_replay: int  # those of them that meet REPLAY_RULE


def replay_margin_s(replay_s: ArrayLike, segment_s: float) -> np.ndarray:
    return np.maximum(np.multiply(REPLAY_TOLERANCE, replay_s), REPLAY_SLACK * segment_s)


def stalled_viewings(counted: pd.DataFrame) -> pd.DataFrame:
    return counted[(counted["stall_s"] > 0) | (counted["replay_stall_s"] > 0)]


def agreement(counted: pd.DataFrame, measured: Interval | None, predicted: float, segment_s: float) -> Agreement:
    stalled = stalled_viewings(counted)
    errors_s = (stalled["stall_s"] - stalled["replay_stall_s"]).abs()
    low, high = predicted * (1 - MODEL_TOLERANCE), predicted * (1 + MODEL_TOLERANCE)
    return Agreement(
        within_error=measured is not None and measured.low <= high and low <= measured.high,
        stalled=len(stalled),
        near_replay=int((errors_s <= replay_margin_s(stalled["replay_stall_s"], segment_s)).sum()),
    )

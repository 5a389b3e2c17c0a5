"""When a measurement agrees with the prediction, and a viewing's stall with its replay."""

from collections.abc import Iterable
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
    # Over those viewings: the replay's mean absolute error, and that of always predicting no stall. The second shows
    # how much the first is worth, since REPLAY_RULE alone passes any replay of short stalls.
    replay_error_s: float | None = None
    no_stall_error_s: float | None = None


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
        replay_error_s=float(errors_s.mean()) if len(stalled) else None,
        no_stall_error_s=float(stalled["stall_s"].mean()) if len(stalled) else None,
    )


def pooled_errors_s(agreements: Iterable[Agreement]) -> tuple[float, float]:
    """The two errors over all their stalled viewings, of which there must be some."""
    rows = np.array([(one.stalled, one.replay_error_s or 0, one.no_stall_error_s or 0) for one in agreements])
    replay_s, no_stall_s = np.average(rows[:, 1:], axis=0, weights=rows[:, 0]).tolist()
    return replay_s, no_stall_s

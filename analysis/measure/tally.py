"""Counting simulated stalls in bounded memory."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..model.distributions import Floats, Ints
from ..model.prediction import Playback, Quality
from ..model.system import System
from .batch_means import BLOCKS, Series
from .intervals import proportion_interval, series_interval


@dataclass(frozen=True)
class Simulation:
    """Arrays have one value per threshold, and intervals are at 95%. A video that was never requested has NaN."""

    sigma_s: Floats
    sdtp: Floats
    ci_low: Floats
    ci_high: Floats
    mean_stall_s: float
    mean_stall_low_s: float
    mean_stall_high_s: float  # infinite if no viewing stalled
    requests: int
    warmup: int  # viewings simulated first and not counted
    video_requests: Ints
    video_sdtp: Floats  # [threshold, video]
    video_mean_stall_s: Floats
    playback: Playback | None = None  # only for players
    quality: Quality | None = None  # only with a ladder
    gave_up: float | None = None  # the share of the viewings, where players have a patience
    periods: int = 0  # that were simulated; 0 in the steady state


class Tally:
    """Sums by block of consecutive viewings and by video. A viewing's level is how many thresholds it passed."""

    def __init__(self, system: System, sigmas_s: Floats, requests: int) -> None:
        thresholds_s, self._sigmas_s = np.unique(np.append(sigmas_s, 0)), sigmas_s
        self._thresholds_s, self._requests = thresholds_s, requests
        self._weights = system.weights / system.weights.max()
        blocks, videos, levels = min(BLOCKS, requests), len(system.videos), len(thresholds_s) + 1
        self._block_weight, self._video_count = np.zeros((blocks, levels)), np.zeros((videos, levels))
        self._block_stall_s, self._video_stall_s = np.zeros(blocks), np.zeros(videos)
        self._squares = 0.0

    def add(self, number: Ints, video: Ints, stall_s: Floats) -> None:
        """`number` is each viewing's place in order of arrival, among the counted ones."""
        block = number * len(self._block_stall_s) // self._requests
        level, weight = np.searchsorted(self._thresholds_s, stall_s), self._weights[video]
        levels = self._video_count.shape[1]
        np.add.at(self._block_weight.ravel(), block * levels + level, weight)
        np.add.at(self._video_count.ravel(), video * levels + level, 1.0)
        np.add.at(self._block_stall_s, block, weight * stall_s)
        np.add.at(self._video_stall_s, video, stall_s)
        self._squares += float(np.sum(weight * stall_s**2))

    def result(self, warmup: int) -> Simulation:
        block_above, video_above = (
            table[:, ::-1].cumsum(axis=1)[:, ::-1] for table in (self._block_weight, self._video_count)
        )
        sizes, counts = block_above[:, 0], video_above[:, 0]
        if not sizes.any():
            raise InputError(f"none of the {self._requests} requests was for a video with weight; simulate more.")
        # Kish's effective sample size: unequal weights make the same viewings say less.
        worth = sizes.sum() / (counts @ self._weights**2)
        stalls = Series(
            worth * sizes, worth * self._block_stall_s, worth * self._squares, worth * block_above[:, 1].sum()
        )
        levels = np.searchsorted(self._thresholds_s, self._sigmas_s) + 1
        tails = np.array(
            [proportion_interval(Series.of_events(worth * sizes, worth * block_above[:, at])) for at in levels]
        )
        mean = series_interval(stalls)
        requested = np.where(counts > 0, counts, np.nan)
        return Simulation(
            sigma_s=self._sigmas_s,
            sdtp=tails[:, 0],
            ci_low=tails[:, 1],
            ci_high=tails[:, 2],
            mean_stall_s=mean.estimate,
            mean_stall_low_s=mean.low,
            mean_stall_high_s=mean.high,
            requests=self._requests,
            warmup=warmup,
            video_requests=counts.astype(np.int64),
            video_sdtp=video_above[:, levels].T / requested,
            video_mean_stall_s=self._video_stall_s / requested,
        )

"""Counting simulated stalls in bounded memory."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..errors import InputError
from ..model.distributions import Floats, Ints
from ..model.prediction import Playback, Quality
from ..model.system import System
from .batch_means import BLOCKS, UNSEEN_CLUSTER_SIZE, Series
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
    scale: float = 1.0  # the share of their viewings that were, which is under 1 in a scale model

    @classmethod
    def unknown(cls, system: System, sigmas_s: Floats) -> Self:
        """Of players, none of whom could be counted."""
        videos, nothing = len(system.videos), np.full(len(sigmas_s), np.nan)
        return cls(
            sigma_s=sigmas_s,
            sdtp=nothing,
            ci_low=np.zeros(len(sigmas_s)),
            ci_high=np.ones(len(sigmas_s)),
            mean_stall_s=np.nan,
            mean_stall_low_s=0.0,
            mean_stall_high_s=np.inf,
            requests=0,
            warmup=0,
            video_requests=np.zeros(videos, np.int64),
            video_sdtp=np.full((len(sigmas_s), videos), np.nan),
            video_mean_stall_s=np.full(videos, np.nan),
            playback=Playback(np.nan, np.nan, np.nan),
        )

    def without_last_threshold(self) -> Self:
        names = ("sigma_s", "sdtp", "ci_low", "ci_high", "video_sdtp")
        return replace(self, **{name: getattr(self, name)[:-1] for name in names})


class Clusters(NamedTuple):
    """What is known beforehand of how a run's stalls cluster, in viewings. `Series` has the same two."""

    unseen_size: float = UNSEEN_CLUSTER_SIZE
    least_batch: float = 1.0


UNKNOWN_CLUSTERS = Clusters()


class Tally:
    """Sums by block of consecutive viewings and by video. A viewing's level is how many thresholds it passed."""

    def __init__(self, system: System, sigmas_s: Floats, requests: int) -> None:
        """`requests` are expected. If more come, the blocks grow."""
        thresholds_s, self._sigmas_s = np.unique(np.append(sigmas_s, 0)), sigmas_s
        self._thresholds_s, self._requests = thresholds_s, requests
        self._weights = system.weights / system.weights.max()
        blocks, videos, levels = min(BLOCKS, requests), len(system.videos), len(thresholds_s) + 1
        self._block_weight, self._video_count = np.zeros((blocks, levels)), np.zeros((videos, levels))
        self._block_stall_s, self._video_stall_s = np.zeros(blocks), np.zeros(videos)
        self._squares = 0.0

    def add(self, number: Ints, video: Ints, stall_s: Floats) -> None:
        """`number` is each viewing's place in order of arrival, among the counted ones."""
        while number.max(initial=0) >= self._requests:
            self._requests *= 2
            self._block_weight, self._block_stall_s = _halved(self._block_weight), _halved(self._block_stall_s)
        block = number * len(self._block_stall_s) // self._requests
        level, weight = np.searchsorted(self._thresholds_s, stall_s), self._weights[video]
        levels = self._video_count.shape[1]
        np.add.at(self._block_weight.ravel(), block * levels + level, weight)
        np.add.at(self._video_count.ravel(), video * levels + level, 1.0)
        np.add.at(self._block_stall_s, block, weight * stall_s)
        np.add.at(self._video_stall_s, video, stall_s)
        self._squares += float(np.sum(weight * stall_s**2))

    def result(self, warmup: int, clusters: Clusters = UNKNOWN_CLUSTERS) -> Simulation:
        requests = round(self._video_count.sum())
        blocks = (requests - 1) * len(self._block_stall_s) // self._requests + 1
        blocks = max(blocks, np.flatnonzero(self._block_weight.any(axis=1)).max(initial=0) + 1)
        block_above, video_above = (
            table[:, ::-1].cumsum(axis=1)[:, ::-1] for table in (self._block_weight[:blocks], self._video_count)
        )
        sizes, counts = block_above[:, 0], video_above[:, 0]
        if not sizes.any():
            raise InputError(f"none of the {requests} requests was for a video with weight; simulate more.")
        # Kish's effective sample size: unequal weights make the same viewings say less.
        worth = sizes.sum() / (counts @ self._weights**2)
        stalls = Series(
            worth * sizes,
            worth * self._block_stall_s[:blocks],
            worth * self._squares,
            worth * block_above[:, 1].sum(),
            *clusters,
        )
        levels = np.searchsorted(self._thresholds_s, self._sigmas_s) + 1
        tails = np.array(
            [
                proportion_interval(Series.of_events(worth * sizes, worth * block_above[:, at], *clusters))
                for at in levels
            ]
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
            requests=requests,
            warmup=warmup,
            video_requests=counts.astype(np.int64),
            video_sdtp=video_above[:, levels].T / requested,
            video_mean_stall_s=self._video_stall_s / requested,
        )


def _halved(blocks: Floats) -> Floats:
    """Neighbours are joined, and the second half is empty."""
    padded = np.concatenate([blocks, np.zeros_like(blocks)])
    return padded[0::2] + padded[1::2]

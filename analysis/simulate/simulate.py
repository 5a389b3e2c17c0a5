"""Stall figures by simulation, in bounded memory."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..measure.batch_means import BLOCKS, Series
from ..measure.intervals import proportion_interval, series_interval
from ..model.distributions import Floats, Ints
from ..model.plan import Plan, check_plan
from ..model.queueing.mg1 import Queue
from ..model.streams import Stream, streams_of
from ..model.system import System
from ..model.thresholds import check_sigmas
from .queues.network import run

log = logging.getLogger(__name__)

# An empty start is forgotten exponentially, on the scale of a queue's relaxation time.
RELAXATIONS_OF_WARM_UP = 5
RELAXATIONS_TO_TRUST = 50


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


def simulate(system: System, plan: Plan, sigmas_s: Sequence[float], requests: int, seed: int) -> Simulation:
    """Simulate a warm-up and then `requests` counted viewings."""
    sigmas = check_sigmas(sigmas_s)
    if requests < 1:
        raise InputError(f"the number of requests must be 1 or more, not {requests}.")
    check_plan(system, plan)
    streams = streams_of(system, plan)
    warmup = _warmup(system, streams, requests)
    tally = _Tally(system, np.unique(np.append(sigmas, 0)), requests)
    seen = -warmup
    for outcome in run(system, plan, streams, warmup + requests, seed):
        skip = max(-seen, 0)
        tally.add(seen + skip, outcome.viewings.video[skip:], outcome.stall_s[skip:])
        seen += len(outcome.hit_s)
    return tally.result(sigmas, warmup)


def _warmup(system: System, streams: list[Stream], requests: int) -> int:
    """Viewings to discard. Streams that together carry a thousandth of the requests do not decide it."""
    rate_per_s = system.rates_per_s.sum()
    relaxation_s = np.array([max(queue.relaxation_s for queue in Queue.of(stream)) for stream in streams])
    slowest = np.argsort(-relaxation_s)
    carried = np.cumsum([streams[index].rates_per_s.sum() for index in slowest]) / rate_per_s
    relaxation = relaxation_s[slowest[np.searchsorted(carried, 1e-3)]] * rate_per_s
    if requests < RELAXATIONS_TO_TRUST * relaxation:
        log.warning(
            "%s requests are too few for the slowest stream to settle, so the intervals may be too narrow; "
            "use about %s or more.",
            f"{requests:,}",
            f"{float(f'{RELAXATIONS_TO_TRUST * relaxation * 1.05:.2g}'):,.0f}",
        )
    return int(min(RELAXATIONS_OF_WARM_UP * relaxation + 100, max(requests, 100_000)))


class _Tally:
    """Sums by block of consecutive viewings and by video. A viewing's level is how many thresholds it passed."""

    def __init__(self, system: System, thresholds_s: Floats, requests: int) -> None:
        self._thresholds_s, self._requests = thresholds_s, requests
        self._weights = system.weights / system.weights.max()
        blocks, videos, levels = min(BLOCKS, requests), len(system.videos), len(thresholds_s) + 1
        self._block_weight, self._video_count = np.zeros((blocks, levels)), np.zeros((videos, levels))
        self._block_stall_s, self._video_stall_s = np.zeros(blocks), np.zeros(videos)
        self._squares = 0.0

    def add(self, start: int, video: Ints, stall_s: Floats) -> None:
        block = np.arange(start, start + len(video)) * len(self._block_stall_s) // self._requests
        level, weight = np.searchsorted(self._thresholds_s, stall_s), self._weights[video]
        levels = self._video_count.shape[1]
        np.add.at(self._block_weight.ravel(), block * levels + level, weight)
        np.add.at(self._video_count.ravel(), video * levels + level, 1.0)
        np.add.at(self._block_stall_s, block, weight * stall_s)
        np.add.at(self._video_stall_s, video, stall_s)
        self._squares += float(np.sum(weight * stall_s**2))

    def result(self, sigmas_s: Floats, warmup: int) -> Simulation:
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
        levels = np.searchsorted(self._thresholds_s, sigmas_s) + 1
        tails = np.array(
            [proportion_interval(Series.of_events(worth * sizes, worth * block_above[:, at])) for at in levels]
        )
        mean = series_interval(stalls)
        requested = np.where(counts > 0, counts, np.nan)
        return Simulation(
            sigma_s=sigmas_s,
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

"""The stall figures of the paper's queues, by analysis. docs/method/queues.md explains the method."""

import math
from collections.abc import Sequence

import numpy as np

from ...errors import FastTrackError
from ...model.distributions import Floats
from ...model.plan import Plan, check_plan
from ...model.streams import Stream, cache_rates, merge_alike, streams_of
from ...model.system import System
from ...model.thresholds import check_sigmas
from ...parallel import stop_if_cancelled
from ..prediction import QueuePrediction
from .dependence import Dependence
from .paper_bound import video_bounds
from .stream_tails import PartTails, lateness_of, part_tails

# Lattice cells to share among all the queues, which sets the time that a prediction may take.
EFFORT = 12e6
ROUND_OFF = 1e-7


def predict_queues(system: System, plan: Plan, sigmas_s: Sequence[float]) -> QueuePrediction:
    asked = check_sigmas(sigmas_s)
    sigmas, position = np.unique(asked, return_inverse=True)
    check_plan(system, plan)
    every_stream = streams_of(system, plan)
    streams, rates = merge_alike(every_stream), cache_rates(system, plan)
    requests = rates.sum(axis=0)

    latenesses = [lateness_of(stream, system.segment_s) for stream in streams]
    reaches_s = [leg.reach_s for legs in latenesses for leg in legs]
    bands_s = _bands_s(min(reaches_s) / 100, max(reaches_s))
    dependence = Dependence(system, plan, every_stream)
    lower, upper = np.zeros((2, len(system.videos), len(sigmas)))
    estimate = np.zeros((len(system.videos), len(sigmas) + len(bands_s) - 1))
    for cache in {stream.cache for stream in streams}:
        stop_if_cancelled()
        parts = [
            (stream, part_tails(stream, legs, sigmas, bands_s, EFFORT / len(reaches_s)))
            for stream, legs in zip(streams, latenesses, strict=True)
            if stream.cache == cache
        ]
        share = (rates[cache] / np.where(requests > 0, requests, 1))[:, None]
        bounds = _bounds(parts)
        lower, upper = lower + share * bounds[0], upper + share * bounds[1]
        estimate += share * _estimate(parts, rates[cache], dependence, sigmas, bands_s)

    # A tail cannot rise, so a bound at one threshold also serves its neighbours.
    upper = np.minimum.accumulate(np.minimum(upper, 1), axis=1)
    lower = _at_most(np.maximum.accumulate(lower[:, ::-1], axis=1)[:, ::-1], upper)
    sdtp = np.clip(np.minimum.accumulate(estimate[:, : len(sigmas)], axis=1), lower, upper)
    tables = [table[position] for table in (sdtp.T, lower.T, upper.T, video_bounds(system, streams, requests, sigmas))]
    means_s = estimate[:, len(sigmas) :] @ np.diff(bands_s)
    shares = system.video_shares
    averages = [np.minimum(table @ shares, 1) for table in tables]
    by_video = [np.where(requests > 0, table, np.nan) for table in (*tables, means_s)]
    return QueuePrediction(
        sigma_s=asked,
        sdtp=averages[0],
        lower=averages[1],
        upper=averages[2],
        paper_bound=averages[3],
        mean_stall_s=float(means_s @ shares),
        video_sdtp=by_video[0],
        video_lower=by_video[1],
        video_upper=by_video[2],
        video_paper_bound=by_video[3],
        video_mean_stall_s=by_video[4],
        busiest_load=max(stream.load for stream in streams),
        viewings_per_s=rates.sum(axis=1),
    )


def _at_most(lower: Floats, upper: Floats) -> Floats:
    """Round-off may put a lower bound a hair over its upper one. Any more means that one of them is wrong."""
    if (wrong := lower > upper * (1 + ROUND_OFF) + ROUND_OFF**2).any():
        raise FastTrackError(
            f"The model's bounds contradict each other: {lower[wrong][0]:.6g} is above {upper[wrong][0]:.6g}. This is "
            "a fault in FastTrack; please report it with the system and the plan. `simulate` does not use them."
        )
    return np.minimum(lower, upper)


def _bands_s(first_s: float, last_s: float) -> Floats:
    """The edges of the bands of stall length over which the tail is integrated for the mean."""
    return np.append(0, np.geomspace(first_s, last_s, min(math.ceil(math.log(last_s / first_s, 1.3)), 60)))


def _bounds(parts: list[tuple[Stream, PartTails]]) -> tuple[Floats, Floats]:
    """One cache's bounds as [video, threshold]: a viewing's two parts are positively associated."""
    hit, miss, most = _combine([(stream, tails.lower) for stream, tails in parts])
    upper_hit, upper_miss = (
        _mixture([(stream, tails.upper) for stream, tails in parts], kind) for kind in ("hit", "miss")
    )
    return hit + miss - most, upper_hit + upper_miss - upper_hit * upper_miss


def _estimate(
    parts: list[tuple[Stream, PartTails]], rates: Floats, dependence: Dependence, sigmas_s: Floats, bands_s: Floats
) -> Floats:
    """One cache's estimate as [video, column]."""
    centres_s = (bands_s[1:] + bands_s[:-1]) / 2
    columns_s = np.append(sigmas_s, centres_s)
    hit, miss, most = _combine(
        [
            (stream, dependence.tandem_tails(stream, tails.legs, columns_s) if len(tails.legs) == 2 else tails.legs[0])
            for stream, tails in parts
        ]
    )
    independent = hit * miss
    total, least, highest = (
        rates / rates.sum() @ table[:, len(sigmas_s) :] for table in (hit + miss, independent, most)
    )
    together = np.interp(columns_s, centres_s, dependence.together(parts[0][0].cache, total, least, highest, centres_s))
    return hit + miss - independent - together * (most - independent)


def _mixture(tables: list[tuple[Stream, Floats]], kind: str) -> Floats:
    mixed = np.zeros((len(tables[0][0].choice), tables[0][1].shape[1]))
    for stream, table in tables:
        if stream.kind == kind:
            mixed[stream.videos] += stream.choice[stream.videos, None] * table
    return mixed


def _combine(tables: list[tuple[Stream, Floats]]) -> tuple[Floats, Floats, Floats]:
    """Averaged over the choice of streams: the hit part's tail, the miss part's, and the smaller of the two."""
    hit, miss = _mixture(tables, "hit"), _mixture(tables, "miss")
    misses = [(stream, table) for stream, table in tables if stream.kind == "miss"]
    choice = np.zeros((len(hit), 1, len(misses)))
    miss_tails = np.zeros((len(hit), len(misses), hit.shape[1]))
    for number, (stream, table) in enumerate(misses):
        choice[:, 0, number], miss_tails[stream.videos, number] = stream.choice, table
    smaller = np.zeros(hit.shape)
    for stream, table in tables:
        if stream.kind == "hit":
            videos = stream.videos
            pairs = miss_tails[videos]
            np.minimum(pairs, table[:, None], out=pairs)
            smaller[videos] += stream.choice[videos, None] * (choice[videos] @ pairs)[:, 0]
    return hit, miss, smaller

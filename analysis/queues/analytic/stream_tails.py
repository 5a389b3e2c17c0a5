"""The chance that the part of a viewing which one stream carries is late."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...model.distributions import Floats, Ints
from ...model.streams import Stream
from .chernoff import chernoff_bound, shifted_bound
from .lateness import Curves, Lateness
from .lattice import ESTIMATE, LOWER, UPPER
from .mg1 import Queue


@dataclass(frozen=True)
class PartTails:
    """Over the videos that use the stream.

    Estimates have a column for each threshold, and then the tail's mean over each band of stall lengths.
    """

    lower: Floats  # [video, threshold]
    upper: Floats
    legs: Floats  # [leg, video, column]: the estimate if only that leg queued


def lateness_of(stream: Stream, segment_s: float) -> list[Lateness]:
    queues = Queue.of(stream)
    extras = stream.legs[::-1] if len(queues) == 2 else (None,)
    return [Lateness(queue, segment_s, extra) for queue, extra in zip(queues, extras, strict=True)]


def part_tails(stream: Stream, legs: list[Lateness], sigmas_s: Floats, bands_s: Floats, effort: float) -> PartTails:
    # Videos with the same number of segments and the same deadline have the same tail, so compute it once.
    keys = stream.segments[stream.videos] + 1j * stream.due_s[stream.videos]
    kinds, kind_of = np.unique(keys, return_inverse=True)
    segments, due_s = kinds.real.astype(np.int64), kinds.imag[:, None]
    weights, time_s = np.bincount(kind_of, stream.rates_per_s[stream.videos]).astype(float), due_s + sigmas_s

    lower, estimates = np.zeros(time_s.shape), []
    upper = chernoff_bound([leg.queue for leg in legs], legs[0].segment_s, segments, time_s)
    for leg in legs:
        curves = leg.near(segments, time_s, weights, effort)
        tails = leg.figures(curves, segments, time_s)
        if leg.extra:
            alone = partial(_upper, curves, segments)
            tails[UPPER] = shifted_bound(leg.queue, leg.extra, leg.segment_s, segments, time_s, weights, alone)
        lower, upper = np.maximum(lower, tails[LOWER]), np.minimum(upper, tails[UPPER])
        means = -np.diff(leg.far(effort).excess(segments, due_s + bands_s)) / np.diff(bands_s)
        estimates.append(np.hstack([tails[ESTIMATE], np.clip(means, 0, 1)]))
    return PartTails(lower[kind_of], upper[kind_of], np.array(estimates)[:, kind_of])


def _upper(curves: Curves, segments: Ints, time_s: Floats) -> Floats:
    return curves.above(segments, time_s)[UPPER]

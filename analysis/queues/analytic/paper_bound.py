"""The paper's bound on the SDTP, with the corrections that docs/method/queues.md lists, in logarithms."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...model.distributions import Floats, Ints
from ...model.plan import Plan
from ...model.streams import Stream, cache_rates, merge_alike, streams_of
from ...model.system import System
from .mg1 import Queue, log_geometric_sum, log_mixed_power

# Fractions of a video's largest t, with more points near 0 and 1.
_FRACTIONS = special.expit(np.linspace(-7, 11, 46))


def log_bounds(system: System, plan: Plan, sigma_s: float, t: ArrayLike) -> Floats:
    """The logarithm of each video's bound at its own t, before the cap at 1.

    It is infinite where an MGF does not exist, and NaN for a video that is never requested. The plan must be stable.
    """
    slopes = np.broadcast_to(np.asarray(t, dtype=float), len(system.videos))
    requests = cache_rates(system, plan).sum(axis=0)
    total = np.where(requests > 0, 0.0, np.nan)
    for stream in merge_alike(streams_of(system, plan)):
        videos = stream.videos
        terms = _log_terms(system, stream, Queue.of(stream), videos, slopes[videos], np.arange(len(videos)))
        total[videos] = np.logaddexp(total[videos], terms + np.log(stream.rates_per_s[videos] / requests[videos]))
    return total - slopes * sigma_s


def video_bounds(system: System, streams: Sequence[Stream], requests: Floats, sigmas_s: Floats) -> Floats:
    """[threshold, video]: each video's bound at its best t, capped at 1. `requests` is each video's arrival rate."""
    limit = np.full(len(system.videos), np.inf)
    queues = [Queue.of(stream) for stream in streams]
    for stream, legs in zip(streams, queues, strict=True):
        limit[stream.videos] = np.minimum(limit[stream.videos], min(queue.decay_per_s for queue in legs))
    limit[np.isinf(limit)] = 1
    # σ enters only as exp(−tσ), so one table over t serves every threshold.
    total = np.zeros((len(limit), len(_FRACTIONS)))
    for stream, legs in zip(streams, queues, strict=True):
        videos = stream.videos
        limits, which = np.unique(limit[videos], return_inverse=True)
        terms = _log_terms(system, stream, legs, videos[:, None], np.outer(limits, _FRACTIONS), which)
        share = stream.rates_per_s[videos] / requests[videos]
        total[videos] = np.logaddexp(total[videos], terms + np.log(share)[:, None])
    t = np.outer(limit, _FRACTIONS)
    return np.exp(np.minimum([_least(total - t * sigma_s) for sigma_s in sigmas_s], 0))


def _least(curves: Floats) -> Floats:
    """The minimum of each row, from a parabola through its three lowest points."""
    middle = np.clip(curves.argmin(axis=1), 1, curves.shape[1] - 2)
    left, centre, right = np.take_along_axis(curves, middle[:, None] + [-1, 0, 1], axis=1).T
    inside = (centre < left) & (centre < right)
    dip = np.divide((right - left) ** 2, 8 * (left + right - 2 * centre), out=np.zeros(len(curves)), where=inside)
    return curves.min(axis=1) - dip


def _log_terms(system: System, stream: Stream, queues: list[Queue], videos: Ints, t: Floats, which: Ints) -> Floats:
    """log Σ E[exp(t (D − deadline))] over the segments that `stream` carries. Video v takes `t[which[v]]`."""
    count, segment_s = stream.segments[videos], system.segment_s
    log_mgfs = [queue.time.log_mgf(t) for queue in queues]
    waits = [_log_sojourn(queue, t, log_mgf)[which] for queue, log_mgf in zip(queues, log_mgfs, strict=True)]
    exists, t = np.isfinite(sum(waits)), t[which]
    ratios = [np.where(exists, log_mgf[which] - t * segment_s, 0) for log_mgf in log_mgfs]
    terms = waits[-1] + log_geometric_sum(ratios[-1], count)
    if len(queues) == 2:
        terms = np.logaddexp(terms, waits[0] + ratios[1] + log_mixed_power(ratios[0], ratios[1], count, summed=True))
    return terms - t * (stream.due_s[videos] - segment_s)


def _log_sojourn(queue: Queue, t: Floats, log_mgf: Floats) -> Floats:
    """The paper's MGF of the wait, which is really that of the wait plus a job."""
    growth = queue.growth(log_mgf)
    exists = (t > 0) & (growth < t)
    growth, t = np.where(exists, growth, 0), np.where(exists, t, 1)
    log_jobs = np.log(queue.rate_per_s + growth) - np.log(queue.rate_per_s)
    return np.where(exists, np.log((1 - queue.load) * t / (t - growth)) + log_jobs, np.inf)

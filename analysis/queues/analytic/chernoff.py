"""Upper bounds from moment generating functions. docs/method/queues.md derives them.

Requests are given as `segments[request]`, and times as `time_s[request, time]`.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ...model.distributions import Floats, Ints, ServiceTime
from .mg1 import MAX_EXPONENT, Queue, log_geometric_sum, log_mixed_power

_FRACTIONS = special.expit(np.linspace(-6, 8, 20))


def chernoff_bound(queues: Sequence[Queue], segment_s: float, segments: Ints, time_s: Floats) -> Floats:
    """For one queue or a tandem. It is loose, but has no floor, unlike the lattice."""
    t = min(queue.decay_per_s for queue in queues) * _FRACTIONS
    count = segments[:, None]
    last = queues[-1].time.log_mgf(t)
    log_moment = log_geometric_sum(last - t * segment_s, count)
    if len(queues) == 2:
        first, edge = queues[0].time.log_mgf(t), queues[1]
        crossings = first + last + log_mixed_power(first, last, edge.sizes[:, None], summed=False)
        earlier = special.logsumexp(crossings + np.log(edge.rates_per_s)[:, None], axis=0) - np.log(
            t - edge.growth(last)
        )
        own = log_mixed_power(first - t * segment_s, last - t * segment_s, count, summed=True)
        log_moment = np.logaddexp(log_moment + earlier, own + first + last - t * segment_s)
    best = np.zeros(time_s.shape)
    for slope, log_factor in zip(t, log_moment.T, strict=True):
        np.minimum(best, log_factor[:, None] - slope * (time_s - segment_s), out=best)
    return np.exp(best)


def shifted_bound(
    queue: Queue,
    other: ServiceTime,
    segment_s: float,
    segments: Ints,
    time_s: Floats,
    weights: Floats,
    alone: Callable[[Floats], Floats],
) -> Floats:
    """For a tandem: the tail of one queue `alone` at x − δ, plus the chance that the `other` leg adds more than δ."""
    steepest = min(other.mgf_limit, MAX_EXPONENT / other.mean_s)
    t = min(queue.decay_per_s, 0.9 * steepest) * np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95])[:, None]
    s = (steepest - t) * special.expit(np.linspace(-7, 4, 23))
    t, s = np.broadcast_to(t, s.shape).ravel(), s.ravel()
    crossing = other.log_mgf(t + s)
    per_segment = np.maximum(queue.time.log_mgf(t), crossing + queue.time.log_mgf(-s))
    slack = t - queue.growth(per_segment)
    if not (feasible := slack > 0).any():
        return np.ones(time_s.shape)
    t, s, crossing, per_segment, slack = (values[feasible] for values in (t, s, crossing, per_segment, slack))

    count, log_ratio = segments[:, None], per_segment - t * segment_s
    own_places = np.minimum(count, -1 / np.expm1(np.minimum(log_ratio, -1e-9)))
    earlier_places = np.exp(np.outer(per_segment, queue.sizes)) @ (queue.sizes * queue.rates_per_s) / slack
    log_paths = crossing + t * segment_s + log_geometric_sum(log_ratio, count)
    log_paths += np.log((own_places + earlier_places) * (queue.rate_per_s + t) / slack)

    # At each time, the request that adds most to the average chooses t and s for all.
    tail = alone(time_s)
    chief, column = (weights[:, None] * tail).argmax(axis=0), np.arange(time_s.shape[1])
    part = np.clip(t / s, 0.01, 1)
    shifts_s = (log_paths[chief] - t * time_s[chief, column, None] - np.log(part * tail[chief, column, None])) / s
    best = (t * shifts_s + np.log1p(part)).argmin(axis=1)
    remainder = part[best] * tail
    shift_s = (log_paths[:, best] - t[best] * time_s - np.log(remainder)) / s[best]
    return alone(time_s - np.maximum(shift_s, 0)) + remainder

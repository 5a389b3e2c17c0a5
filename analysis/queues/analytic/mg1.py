"""One M/G/1 queue whose jobs are runs of segments: its moments and transforms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...model.distributions import Floats, Ints, ServiceTime
from ...model.streams import Stream

# exp() of more than this overflows.
MAX_EXPONENT = 700.0


@dataclass(frozen=True, eq=False)
class Queue:
    time: ServiceTime
    sizes: Ints  # segments in a job, rising
    rates_per_s: Floats  # of each size

    @classmethod
    def of(cls, stream: Stream) -> list["Queue"]:
        """Each leg of the stream, as if requests came straight to it."""
        return [cls(leg, *stream.jobs) for leg in stream.legs]

    @property
    def rate_per_s(self) -> float:
        return float(self.rates_per_s.sum())

    @cached_property
    def load(self) -> float:
        return float(self.rates_per_s @ self.sizes) * self.time.mean_s

    @cached_property
    def residual_s(self) -> float:
        """The mean time left of the job in service, when there is one."""
        segments = self.rates_per_s / self.rates_per_s.max() * self.sizes
        mean_s = self.time.mean_s
        return (float(segments @ self.sizes / segments.sum()) * mean_s + self.time.variance / mean_s) / 2

    @property
    def relaxation_s(self) -> float:
        """How long the queue takes to forget its state: exact for M/M/1, and right in heavy traffic."""
        return self.residual_s / (1 - np.sqrt(self.load)) ** 2

    def growth(self, log_mgf: ArrayLike) -> Floats:
        """Λ(B − 1), where B is the jobs' MGF and `log_mgf` is a segment's."""
        with np.errstate(over="ignore"):
            return np.expm1(np.multiply.outer(log_mgf, self.sizes)) @ self.rates_per_s

    @cached_property
    def decay_per_s(self) -> float:
        """Just under the positive root θ of Λ(B(θ) − 1) = θ, so that P(wait > x) ≤ exp(−θx)."""
        high = min(self.time.mgf_limit, MAX_EXPONENT / self.time.mean_s)
        low = 1e-6 * (1 - self.load) * min(high, 1 / (self.sizes[-1] * self.time.mean_s))
        for _ in range(9):
            t = low * (high / low) ** np.linspace(0, 1, 17)
            below = np.count_nonzero(self.growth(self.time.log_mgf(t[1:-1])) < t[1:-1])
            low, high = t[below], t[below + 1]
        return float(low)


def log_geometric_sum(log_ratio: ArrayLike, count: ArrayLike) -> Floats:
    """log(r + r² + ... + r^count), for a count of 1 or more."""
    size = np.maximum(np.abs(log_ratio), 1e-200)
    largest = np.maximum(log_ratio, np.multiply(count, log_ratio))
    return largest + np.log(np.expm1(-size * count) / np.expm1(-size))


def log_mixed_power(log_a: Floats, log_b: Floats, count: ArrayLike, *, summed: bool) -> Floats:
    """log of h(n) = a^(n−1) + a^(n−2) b + ... + b^(n−1) at n = count, or of h(1) + ... + h(count) if `summed`."""
    high, low = np.maximum(log_a, log_b), np.minimum(log_a, log_b)
    if not summed:
        return (np.subtract(count, 1)) * high + log_geometric_sum(low - high, count) - (low - high)
    # A divided difference. Equal values are moved apart to avoid 0/0: upwards, so that it stays a bound.
    high = np.maximum(high, low + 1e-8 * np.maximum(1, np.abs(low)))
    top, bottom = log_geometric_sum(high, count), log_geometric_sum(low, count)
    return top + np.log(np.expm1(bottom - top) / np.expm1(low - high)) - high

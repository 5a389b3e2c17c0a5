"""The shifted exponential: its estimates, their intervals and a test, for times that a clock has rounded.

A time is the difference of two clock readings, so it is the true time rounded up or down at random, and the mean is
kept. The two lowest ticks depend on how the clock rounds, and count as one cell. Above them the ticks of an
exponential time are geometric, whatever the rounding.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..batch_means import MISS
from ..intervals import Interval

Cdf = Callable[[np.ndarray], np.ndarray]

MIN_ABOVE = 5  # times above the lowest cell, with fewer of which the clock is too coarse to show a distribution
REPLICATES = 499
_LARGEST_REPLICATE = 1000  # the test's statistic times sqrt(n) has reached its limiting distribution by then


@dataclass(frozen=True, eq=False)
class TimeSample:
    """Distinct times in rising order, how often each came, and the clock's tick (0 if it is too fine to see)."""

    values: np.ndarray
    counts: np.ndarray
    step_s: float

    @classmethod
    def of(cls, times_s: np.ndarray, coarsest_step_s: float = 1.0) -> "TimeSample":
        values, counts = np.unique(times_s, return_counts=True)
        some = values[:: len(values) // 10_000 + 1]
        steps = (10.0**-digits for digits in range(round(-math.log10(coarsest_step_s)), 8))
        step_s = next((step for step in steps if np.abs(some / step - np.rint(some / step)).max() < 1e-4), 0.0)
        return cls(values, counts, step_s)

    @cached_property
    def running(self) -> np.ndarray:
        return np.cumsum(self.counts)

    @property
    def n(self) -> int:
        return int(self.running[-1])

    @cached_property
    def mean_s(self) -> float:
        return float(self.values @ self.counts) / self.n

    @property
    def deviation_s(self) -> float:
        return math.sqrt(float((self.values - self.mean_s) ** 2 @ self.counts) / (self.n - 1))

    @property
    def lowest_edge_s(self) -> float:
        return float(self.values[0]) + 1.5 * self.step_s

    @cached_property
    def first_above(self) -> int:
        return int(np.searchsorted(self.values, self.lowest_edge_s, side="right"))

    @property
    def n_above(self) -> int:
        return self.n - int(self.running[self.first_above - 1])

    @property
    def is_too_coarse(self) -> bool:
        return self.n_above < MIN_ABOVE

    def quantile(self, share: np.ndarray | float) -> np.ndarray:
        return self.values[np.searchsorted(self.running, np.multiply(share, self.n))]

    def distance(self, law: Cdf) -> float:
        """Kolmogorov and Smirnov's distance, at the edges between the clock's ticks."""
        start, half = self.first_above, self.step_s / 2
        shares = self.running[start - 1 :] / self.n
        below = law(np.append(self.lowest_edge_s, self.values[start:] + half)) - shares
        above = law(self.values[start:] - half) - shares[:-1]
        return float(max(np.abs(below).max(), np.abs(above).max(initial=0)))


@dataclass(frozen=True)
class ShiftedExponential:
    shift_s: float
    rate_per_s: float
    step_s: float

    @classmethod
    def fit(cls, sample: TimeSample) -> "ShiftedExponential":
        """Keeps the mean. With a fine clock, the shift and the mean excess are the best unbiased estimates."""
        least, step, mean = float(sample.values[0]), sample.step_s, sample.mean_s
        shift = least - (mean - least) / (sample.n - 1)
        if step and not sample.is_too_coarse:
            start = sample.first_above
            ticks = float((sample.values[start:] - least - 2 * step) @ sample.counts[start:]) / step / sample.n_above
            if ticks > 1e-6:
                # Times of another distribution must not drag the shift away from the smallest of them.
                shift = min(max(mean - step / math.log1p(1 / ticks), shift - step), least + step)
        shift = max(shift, 0.0)
        return cls(shift, 1 / (mean - shift), step)

    def cdf(self, edge_s: np.ndarray) -> np.ndarray:
        """The share of clock readings below an edge between two ticks, from the lowest cell's edge on."""
        ticks = self.rate_per_s * self.step_s
        blur = ticks / 2 + math.log(-math.expm1(-ticks) / ticks) if ticks else 0.0
        return -np.expm1(np.minimum(blur - self.rate_per_s * (edge_s - self.shift_s), 0))

    def quantile(self, share: np.ndarray | float) -> np.ndarray:
        return self.shift_s - np.log1p(-np.asarray(share)) / self.rate_per_s

    def shift_interval(self, sample: TimeSample) -> Interval:
        """Exact for a fine clock, and a tick wider on each side for one that ticks."""
        least = float(sample.values[0])
        far, near = ((sample.mean_s - least) * (tail ** (-1 / (sample.n - 1)) - 1) for tail in (MISS, 1 - MISS))
        low, high = max(least - far - self.step_s, 0.0), max(least - near + self.step_s, 0.0)
        return Interval(self.shift_s, min(low, self.shift_s), max(high, self.shift_s))

    def rate_interval(self, sample: TimeSample) -> Interval:
        if sample.is_too_coarse:
            return Interval(self.rate_per_s, 1 / (sample.mean_s - self.shift_interval(sample).low), math.inf)
        half = min(self.rate_per_s * self.step_s / 2, 10)
        count = sample.n_above * ((half / math.sinh(half)) ** 2 if half else 1)
        low, high = special.gammaincinv(max(count, 1), [MISS, 1 - MISS]) / max(count, 1) * self.rate_per_s
        return Interval(self.rate_per_s, float(low), float(high))

    def p_value(self, sample: TimeSample) -> float:
        """By parametric bootstrap: each replicate is read off the same clock and gets its own estimates."""
        rng, size = np.random.default_rng(0), min(sample.n, _LARGEST_REPLICATE)
        observed, as_far = sample.distance(self.cdf) * math.sqrt(sample.n / size), 0
        for done in range(1, REPLICATES + 1):
            times = self.shift_s + rng.exponential(1 / self.rate_per_s, size)
            if self.step_s:
                times = np.floor(times / self.step_s + rng.random(size)) * self.step_s
            replicate = TimeSample(*np.unique(times, return_counts=True), self.step_s)
            as_far += (
                len(replicate.values) > 1 and replicate.distance(ShiftedExponential.fit(replicate).cdf) >= observed
            )
            if as_far == 50:  # Besag and Clifford's early stop
                return as_far / done
        return (as_far + 1) / (REPLICATES + 1)

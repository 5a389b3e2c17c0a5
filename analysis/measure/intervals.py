"""95% intervals for stalls that are given in order of arrival, and so come in clusters.

docs/statistics.md has the method and its measured coverage.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..errors import InputError
from ..model.distributions import Floats

MISS = 0.025  # on each side
BLOCKS = 1024  # a long series is kept as this many sums
# A short run that happens to miss the long busy periods looks both calm and uncorrelated. So until
# it has shown many clusters, the upper limit allows for a few unseen ones of this size.
UNSEEN_CLUSTER_SIZE = 15.0
UNSEEN_CLUSTERS = 4.0


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class Series:
    """Values in order of arrival, summed over consecutive blocks."""

    sizes: Floats
    sums: Floats
    squares: float
    events: float  # how many values stand out from the usual one

    @classmethod
    def of(cls, values: Floats) -> "Series":
        blocks = min(BLOCKS, len(values))
        starts = np.arange(blocks) * len(values) // blocks
        sizes = np.diff(starts, append=len(values)).astype(float)
        return cls(sizes, np.add.reduceat(values, starts), float(values @ values), int(np.count_nonzero(values)))

    @classmethod
    def of_events(cls, sizes: Floats, counts: Floats) -> "Series":
        total = float(counts.sum())
        return cls(sizes, counts, total, max(0.0, min(total, sizes.sum() - total)))

    @property
    def count(self) -> float:
        return float(self.sizes.sum())

    @property
    def mean(self) -> float:
        return float(self.sums.sum()) / self.count

    @property
    def variance(self) -> float:
        return max(self.squares / self.count - self.mean**2, 0.0)

    @property
    def batches(self) -> float:
        """Few in a short run, since a batch must outlast a busy period."""
        return min(float(np.clip(math.sqrt(self.count) / 8, 4, 32)), len(self.sizes))

    @property
    def degrees_of_freedom(self) -> float:
        return max(1.5 * (self.batches - 1), 1)

    @cached_property
    def batch_errors(self) -> Floats:
        """Overlapping batch means, scaled so that their squares sum to the variance of the mean."""
        blocks = len(self.sizes)
        width = round(blocks / self.batches)
        running = np.cumsum(self.sums - self.mean * self.sizes)
        # Batches wrap round the end, so that every viewing counts alike.
        return (np.roll(running, -width) - running) / (self.count * math.sqrt(width * max(1 - width / blocks, 0.5)))

    @cached_property
    def cluster_size(self) -> float:
        """How many viewings say as much as one independent viewing, times Student's factor for so few batches."""
        if self.variance <= 1e-12 * self.mean**2:
            return 1.0
        design_effect = max(1.0, float(self.batch_errors @ self.batch_errors) * self.count / self.variance)
        return design_effect * float(special.stdtrit(self.degrees_of_freedom, MISS) / special.ndtri(MISS)) ** 2

    def cautious_cluster_size(self, unseen_size: float) -> float:
        seen = self.events / self.cluster_size
        return max(self.cluster_size, (self.events + UNSEEN_CLUSTERS * unseen_size) / (seen + UNSEEN_CLUSTERS))


def tail_interval(stall_s: ArrayLike, sigma_s: float) -> Interval:
    """The share of stalls longer than `sigma_s`. If there are none, `high` is an upper limit above 0."""
    stalls = _checked(stall_s)
    return proportion_interval(_exceeding(stalls, sigma_s), Series.of(stalls))


def mean_interval(values: ArrayLike) -> Interval:
    """The mean. If every value is 0, nothing shows how large one can be, and `high` is infinite."""
    checked = _checked(values)
    series = Series.of(checked)
    if checked.min() >= 0:
        return series_interval(series)
    margin = -special.ndtri(MISS) * math.sqrt(_mean_variance(series, series.cautious_cluster_size(UNSEEN_CLUSTER_SIZE)))
    return Interval(series.mean, series.mean - margin, series.mean + margin)


def paired_difference(first: ArrayLike, second: ArrayLike, sigma_s: float | None = None) -> Interval:
    """`first` minus `second`, for two arms' stalls on the same arrivals: in SDTP at `sigma_s`, or else in the mean."""
    arms = _checked(first), _checked(second)
    if len(arms[0]) != len(arms[1]):
        raise InputError(f"paired arms need the same viewings, but these have {len(arms[0])} and {len(arms[1])}.")
    if sigma_s is None:
        one, two = (mean_interval(arm) for arm in arms)
        series = [Series.of(arm) for arm in arms]
    else:
        one, two = (tail_interval(arm, sigma_s) for arm in arms)
        series = [_exceeding(arm, sigma_s) for arm in arms]
    errors = [each.batch_errors for each in series]
    spread = float(np.linalg.norm(errors[0]) * np.linalg.norm(errors[1]))
    correlation = float(errors[0] @ errors[1]) / spread if spread else 0.0
    if sigma_s is None and abs(correlation) < 1:
        # One long busy period makes two means look more alike than they are, so take off a standard error.
        correlation = math.tanh(math.atanh(correlation) - 1 / math.sqrt(series[0].degrees_of_freedom))

    def margin(a: float, b: float) -> float:  # Zou and Donner's recovery of variances from the two intervals
        return math.inf if math.isinf(a + b) else math.sqrt(max(a * a + b * b - 2 * correlation * a * b, 0))

    difference = one.estimate - two.estimate
    return Interval(
        difference,
        difference - margin(one.estimate - one.low, two.high - two.estimate),
        difference + margin(one.high - one.estimate, two.estimate - two.low),
    )


def viewings_needed(stall_s: ArrayLike, sigma_s: float, expected: float | None = None, precision: float = 0.5) -> int:
    """About how many viewings measure the SDTP to within `precision` times itself.

    Where no stall passed `sigma_s`, the SDTP is taken as `expected`, such as a prediction. Without one
    it is taken as one in these viewings, and the answer is a minimum.
    """
    if not precision > 0:
        raise InputError(f"the precision must be above 0, not {precision}.")
    stalls = _checked(stall_s)
    events = _exceeding(stalls, sigma_s)
    share = events.mean or max(expected or 1 / len(stalls), 1e-15)
    cluster_size = _cautious_cluster_size(events, Series.of(stalls))
    needed = cluster_size * max((special.ndtri(MISS) / precision) ** 2 * (1 - share) / share, 1)
    return math.ceil(float(f"{needed:.2g}"))


def proportion_interval(events: Series, stalls: Series) -> Interval:
    """Clopper and Pearson's interval on the effective number of viewings, after Korn and Graubard."""
    share = min(events.mean, 1.0)
    seen, cautious = events.cluster_size, _cautious_cluster_size(events, stalls)

    def upper_limit(part: float, cluster_size: float) -> float:
        count = events.count / cluster_size
        return 1.0 if part == 1 else float(special.betaincinv(part * count + 1, (1 - part) * count, 1 - MISS))

    # Unseen clusters are clusters of the rarer outcome.
    below = seen if share <= 0.5 else cautious
    return Interval(share, min(1 - upper_limit(1 - share, below), share), upper_limit(share, cautious))


def series_interval(series: Series) -> Interval:
    """The mean of values that are never negative. A few clusters make most of it, so the interval is skewed."""
    mean = series.mean
    if mean == 0 or series.count < 2:
        return Interval(mean, 0.0, math.inf)
    low_variance = _mean_variance(series, series.cluster_size)
    if low_variance <= 1e-14 * mean**2:
        return Interval(mean, mean, mean)
    shape = mean**2 / low_variance
    high_shape = mean**2 / _mean_variance(series, series.cautious_cluster_size(UNSEEN_CLUSTER_SIZE))
    high = mean * high_shape / float(special.gammaincinv(max(high_shape, 1), MISS)) / min(high_shape, 1) ** 2
    return Interval(mean, min(mean * float(special.gammaincinv(shape, MISS)) / shape, mean), high)


def _mean_variance(series: Series, cluster_size: float) -> float:
    return series.variance * cluster_size / series.count


def _cautious_cluster_size(events: Series, stalls: Series) -> float:
    """Where long stalls are few, the shorter ones show how they cluster."""
    return events.cautious_cluster_size(stalls.cautious_cluster_size(UNSEEN_CLUSTER_SIZE))


def _exceeding(stalls: Floats, sigma_s: float) -> Series:
    if not 0 <= sigma_s < math.inf:
        raise InputError(f"a stall threshold (sigma) must be 0 seconds or more, not {sigma_s}.")
    series = Series.of((stalls > sigma_s).astype(float))
    return Series.of_events(series.sizes, series.sums)


def _checked(values: ArrayLike) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.ndim != 1 or not len(array):
        raise InputError("an interval needs a list of at least one value.")
    if len(bad := np.flatnonzero(~np.isfinite(array))):
        raise InputError(f"value {bad[0]} is {array[bad[0]]}; leave out viewings that have no result.")
    return array

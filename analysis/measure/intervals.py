"""95% intervals for stalls that are given in order of arrival, and so come in clusters.

With `simulated`, the simulator says how they cluster in this system. Without it, the run's own data must.
docs/method/intervals.md has both methods and their measured coverage.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..errors import InputError
from ..model.distributions import Floats
from .batch_means import MISS, UNSEEN_CLUSTER_SIZE, Series
from .simulated_runs import SimulatedRuns

TRIAL_PAIRS = 100  # simulated pairs of runs that `chance_to_decide` compares


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float

    @property
    def excludes_zero(self) -> bool:
        return self.low > 0 or self.high < 0


SimulatedPair = tuple[SimulatedRuns, SimulatedRuns]


def tail_interval(stall_s: ArrayLike, sigma_s: float, *, simulated: SimulatedRuns | None = None) -> Interval:
    """The share of stalls longer than `sigma_s`. `high` is always above 0, and never falls as stalls are added."""
    events = _exceeding(_checked(stall_s, simulated), sigma_s)
    if simulated is None:
        return proportion_interval(events)
    by_simulation = simulated.share_limits(round(events.sums.sum()))
    return _widest(events.mean, by_simulation, events.seen_limits(), _independent_limits(events))


def mean_interval(values: ArrayLike, *, simulated: SimulatedRuns | None = None) -> Interval:
    """The mean. If every value is 0, only `simulated` can say how large one may be; without it `high` is infinite."""
    checked = _checked(values, simulated)
    series = Series.of(checked)
    if checked.min() < 0:
        margin = -special.ndtri(MISS) * math.sqrt(_mean_variance(series, series.cautious_cluster_size()))
        return Interval(series.mean, series.mean - margin, series.mean + margin)
    if simulated is None:
        return series_interval(series)
    return _widest(series.mean, simulated.mean_limits(series.mean), series.seen_limits())


def own_data_interval(values: ArrayLike, unseen: float = 0.0) -> Interval:
    """The mean of values of either sign, by batch means.

    It allows for a few unseen values that are off by `unseen`, or an unseen cluster off by a standard deviation.
    """
    checked = _checked(values)
    mean = float(checked.mean())
    series = Series.of(checked - mean)
    margin = -special.ndtri(MISS) * math.sqrt(_mean_variance(series, series.cluster_size))
    margin += max(-math.log(MISS) * unseen, UNSEEN_CLUSTER_SIZE * float(checked.std())) / len(checked)
    return Interval(mean, mean - margin, mean + margin)


def paired_difference(
    first: ArrayLike, second: ArrayLike, sigma_s: float | None = None, *, simulated: SimulatedPair | None = None
) -> Interval:
    """`first` minus `second`, for two arms' stalls on the same arrivals: in SDTP at `sigma_s`, or else in the mean."""
    arms = _checked(first), _checked(second)
    if len(arms[0]) != len(arms[1]):
        raise InputError(f"paired arms need the same viewings, but these have {len(arms[0])} and {len(arms[1])}.")
    one, two = (
        mean_interval(arm, simulated=runs) if sigma_s is None else tail_interval(arm, sigma_s, simulated=runs)
        for arm, runs in zip(arms, simulated or (None, None), strict=True)
    )
    if simulated is None:
        correlation = _own_correlation(arms, sigma_s)
    elif sigma_s is None:
        correlation = _correlation(simulated[0].means_s, simulated[1].means_s)
    else:
        correlation = _correlation(simulated[0].shares(one.estimate), simulated[1].shares(two.estimate))

    # One long busy period can make most of two means, and a correlation does not describe that skew.
    least = simulated[0].mean_difference_margins(simulated[1]) if simulated and sigma_s is None else (0.0, 0.0)
    below = _margin(one.estimate - one.low, two.high - two.estimate, correlation, least[0])
    above = _margin(one.high - one.estimate, two.estimate - two.low, correlation, least[1])
    difference = one.estimate - two.estimate
    return Interval(difference, difference - below, difference + above)


def chance_to_decide(simulated: SimulatedPair, sigma_s: float) -> float:
    """The share of simulated pairs of runs whose paired interval for the SDTP excludes zero."""
    first, second = (np.maximum(runs.from_empty_s[:TRIAL_PAIRS], 0) for runs in simulated)
    pairs = zip(first, second, strict=True)
    return float(np.mean([paired_difference(*pair, sigma_s, simulated=simulated).excludes_zero for pair in pairs]))


def viewings_needed(
    stall_s: ArrayLike,
    sigma_s: float,
    expected: float | None = None,
    precision: float = 0.5,
    *,
    simulated: SimulatedRuns | None = None,
) -> int:
    """About how many viewings measure the SDTP to within `precision` times itself.

    Where no stall passed `sigma_s`, the SDTP is taken as `expected`, such as a prediction. Without one
    it is taken as one in these viewings, and the answer is a minimum.
    """
    if not precision > 0:
        raise InputError(f"the precision must be above 0, not {precision}.")
    stalls = _checked(stall_s, simulated)
    events = _exceeding(stalls, sigma_s)
    share = events.mean or max(expected or 1 / len(stalls), 1e-15)
    if simulated is None:
        # Where long stalls are few, the shorter ones show how they cluster.
        cluster_size = events.cautious_cluster_size(Series.of(stalls).cautious_cluster_size())
    else:
        cluster_size = max(simulated.cluster_size(share), events.cluster_size)
    needed = cluster_size * max((special.ndtri(MISS) / precision) ** 2 * (1 - share) / share, 1)
    return math.ceil(float(f"{needed:.2g}"))


def proportion_interval(events: Series) -> Interval:
    """A share, from the run's own data."""
    return _widest(min(events.mean, 1.0), events.cautious_share_limits(), _independent_limits(events))


def series_interval(series: Series) -> Interval:
    """The mean of values that are never negative. A few clusters make most of it, so the interval is skewed."""
    mean = series.mean
    if mean == 0 or series.count < 2:
        return Interval(mean, 0.0, math.inf)
    low_variance = _mean_variance(series, series.cluster_size)
    if low_variance <= 1e-14 * mean**2:
        return Interval(mean, mean, mean)
    shape = mean**2 / low_variance
    high_shape = mean**2 / _mean_variance(series, series.cautious_cluster_size())
    high = mean * high_shape / float(special.gammaincinv(max(high_shape, 1), MISS)) / min(high_shape, 1) ** 2
    return Interval(mean, min(mean * float(special.gammaincinv(shape, MISS)) / shape, mean), high)


def _widest(estimate: float, *limits: tuple[float, float]) -> Interval:
    lows, highs = zip(*limits, strict=True)
    return Interval(estimate, max(0.0, min(estimate, *lows)), max(estimate, *highs))


def _independent_limits(events: Series) -> tuple[float, float]:
    """Clopper and Pearson's."""
    seen = min(events.mean, 1.0) * events.count
    others = events.count - seen
    low = float(special.betaincinv(seen, others + 1, MISS)) if seen else 0.0
    return low, float(special.betaincinv(seen + 1, others, 1 - MISS)) if others > 0 else 1.0


def _margin(first: float, second: float, correlation: float, least: float) -> float:
    """A difference's margin from its two terms', by Zou and Donner's rule. It is never more than their sum."""
    if math.isinf(first + second):
        return math.inf
    combined = math.sqrt(max(first**2 + second**2 - 2 * correlation * first * second, 0))
    return max(combined, min(least, first + second))


def _own_correlation(arms: tuple[Floats, Floats], sigma_s: float | None) -> float:
    one, two = (Series.of(arm) if sigma_s is None else _exceeding(arm, sigma_s) for arm in arms)
    correlation = _correlation(one.batch_errors, two.batch_errors)
    if sigma_s is None and abs(correlation) < 1:
        # One long busy period makes two means look more alike than they are, so take off a standard error.
        return math.tanh(math.atanh(correlation) - 1 / math.sqrt(one.degrees_of_freedom))
    return correlation


def _correlation(first: Floats, second: Floats) -> float:
    """0 where either does not vary."""
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) > 1e-15 < np.ptp(second) else 0.0


def _mean_variance(series: Series, cluster_size: float) -> float:
    return series.variance * cluster_size / series.count


def _exceeding(stalls: Floats, sigma_s: float) -> Series:
    if not 0 <= sigma_s < math.inf:
        raise InputError(f"a stall threshold (sigma) must be 0 seconds or more, not {sigma_s}.")
    series = Series.of((stalls > sigma_s).astype(float))
    return Series.of_events(series.sizes, series.sums)


def _checked(values: ArrayLike, simulated: SimulatedRuns | None = None) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.ndim != 1 or not len(array):
        raise InputError("an interval needs a list of at least one value.")
    if len(bad := np.flatnonzero(~np.isfinite(array))):
        raise InputError(f"value {bad[0]} is {array[bad[0]]}; leave out viewings that have no result.")
    if simulated and simulated.viewings != len(array):
        raise InputError(f"the simulated runs have {simulated.viewings} viewings; simulate runs of {len(array)}.")
    return array

"""95% intervals for the mean of several results, each with its own. docs/method/intervals.md has the method."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..model.distributions import Floats
from .batch_means import MISS
from .intervals import Interval

Range = tuple[float, float]  # of the values that a figure can take
SHARE: Range = (0.0, 1.0)
AMOUNT: Range = (0.0, math.inf)
ANY: Range = (-math.inf, math.inf)
# Few seeds seldom include the rare bad one, and then look both good and alike. Chosen by simulated coverage.
SKEW_ALLOWANCE = 8.0


def over_repeats(found: Sequence[Interval], possible: Range = ANY, *, same_errors: bool = False) -> Interval:
    """Measurements of one value. Their own intervals say how they vary, unless no value lies in all of them.

    With `same_errors` they share their chance, as on the same arrivals, so it does not average out.
    """
    if len(found) == 1:
        return found[0]
    if max(one.low for one in found) > min(one.high for one in found):
        return over_seeds(found, possible, same_errors=same_errors)
    estimates = np.array([one.estimate for one in found])
    seen = -float(special.ndtri(MISS)) * _standard_error(estimates)
    return _around(estimates, np.maximum(_own_margins(found, same_errors, alike=True), seen), possible)


def over_seeds(found: Sequence[Interval], possible: Range = ANY, *, same_errors: bool = False) -> Interval:
    """For the mean over all seeds, each of which has a true value of its own. One seed says nothing of the others."""
    estimates, own = np.array([one.estimate for one in found]), _own_margins(found, same_errors, alike=False)
    between = _margins_between(estimates, possible) if len(found) > 1 else np.full(2, math.inf)
    return _around(estimates, own + between if same_errors else np.hypot(own, between), possible)


def unpaired_difference(first: Interval, second: Interval) -> Interval:
    """By Zou and Donner's rule. It is cautious where the two rise and fall together."""
    gap = first.estimate - second.estimate
    below = math.hypot(first.estimate - first.low, second.high - second.estimate)
    return Interval(gap, gap - below, gap + math.hypot(first.high - first.estimate, second.estimate - second.low))


def _own_margins(found: Sequence[Interval], same_errors: bool, alike: bool) -> Floats:
    """Below and above the mean. For score intervals of Poisson counts that are `alike`, it is that of their sum.

    Where they are not, a few seeds may hold most of the rare stalls, and seeing none says less.
    """
    estimates, lows, highs = np.array(found).T
    if np.isfinite(highs).any():  # a mean stall of 0 has no upper limit, but no more than those that saw stalls
        highs = np.where(np.isinf(highs) & (estimates == 0) & (lows == 0), highs[np.isfinite(highs)].max(), highs)
    below, above = np.maximum(estimates - lows, 0), np.maximum(highs - estimates, 0)
    if same_errors:
        return np.array([below.mean(), above.mean()])
    independent = np.sqrt([below @ below, above @ above]) / len(found)
    if not np.isfinite(independent).all():
        return independent
    # The margins' product shrinks as a variance does, and their difference as a skew.
    product, half_gap = float(below @ above) / len(found) ** 2, float((above - below).mean()) / len(found) / 2
    of_sum = math.sqrt(product + half_gap**2) + np.array([-half_gap, half_gap])
    return of_sum if alike else np.maximum(of_sum, independent)


def _margins_between(estimates: Floats, possible: Range) -> Floats:
    """Student's, widened on the side of the long tail: away from 0, or for a share over a half away from 1."""
    if not (error := _standard_error(estimates)):
        return np.zeros(2)
    margin = -float(special.stdtrit(len(estimates) - 1, MISS)) * error
    away = estimates - 1 if possible == SHARE and estimates.mean() > 0.5 else estimates
    far = margin * (1 + SKEW_ALLOWANCE * error / float(np.abs(away).mean()))
    return np.array([margin, far] if away.mean() >= 0 else [far, margin])


def _standard_error(estimates: Floats) -> float:
    return float(estimates.std(ddof=1)) / math.sqrt(len(estimates)) if np.ptp(estimates) else 0.0


def _around(estimates: Floats, margins: Floats, possible: Range) -> Interval:
    mean = float(estimates.mean())
    low, high = np.clip([mean - margins[0], mean + margins[1]], *possible).tolist()
    return Interval(mean, low, high)

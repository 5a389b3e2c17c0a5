"""95% intervals from independent replicates: whole periods, or long batches of one run. Arrays are over them."""

import math

import numpy as np
from scipy import special

from ..model.distributions import Floats
from .batch_means import MISS, UNSEEN_CLUSTERS
from .intervals import Interval


def student_interval(estimate: float, errors: Floats) -> Interval:
    """`errors` has each replicate's part in the estimate's error, and sums to 0.

    A few bad replicates can make most of a mean, so the side that they are on is widened by Johnson's term for skew.
    """
    count, squares = len(errors), float(errors @ errors)
    if count < 2:
        return Interval(estimate, -math.inf, math.inf)
    if not squares:
        return Interval(estimate, estimate, estimate)
    deviation, quantile = math.sqrt(squares * count / (count - 1)), -float(special.stdtrit(count - 1, MISS))
    skew = float(np.sum((errors / math.sqrt(squares)) ** 3)) * (2 * quantile**2 + 1) / 6
    below, above = quantile + max(-skew, 0), quantile + max(skew, 0)
    return Interval(estimate, estimate - below * deviation, estimate + above * deviation)


def ratio_interval(sums: Floats, sizes: Floats) -> Interval:
    ratio = float(sums.sum() / sizes.sum())
    return student_interval(ratio, (sums - ratio * sizes) / sizes.sum())


def share_interval(events: Floats, sizes: Floats, viewings: float, unseen_size: float) -> Interval:
    """Clopper and Pearson's limits at the effective sample size, which is Korn and Graubard's method.

    `viewings` is how many were simulated, and the limits are never closer than for that many independent ones. Where
    few clusters were seen, the limit on their side allows for clusters of `unseen_size` viewings.
    """
    share, count = min(float(events.sum() / sizes.sum()), 1.0), len(sizes)
    if count < 2:
        return Interval(share, 0.0, 1.0)
    errors, cluster_size = (events - share * sizes) / sizes.sum(), 1.0
    if 0 < share < 1:
        student = float(special.stdtrit(count - 1, MISS) / special.ndtri(MISS)) ** 2
        variance = student * float(errors @ errors) * count / (count - 1)
        cluster_size = max(1.0, variance * viewings / (share * (1 - share)))

    def upper_limit(part: float) -> float:
        seen = part * viewings
        cautious = (seen + UNSEEN_CLUSTERS * unseen_size) / (seen / cluster_size + UNSEEN_CLUSTERS)
        trials = viewings / max(cluster_size, cautious)
        return float(special.betaincinv(part * trials + 1, (1 - part) * trials, 1 - MISS)) if part < 1 else 1.0

    return Interval(share, min(share, 1 - upper_limit(1 - share)), max(share, upper_limit(share)))


def share_difference(gained: Floats, lost: Floats, sizes: Floats, viewings: float, unseen_size: float) -> Interval:
    """For pairs, from those that have the event only on the one side, and only on the other.

    It is the wider of Student's interval and of the two shares' limits joined by Zou and Donner's rule, which still
    holds where hardly any pair differs.
    """
    up, down = share_interval(gained, sizes, viewings, unseen_size), share_interval(lost, sizes, viewings, 1)
    difference, low, high = ratio_interval(gained - lost, sizes)
    below = math.hypot(up.estimate - up.low, down.high - down.estimate)
    above = math.hypot(up.high - up.estimate, down.estimate - down.low)
    return Interval(difference, max(min(low, difference - below), -1.0), min(max(high, difference + above), 1.0))

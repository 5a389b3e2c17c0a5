"""How popular titles really are, from counts in which many were seen once or never.

A title's count is Poisson around its own mean. The means of the rarely seen titles follow a tapered power law, which
covers Zipf's law, a gamma distribution and equal titles. It is fitted to how many were seen 0, 1, 2... times.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from ...read.titles_table import MAX_TITLES

OFTEN = 10  # a title with so many viewings keeps its own count
_STEPS = (np.arange(96) + 0.5) / 96
_COUNTS = np.arange(OFTEN)[:, None]
_BOUNDS = [(np.log(1e-7), np.log(OFTEN)), (-12.0, 6.0), (0.0, 4.0)]  # the least mean's log, the power and the taper
_TAPER_COST = 4.0  # few counts cannot tell a taper from a steeper power, and Zipf's law has none
_PLAUSIBLE = 2.0  # the drop in log-likelihood at the ends of a 95% interval


class TitleCount(NamedTuple):
    """Of titles with any demand, the seen ones included."""

    low: int
    estimate: int
    high: int  # MAX_TITLES if the counts set no limit

    def __str__(self) -> str:
        return f"{self.low:,} or more" if self.high >= MAX_TITLES else f"{self.low:,} to {self.high:,}"


def unseen_share(counts: np.ndarray) -> float:
    """Good and Turing's estimate of the part of the demand that is for titles with no count."""
    return float(np.count_nonzero(counts == 1) / counts.sum())


def unseen_share_error(counts: np.ndarray) -> float:
    """Its standard error, by Esty's formula."""
    once, twice = (np.count_nonzero(counts == count) for count in (1, 2))
    return float(np.sqrt(once + 2 * twice - once**2 / counts.sum()) / counts.sum())


def count_titles(counts: np.ndarray) -> TitleCount:
    """The range is by profile likelihood. It is often open above, since very rare titles leave no trace."""
    seen, histogram = int(np.count_nonzero(counts)), _histogram(counts[counts > 0])
    if not histogram[1] or seen >= MAX_TITLES:
        return TitleCount(seen, seen, seen)
    unseen = np.unique(np.geomspace(1, MAX_TITLES - seen + 1, 40).round()) - 1
    likelihoods, law = [], None
    for count in unseen:
        histogram[0] = count
        law, likelihood = _fit(histogram, law)
        likelihoods.append(likelihood + special.gammaln(histogram.sum() + 1) - special.gammaln(count + 1))
    places = np.linspace(0, len(unseen) - 1, 2000)
    titles, support = (np.interp(places, np.arange(len(unseen)), one) for one in (seen + unseen, likelihoods))
    plausible = titles[support >= support.max() - _PLAUSIBLE]
    # The median under a prior of 1 / titles², which is finite even where the likelihood never falls.
    chances = (np.exp(support - support.max()) * np.gradient(titles) / titles**2).cumsum()
    median = np.clip(np.interp(0.5, chances / chances[-1], titles), plausible[0], plausible[-1])
    return TitleCount(round(plausible[0]), round(median), round(plausible[-1]))


def unseen_summary(counts: np.ndarray) -> dict[str, Any]:
    """With 95% ranges. `titles_high` is None where the counts set no limit."""
    share, margin, titles = unseen_share(counts), 1.96 * unseen_share_error(counts), count_titles(counts)
    return {
        "share": share,
        "share_low": max(share - margin, 0.0),
        "share_high": min(share + margin, 1.0),
        "titles_seen": int(np.count_nonzero(counts)),
        "titles": titles.estimate,
        "titles_low": titles.low,
        "titles_high": titles.high if titles.high < MAX_TITLES else None,
    }


def likely_means(counts: np.ndarray) -> np.ndarray:
    """For every title of a catalogue, with the same sum. `counts` are whole below OFTEN.

    Titles with the same count get equal slices of what that count says of their means, in a fixed random order.
    Their average alone would be too flat for LRU, which finds out which of them are popular.
    """
    means, histogram = counts.astype(float), _histogram(counts)
    if np.count_nonzero(histogram) < 2 and not histogram[1]:
        return means
    grid, joint = _joint(_fit(histogram, None)[0])
    order = np.random.default_rng(0).permutation(len(counts))
    for count in np.flatnonzero(histogram):
        chances, edges = joint[count] / joint[count].sum(), np.linspace(0, 1, int(histogram[count]) + 1)
        sums = np.interp(edges, np.append(0, chances.cumsum()), np.append(0, (chances * grid).cumsum()))
        means[order[counts[order] == count]] = np.diff(sums) * histogram[count]
    is_rare = counts < OFTEN
    means[is_rare] *= counts[is_rare].sum() / means[is_rare].sum()
    return means


def _histogram(counts: np.ndarray) -> np.ndarray:
    return np.bincount(counts[counts < OFTEN].astype(int), minlength=OFTEN).astype(float)


def _joint(law: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A grid of means, and the chance of each count under OFTEN together with each, as [count, mean]."""
    least, power, taper = law
    logs = least + _STEPS * (np.log(2.5 * OFTEN) - least)
    weights = (power + _COUNTS) * logs - (1 + taper) * np.exp(logs) - special.gammaln(_COUNTS + 1)
    joint = np.exp(weights - weights.max()) + 1e-300
    return np.exp(logs), joint / joint.sum()


def _fit(histogram: np.ndarray, start: np.ndarray | None) -> tuple[np.ndarray, float]:
    """The likeliest law, and its log-likelihood."""

    def cost(law: np.ndarray) -> tuple[float, np.ndarray]:
        grid, joint = _joint(law)
        chances = joint.sum(axis=1)
        excess = joint * (histogram / chances - histogram.sum())[:, None]
        by_least = (excess * (law[1] + _COUNTS - (1 + law[2]) * grid)).sum(axis=0) @ (1 - _STEPS)
        slopes = [by_least, excess.sum(axis=0) @ np.log(grid), -excess.sum(axis=0) @ grid - _TAPER_COST]
        return _TAPER_COST * law[2] - histogram @ np.log(chances), -np.array(slopes)

    mean = max(histogram @ _COUNTS[:, 0] / histogram.sum(), 1e-5)
    starts = [np.array([np.log(mean / 4), -1.0, 0.0]), *([] if start is None else [start])]
    fits = [
        optimize.minimize(cost, one, method="TNC", jac=True, bounds=_BOUNDS, options={"maxfun": 400}) for one in starts
    ]
    best = min(fits, key=lambda fit: fit.fun)
    return best.x, -float(best.fun)

"""Rates for every title of a catalogue, from a table of demand whose counts are a sample of it."""

from dataclasses import dataclass

import numpy as np

from ..measure.demand.popularity import widened
from ..measure.demand.rare_titles import OFTEN, TitleCount, likely_means


@dataclass(frozen=True, eq=False)
class CountedDemand:
    """What the log showed of a catalogue."""

    counts: np.ndarray  # [site, video], of the widest sample that stands for each site's window
    titles: TitleCount  # that have demand, by the log alone
    is_size_known: bool  # whether the experiment says how many titles there are
    alike: np.ndarray  # [site, video]: titles with the same number above 0 are alike for all that the log shows


def estimated_rates(
    written: np.ndarray, window: np.ndarray, whole: np.ndarray, titles: TitleCount, is_size_known: bool
) -> tuple[np.ndarray, CountedDemand]:
    """The arrays are [site, video]: the table's rates, and its counts in the window and in the whole log.

    Each site keeps its total. Where a rate is not what its count gives, someone changed it, and that change stays.
    """
    rates, counts, alike, pooled = written.copy(), np.zeros_like(window), np.zeros_like(window), whole.sum(axis=0)
    for site in np.flatnonzero((window * written).any(axis=1)):
        stated, own = written[site], window[site]
        if (own[pooled > 0] >= OFTEN).all():  # the window shows every title well
            counts[site] = own
            continue
        is_counted = own * stated > 0
        per_viewing = np.median(stated[is_counted] / own[is_counted])
        counts[site] = widened(own, widened(whole[site], pooled))
        means = likely_means(counts[site])
        change = stated - own * per_viewing
        estimate = np.maximum(means * (own.sum() * per_viewing / means.sum()) + change, 0)
        estimate[(own > 0) & (stated == 0)] = 0
        rates[site] = estimate * (stated.sum() / estimate.sum())
        alike[site] = (counts[site] + 1) * ((counts[site] < OFTEN) & (np.abs(change) < per_viewing / 2))
    return rates, CountedDemand(counts, titles, is_size_known, alike)


def as_known(rates_per_s: np.ndarray, alike: np.ndarray) -> np.ndarray:
    """Titles that the log cannot tell apart get their mean rate, so that no plan pins the lucky ones among them."""
    known = rates_per_s.copy()
    for rates, groups in zip(known[:, : alike.shape[1]], alike, strict=True):
        means = np.bincount(groups, rates) / np.maximum(np.bincount(groups), 1)
        rates[groups > 0] = means[groups[groups > 0]]
    return known

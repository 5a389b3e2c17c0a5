"""How many watch through a period on average, if nobody stalls or gives up."""

from dataclasses import dataclass

import numpy as np

from .distributions import Floats
from .period import Period
from .system import System

STEPS, AGES, LENGTHS = 120, 96, 32


@dataclass(frozen=True)
class ExpectedViewers:
    """From the period's start until the viewings that arrive in it have ended."""

    at_s: Floats
    usual: Floats  # as [time, site]: all but the premieres'
    premieres: Floats  # as [time, premiere], at all sites together
    counted: Floats  # of them all, those who arrived in the period

    @property
    def total(self) -> Floats:
        return self.usual.sum(axis=1) + self.premieres.sum(axis=1)


def expected_viewers(system: System) -> ExpectedViewers:
    """A steady state is taken as a level period."""
    period, rates = system.period or Period(duration_s=system.segment_s), system.rates_per_s
    longest_s = system.segment_s * float(system.segments.max())
    at_s = np.linspace(0, period.duration_s + longest_s, STEPS + 1)
    at_s = np.union1d(at_s, [one.at_s + one.over_s for one in period.premieres] + [period.duration_s])
    # The mean time watched by each age of a viewing, as [age, video].
    ages_s = np.linspace(0, longest_s, AGES + 1)
    places = np.linspace(0, system.segments.max(), LENGTHS + 1).round().astype(np.int64)
    watched_s = system.segment_s * system.prefix_segments(places[:, None] + 0 * system.segments)

    def watched_by(age_s: Floats, viewings: Floats) -> Floats:
        return np.interp(age_s, places * system.segment_s, watched_s @ viewings)

    usual, counted = np.zeros((len(at_s), len(rates))), np.zeros(len(at_s))
    for site, own in enumerate(rates):
        stays_s, from_s = np.diff(watched_by(ages_s, own / (own.sum() or 1))), at_s[:, None] - ages_s
        arrived = _arrived(period, site, from_s, rates)
        usual[:, site] = -np.diff(arrived) @ stays_s / ages_s[1]
        counted -= np.diff(_arrived(period, site, from_s.clip(0, period.duration_s), rates)) @ stays_s / ages_s[1]
    premieres, names = np.zeros((len(at_s), len(period.premieres))), [video.name for video in system.videos]
    for number, one in enumerate(period.premieres):
        title, over_s = 1.0 * (np.arange(len(names)) == names.index(one.video)), max(one.over_s, system.segment_s)
        first, last = (watched_by(at_s - one.at_s - late_s, title) for late_s in (0, over_s))
        premieres[:, number] = one.viewings * (first - last) / over_s
    return ExpectedViewers(at_s, usual, premieres, counted + premieres.sum(axis=1))


def _arrived(period: Period, site: int, until_s: Floats, rates: Floats) -> Floats:
    """Viewings at a site since the period's start, which is below 0 before it."""
    edges_s = np.union1d(np.linspace(0, period.duration_s, STEPS + 1), [point.at_s for point in period.demand])
    rate_per_s, (first, last) = rates[site].sum(), period.factor([0, period.duration_s])
    totals = rate_per_s * np.append(0, (np.diff(edges_s) * period.factor((edges_s[1:] + edges_s[:-1]) / 2)).cumsum())
    if listed := period.arrivals:
        totals = np.searchsorted(np.sort(np.compress(np.equal(listed.site, site), listed.at_s)), edges_s) * 1.0
    outside_s = first * np.minimum(until_s, 0) + last * np.maximum(until_s - period.duration_s, 0)
    return np.interp(until_s, edges_s, totals) + rate_per_s * outside_s

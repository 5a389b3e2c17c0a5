"""Who arrives in a period, and before and after it."""

from copy import copy

import numpy as np

from ...model.arrivals import NO_STREAM, UNROUTED, Viewings, random_generators
from ...model.distributions import Floats, Ints
from ...model.period import Period
from ...model.system import System
from .asking import ASKER
from .records import NONE, Records
from .sizes import Leaving

IN_PERIOD, BEFORE, AFTER = range(100, 103)  # the purposes of their random numbers
VIEWINGS_AT_AN_END = 200  # of a list, for each site, that give the sites' shares


class ViewingDraws:
    def __init__(self, system: System) -> None:
        self._system, self._rates, self._leaving = system, system.rates_per_s, Leaving(system)
        self._limits = self._rates.cumsum()

    @property
    def rate_per_s(self) -> float:
        return float(self._limits[-1])

    def only_at(self, sites: Ints) -> "ViewingDraws":
        return self._with_rates(self._rates * np.isin(np.arange(len(self._rates)), sites)[:, None])

    def _with_rates(self, rates: Floats) -> "ViewingDraws":
        demand = copy(self)
        demand._rates, demand._limits = rates, rates.cumsum()
        return demand

    def _at_both_ends(self, period: Period) -> list["ViewingDraws"]:
        """Sites share the viewings before and after a list as they do at its ends."""
        if not (listed := period.arrivals):
            return [self, self]
        sites = np.array(listed.site)[np.argsort(listed.at_s, kind="stable")]
        count = max(VIEWINGS_AT_AN_END * len(self._rates), len(sites) // 20)
        titles = np.where(self._rates.any(axis=1, keepdims=True), self._rates, self._rates.sum(axis=0))
        titles = titles / titles.sum(axis=1, keepdims=True)
        shares = [np.bincount(end, minlength=len(titles)) / len(end) for end in (sites[:count], sites[-count:])]
        return [self._with_rates(self.rate_per_s * own[:, None] * titles) for own in shares]

    def around(self, period: Period, before_s: float, after_s: float, seed: int) -> tuple[Records, int]:
        """The viewings in order of arrival, and how many arrive in the period. Those have the numbers from 0."""
        before, inside, after = (random_generators(seed, purpose, 1)[0] for purpose in (BEFORE, IN_PERIOD, AFTER))
        first_per_s, last_per_s = self._limits[-1] * period.factor([0, period.duration_s])
        first, last = self._at_both_ends(period)
        groups = [
            first.steady(before, before.poisson(first_per_s * before_s), -before_s, before_s),
            self._during(period, inside),
            last.steady(after, after.poisson(last_per_s * after_s), period.duration_s, after_s),
        ]
        viewings = np.concatenate([group.view(np.uint8) for group in groups]).view(ASKER)
        viewings["number"] = np.arange(len(viewings)) - len(groups[0])
        return viewings, len(groups[1])

    def steady(self, rng: np.random.Generator, count: int, start_s: float, length_s: float) -> Records:
        return self._viewings(rng, start_s + length_s * np.sort(rng.random(count)), *self._requests(rng, count))

    def _during(self, period: Period, rng: np.random.Generator) -> Records:
        if listed := period.arrivals:
            groups = [(np.array(listed.at_s, float), np.array(listed.site), np.array(listed.video))]
        else:
            most = float(period.factor([0, *(point.at_s for point in period.demand)]).max())
            times_s = np.sort(period.duration_s * rng.random(rng.poisson(self._limits[-1] * most * period.duration_s)))
            times_s = times_s[most * rng.random(len(times_s)) < period.factor(times_s)]
            groups = [(times_s, *self._requests(rng, len(times_s)))]
        site_rates = self._rates.sum(axis=1)
        for premiere, title in zip(period.premieres, premiere_videos(self._system), strict=True):
            times_s = premiere.at_s + premiere.over_s * rng.random(premiere.viewings)
            sites = rng.choice(len(site_rates), premiere.viewings, p=site_rates / site_rates.sum())
            groups.append((times_s, sites, np.full(premiere.viewings, title)))
        times_s, site, video = map(np.concatenate, zip(*groups, strict=True))
        order = np.argsort(times_s, kind="stable")
        return self._viewings(rng, times_s[order], site[order], video[order])

    def _requests(self, rng: np.random.Generator, count: int) -> tuple[Ints, Ints]:
        """Sites and videos. A search is far faster for numbers in order."""
        requests = rng.permutation(
            np.searchsorted(self._limits, self._limits[-1] * np.sort(rng.random(count)), "right")
        )
        return np.divmod(requests, self._rates.shape[1])

    def _viewings(self, rng: np.random.Generator, times_s: Floats, site: Ints, video: Ints) -> Records:
        viewings = np.zeros(len(video), ASKER)
        viewings["arrival_s"], viewings["site"], viewings["video"], viewings["at"] = times_s, site, video, NONE
        viewings["segments"] = self._leaving.segments(video, rng.random(len(video)))
        viewings["number"], viewings["quantile"] = np.arange(len(video)), rng.random(len(video), np.float32)
        return viewings


def unrouted(viewings: Records) -> Viewings:
    """The kernel routes each as it comes."""
    none, arrivals_s = np.full(len(viewings), NO_STREAM), np.ascontiguousarray(viewings["arrival_s"])
    return Viewings(arrivals_s, viewings["site"], viewings["video"], np.full_like(none, UNROUTED), none, none)


def premiere_videos(system: System) -> list[int]:
    if not (system.period and system.period.premieres):
        return []
    numbers = {video.name: number for number, video in enumerate(system.videos)}
    return [numbers[premiere.video] for premiere in system.period.premieres]


def at_sites(viewings: Records, sites: Ints) -> Records:
    """A copy of those at these sites, or the same array if all are."""
    is_here = np.isin(viewings["site"], sites, kind="table")
    return viewings if is_here.all() else viewings.view(f"V{ASKER.itemsize}")[is_here].view(ASKER)

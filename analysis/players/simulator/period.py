"""One period, from a steady start until its last viewing has ended."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.arrivals import NO_STREAM, UNROUTED, Viewings, random_generators
from ...model.distributions import Floats, Ints
from ...model.period import Period
from ...model.plan import Plan
from ...model.system import System
from .filling import settling_s
from .network import Batch, PlayerNetwork, join
from .records import Records

VIEWINGS_PER_BLOCK = 2048
# Arrivals stop after so many of the longest viewings past the end. Whoever is left has stalled as long as that video.
LAST_ARRIVALS = 2
IN_PERIOD = 100  # the purpose of its random numbers. Blocks after it take the next even ones, and earlier ones the odd
NOT_COUNTED = -1


@dataclass(frozen=True)
class PlayedPeriod:
    viewings: Records  # that arrive in it, in that order
    weights: Floats  # how many real viewings each stands for
    edges_s: Floats  # of equal steps
    viewers: Floats  # as [edge, site]
    cache_viewers: Floats  # as [edge, cache]
    carried: Floats  # mean segments, as [step, link]
    segments: int  # all that were simulated


def play_period(system: System, plan: Plan, seed: int, steps: int, unlimited: bool = False) -> PlayedPeriod:
    """A seed gives every plan, and the unlimited CDN, the same viewings."""
    assert system.period
    network = PlayerNetwork(system, plan, unlimited=unlimited, salt=seed)
    demand = _Demand(system, system.period, network, seed)
    longest_s = system.startup_s + system.segment_s * int(system.segments.max())
    for batch, until_s in demand.before(longest_s if unlimited else settling_s(system, plan)):
        network.play_until(batch, until_s)

    arriving, edges_s = demand.during(), np.linspace(0, system.period.duration_s, steps + 1)
    ends = np.searchsorted(arriving.viewings["arrival_s"], edges_s[1:], "right")
    finished, viewers, carried = [], [network.viewers], [network.carried]
    for first, end, until_s in zip([0, *ends], ends, edges_s[1:], strict=False):
        finished.append(_counted(network.play_until(arriving[first:end], until_s)))
        viewers.append(network.viewers)
        carried.append(network.carried)

    for batch, until_s in demand.after(LAST_ARRIVALS * longest_s):
        if sum(map(len, finished)) == len(arriving.cache):
            break
        finished.append(_counted(network.play_until(batch, until_s)))
    viewings = join(finished)
    return PlayedPeriod(
        viewings=viewings[np.argsort(viewings["number"])],
        weights=np.ones(len(viewings)),
        edges_s=edges_s,
        viewers=np.array(viewers, float) @ (system.cache_sites[:, None] == np.arange(len(system.sites))),
        cache_viewers=np.array(viewers, float),
        carried=np.diff(carried, axis=0),
        segments=int(network.requests.sum()),
    )


def _counted(batch: Batch) -> Records:
    return batch.viewings[batch.viewings["number"] >= 0]


class _Demand:
    """Outside the period, viewings are drawn in blocks of time. So a longer warm-up only adds earlier ones."""

    def __init__(self, system: System, period: Period, network: PlayerNetwork, seed: int) -> None:
        self._system, self._period, self._network, self._seed = system, period, network, seed
        self._rates = system.rates_per_s
        self._limits = self._rates.cumsum()

    def before(self, length_s: float) -> Iterator[tuple[Batch, float]]:
        if rate_per_s := self._limits[-1] * float(self._period.factor(0)):
            block_s = self._block_s(rate_per_s)
            for block in reversed(range(math.ceil(length_s / block_s))):
                yield self._block(2 * block + 1, -(block + 1) * block_s, block_s, rate_per_s), -block * block_s

    def during(self) -> Batch:
        period, (rng, *others) = self._period, random_generators(self._seed, IN_PERIOD, 4)
        if listed := period.arrivals:
            groups = [(np.array(listed.at_s, float), np.array(listed.site), np.array(listed.video))]
        else:
            most = float(period.factor([0, *(point.at_s for point in period.demand)]).max())
            times_s = period.duration_s * rng.random(rng.poisson(self._limits[-1] * most * period.duration_s))
            times_s = times_s[most * rng.random(len(times_s)) < period.factor(times_s)]
            groups = [(times_s, *self._requests(rng, len(times_s)))]
        names, at_sites = [video.name for video in self._system.videos], self._rates.sum(axis=1)
        for premiere in period.premieres:
            times_s = premiere.at_s + premiere.over_s * rng.random(premiere.viewings)
            site = rng.choice(len(at_sites), premiere.viewings, p=at_sites / at_sites.sum())
            groups.append((times_s, site, np.full(premiere.viewings, names.index(premiere.video))))
        times_s, site, video = map(np.concatenate, zip(*groups, strict=True))
        order = np.argsort(times_s, kind="stable")
        return self._batch(times_s[order], site[order], video[order], others)

    def after(self, length_s: float) -> Iterator[tuple[Batch, float]]:
        end_s = self._period.duration_s
        if rate_per_s := self._limits[-1] * float(self._period.factor(end_s)):
            block_s = self._block_s(rate_per_s)
            for block in range(math.ceil(length_s / block_s)):
                start_s = end_s + block * block_s
                yield self._block(2 * block + 2, start_s, block_s, rate_per_s), start_s + block_s
        yield self._block(0, end_s, 0, 0), math.inf

    def _block_s(self, rate_per_s: float) -> float:
        return min(VIEWINGS_PER_BLOCK / rate_per_s, self._system.longest_viewing_s / 4)

    def _block(self, number: int, start_s: float, length_s: float, rate_per_s: float) -> Batch:
        rng, *others = random_generators(self._seed, IN_PERIOD + number, 4)
        times_s = start_s + length_s * np.sort(rng.random(rng.poisson(rate_per_s * length_s)))
        batch = self._batch(times_s, *self._requests(rng, len(times_s)), others)
        # Each needs a number of its own, since routing by `access` draws on it.
        batch.viewings["number"] = NOT_COUNTED - batch.viewings["number"] - (number << 32)
        return batch

    def _requests(self, rng: np.random.Generator, count: int) -> tuple[Ints, Ints]:
        """Sites and videos."""
        return np.divmod(
            np.searchsorted(self._limits, self._limits[-1] * rng.random(count), "right"), self._rates.shape[1]
        )

    def _batch(self, times_s: Floats, site: Ints, video: Ints, generators: list[np.random.Generator]) -> Batch:
        unrouted, no_stream = np.full(len(site), UNROUTED), np.full(len(site), NO_STREAM)
        return self._network.random_batch(Viewings(times_s, site, video, unrouted, no_stream, no_stream), generators)

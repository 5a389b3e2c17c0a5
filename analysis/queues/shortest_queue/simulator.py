"""Random viewings that each join the shortest queue, and what a run shows of the queues' stability."""

from collections.abc import Iterator

import numpy as np

from ...errors import UnstableError
from ...measure.settling import slowest
from ...model.arrivals import Arrivals, random_generators
from ...model.distributions import Floats, Ints
from ...model.plan import Plan
from ...model.streams import Stream, check_stable, most_hits_and_misses, streams_of
from ...model.system import System
from ...parallel import stop_if_cancelled
from ..planner.site import HIT, MISS
from ..simulator.network import SEGMENTS_PER_BATCH, Network, batch_size
from . import kernel

USUAL_LENGTH = 5  # a queue that has been busy for long and holds no more is not said to grow
CHANCE_BACKLOG = 5  # times √viewings: more than chance leaves at a load of exactly 1


class ShortestQueues:
    """A plan's queues, which start empty. Its chances only say which caches and streams a video may use."""

    def __init__(self, system: System, plan: Plan, seed: int) -> None:
        at_random = plan.model_copy(update={"routing": "random"})
        streams = streams_of(system, at_random)
        check_stable(system, [stream for stream in streams if not stream.legs])
        self._system, self._network = system, Network(system, plan, streams)
        self._arrivals, (self._rng,) = Arrivals(system, at_random, seed), random_generators(seed, purpose=1, count=1)
        self._choices = _choices(system, plan, streams, self._network)
        self.streams, self.viewings, self.elapsed_s = len(streams), 0, 0.0

        network, spare = self._network, 2 * int(system.segments.max())
        self._stretch = SEGMENTS_PER_BATCH // len(network.laws) + spare
        ends = self._stretch * np.arange(1, len(network.laws) + 1)
        draws = np.empty(ends[-1])
        self._times = kernel.SegmentDraws(
            network.floor_s, network.scale_s, network.distribution_of, draws, ends, ends - spare
        )
        sides = self._choices.pace_s.shape
        self._state = kernel.State(
            free_s=np.zeros(network.floor_s.shape),
            length=np.zeros(sides, np.int64),
            leaves_s=np.zeros(0),
            leaving=np.zeros(0, np.int64),
            busy_since_s=np.zeros(sides),
            longest_busy_s=np.zeros(sides),
            joined=np.zeros(sides, np.int64),
            segments=np.zeros(sides, np.int64),
            routed=np.zeros(len(system.caches), np.int64),
        )

    def run(self, viewings: int) -> Iterator[tuple[Ints, Floats]]:
        """The next viewings, a batch at a time: their videos, and how late each was. Negative is early."""
        size = batch_size(self._system)
        for start in range(0, viewings, size):
            stop_if_cancelled()
            batch = self._arrivals.draw(min(size, viewings - start))
            yield batch.video, self.serve(batch.arrival_s, batch.site, batch.video)

    def warm_up(self, viewings: int) -> None:
        for _ in self.run(viewings):
            pass

    def serve(self, arrival_s: Floats, site: Ints, video: Ints) -> Floats:
        """Times run from the last arrival before them, so that long runs keep their precision."""
        present = self._state.length.sum()
        leaves_s = np.append(self._state.leaves_s[:present], np.full(2 * len(video) + 1, np.inf))
        leaving = np.resize(self._state.leaving, len(leaves_s))
        state = self._state = self._state._replace(leaves_s=leaves_s, leaving=leaving)
        late_s, served, tables = np.empty(len(video)), 0, (self._choices, self._times, state)
        while served < len(video):
            self._refill_draws()
            served = kernel.serve(served, arrival_s, site, video, *tables, self._system.segment_s, late_s)
        for times_s in (state.free_s, state.leaves_s, state.busy_since_s):
            times_s -= arrival_s[-1]
        self.viewings, self.elapsed_s = self.viewings + len(video), self.elapsed_s + float(arrival_s[-1])
        return late_s - self._system.startup_s

    def _refill_draws(self) -> None:
        for law, number in self._network.laws.items():
            if self._times.next_draw[number] > self._times.last_start[number]:
                start = self._times.next_draw[number] = number * self._stretch
                self._times.draws[start : start + self._stretch] = law.sample(self._rng, self._stretch)

    @property
    def viewings_per_s(self) -> Floats:
        """As [cache]."""
        sites, routed = self._system.cache_sites, self._state.routed
        return self._system.rates_per_s.sum(axis=1)[sites] * routed / np.maximum(np.bincount(sites, routed), 1)[sites]

    @property
    def busiest_load(self) -> float:
        """Of a site's hit or miss streams together. Ties keep the fastest stream busy at any load."""
        pace_s, sites = self._choices.pace_s, np.repeat(self._system.cache_sites, self._network.width)
        members = sites[:, None] == np.unique(sites)
        most_per_s = np.divide(1, pace_s, out=np.zeros_like(pace_s), where=pace_s > 0) @ members
        asked_per_s = self._state.segments @ members / self.elapsed_s
        return float((asked_per_s[most_per_s > 0] / most_per_s[most_per_s > 0]).max())

    @property
    def longest_busy_viewings(self) -> float:
        """The arrivals during the longest busy period of a stream. One that falls idle has forgotten its past."""
        longest_s, joined = self._state.longest_busy_s.ravel(), self._state.joined.ravel()
        return float(longest_s[slowest(longest_s, joined / self.viewings)]) * self.viewings / self.elapsed_s

    @property
    def backlog(self) -> Ints:
        """The viewings that pile up at streams that have been busy for the last half of the run, as [side, queue]."""
        return np.maximum(self._state.length - USUAL_LENGTH, 0) * (self._state.busy_since_s < -self.elapsed_s / 2)

    def check_stable(self) -> None:
        """Passing proves nothing. A slight overload shows only as a busy period that lasts as long as the run."""
        backlog = self.backlog
        if backlog.sum() > CHANCE_BACKLOG * np.sqrt(self._state.joined[backlog > 0].sum()):
            side, cache, _ = np.unravel_index(backlog.argmax(), (2, len(self._system.caches), self._network.width))
            raise UnstableError(
                f"the shortest queues are overloaded: they kept growing over {self.viewings:,} simulated viewings, to "
                f"{self._state.length[backlog > 0].max():,} on a {'hit' if side == HIT else 'miss'} stream of cache "
                f"'{self._system.caches[cache].name}'. Lower arrival_rates_per_s, speed up that cache's links or "
                "raise its capacity_segments."
            )


def _choices(system: System, plan: Plan, streams: list[Stream], network: Network) -> kernel.Choices:
    queues = network.floor_s.shape[1]
    usable, pace_s = np.zeros((len(system.videos), 2, queues), bool), np.zeros((2, queues))
    for stream in streams:
        side, queue = HIT if stream.kind == "hit" else MISS, network.queue(stream.cache, stream.index)
        usable[stream.videos, side, queue], pace_s[side, queue] = True, max(leg.mean_s for leg in stream.legs)
    parts = np.array([most_hits_and_misses(system, part) for part in plan.caches]).transpose(2, 0, 1)
    serves = np.asarray(usable.reshape(len(usable), 2, len(plan.caches), -1).any(axis=(1, 3)))
    return kernel.Choices(system.cache_sites, serves, usable, np.ascontiguousarray(parts), pace_s)

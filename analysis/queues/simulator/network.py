"""All of a plan's queues, and viewings passing through them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.arrivals import Arrivals, Viewings, random_generators
from ...model.distributions import Distribution, Floats, Ints
from ...model.plan import Plan
from ...model.streams import Stream
from ...model.system import System
from . import kernel

# Small enough to stay in the processor's cache, and large enough to hide Python's overhead.
SEGMENTS_PER_BATCH = 400_000
EMPTYING_PAUSE_S = 1e7  # longer than any queue takes to drain


@dataclass(frozen=True)
class ServedViewings:
    """How late each viewing's parts were; negative is early, and an empty part is infinitely early."""

    viewings: Viewings
    hit_s: Floats
    miss_s: Floats

    @property
    def late_s(self) -> Floats:
        return np.maximum(self.hit_s, self.miss_s)

    @property
    def stall_s(self) -> Floats:
        return np.maximum(self.late_s, 0)


class Network:
    """Tables are [leg, queue]. Leg 0 serves hits, and the others serve misses in turn."""

    def __init__(self, system: System, plan: Plan, streams: Sequence[Stream] = ()) -> None:
        """Without `streams`, the draws are the segments' times themselves."""
        self._system = system
        self._lengths = system.segments
        self._cached = np.array([part.cached_segments for part in plan.caches], dtype=np.int64)
        self.width = max(1, *(max(len(part.hit_share), len(part.miss_share)) for part in plan.caches))
        self._tandem = system.relay == "store-and-forward"
        shape = (2 + self._tandem, len(plan.caches) * self.width)
        self.floor_s, self.scale_s = np.zeros(shape), np.ones(shape)
        self._free_s = np.zeros(shape)
        self.laws: dict[Distribution, int] = {}
        self.distribution_of = np.zeros(shape, dtype=np.int64)
        for stream in streams:
            for leg, time in enumerate(stream.legs, start=stream.kind == "miss"):
                place = leg, self.queue(stream.cache, stream.index)
                self.floor_s[place], self.scale_s[place] = time.floor_s, time.scale_s
                self.distribution_of[place] = self.laws.setdefault(time.law, len(self.laws))

    def queue(self, cache: Ints | int, stream: Ints | int) -> Ints:
        return np.multiply(cache, self.width) + np.maximum(stream, 0)

    def route(self, viewings: Viewings) -> tuple[Ints, Ints]:
        """The queue and the number of segments, each as [leg, viewing]."""
        cached = self._cached[viewings.cache, viewings.video]
        misses = 1 + self._tandem
        streams = np.array([viewings.hit_stream] + [viewings.miss_stream] * misses)
        return self.queue(viewings.cache, streams), np.array(
            [cached] + [self._lengths[viewings.video] - cached] * misses
        )

    def serve(self, viewings: Viewings, queue: Ints, count: Ints, first: Ints, draws: Floats) -> ServedViewings:
        """Serve the viewings, and restart the clock at the last arrival so that long runs keep their precision."""
        segment_s, startup_s = self._system.segment_s, self._system.startup_s

        def ready_s(legs: int | slice) -> Floats:
            free_s = self._free_s[legs]
            ready = np.full(len(viewings.arrival_s), -np.inf)
            loop, part = (kernel.serve, legs) if isinstance(legs, int) else (kernel.relay, 1)
            laws = self.floor_s[legs], self.scale_s[legs]
            loop(viewings.arrival_s, queue[part], count[part], first[legs], draws, *laws, segment_s, free_s, ready)
            free_s -= viewings.arrival_s[-1]
            return ready

        due_s = startup_s + count[0] * segment_s
        miss_s = ready_s(slice(1, 3) if self._tandem else 1) - due_s
        return ServedViewings(viewings, ready_s(0) - startup_s, miss_s)


def run(system: System, plan: Plan, streams: list[Stream], viewings: int, seed: int) -> Iterator[ServedViewings]:
    """Random viewings through queues that start empty, a batch at a time."""
    network = Network(system, plan, streams)
    for batch, segments in _batches(network, system, plan, viewings, seed):
        yield network.serve(batch, *segments)


def run_twice(
    system: System, plan: Plan, streams: list[Stream], viewings: int, seed: int, empty_every: int
) -> Iterator[tuple[ServedViewings, ServedViewings]]:
    """As `run`, and the same viewings again through queues that are emptied before every `empty_every` of them."""
    steady, emptied, done = Network(system, plan, streams), Network(system, plan, streams), 0
    for batch, segments in _batches(steady, system, plan, viewings, seed):
        pauses = np.cumsum((done + np.arange(len(batch.video))) % empty_every == 0)
        paused = replace(batch, arrival_s=batch.arrival_s + EMPTYING_PAUSE_S * pauses)
        yield steady.serve(batch, *segments), emptied.serve(paused, *segments)
        done += len(batch.video)


def batch_size(system: System) -> int:
    return int(np.clip(SEGMENTS_PER_BATCH / system.segments_per_viewing, 16, 16_384))


def _batches(
    network: Network, system: System, plan: Plan, viewings: int, seed: int
) -> Iterator[tuple[Viewings, tuple[Ints, Ints, Ints, Floats]]]:
    """Viewings, with the other arguments of `Network.serve`."""
    arrivals, (rng,) = Arrivals(system, plan, seed), random_generators(seed, purpose=1, count=1)
    size = batch_size(system)
    for start in range(0, viewings, size):
        batch = arrivals.draw(min(size, viewings - start))
        queue, count = network.route(batch)
        first, draws = _draw(rng, list(network.laws), np.take_along_axis(network.distribution_of, queue, axis=1), count)
        yield batch, (queue, count, first, draws)


def _draw(
    rng: np.random.Generator, laws: list[Distribution], distribution_of: Ints, count: Ints
) -> tuple[Ints, Floats]:
    """Where each part's draws begin, and the draws, grouped by distribution."""
    first = np.zeros_like(count)
    draws: list[Floats] = []
    for number, law in enumerate(laws):
        wanted = count * (distribution_of == number)
        ends = wanted.cumsum().reshape(count.shape)
        first += (ends - wanted + sum(map(len, draws))) * (wanted > 0)
        draws.append(law.sample(rng, int(ends[-1, -1])))
    return first, draws[0] if len(draws) == 1 else np.concatenate(draws)

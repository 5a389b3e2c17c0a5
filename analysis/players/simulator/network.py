"""A plan's caches, and players passing through them. Once viewings are routed, no cache affects another."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.arrivals import Arrivals, Viewings, random_generators
from ...model.distributions import Floats, Ints
from ...model.plan import Plan
from ...model.rungs import rung_ratios
from ...model.system import System
from ...parallel import stop_if_cancelled
from . import kernel
from .cache_state import CacheState
from .kernel import Records
from .sizes import PLACES, Leaving, first_places, sizes_at_caches

SEGMENTS_PER_BATCH = 250_000
NO_FETCHES = np.zeros(0, kernel.FETCH)


@dataclass(frozen=True)
class Batch:
    """Viewings in order of arrival, as the kernel takes them."""

    viewings: Records
    cache: Ints

    def __getitem__(self, rows: slice) -> "Batch":
        return Batch(self.viewings[rows], self.cache[rows])


class PlayerNetwork:
    def __init__(self, system: System, plan: Plan, sizes: Floats | None = None) -> None:
        """Without `sizes`, they are the system's. With a ladder they are the top rung's."""
        self._system, self._plan, self._lengths = system, plan, system.segments
        self._sizes = (
            sizes_at_caches(system) if sizes is None else [np.outer(rung_ratios(system), sizes)] * len(system.caches)
        )
        self._first_objects = self._lengths.cumsum() - self._lengths
        self._is_open = np.array([part.is_open for part in plan.caches])
        self._hit_streams = np.array([len(part.hit_share) for part in plan.caches])
        self.empty()

    def empty(self) -> None:
        """No viewers, and nothing in a cache that fills itself."""
        parts = zip(self._system.caches, self._plan.caches, self._sizes, strict=True)
        self.caches = [CacheState(self._system, *part, objects=int(self._lengths.sum())) for part in parts]

    def batch(self, viewings: Viewings) -> Batch:
        """Numbered from 0, with each video's own sizes."""
        video, cache, records = viewings.video, viewings.cache, np.zeros(len(viewings.video), kernel.VIEWING)
        records["number"], records["arrival_s"], records["late_s"] = np.arange(len(video)), viewings.arrival_s, -np.inf
        records["video"], records["segments"] = video, self._lengths[video]
        records["first_object"] = records["first_size"] = self._first_objects[video]
        is_open = self._is_open[cache]
        records["hit_class"] = np.where(is_open, kernel.HIT, viewings.hit_stream)
        records["miss_class"] = np.where(is_open, kernel.MISS, self._hit_streams[cache] + viewings.miss_stream)
        return Batch(records, cache)

    def random_batches(self, seed: int) -> Iterator[Batch]:
        """Without end. A seed gives every plan the same arrivals and the same sizes."""
        arrivals, (rng, leaving) = Arrivals(self._system, self._plan, seed), random_generators(seed, purpose=1, count=2)
        leavers, places = Leaving(self._system), first_places(self._system)
        size = int(np.clip(SEGMENTS_PER_BATCH / self._system.segments_per_viewing, 16, 8192))
        count, clock_s = 0, 0.0
        while True:
            batch = self.batch(arrivals.draw(size))
            batch.viewings["number"] += count
            batch.viewings["arrival_s"] += clock_s
            video = batch.viewings["video"]
            batch.viewings["first_size"] = rng.integers(PLACES, size=size) if places is None else places[video]
            batch.viewings["segments"] = leavers.segments(video, leaving.random(size))
            count, clock_s = count + size, batch.viewings["arrival_s"][-1]
            yield batch

    def counted(self, batches: Iterator[Batch], first: int, count: int) -> Iterator[Batch]:
        """`count` viewings from number `first`, as they finish. Later arrivals slow them, so those go on till then."""
        left = count
        while left:
            finished = self.play(next(batches))
            numbers = finished.viewings["number"]
            wanted = np.flatnonzero((numbers >= first) & (numbers < first + count))
            left -= len(wanted)
            yield Batch(_rows(finished.viewings, wanted), finished.cache[wanted])

    def play(self, batch: Batch, to_the_end: bool = False, fetches: Records = NO_FETCHES) -> Batch:
        """The viewings that finish by the last arrival, or all of them, cache by cache."""
        stop_if_cancelled()
        until_s = np.inf if to_the_end else batch.viewings["arrival_s"][-1]
        finished = [
            cache.play(_rows(batch.viewings, np.flatnonzero(batch.cache == number)), until_s, fetches)
            for number, cache in enumerate(self.caches)
        ]
        return Batch(join(finished), np.repeat(np.arange(len(finished)), list(map(len, finished))))


def join(parts: list[Records]) -> Records:
    """NumPy copies records field by field, and plain bytes far faster."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(kernel.VIEWING)


def _rows(viewings: Records, rows: Ints) -> Records:
    return viewings.view(f"V{viewings.itemsize}").take(rows).view(kernel.VIEWING)

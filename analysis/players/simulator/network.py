"""A plan's caches, and players passing through them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.arrivals import UNROUTED, Arrivals, Viewings, random_generators
from ...model.distributions import Floats, Ints
from ...model.links import link_count
from ...model.plan import Plan
from ...model.rungs import rung_ratios
from ...model.system import System
from ...plugins.code_record import CodeRecord
from .layout import KernelLayout
from .own_arrivals import OwnArrivals
from .part import Part
from .records import FETCH, HIT, MISS, NONE, VIEWING, Counts, Records
from .sizes import PLACES, Leaving, first_places, sizes_at_caches

SEGMENTS_PER_BATCH = 250_000
NO_FETCHES = np.zeros(0, FETCH)


@dataclass(frozen=True)
class Batch:
    """Viewings in order of arrival, as the kernel takes them."""

    viewings: Records
    cache: Ints

    def __getitem__(self, rows: slice) -> "Batch":
        return Batch(self.viewings[rows], self.cache[rows])

    def take(self, rows: Ints) -> "Batch":
        return Batch(_rows(self.viewings, rows), self.cache[rows])


class PlayerNetwork:
    def __init__(
        self,
        system: System,
        plan: Plan,
        sizes: Floats | None = None,
        unlimited: bool = False,
        salt: int = 0,
        is_warmed: bool = False,
        seed: int = 0,
    ) -> None:
        """Without `sizes`, they are the system's. With a ladder they are the top rung's.

        `salt` varies the hashes, and `seed` the random numbers of users' policies.
        """
        self._system, self._plan, self._lengths = system, plan, system.segments
        tables = (
            sizes_at_caches(system) if sizes is None else [np.outer(rung_ratios(system), sizes)] * len(system.caches)
        )
        self._first_objects = self._lengths.cumsum() - self._lengths
        self._places = first_places(system) if sizes is None else self._first_objects
        self._layout = KernelLayout(system, plan, tables, unlimited, salt, is_warmed, seed)
        self._is_open = np.array([part.is_open for part in plan.caches])
        self._hit_streams = np.array([len(part.hit_share) for part in plan.caches])
        # With a last entry for a viewing that is not routed yet, whose part is then its site's.
        self._part_of, self._index_in_part = np.full((2, len(system.caches) + 1), NONE)
        self._part_of_site = np.full(len(system.sites), NONE)
        for number, members in enumerate(self._layout.parts):
            self._part_of[members], self._index_in_part[members] = number, np.arange(len(members))
            self._part_of_site[self._layout.sites[members]] = number
        self.empty()

    def empty(self) -> None:
        """No viewers, and nothing in a cache that fills itself."""
        self._counts = Counts(np.zeros(len(rung_ratios(self._system)), np.int64), np.zeros(link_count(self._system)))
        self.arrived = 0
        self.parts = [Part(self._layout, members, self._counts) for members in self._layout.parts]

    @property
    def viewers(self) -> Ints:
        """By cache."""
        viewers = np.zeros(len(self._system.caches), np.int64)
        for part in self.parts:
            viewers[part.members] = part.cache_viewers
        return viewers

    @property
    def requests(self) -> Ints:
        """So far, by rung."""
        return self._counts.requests.copy()

    @property
    def carried(self) -> Floats:
        """Mean segments so far, by link."""
        return self._counts.carried.copy()

    def place_in_part(self, cache: Ints) -> Ints:
        """NONE for UNROUTED."""
        return self._index_in_part[cache]

    def batch(self, viewings: Viewings) -> Batch:
        """Numbered from 0, with each video's own sizes, and on the first of its site's viewers' links."""
        video, cache, records = viewings.video, viewings.cache, np.zeros(len(viewings.video), VIEWING)
        records["number"], records["arrival_s"], records["late_s"] = np.arange(len(video)), viewings.arrival_s, -np.inf
        records["video"], records["segments"], records["site"] = video, self._lengths[video], viewings.site
        records["first_object"] = self._first_objects[video]
        records["first_size"] = (self._first_objects if self._places is None else self._places)[video]
        records["link"] = self._layout.link_table.first_rows(viewings.site)
        records["cache"], records["at"], is_open = cache, self._index_in_part[cache], self._is_open[cache]
        records["hit_class"] = np.where(is_open, HIT, viewings.hit_stream)
        records["miss_class"] = np.where(is_open, MISS, self._hit_streams[cache] + viewings.miss_stream)
        return Batch(records, cache)

    def adopted(self, batch: Batch) -> Batch:
        """Another network's batch, whose caches have other places in its parts."""
        own = batch.take(np.arange(len(batch.cache)))
        own.viewings["at"] = self._index_in_part[own.cache]
        return own

    def random_batch(self, viewings: Viewings, generators: Sequence[np.random.Generator]) -> Batch:
        """With what is left to chance, each from its own generator: sizes, when they leave, and their links."""
        batch, (sizes, leaving, links), count = self.batch(viewings), generators, len(viewings.video)
        if self._places is None:
            batch.viewings["first_size"] = sizes.integers(PLACES, size=count)
        batch.viewings["segments"] = self._leavers.segments(viewings.video, leaving.random(count))
        self.draw_links(batch, links)
        return batch

    def draw_links(self, batch: Batch, rng: np.random.Generator) -> None:
        if self._system.has_network:
            self._layout.link_table.draw(batch.viewings, rng)

    def arrivals(self, seed: int) -> Arrivals:
        if isinstance(self._plan.routing, CodeRecord):
            return OwnArrivals(self._layout, seed)
        return Arrivals(self._system, self._plan, seed)

    def random_batches(self, seed: int) -> Iterator[Batch]:
        """Without end. A seed gives every plan the same arrivals, sizes and viewers' links."""
        arrivals, generators = self.arrivals(seed), random_generators(seed, purpose=1, count=3)
        size = int(np.clip(SEGMENTS_PER_BATCH / self._system.segments_per_viewing, 16, 8192))
        count, clock_s = 0, 0.0
        while True:
            batch = self.random_batch(arrivals.draw(size), generators)
            batch.viewings["number"] += count
            batch.viewings["arrival_s"] += clock_s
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
            yield finished.take(wanted)

    def play(self, batch: Batch, to_the_end: bool = False, fetches: Records = NO_FETCHES) -> Batch:
        """The viewings that finish by the last arrival, or all of them, part by part."""
        return self.play_until(batch, np.inf if to_the_end else batch.viewings["arrival_s"][-1], fetches)

    def play_until(self, batch: Batch, until_s: float, fetches: Records = NO_FETCHES) -> Batch:
        """None of the batch may arrive after that."""
        self.arrived += len(batch.cache)
        parts = np.where(
            batch.cache == UNROUTED, self._part_of_site[batch.viewings["site"]], self._part_of[batch.cache]
        )
        finished = join(
            [
                part.play(_rows(batch.viewings, np.flatnonzero(parts == number)), until_s, fetches)
                for number, part in enumerate(self.parts)
            ]
        )
        return Batch(finished, finished["cache"].astype(np.int64))

    @cached_property
    def _leavers(self) -> Leaving:
        return Leaving(self._system)


def arrivals_of(system: System, plan: Plan, seed: int) -> Arrivals:
    """`Arrivals` alone cannot run a user's routing."""
    if isinstance(plan.routing, CodeRecord):
        return PlayerNetwork(system.model_copy(update={"period": None}), plan, unlimited=True, seed=seed).arrivals(seed)
    return Arrivals(system, plan, seed)


def first_batches(batches: Iterator[Batch], viewings: int) -> Iterator[Batch]:
    """The fewest that hold so many."""
    while viewings > 0:
        yield (batch := next(batches))
        viewings -= len(batch.cache)


def join(parts: list[Records]) -> Records:
    """NumPy copies records field by field, and plain bytes far faster."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(VIEWING)


def _rows(viewings: Records, rows: Ints) -> Records:
    return viewings.view(f"V{viewings.itemsize}").take(rows).view(VIEWING)

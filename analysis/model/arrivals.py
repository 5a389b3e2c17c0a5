"""Random viewings: when each arrives, and where the plan sends it."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .distributions import Floats, Ints
from .plan_records import BY_HASH, Plan
from .streams import access_of, stream_needs
from .system import System

NO_STREAM = -1
UNROUTED = -1  # the cache of a viewing that is routed only when it comes


@dataclass(frozen=True)
class Viewings:
    """Viewings in order of arrival. All but the times are indices into the system's and the plan's lists."""

    arrival_s: Floats
    site: Ints
    video: Ints
    cache: Ints
    hit_stream: Ints
    miss_stream: Ints


def random_generators(seed: int, purpose: int, count: int) -> list[np.random.Generator]:
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}.")
    children = np.random.SeedSequence(seed, spawn_key=(purpose,)).spawn(count)
    return [np.random.Generator(np.random.SFC64(child)) for child in children]


class _Choices:
    """Rows of probabilities to draw from. Rows of several tables are numbered on."""

    def __init__(self, tables: list[Floats]) -> None:
        self._width = 1 << (max(1, *(table.shape[1] for table in tables)) - 1).bit_length()
        padded = np.vstack([np.pad(table, ((0, 0), (0, self._width - table.shape[1]))) for table in tables])
        sums = padded.cumsum(axis=1)
        self._limits = (sums / np.where(sums[:, -1:] > 0, sums[:, -1:], 1)).ravel()

    def draw(self, rng: np.random.Generator, rows: Ints) -> Ints:
        """A binary search in every row at once."""
        chance, start = rng.random(len(rows)), rows * self._width
        found, step = start.copy(), self._width
        while step := step // 2:
            found += step * (chance >= self._limits[found + (step - 1)])
        return found - start


class Arrivals:
    """An endless supply of viewings. Each choice has its own generator, so the plan never changes the demand."""

    def __init__(self, system: System, plan: Plan, seed: int) -> None:
        self._generators = random_generators(seed, purpose=0, count=5)
        self._lengths = system.segments
        self._needs_hit_stream, self._needs_miss_stream = stream_needs(system, plan).reshape(2, -1)
        rates, sites = system.rates_per_s, system.cache_sites
        access, self._is_routed_later = access_of(system, plan).T, plan.routing in BY_HASH
        self._rate_per_s = rates.sum()
        self._demand = _Choices([rates.reshape(1, -1)])
        self._caches = _Choices([access * (sites == site) for site in range(len(rates))])
        no_streams: list[list[float]] = [[]] * len(self._lengths)
        self._hits = _Choices([np.array(part.hit_choice or no_streams) for part in plan.caches])
        self._misses = _Choices([np.array(part.miss_choice or no_streams) for part in plan.caches])
        self._least_busy = None
        if plan.routing == "least-busy":
            from .least_busy import LeastBusy  # its compiled loop is slow to load

            self._least_busy = LeastBusy(system, plan)

    def draw(self, count: int) -> Viewings:
        """The next viewings, timed from the last arrival before them."""
        gaps, demand, caches, hits, misses = self._generators
        request = self._demand.draw(demand, np.zeros(count, dtype=np.int64))
        site, video = np.divmod(request, len(self._lengths))
        arrival_s = gaps.standard_exponential(count).cumsum() / self._rate_per_s
        cache = self._least_busy.route(arrival_s, request) if self._least_busy else self._caches.draw(caches, request)
        row = cache * len(self._lengths) + video
        return Viewings(
            arrival_s=arrival_s,
            site=site,
            video=video,
            cache=np.full(count, UNROUTED) if self._is_routed_later else cache,
            hit_stream=np.where(self._needs_hit_stream[row], self._hits.draw(hits, row), NO_STREAM),
            miss_stream=np.where(self._needs_miss_stream[row], self._misses.draw(misses, row), NO_STREAM),
        )

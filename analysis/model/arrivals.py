"""Random viewings: when each arrives, and where the plan sends it."""

from collections.abc import Callable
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
        sums = np.vstack([np.pad(table, ((0, 0), (0, self._width - table.shape[1]))) for table in tables], dtype=float)
        sums.cumsum(axis=1, out=sums)
        sums /= np.where(sums[:, -1:] > 0, sums[:, -1:], 1)
        self._limits = sums.ravel()

    def draw(self, rng: np.random.Generator, rows: Ints) -> Ints:
        """A binary search in every row at once."""
        chance, start = rng.random(len(rows)), rows * self._width
        found, step = start.copy(), self._width
        while step := step // 2:
            found += step * (chance >= self._limits[found + (step - 1)])
        return found - start


class _RandomRoutes:
    def __init__(self, system: System, plan: Plan, rng: np.random.Generator) -> None:
        sites, self._rng = system.cache_sites, rng
        self._by_site, self._videos = np.argsort(sites, kind="stable"), len(system.videos)
        self._firsts = np.searchsorted(sites[self._by_site], np.arange(len(system.sites)))
        access = access_of(system, plan)
        self._choices = _Choices([access[sites == site].T for site in range(len(system.sites))])

    def route(self, arrival_s: Floats, request: Ints) -> Ints:
        return self._by_site[self._firsts[request // self._videos] + self._choices.draw(self._rng, request)]


class _StreamChoices:
    """Of one kind. Under open sharing there is none to make."""

    def __init__(self, needs: np.ndarray, choices: list[list[list[float]]], rng: np.random.Generator) -> None:
        self._needs, self._rng, no_streams = needs, rng, np.zeros((needs.shape[1], 0))
        self._choices = _Choices([np.array(rows or no_streams) for rows in choices]) if needs.any() else None

    def draw(self, cache: Ints, video: Ints) -> Ints:
        if self._choices is None:
            return np.full(len(video), NO_STREAM)
        drawn = self._choices.draw(self._rng, cache * self._needs.shape[1] + video)
        return np.where(self._needs[cache, video], drawn, NO_STREAM)


class Arrivals:
    """An endless supply of viewings. Each choice has its own generator, so the plan never changes the demand."""

    def __init__(self, system: System, plan: Plan, seed: int) -> None:
        self._gaps, self._requests, caches, hits, misses = random_generators(seed, purpose=0, count=5)
        rates, (needs_hit, needs_miss) = system.rates_per_s, stream_needs(system, plan)
        self._videos, self._rate_per_s = len(system.videos), rates.sum()
        self._demand = _Choices([rates.reshape(1, -1)])
        self._hits = _StreamChoices(needs_hit, [part.hit_choice for part in plan.caches], hits)
        self._misses = _StreamChoices(needs_miss, [part.miss_choice for part in plan.caches], misses)
        self._route: Callable[[Floats, Ints], Ints] | None = None
        if plan.routing == "least-busy":
            from .least_busy import LeastBusy  # its compiled loop is slow to load

            self._route = LeastBusy(system, plan).route
        elif plan.routing not in BY_HASH:
            self._route = _RandomRoutes(system, plan, caches).route

    def draw(self, count: int) -> Viewings:
        """The next viewings, timed from the last arrival before them."""
        request = self._demand.draw(self._requests, np.zeros(count, dtype=np.int64))
        site, video = np.divmod(request, self._videos)
        arrival_s = self._gaps.standard_exponential(count).cumsum() / self._rate_per_s
        cache = self._route(arrival_s, request) if self._route else np.full(count, UNROUTED)
        return Viewings(arrival_s, site, video, cache, self._hits.draw(cache, video), self._misses.draw(cache, video))

"""What players ask of each link under a plan, and whether the links can carry it.

Loads are exact for random routing and fixed prefixes. Least-busy routes and the hit ratio of a cache that fills itself
are simulated, with no queueing, so an overloaded plan is answered as quickly as any other.

Players that adapt are stable if they are at the lowest rung. What they really ask of the links is then simulated.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import UnstableError
from ...measure.settling import slowest
from ...model.arrivals import Arrivals
from ...model.distributions import Floats
from ...model.plan import CachePlan, Plan
from ...model.prediction import CacheUse
from ...model.rungs import at_lowest_rung, plan_at_lowest_rung
from ...model.streams import cache_rates
from ...model.system import Cache, Link, System
from .filling import settling_s
from .layout import class_speeds
from .network import PlayerNetwork

# These give a simulated load to about 1%. One near 1 is simulated again, for longer.
ROUTED_VIEWINGS, FETCHED_SEGMENTS, ADAPTED_SEGMENTS = 100_000, 1_500_000, 450_000
NEAR_LIMIT, LONGER = 0.07, 10
_SENT = ("size", "missed")
_INSTANT = Link(shift_s=0, rate_per_s=1e6)


@dataclass(frozen=True)
class LinkLoad:
    """An open link, or a stream."""

    name: str
    load: float
    viewings_per_s: float
    work_s: float  # the link's time for the viewing that a random byte belongs to
    fix: str

    @property
    def relaxation_s(self) -> float:
        return self.work_s / (1 - math.sqrt(self.load)) ** 2


@dataclass(frozen=True)
class PlayerLoads:
    use: CacheUse
    links: list[LinkLoad]  # with a ladder, at its lowest rung
    rate_per_s: float
    settling: float  # viewings until the caches have their usual viewers and contents
    rung_shares: Floats | None = None  # of the segments played, where players adapt and are stable

    @property
    def highest(self) -> float:
        if self.rung_shares is None:
            return self.busiest.load
        return float(max(self.use.edge_load.max(), self.use.origin_load.max()))

    @property
    def busiest(self) -> LinkLoad:
        return max(self.links, key=lambda link: link.load)

    @property
    def slowest(self) -> LinkLoad:
        shares = np.array([link.viewings_per_s for link in self.links]) / self.rate_per_s
        return self.links[slowest(np.array([link.relaxation_s for link in self.links]), shares)]

    @property
    def relaxation(self) -> float:
        """In viewings."""
        return self.slowest.relaxation_s * self.rate_per_s


def stable_loads(system: System, plan: Plan) -> PlayerLoads:
    loads = player_loads(system, plan)
    is_simulated = plan.routing == "least-busy" or any(part.eviction for part in plan.caches)
    if is_simulated and abs(loads.busiest.load - 1) < NEAR_LIMIT:
        loads = player_loads(system, plan, LONGER)
    if (worst := loads.busiest).load < 1:
        return loads
    count = sum(link.load >= 1 for link in loads.links)
    others = f" {count} links or streams are overloaded in all." if count > 1 else ""
    problem = f"is overloaded: its load is {worst.load:.3g}" if math.isfinite(worst.load) else "has no bandwidth"
    problem += " even at the lowest rung" * bool(system.ladder)
    raise UnstableError(f"{worst.name} {problem}, so stalls would grow without end. {worst.fix}{others}")


def player_loads(system: System, plan: Plan, effort: float = 1) -> PlayerLoads:
    if system.ladder:
        lowest = player_loads(at_lowest_rung(system), plan_at_lowest_rung(plan), effort / 4)
        lowest = replace(lowest, settling=settling_s(system, plan) * lowest.rate_per_s)
        return _as_adapted(system, plan, lowest, effort) if lowest.busiest.load < 1 else lowest
    rates, whole = routed_rates(system, plan, effort), system.prefix_sizes(system.segments)
    rate_per_s = float(system.rates_per_s.sum())
    settling = settling_s(system, plan) * rate_per_s
    cached = np.array([part.cached_segments or system.segments for part in plan.caches])
    hit_sizes = system.prefix_sizes(cached)
    urgent = np.array([[part.urgent_segments] for part in plan.caches])
    urgent_sizes, urgent_hit_sizes = system.prefix_sizes(urgent), system.prefix_sizes(np.minimum(urgent, cached))
    if filling := [number for number, part in enumerate(plan.caches) if part.eviction]:
        ratios = _hit_ratios(system, plan, math.ceil(settling), effort)[filling]
        hit_sizes[filling] *= ratios
        urgent_hit_sizes[filling] *= ratios
    miss_sizes = np.maximum(whole - hit_sizes, 0)
    links: list[LinkLoad] = []
    for at, (cache, part) in enumerate(zip(system.caches, plan.caches, strict=True)):
        if part.is_open:
            first = urgent_hit_sizes[at], urgent_sizes[at] - urgent_hit_sizes[at]
            links += _open_links(cache, rates[at], whole, miss_sizes[at], *first)
        else:
            links += _streams(cache, part, rates[at], hit_sizes[at], miss_sizes[at])
    traffic, missed = rates @ whole, (rates * miss_sizes).sum(axis=1)
    edge_s, origin_s = np.array([(cache.edge_link.work_s, cache.origin_link.work_s) for cache in system.caches]).T
    use = CacheUse(rates.sum(axis=1), traffic * edge_s, missed * origin_s, traffic, missed)
    return PlayerLoads(use, links, rate_per_s, settling)


def _as_adapted(system: System, plan: Plan, lowest: PlayerLoads, effort: float) -> PlayerLoads:
    network, caches = PlayerNetwork(system, plan), len(system.caches)
    count = math.ceil(effort * max(ADAPTED_SEGMENTS / system.segments_per_viewing, 1000 * caches))
    totals, warmup = np.zeros((3, caches)), math.ceil(lowest.settling)
    for batch in network.counted(network.random_batches(seed=0), warmup, count):
        totals += [np.bincount(batch.cache, own, caches) for own in (None, *map(batch.viewings.__getitem__, _SENT))]
    viewings_per_s, traffic, missed = totals * lowest.rate_per_s / count
    edge_s, origin_s = np.array([(cache.edge_link.work_s, cache.origin_link.work_s) for cache in system.caches]).T
    requests = network.requests
    use = CacheUse(viewings_per_s, traffic * edge_s, missed * origin_s, traffic, missed)
    return replace(lowest, use=use, rung_shares=requests / requests.sum())


def routed_rates(system: System, plan: Plan, effort: float = 1) -> Floats:
    """Viewings a second as [cache, video]."""
    by_access, sites = cache_rates(system, plan), system.cache_sites
    if plan.routing == "random":
        return by_access
    counts, arrivals = np.zeros(by_access.shape), Arrivals(system, plan, seed=0)
    for _ in range(math.ceil(effort)):
        viewings = arrivals.draw(round(min(effort, 1) * ROUTED_VIEWINGS))
        np.add.at(counts, (viewings.cache, viewings.video), 1)
    at_site = (sites[:, None] == sites) @ counts
    return np.where(at_site > 0, system.rates_per_s[sites] * counts / np.maximum(at_site, 1), by_access)


def _hit_ratios(system: System, plan: Plan, warmup: int, effort: float) -> Floats:
    """As [cache, video]. A video too rare to be seen is missed."""
    instant = [cache.model_copy(update={"edge_link": _INSTANT, "origin_link": _INSTANT}) for cache in system.caches]
    # Routes follow the real links' speeds.
    batches = PlayerNetwork(system, plan).random_batches(seed=0)
    network = PlayerNetwork(system.model_copy(update={"caches": instant}), plan)
    count = math.ceil(effort * max(FETCHED_SEGMENTS / system.segments_per_viewing, 1000 * len(system.caches)))
    sizes, missed = np.zeros((2, len(system.caches), len(system.videos)))
    for batch in network.counted(batches, warmup, count):
        np.add.at(sizes, (batch.cache, batch.viewings["video"]), batch.viewings["size"])
        np.add.at(missed, (batch.cache, batch.viewings["video"]), batch.viewings["missed"])
    return (sizes - missed) / np.where(sizes > 0, sizes, 1)


def _open_links(
    cache: Cache, rates: Floats, whole: Floats, missed: Floats, urgent_hits: Floats, urgent_misses: Floats
) -> Iterator[LinkLoad]:
    name, edge_s, origin_s = f"cache '{cache.name}'", cache.edge_link.work_s, cache.origin_link.work_s
    fix = "Lower arrival_rates_per_s, send that cache fewer viewings or speed up the link."
    yield from _link(f"the edge link of {name}", rates, whole * edge_s, fix)
    # While an urgent hit has the whole edge link, ordinary misses wait and the origin link lies idle.
    waiting = rates @ (missed - urgent_misses) > 1e-9 * (rates @ whole)
    idle = waiting * edge_s * (rates @ urgent_hits) * max(1 - origin_s * (rates @ urgent_misses), 0)
    fix = "Lower arrival_rates_per_s, raise capacity_segments, cache more of what it serves or speed up the link."
    yield from _link(f"the origin link of {name}", rates, missed * origin_s, fix, idle)


def _streams(cache: Cache, part: CachePlan, rates: Floats, hits: Floats, misses: Floats) -> Iterator[LinkLoad]:
    speeds = iter(class_speeds(cache, part))
    for kind, rows, sizes, keys in (
        ("hit", part.hit_choice, hits, ["hit_share"]),
        ("miss", part.miss_choice, misses, ["origin_share", "miss_share"]),
    ):
        for index, chances in enumerate(np.array(rows).T):
            fix = f"Raise {' or '.join(f'{key}[{index}]' for key in keys)}, or send it fewer requests."
            work_s = sizes / max(next(speeds), 1e-100)
            yield from _link(f"{kind} stream {index} of cache '{cache.name}'", rates * chances, work_s, fix)


def _link(name: str, rates: Floats, work_s: Floats, fix: str, idle: float = 0.0) -> Iterator[LinkLoad]:
    """Nothing, if it carries nothing."""
    if load := float(rates @ work_s):
        total = load + idle if load < 1e50 else math.inf
        yield LinkLoad(name, total, float(rates @ (work_s > 0)), float(rates @ work_s**2) / load, fix)

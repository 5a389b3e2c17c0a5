"""What players ask of each link under a plan, and whether the links can carry it.

Loads are exact for random routing and fixed prefixes. Where a short simulation sees nearly every video, it gives
least-busy routes and the hit ratios of caches that fill themselves; otherwise they are estimated by formulas. Neither
has any queueing, so an overloaded plan is answered as quickly as any other. A user's policy is always simulated.

Players that adapt are stable if they are at the lowest rung. What they really ask of the links is then simulated.
A period's loads are those at a factor of 1, with no premiere and no failure.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import UnstableError
from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.prediction import CacheUse
from ...model.rungs import at_lowest_rung, plan_at_lowest_rung
from ...model.system import Link, System
from .filling import settling_s
from .link_load import LinkLoad
from .meter import Meter
from .miss_ratios import miss_ratios
from .network import Batch, PlayerNetwork
from .routes import RoutedDemand, routes_of, sees_nearly_all
from .stays import longest_stay_s
from .steady_start import SteadyStart
from .traffic import Traffic
from .unlimited import fetched_shares, may_give_up

# These give a simulated load to about 1%. One near 1 is simulated again, for longer.
NEAR_LIMIT, ROUGH_NEAR_LIMIT, LONGER = 0.07, 0.015, 10
FETCHED_SEGMENTS, ADAPTED_SEGMENTS = 1_500_000, 450_000
MOST_FOR_HITS, MOST_FOR_RUNGS = 3e6, 10e6  # segments; where a simulation would take more, formulas stand in
NEAR_FULL_DEVIATIONS = 3.5
_INSTANT = Link(shift_s=0, rate_per_s=1e6)


@dataclass(frozen=True)
class PlayerLoads:
    use: CacheUse
    link_loads: Floats  # as `use` has them, in the order of `network_links`
    links: list[LinkLoad]  # those that decide stability: with a ladder, at its lowest rung
    rate_per_s: float
    start: SteadyStart
    viewers: float  # at once
    longest_stay_s: float
    is_estimated: bool  # by formulas that are not exact, so that a simulation's own counts are better
    has_exact_traffic: bool  # from the caches to the viewers
    is_sampled: bool = False  # by a short simulation, which more effort makes longer
    is_metered: bool = False  # whether `use` and `link_loads` are a simulation's own counts
    rung_shares: Floats | None = None  # of the segments played, where players adapt and are stable

    @property
    def settling(self) -> float:
        return self.start.viewings

    @property
    def highest(self) -> float:
        return float(self.link_loads.max()) if self.is_metered or self.rung_shares is not None else self.busiest.load

    @property
    def busiest(self) -> LinkLoad:
        return max(self.links, key=lambda link: link.load)

    @property
    def limits_bitrate(self) -> bool:
        """Whether a link is at times so full that players step down, and so their figures follow their number."""
        deviation = math.sqrt(len(self.use.traffic) / self.viewers)
        return self.rung_shares is not None and self.highest * (1 + NEAR_FULL_DEVIATIONS * deviation) > 1

    def links_at_least(self, link_loads: Floats) -> list[LinkLoad]:
        """With a ladder they stay as they are, since counts at other rungs say nothing of the lowest."""
        return self.links if self.rung_shares is not None else [link.at_least(link_loads) for link in self.links]

    def as_metered(self, meter: Meter, viewings: Floats) -> "PlayerLoads":
        """`viewings` is how many ended at each cache."""
        use, link_loads = meter.use(self.rate_per_s * viewings / viewings.sum()), meter.link_loads()
        if self.has_exact_traffic:  # so only the miss ratios are taken
            exact, seen = self.use, use.traffic > 0
            factors = exact.traffic / np.where(seen, use.traffic, 1)
            origin_load, missed = np.where(
                seen, factors * [use.origin_load, use.missed], [exact.origin_load, exact.missed]
            )
            use = replace(exact, origin_load=origin_load, missed=missed)
            link_loads[: 2 * len(seen)] = np.append(use.edge_load, origin_load)
        links = self.links_at_least(link_loads)
        return replace(self, use=use, link_loads=link_loads, links=links, is_estimated=False, is_metered=True)


def stable_loads(system: System, plan: Plan, rough: bool = False) -> PlayerLoads:
    """A period may overload its links for a while, so it is never refused."""
    loads = player_loads(system, plan)
    if loads.is_sampled and abs(loads.busiest.load - 1) < (ROUGH_NEAR_LIMIT if rough else NEAR_LIMIT):
        loads = player_loads(system, plan, LONGER)
    if not system.period and (overloaded := [link for link in loads.links if link.is_overloaded]):
        raise overload_error(system, overloaded)
    return loads


def overload_error(system: System, overloaded: list[LinkLoad]) -> UnstableError:
    worst = max(overloaded, key=lambda link: link.load)
    others = f" {len(overloaded)} links or streams are overloaded in all." if len(overloaded) > 1 else ""
    problem = f"is overloaded: its load is {worst.load:.3g}" if math.isfinite(worst.load) else "has no bandwidth"
    problem += " even at the lowest rung" * bool(system.ladder)
    end = "until viewers give up" if system.patience_s < math.inf else "without end"
    return UnstableError(f"{worst.name} {problem}, so stalls would grow {end}. {worst.fix}{others}")


def player_loads(system: System, plan: Plan, effort: float = 1) -> PlayerLoads:
    if system.period:
        system = system.model_copy(update={"period": system.period.model_copy(update={"failures": ()})})
    if not system.ladder:
        return _at_one_rate(system, plan, effort)
    lowest = _at_one_rate(at_lowest_rung(system), plan_at_lowest_rung(plan), effort / 4)
    can_miss_all = not (lowest.start.is_warm or system.has_separate_fills)
    start = SteadyStart.of(system, plan, can_miss_all, lowest.longest_stay_s)
    lowest = replace(lowest, start=start, has_exact_traffic=False)
    if any(link.is_overloaded for link in lowest.links):
        return lowest
    if (start.viewings + _viewings_for(system, ADAPTED_SEGMENTS)) * system.segments_per_viewing <= MOST_FOR_RUNGS:
        return _as_adapted(system, plan, lowest, effort)
    return _as_wanted(system, plan, lowest)


def _at_one_rate(system: System, plan: Plan, effort: float) -> PlayerLoads:
    routes, rate_per_s = routes_of(system, plan, effort), float(system.rates_per_s.sum())
    one_rung = fetched_shares(system, plan) if may_give_up(system) else np.ones((len(system.sites), 1))
    everything = np.ones((len(system.caches), 1))
    traffic, stay_s = Traffic(system, plan, routes, one_rung, everything, everything), longest_stay_s(system)
    start = SteadyStart.of(system, plan, bool(traffic.link_loads()[len(system.caches) :].max() < 1), stay_s)
    evicts = any(part.eviction for part in plan.caches)
    is_plain = not (routes.is_estimated or plan.has_format_3_keys or system.has_separate_fills)
    hit_ratios = _simulated_hit_ratios(system, plan, routes, effort) if evicts and is_plain else None
    if hit_ratios is not None:
        missed = np.where([[bool(part.eviction)] for part in plan.caches], 1 - hit_ratios, 1)
        traffic = Traffic(system, plan, routes, one_rung, missed, missed)
    elif evicts or system.has_separate_fills:
        traffic = _estimated(system, plan, routes, one_rung)
    loads = PlayerLoads(
        traffic.use(),
        traffic.link_loads(),
        traffic.links(),
        rate_per_s,
        start,
        traffic.viewers,
        stay_s,
        is_estimated=routes.is_estimated or traffic.is_estimated,
        has_exact_traffic=plan.routing == "random" and not may_give_up(system),
        is_sampled=hit_ratios is not None or (plan.routing != "random" and not routes.is_estimated),
    )
    if system.has_separate_fills and loads.busiest.load >= 1:
        # The slower the fills, the more viewers share each. They keep up while one takes a segment's duration.
        return replace(loads, links=_estimated(system, plan, routes, one_rung, system.segment_s).links())
    return loads


def _estimated(system: System, plan: Plan, routes: RoutedDemand, rung_shares: Floats, fill_s: float = 0.0) -> Traffic:
    ratios = miss_ratios(system, plan, routes, rung_shares, fill_s)
    return Traffic(system, plan, routes, rung_shares, ratios.filled[:, None], ratios.from_origin[:, None], True)


def _viewings_for(system: System, segments: float) -> float:
    return max(segments / system.segments_per_viewing, 1000 * len(system.caches))


def _as_adapted(system: System, plan: Plan, lowest: PlayerLoads, effort: float) -> PlayerLoads:
    """Caches' links are counted viewing by viewing. Shared ones are metered, since a viewing does not record those."""
    (network, batches), caches = lowest.start.begin(system, plan, seed=0), len(system.caches)
    warmup, count = math.ceil(lowest.settling), math.ceil(effort * _viewings_for(system, ADAPTED_SEGMENTS))
    meter, totals = Meter(system, network), np.zeros((3, caches))
    for batch in network.counted(_cut_at(batches, warmup), warmup, count):
        if network.arrived <= warmup:
            meter = Meter(system, network)
        sent = batch.viewings["size"], batch.viewings["missed"]
        totals += [np.bincount(batch.cache, own, caches) for own in (None, *sent)]
    viewings_per_s, traffic, missed = totals * lowest.rate_per_s / count
    edge_s, origin_s = np.array([(cache.edge_link.work_s, cache.origin_link.work_s) for cache in system.caches]).T
    use = CacheUse(viewings_per_s, traffic * edge_s, missed * origin_s, traffic, missed)
    link_loads = np.concatenate([use.edge_load, use.origin_load, meter.link_loads()[2 * caches :]])
    return replace(
        lowest, use=use, link_loads=link_loads, rung_shares=meter.rung_shares, is_estimated=False, is_metered=True
    )


def _cut_at(batches: Iterator[Batch], viewings: int) -> Iterator[Batch]:
    """The same, but one of them ends after so many."""
    for batch in batches:
        yield from (batch[:viewings], batch[viewings:]) if 0 < viewings < len(batch.cache) else (batch,)
        viewings -= len(batch.cache)


def _as_wanted(system: System, plan: Plan, lowest: PlayerLoads) -> PlayerLoads:
    """At the rungs that players pick on an unlimited CDN, so a load may be over 1."""
    shares = fetched_shares(system, plan)
    traffic = _estimated(system, plan, routes_of(system, plan), shares)
    overall = np.average(shares, axis=0, weights=system.rates_per_s.sum(axis=1))
    overall /= overall.sum()
    return replace(lowest, use=traffic.use(), link_loads=traffic.link_loads(), rung_shares=overall, is_estimated=True)


def _simulated_hit_ratios(system: System, plan: Plan, routes: RoutedDemand, effort: float) -> Floats | None:
    """As [cache, video], if a short simulation sees nearly every video."""
    warmup = math.ceil(settling_s(system, plan) * system.rates_per_s.sum())
    usual = _viewings_for(system, FETCHED_SEGMENTS)
    count = math.ceil(effort * usual)
    if (warmup + usual) * system.segments_per_viewing > MOST_FOR_HITS or not sees_nearly_all(routes.rates_per_s, count):
        return None
    instant = [cache.model_copy(update={"edge_link": _INSTANT, "origin_link": _INSTANT}) for cache in system.caches]
    # Routes follow the real links' speeds.
    batches = PlayerNetwork(system, plan).random_batches(seed=0)
    network = PlayerNetwork(system.model_copy(update={"caches": instant}), plan)
    sizes, missed = np.zeros((2, len(system.caches), len(system.videos)))
    for batch in network.counted(batches, warmup, count):
        np.add.at(sizes, (batch.cache, batch.viewings["video"]), batch.viewings["size"])
        np.add.at(missed, (batch.cache, batch.viewings["video"]), batch.viewings["missed"])
    return (sizes - missed) / np.where(sizes > 0, sizes, 1)

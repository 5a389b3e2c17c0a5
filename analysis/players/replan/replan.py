"""Planning again for players: the loads that save the most missed bytes for each byte, as far as a budget goes."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...interfaces.replanned import Replanned
from ...model.carry_over import UNKNOWN, earlier_titles, with_titles_of
from ...model.distributions import Floats, Ints
from ...model.plan_records import BY_HASH, STREAM_KEYS, Holding, Plan
from ...model.policies import refuse_own_code
from ...model.prefix_bytes import PrefixBytes
from ...model.rungs import cached_prefixes
from ...model.streams import access_of
from ...model.system import System
from ...parallel import stop_if_cancelled
from ..planner import rules
from .balance import due_parts
from .exchange import Exchange
from .policy import PlanPolicy, fallbacks_of, policy_of
from .routes import SiteRoutes
from .worth import BusyDemand

AT_THE_SHIELD = 0.5  # a hit there spares the origin's links, and one at a cache also the site's
SPLIT_STEPS, TRIES = 8, 6


class _Loads:
    """Those of several stores, from the highest gain down."""

    def __init__(self, exchanges: list[tuple[Exchange, Floats]], sizes: PrefixBytes) -> None:
        self._exchanges, self._sizes = exchanges, sizes
        self._counts = [len(gain) for _, gain in exchanges]
        gain = np.concatenate([gain for _, gain in exchanges])
        self._order = np.argsort(-gain, kind="stable")
        self.gain, self.store = gain[self._order], np.repeat(np.arange(len(exchanges)), self._counts)[self._order]
        self.rung, self.video, self.start, self.segments = (
            np.concatenate([getattr(one, key) for one, _ in exchanges])[self._order]
            for key in ("rung", "video", "start", "segments")
        )

    def paid(self, budget_bytes: float, allowed: np.ndarray | bool = True) -> Ints:
        """Of each load's segments."""
        return self._sizes.affordable(self.rung, self.video, self.start, self.segments * allowed, budget_bytes)

    def bytes_of(self, paid: Ints) -> int:
        return int(self._sizes.between(self.rung, self.video, self.start, self.start + paid).sum())

    def pins(self, before: Ints, paid: Ints) -> Ints:
        """As [store, rung, video], after the drops that make room."""
        pins = before.copy()
        for own, (exchange, _), segments in zip(pins, self._exchanges, self._by_store(paid), strict=True):
            own += exchange.loaded(segments)
            own -= exchange.dropped(own)
        return pins

    def worth(self, paid: Ints) -> list[Floats]:
        pairs = zip(self._exchanges, self._by_store(paid), strict=True)
        return [exchange.worth_by_title(gain, segments) for (exchange, gain), segments in pairs]

    def _by_store(self, paid: Ints) -> list[Ints]:
        unsorted = np.empty_like(paid)
        unsorted[self._order] = paid
        return np.split(unsorted, np.cumsum(self._counts)[:-1])


def replan_pins(
    earlier: Plan, made_for: System, system: System, policy: PlanPolicy | None, sizes: PrefixBytes, budget_bytes: float
) -> tuple[Replanned, PlanPolicy]:
    """A plan that was itself made within a budget is unfinished, so it passes on the `policy` of the first."""
    refuse_own_code(earlier.own_code, "and planning again weighs pins and routes only for the built-in policies")
    demand, policy = BusyDemand(system), policy or policy_of(BusyDemand(made_for), earlier)
    plan, is_known = with_titles_of(_opened(earlier), made_for, system), earlier_titles(made_for, system) != UNKNOWN
    found = _within_budget(demand, plan, is_known, policy, sizes, budget_bytes)
    if reserved := {part.name for part in earlier.caches if not part.is_open}:
        pairs = zip(found.plan.caches, rules.with_reserved_shares(system, found.plan).caches, strict=True)
        parts = [with_streams if part.name in reserved else part for part, with_streams in pairs]
        found = replace(found, plan=found.plan.model_copy(update={"caches": parts}))
    return found, policy


def _opened(plan: Plan) -> Plan:
    """The shares of one stream for hits and one for misses follow from the rest of the plan."""
    for part in plan.caches:
        if not part.is_open and (len(part.hit_share), len(part.miss_share)) != (1, 1):
            raise InputError(
                f"cache '{part.name}' has several streams of a kind, beside least-busy routing or eviction. No "
                "strategy makes such a plan, so it cannot be made again; set its sharing to 'open'."
            )
    without_streams = {"sharing": "open", **{key: [] for key in STREAM_KEYS}}
    return plan.model_copy(update={"caches": [part.model_copy(update=without_streams) for part in plan.caches]})


def _within_budget(
    demand: BusyDemand, plan: Plan, is_known: np.ndarray, policy: PlanPolicy, sizes: PrefixBytes, budget_bytes: float
) -> Replanned:
    """`plan` is the earlier one with the new titles, of which it knew those that `is_known` marks."""
    system, before = demand.system, np.array([cached_prefixes(demand.system, part) for part in plan.caches])
    sites = _sites(demand, plan, before, is_known, policy)
    exchanges = {cache: site.exchange(at) for site in sites for at, cache in enumerate(site.caches.tolist())}
    loads, at_shield = _Loads([exchanges[cache] for cache in range(len(before))], sizes), 0.0
    if system.shield:
        at_shield = _shields_part(demand, plan, policy, sizes, loads, before, budget_bytes)
    paid = _without_useless_copies(loads, sites, before, budget_bytes - at_shield)
    pins, worth = loads.pins(before, paid), loads.worth(paid)
    parts = [part.model_copy(update=_holding(system, part, own)) for part, own in zip(plan.caches, pins, strict=True)]
    for site in sites if plan.routing not in BY_HASH else ():
        for cache, keys in zip(site.caches, _routing(system, plan, site, pins), strict=True):
            parts[cache] = parts[cache].model_copy(update=keys)
    shield = plan.shield
    if system.shield:
        upper = _shield_loads(demand, plan, policy, sizes, pins)
        paid = upper.paid(budget_bytes - loads.bytes_of(paid))
        (held,) = upper.pins(cached_prefixes(system, shield)[None], paid)
        shield, worth = shield.model_copy(update=_holding(system, shield, held)), worth + upper.worth(paid)
    return Replanned(plan.model_copy(update={"caches": parts, "shield": shield}), np.array(worth))


def _sites(demand: BusyDemand, plan: Plan, pins: Ints, is_known: np.ndarray, policy: PlanPolicy) -> list[SiteRoutes]:
    system, sites = demand.system, []
    served, fallback = access_of(system, plan) > 0, fallbacks_of(plan, len(system.videos))
    rooms = np.array([_room(demand, one.capacity_segments, policy.pinned_shares[one.name]) for one in system.caches])
    for site in np.unique(system.cache_sites):
        own, kept = system.cache_sites == site, policy.sites[system.sites[site].name]
        sites.append(
            SiteRoutes(demand, site, kept, plan.routing, pins[own], rooms[own], served[own], fallback[own], is_known)
        )
        stop_if_cancelled()
    return sites


def _room(demand: BusyDemand, capacity_segments: int, pinned_share: float) -> int:
    return round(min(capacity_segments, 2**40) * int(demand.blocks.rooms[-1]) * pinned_share)


def _without_useless_copies(loads: _Loads, sites: list[SiteRoutes], before: Ints, budget_bytes: float) -> Ints:
    """The budget may end in the middle of a further copy. Its bytes then go to the next loads."""
    barred = np.zeros((len(before), before.shape[2]), bool)
    for _ in range(TRIES):
        paid = loads.paid(budget_bytes, ~barred[loads.store, loads.video])
        pins, is_loaded = loads.pins(before, paid), np.zeros(barred.shape, bool)
        is_loaded[loads.store[paid > 0], loads.video[paid > 0]] = True
        for site in sites:
            barred[site.caches] |= site.in_vain(pins[site.caches]) & is_loaded[site.caches]
        if not (barred & is_loaded).any():
            break
    return paid * ~barred[loads.store, loads.video]


def _shield_loads(demand: BusyDemand, plan: Plan, policy: PlanPolicy, sizes: PrefixBytes, pins: Ints) -> _Loads:
    """Behind caches with these `pins`."""
    assert demand.system.shield and policy.shield_rungs
    blocks, missed = demand.blocks, AT_THE_SHIELD * demand.missed(pins)
    room = _room(demand, demand.system.shield.capacity_segments, policy.shield_pinned_share)
    worth, held = policy.shield_rungs.worth(blocks, missed, missed), cached_prefixes(demand.system, plan.shield)
    exchange = Exchange(blocks, held, room, worth, np.ones(len(worth), bool))
    return _Loads([(exchange, exchange.gain)], sizes)


def _shields_part(
    demand: BusyDemand,
    plan: Plan,
    policy: PlanPolicy,
    sizes: PrefixBytes,
    loads: _Loads,
    before: Ints,
    budget_bytes: float,
) -> float:
    """Of the budget: what makes the last byte gain as much there as at the caches."""

    def is_enough(part_bytes: float) -> bool:
        paid = loads.paid(budget_bytes - part_bytes)
        upper = _shield_loads(demand, plan, policy, sizes, loads.pins(before, paid))
        better = upper.gain > loads.gain[paid < loads.segments].max(initial=0)
        return upper.bytes_of(upper.segments * better) <= part_bytes

    low, high = max(budget_bytes - loads.bytes_of(loads.segments), 0), budget_bytes
    if not (budget_bytes and policy.shield_pinned_share) or is_enough(low):
        return low
    for _ in range(SPLIT_STEPS):
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
        stop_if_cancelled()
    return high


def _holding(system: System, part: Holding, pins: Ints) -> dict[str, Any]:
    if (pins == cached_prefixes(system, part)).all():
        return {}
    if system.ladder:
        return {"cached_by_rung": pins.tolist(), "cached_segments": []}
    return {"cached_segments": pins[0].tolist()}


def _routing(system: System, plan: Plan, site: SiteRoutes, pins: Ints) -> list[dict[str, Any]]:
    """For each of the site's caches. A title whose caches stay the same keeps its shares among them."""
    (served, fallback), before = site.routes(pins[site.caches]), access_of(system, plan)[site.caches]
    access = served * due_parts(system, site.caches)[:, None]
    access = np.where((served == (before > 0)).all(axis=0), before, access / access.sum(axis=0))
    return [
        {"access": own.tolist(), "fallback": standing_in.astype(int).tolist() if standing_in.any() else []}
        for own, standing_in in zip(access, fallback, strict=True)
    ]

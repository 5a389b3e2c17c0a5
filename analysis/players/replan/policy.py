"""What a plan shows of the choices behind it, so that new titles are treated as its own were.

A search chose them by simulation, which is too slow to repeat for every change of demand.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...model.distributions import Floats, Ints
from ...model.plan_records import Holding, Plan
from ...model.rungs import cached_prefixes, held_segments, rung_rooms
from ...model.streams import access_of
from ...model.system import System
from ...schema import Record
from ..planner.busy_demand import MAX_SHARE_OF_A_CACHE
from .balance import edge_loads
from .worth import BusyDemand, TitleBlocks, by_falling_worth

MOST_FAVOUR = 1e4
Factor = Annotated[float, Field(ge=0)]


class RungFactors(Record):
    """On the worth of each rung: of a title's first segment, and of the others."""

    first: list[Factor]
    rest: list[Factor]

    def worth(self, blocks: TitleBlocks, of_first: Floats, of_rest: Floats) -> Floats:
        return blocks.worth(np.array(self.first)[:, None] * of_first, np.array(self.rest)[:, None] * of_rest)


class SitePolicy(Record):
    rungs: RungFactors
    copied_from: list[Factor]  # the share of the traffic from which a title is on 2 caches, on 3, and so on
    unpinned_anywhere: bool  # whether any cache may serve a title that none pins
    fallback_worth: Factor | None  # of a pin at a title's fallback cache. None: titles have no fallback
    imbalance: Factor  # the busiest cache's traffic over its due part


class PlanPolicy(Record):
    pinned_shares: dict[str, Annotated[float, Field(ge=0, le=1)]]  # of each cache's room; it fills the rest itself
    sites: dict[str, SitePolicy]
    shield_pinned_share: Annotated[float, Field(ge=0, le=1)] = 0.0
    shield_rungs: RungFactors | None = None

    def suits(self, system: System) -> bool:
        factors = [*(site.rungs for site in self.sites.values()), *filter(None, [self.shield_rungs])]
        return (
            set(self.pinned_shares) == {cache.name for cache in system.caches}
            and set(self.sites) == {cache.site for cache in system.caches}
            and bool(self.shield_rungs) == bool(system.shield)
            and {len(row) for one in factors for row in (one.first, one.rest)} == {len(rung_rooms(system))}
        )


def policy_of(demand: BusyDemand, plan: Plan) -> PlanPolicy:
    """`demand` is the one that the plan was made for."""
    system = demand.system

    def pinned_share(part: Holding, capacity: int) -> float:
        return min(held_segments(system, part) / max(capacity, 1), 1) if part.eviction else 1.0

    pins = np.array([cached_prefixes(system, part) for part in plan.caches])
    policy = PlanPolicy(
        pinned_shares={
            cache.name: pinned_share(part, cache.capacity_segments)
            for cache, part in zip(system.caches, plan.caches, strict=True)
        },
        sites={system.sites[site].name: _at_site(demand, plan, site, pins) for site in np.unique(system.cache_sites)},
    )
    if not system.shield:
        return policy
    one, held = np.ones(len(system.videos), np.int64), cached_prefixes(system, plan.shield)
    rungs, _ = _rung_factors(demand.blocks, demand.missed(pins), held[None], one, one)
    share = pinned_share(plan.shield, system.shield.capacity_segments)
    return policy.model_copy(update={"shield_pinned_share": share, "shield_rungs": rungs})


def fallbacks_of(plan: Plan, videos: int) -> np.ndarray:
    """As [cache, video]."""
    return np.array([part.fallback or [0] * videos for part in plan.caches], bool)


def _at_site(demand: BusyDemand, plan: Plan, site: int, all_pins: Ints) -> SitePolicy:
    system, own = demand.system, np.flatnonzero(demand.system.cache_sites == site)
    pins, served = all_pins[own], access_of(system, plan)[own] > 0
    fallback, worth, shares = fallbacks_of(plan, len(system.videos))[own], demand.worth(site), demand.shares(site)
    serving_pins, servers = pins * served[:, None], np.maximum(served.sum(axis=0), 1)
    is_begun = demand.is_begun(serving_pins).any(axis=0)
    rungs, cutoff = _rung_factors(demand.blocks, worth, serving_pins, servers, np.where(is_begun, servers, 1))
    fallback_worth = None
    if fallback.any():
        there, held = worth * fallback.any(axis=0), (pins * fallback[:, None]).max(axis=0)
        rooms = demand.blocks.segments[:, None] * demand.blocks.rooms
        last, _ = _around(rungs.worth(demand.blocks, there, there), rooms, demand.blocks.rooms @ held.sum(axis=1))
        fallback_worth = min(cutoff / last, 1) if last else 1.0
    shares[demand.premieres] = 0
    unpinned, is_shared = ~is_begun & (shares > 0), plan.routing == "least-busy"
    fills_itself = any(plan.caches[cache].eviction for cache in own)
    return SitePolicy(
        rungs=rungs,
        copied_from=_copied_from(shares, (demand.is_half_held(pins) & served).sum(axis=0), len(own)),
        unpinned_anywhere=bool(
            served[:, unpinned].all(axis=0).mean() > 0.5 if unpinned.any() else is_shared and not fills_itself
        ),
        fallback_worth=fallback_worth,
        imbalance=float(edge_loads(system, own, served, shares, is_shared).max()),
    )


def _copied_from(shares: Floats, copies: Ints, caches: int) -> list[float]:
    """As many titles as the plan has copied, from the hottest down."""
    falling, thresholds = np.append(np.sort(shares)[::-1], 0), []
    for count in range(2, caches + 1):
        if titles := np.count_nonzero((copies >= count) & (shares > 0)):
            thresholds.append(float(falling[titles - 1]))
        else:
            thresholds.append(float(max(MAX_SHARE_OF_A_CACHE * (count - 1) / caches, 1.01 * falling[0])))
    return thresholds


def _rung_factors(
    blocks: TitleBlocks, worth: Floats, pins: Ints, first_copies: Ints, copies: Ints
) -> tuple[RungFactors, float]:
    """The factors nearest to 1 with which each rung would get the room that it has in `pins`, and the cutoff worth."""
    by_block = blocks.worth(worth / first_copies, worth / copies)
    each = np.where(blocks.is_first, first_copies[blocks.video], copies[blocks.video])
    rooms = (blocks.segments * each)[:, None] * blocks.rooms
    held = np.sum([blocks.held(own) for own in pins], axis=0) * blocks.rooms * (by_block > 0)
    _, cutoff = _around(by_block, rooms, held.sum())
    factors = np.ones((2, len(blocks.rooms)))
    for kind, rows in enumerate((blocks.is_first, ~blocks.is_first) if cutoff else ()):
        for rung in range(len(blocks.rooms)):
            last, following = _around(by_block[rows, rung, None], rooms[rows, rung, None], held[rows, rung].sum())
            factors[kind, rung] = np.clip(1, cutoff / last, cutoff / following if following else np.inf)
    first, rest = factors.clip(1 / MOST_FAVOUR, MOST_FAVOUR)
    return RungFactors(first=np.maximum(first, rest).tolist(), rest=rest.tolist()), cutoff


def _around(worth: Floats, rooms: Ints, room: float) -> tuple[float, float]:
    """Where `room` is filled from the most worth down: that of the last segment in it, and of the first left out."""
    order = by_falling_worth(worth, worth > 0)
    filled, falling = np.append(0, rooms[order].cumsum()), np.concatenate([[np.inf], worth[order], [0]])
    last = min(int(np.searchsorted(filled, room)), len(filled) - 1)
    return float(falling[last]), float(falling[np.searchsorted(filled, room, "right")])

"""Miss ratios by Che's approximation, which needs no warm-up and is the closer the more a cache holds.

A cache that fills itself keeps every segment for about the same time, which is the one that uses up its room.
Requests for a segment are Poisson, since each comes from a viewing of its own. A user's policy has no such formula,
so its miss ratios are counted instead.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ...model.distributions import Floats, Ints
from ...model.plan import Plan
from ...model.plan_records import Holding
from ...model.rungs import held_segments, rung_ratios
from ...model.system import System
from ...parallel import stop_if_cancelled
from .block_sample import BlockSample, sample_blocks
from .counted_misses import counted_miss_ratios
from .routes import RoutedDemand

LOG_SECONDS = (-15.0, 35.0)  # the range of the time for which a segment may be kept
SECOND_HIT_ROUNDS = 3


@dataclass(frozen=True)
class MissRatios:
    """By cache, and by bytes. Each is a part of what the cache does not pin."""

    filled: Floats
    from_origin: Floats  # the same without a shield


@dataclass(frozen=True)
class _Fills:
    """One cache's, for a segment that it does not pin, as [rung, block]. After one there is none for `pause_s`."""

    rate_per_s: Floats
    pause_s: float
    coverage: float

    def expected_after_fill(self, time_s: float) -> Floats:
        """Minus the logarithm of the chance that a fill is followed by no other for so long."""
        busy = np.minimum(self.rate_per_s * self.pause_s, 1 - 1e-9)
        return self.rate_per_s / (1 - busy) * max(time_s - self.pause_s, 0)

    def expected(self, time_s: float) -> Floats:
        """The same, from any moment."""
        busy = np.minimum(self.rate_per_s * min(time_s, self.pause_s), 1 - 1e-9)
        return self.coverage * (self.expected_after_fill(time_s) - np.log1p(-busy))


def miss_ratios(
    system: System,
    plan: Plan,
    routes: RoutedDemand,
    rung_shares: Floats,
    fill_s: float,
    blocks: BlockSample | None = None,
) -> MissRatios:
    """`rung_shares` is [site, rung]. Requests that come within `fill_s` of a miss share its fill."""
    if plan.own_code:
        # Whatever a store does, it misses no more than one that only pins.
        only_pins = {"eviction": None, "admission": "always"}
        parts, shield = (
            [part.model_copy(update=only_pins) for part in plan.caches],
            plan.shield.model_copy(update=only_pins),
        )
        most = miss_ratios(system, Plan(caches=parts, shield=shield), routes, rung_shares, fill_s, blocks)
        filled, from_origin = counted_miss_ratios(system, plan, rung_shares)
        return MissRatios(np.minimum(filled, most.filled), np.minimum(from_origin, most.from_origin))
    blocks, ratios = blocks or sample_blocks(system), rung_ratios(system)[:, None]
    fills, pins, asked, filled = [], [], np.zeros(len(system.caches)), np.zeros(len(system.caches))
    for at, (cache, part, site) in enumerate(zip(system.caches, plan.caches, system.cache_sites, strict=True)):
        stop_if_cancelled()
        rates = np.outer(rung_shares[site], routes.rates_per_s[at, blocks.video] * blocks.share)
        pins.append(blocks.pinned(system, part))
        rooms = blocks.beyond(pins[at]) * ratios * routes.coverage[at]
        store = _Store(part, cache.capacity_segments - held_segments(system, part), rooms, rates.__mul__)
        missed = np.minimum(store.miss_chance(rates.__mul__), 1 / (1 + rates * fill_s))
        pause_s = max(store.kept_s * (part.admission == "always"), fill_s)
        fills.append(_Fills(rates * missed, pause_s, routes.coverage[at]))
        asked[at], filled[at] = (rates * rooms).sum(), (rates * missed * rooms).sum()
    from_origin = _past_shield(system, plan, blocks, fills, pins, fill_s) if system.shield else filled
    asked = np.where(asked > 0, asked, 1)
    return MissRatios(filled / asked, from_origin / asked)


def _past_shield(
    system: System, plan: Plan, blocks: BlockSample, fills: list[_Fills], pins: list[Ints], fill_s: float
) -> Floats:
    """By cache. A cache seldom fills a segment twice in a short time, so a shield gains mostly from its several."""
    assert system.shield
    ratios, own_pins = rung_ratios(system)[:, None], blocks.pinned(system, plan.shield)
    beyond = [blocks.beyond(np.maximum(pinned, own_pins)) for pinned in pins]
    wanted = np.max([segments * (one.rate_per_s > 0) for segments, one in zip(beyond, fills, strict=True)], axis=0)
    parts = [np.minimum(segments / np.where(wanted > 0, wanted, np.inf), 1) for segments in beyond]

    def expected(time_s: float) -> Floats:
        stop_if_cancelled()
        return np.sum([part * one.expected(time_s) for part, one in zip(parts, fills, strict=True)], axis=0)

    room = system.shield.capacity_segments - held_segments(system, plan.shield)
    store, totals = _Store(plan.shield, room, wanted * ratios, expected), []
    of_all = {time_s: expected(time_s) for time_s in {store.kept_s, store.remembered_s, fill_s}}
    for one, part, segments in zip(fills, parts, beyond, strict=True):

        def seen_by_fill(time_s: float, one: _Fills = one, part: Floats = part) -> Floats:
            others = np.maximum(of_all[time_s] - part * one.expected(time_s) / one.coverage, 0)
            return others + one.expected_after_fill(time_s)

        missed = np.minimum(store.miss_chance(seen_by_fill), 1 / (1 + seen_by_fill(fill_s)))
        totals.append((one.rate_per_s * missed * segments * ratios).sum() * one.coverage)
    return np.array(totals)


Expected = Callable[[float], Floats]  # how many requests each segment gets in so many seconds


class _Store:
    """The room that a cache or the shield fills by itself."""

    def __init__(self, part: Holding, room: float, rooms: Floats, expected: Expected) -> None:
        self._part, self.kept_s, self.remembered_s = part, 0.0, 0.0
        if not part.eviction or room <= 0:
            return
        # Second-hit admission remembers as many segments as the cache holds. Each time depends a little on the other.
        is_second_hit = part.admission == "second-hit"
        for _ in range(SECOND_HIT_ROUNDS if is_second_hit else 1):
            if is_second_hit:
                self.remembered_s = self._time_remembered(room, rooms, expected)
            self.kept_s = self._time_kept(room, rooms, expected)

    def miss_chance(self, expected: Expected) -> Floats:
        return 1 / (1 + self._admitted(expected(self.remembered_s)) * self._hits(expected(self.kept_s)))

    def _time_kept(self, room: float, rooms: Floats, expected: Expected) -> float:
        admitted = self._admitted(expected(self.remembered_s))
        return _time_to_fill(
            lambda time_s: (rooms * (1 - 1 / (1 + admitted * self._hits(expected(time_s))))).sum() - room
        )

    def _time_remembered(self, room: float, rooms: Floats, expected: Expected) -> float:
        """A request finds its segment remembered just when it is admitted."""
        hits = self._hits(expected(self.kept_s))
        return _time_to_fill(
            lambda time_s: (rooms * (admitted := self._admitted(expected(time_s))) / (1 + admitted * hits)).sum() - room
        )

    def _admitted(self, requests: Floats) -> Floats | float:
        """The share of misses. A first one is followed by a second if a request comes while it is remembered."""
        again = -np.expm1(-requests)
        return again / (1 + again) if self._part.admission == "second-hit" else 1.0

    def _hits(self, requests: Floats) -> Floats:
        """From a segment's admission to its eviction. Under LRU each hit begins the time anew."""
        return np.expm1(np.minimum(requests, 50)) if self._part.eviction == "lru" else requests


def _time_to_fill(excess: Callable[[float], float]) -> float:
    """The longest in range, if all that is asked for fits."""
    if excess(np.exp(LOG_SECONDS[1])) <= 0:
        return float(np.exp(LOG_SECONDS[1]))
    if excess(np.exp(LOG_SECONDS[0])) >= 0:
        return 0.0
    return float(np.exp(optimize.brentq(lambda log_s: excess(np.exp(log_s)), *LOG_SECONDS, xtol=1e-3)))

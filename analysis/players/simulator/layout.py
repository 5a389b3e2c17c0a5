"""A system and a plan, laid out as the kernel's arrays for one part: caches that share links or viewers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.distributions import Floats, Ints
from ...model.failures import loading_order
from ...model.links import fill_path, network_links
from ...model.plan import CachePlan, Plan
from ...model.plan_records import BY_HASH, Holding
from ...model.rungs import cached_prefixes, held_segments, rung_rooms
from ...model.streams import access_of
from ...model.system import Cache, System
from ...plugins.code_record import CodeRecord
from ..own_policies.hooks import OFFER
from ..own_policies.own_policy import OwnPolicy
from . import records
from .adapting import rule_of
from .fills import ROUTES_PER_CACHE
from .heap_pool import new_heaps
from .records import NONE, TIERS, CatalogueTables, Edges, Fills, Records, Routes, Stores
from .sizes import first_places
from .viewer_links import LinkTable

UNLIMITED_SPEED = 1e15
NOTICEABLE = 0.05  # of a segment's duration: a shorter delay is not held against a link
FILL_BUCKETS = 2**15
ROUTINGS = {
    "random": records.BY_ACCESS,
    "least-busy": records.LEAST_BUSY,
    "bounded-load": records.BOUNDED_LOAD,
    "url-hashed": records.URL_HASHED,
}


def class_speeds(cache: Cache, part: CachePlan) -> Floats:
    """Mean segments a second on each hit stream, and then on each miss stream."""
    edge, origin = 1 / cache.edge_link.work_s, 1 / cache.origin_link.work_s
    misses = np.minimum(np.multiply(part.miss_share, edge), np.multiply(part.origin_share, origin))
    return np.append(np.multiply(part.hit_share, edge), misses)


@dataclass(frozen=True)
class KernelLayout:
    """An unlimited CDN holds everything, has no link that limits anyone, and never fails. It keeps its distances."""

    system: System
    plan: Plan
    sizes: list[Floats]  # at each cache, with a row for each rung
    unlimited: bool
    salt: int  # of the hashes
    is_warmed: bool  # by a warm start, which routes each site's viewings itself
    seed: int  # of users' policies

    @cached_property
    def link_table(self) -> LinkTable:
        return LinkTable(self.system)

    @cached_property
    def sites(self) -> Ints:
        return self.system.cache_sites

    @cached_property
    def parts(self) -> list[Ints]:
        """Their caches, site by site. No part affects another, so each is played by itself."""
        system, order = self.system, np.argsort(self.sites, kind="stable")
        if (system.shield or system.origin_uplink_bits_per_s) and not self.unlimited:
            return [order]
        if system.has_separate_fills or self.plan.routing in BY_HASH or self.is_warmed:
            return np.split(order, np.flatnonzero(np.diff(self.sites[order])) + 1)
        return list(np.arange(len(order))[:, None])

    @cached_property
    def catalogue(self) -> CatalogueTables:
        system, lengths, (rules, table) = self.system, self.system.segments, rule_of(self.system)
        places, by_rank = first_places(system), self._loading_order
        starts = [np.arange(len(lengths)), lengths.cumsum() - lengths, 0 * lengths if places is None else places]
        bits_per_s = np.array(system.ladder.bits_per_s if system.ladder else [0.0], float)
        return CatalogueTables(bits_per_s, self._size_tables[0], rules, table, np.column_stack(starts)[by_rank])

    def state(self) -> Records:
        system, state = self.system, np.zeros(1, records.PART)
        assert system.player
        _fill_in(
            state,
            segment_s=system.segment_s,
            startup_s=system.startup_s,
            buffer_s=system.player.buffer_s,
            patience_s=system.patience_s,
            failover_s=system.player.failover_s,
            noticeable_s=NOTICEABLE * system.segment_s,
            routing=self._routing,
            salt=self.salt,
            has_fills=self._has_fills,
        )
        return state

    def edges(self, members: Ints) -> Edges:
        caches, tables = np.zeros(len(members), records.CACHE), list[Records]()
        for at, number in enumerate(members):
            first = sum(map(len, tables))
            tables.append(self._lay_out_cache(caches[at : at + 1], number))
            _fill_in(caches[at : at + 1], first_class=first, next_class=first, end_class=first + len(tables[-1]))
        classes = np.concatenate([*tables, _classes(np.zeros(ROUTES_PER_CACHE * len(members) * self._has_fills), NONE)])
        traced, tiers = np.flatnonzero(classes["cap_heap"] != NONE), np.zeros(TIERS * len(members), records.TIER)
        if len(traced):
            counts = np.repeat(caches["tier_classes"], TIERS)
            classes["tier"][: counts.sum()], starts = np.repeat(np.arange(len(tiers)), counts), traced + 1 - counts
            _fill_in(tiers, first_class=starts, boundary=starts, traced_class=traced, next_at_level=traced)
        classes["cap_heap"][traced] = len(classes) + 2 * np.arange(len(traced))
        leaves = 1 << (len(members) - 1).bit_length()
        firsts = np.append(np.zeros(leaves, np.int64), np.arange(leaves))
        for match in range(leaves - 1, 0, -1):
            firsts[match] = firsts[2 * match]
        heaps = new_heaps(len(classes) + 2 * len(traced) + 1)
        return Edges(caches, tiers, classes, heaps, np.full(leaves, np.inf), firsts)

    def stores(self, members: Ints) -> Stores:
        system, rooms, count = self.system, rung_rooms(self.system), len(members) + 1
        stores, pins = np.zeros(2 * count, records.STORE), list[Ints]()
        _fill_in(stores, pins=NONE, seen_once=NONE, loaded_to=records.ALL_LOADED, holds_all=self.unlimited, scale=1)
        for at, (holding, capacity) in enumerate(self._holdings(members)):
            held = 0.0
            if holding.cached_segments or holding.cached_by_rung:
                stores["pins"][at], held = len(pins), held_segments(system, holding)
                pins.append(cached_prefixes(system, holding))
            stores["room"][[at, count + at]] = round((min(capacity, 2**53) - held) * int(rooms[-1]))
            stores["fills_itself"][at], stores["is_lru"][at] = bool(holding.eviction), holding.eviction == "lru"
            stores["seen_once"][at] = count + at if holding.admission == "second-hit" else NONE
        nodes = np.zeros(len(stores), records.NODE)
        nodes["older"] = nodes["newer"] = np.arange(len(nodes))
        table = np.array(pins, np.int32) if pins else np.zeros((0, 0, 0), np.int32)
        state = np.array([(len(nodes), NONE, 0, 0, False)], records.NODES)
        return Stores(stores, table, self._ranks, rooms, nodes, np.zeros(0, np.int32), state, np.zeros(0, bool))

    def own_policies(self, members: Ints, stores: Stores) -> list[tuple[int, OwnPolicy]]:
        """Users' eviction and admission, each with its store, to which it is hooked. They must be kept meanwhile."""
        policies, numbers = [], [*members.tolist(), len(self.sites)]
        for at, (holding, _) in enumerate(self._holdings(members)):
            for column, code in (("evicts_by", holding.eviction), ("admits_by", holding.admission)):
                if isinstance(code, CodeRecord):
                    policy = OwnPolicy(code, self.seed, numbers[at], int(stores.stores["room"][at]))
                    stores.stores[column][at], stores.state["by_segment"] = policy.hook, True
                    policies.append((at, policy))
        return policies

    def fills(self, members: Ints, first_class: int) -> Fills:
        system, count = self.system, ROUTES_PER_CACHE * len(members) * self._has_fills
        links, routes = np.zeros(len(self._speeds) * self._has_fills, records.LINK), np.zeros(count, records.ROUTE)
        links["speed"] = self._speeds[: len(links)]
        for number in range(count):
            at, kind = divmod(number, ROUTES_PER_CACHE)
            path = fill_path(system, members[at], self.sites[members[at]])[: None if kind % 2 else 3]
            path.sort(key=lambda link: self._speeds[link] == np.inf)
            routes[number] = (np.resize(path, 5), len(path), np.isfinite(self._speeds[path]).sum(), kind // 2, 0, 0)
        state = np.array([(np.inf, 0, 0, first_class, len(members) if system.shield else NONE)], records.FILLING)
        active, unsettled = np.zeros((2, count), np.int64)
        table = np.zeros(0, np.int64), np.zeros(0, np.int32), np.full(FILL_BUCKETS * self._has_fills, NONE, np.int32)
        return Fills(state, np.zeros(0, records.FILL), routes, links, active, unsettled, *table)

    def routes(self, members: Ints) -> Routes:
        sites = np.arange(len(self.system.sites))
        spans = np.column_stack([np.searchsorted(self.sites[members], sites, side) for side in ("left", "right")])
        by_plan = (self.system.period or self.is_warmed) and self._routing in (records.BY_ACCESS, records.LEAST_BUSY)
        by_plan = by_plan or self._routing == records.OWN_RULE
        access = np.array(self._access[members].T if by_plan else np.zeros((0, 0)), np.float32, order="C")
        for at, number in enumerate(members if by_plan else ()):
            access[np.flatnonzero(self.plan.caches[number].fallback), at] = -1
        ranks = self._ranks if self.plan.while_reloading == "loaded-videos" else self._ranks[:0]
        rules = np.array([rule.hook for rule in self._own_rules], np.int64)
        offers, offered = np.zeros(len(members), OFFER), np.zeros(len(members), np.int64)
        return Routes(spans, access, ranks, np.zeros((0, 0), np.int32), rules, offers, offered)

    def _holdings(self, members: Ints) -> list[tuple[Holding, int]]:
        """Of those caches and then of the shield, with their capacities."""
        system = self.system
        holdings: list[tuple[Holding, int]] = [
            (self.plan.caches[number], system.caches[number].capacity_segments) for number in members
        ]
        holdings += [(self.plan.shield, system.shield.capacity_segments)] if system.shield else []
        return [] if self.unlimited else holdings

    def _lay_out_cache(self, record: Records, number: int) -> Records:
        """Returns its classes."""
        system, cache, part = self.system, self.system.caches[number], self.plan.caches[number]
        edge, origin, origin_link = 1 / cache.edge_link.work_s, 1 / cache.origin_link.work_s, len(self.sites) + number
        if system.has_separate_fills or self.unlimited:
            sharing, tier = records.CAPPED, [*self.link_table.caps[self.sites[number]], np.inf]
            classes, record["tier_classes"] = _classes(np.tile(tier, TIERS), number), len(tier)
            classes["cap_heap"][len(tier) - 1 :: len(tier)] = 0
        elif part.is_open:
            sharing, classes = records.JOINED, _classes(np.zeros(4), number)
        else:
            sharing, classes = records.RESERVED, _classes(np.append(class_speeds(cache, part), 0), number)
            on_origin = np.multiply(part.origin_share, origin) < np.multiply(part.miss_share, edge)
            classes["link"][len(part.hit_share) + np.flatnonzero(on_origin)] = origin_link
        is_fixed = self.unlimited or not (system.has_separate_fills or part.eviction)
        _fill_in(
            record,
            hit_shift_s=cache.edge_link.shift_s,
            miss_shift_s=cache.edge_link.shift_s + cache.origin_link.shift_s,
            edge_speed=UNLIMITED_SPEED if self.unlimited else edge,
            origin_speed=origin,
            connect_s=cache.connect_s,
            slow_start_s=cache.slow_start_s,
            fill_poll_s=cache.poll_for_fills_s,
            weight=edge,
            number=number,
            loaded_ranks=len(system.videos),
            origin_link=origin_link,
            sharing=sharing,
            urgent_segments=0 if self.unlimited else part.urgent_segments,
            first_size=self._size_tables[1][number],
            asks_early=is_fixed and self._routing != records.URL_HASHED,
        )
        return classes

    @property
    def _has_fills(self) -> bool:
        return self.system.has_separate_fills and not self.unlimited

    @property
    def _routing(self) -> int:
        """An unlimited CDN's is the same for every plan."""
        by_hash = self.system.period or self.plan.routing in BY_HASH
        if self.unlimited and by_hash:
            return records.BOUNDED_LOAD
        return records.OWN_RULE if isinstance(self.plan.routing, CodeRecord) else ROUTINGS[self.plan.routing]

    @cached_property
    def _own_rules(self) -> list[OwnPolicy]:
        """By site. Each routes a warm start's viewings and the played ones, and so may remember where titles are."""
        if not isinstance(code := self.plan.routing, CodeRecord) or self._routing != records.OWN_RULE:
            return []
        return [OwnPolicy(code, self.seed, site) for site in range(len(self.system.sites))]

    @cached_property
    def _access(self) -> Floats:
        return access_of(self.system, self.plan)

    @cached_property
    def _speeds(self) -> Floats:
        return np.array([link.speed for link in network_links(self.system)])

    @cached_property
    def _loading_order(self) -> Ints:
        """The most viewed first, for a cache that comes back after a failure."""
        period = self.system.period
        return loading_order(self.system) if period and period.failures else np.zeros(0, np.int64)

    @cached_property
    def _ranks(self) -> Ints:
        return np.argsort(self._loading_order)

    @cached_property
    def _size_tables(self) -> tuple[Floats, list[int]]:
        """The distinct ones side by side, and where each cache's begins."""
        distinct, found = list[Floats](), dict[int, int]()
        for sizes in self.sizes:
            if id(sizes) not in found:
                alike = (at for at, other in enumerate(distinct) if np.allclose(sizes, other, rtol=1e-14, atol=0))
                found[id(sizes)] = next(alike, len(distinct))
                distinct += [sizes] * (found[id(sizes)] == len(distinct))
        table = np.hstack(distinct) if len(distinct) > 1 else np.require(distinct[0], float, ["C", "W"])
        return table, [found[id(sizes)] * sizes.shape[1] for sizes in self.sizes]


def _classes(speeds: Floats, link: int) -> Records:
    classes = np.zeros(len(speeds), records.CLASS)
    _fill_in(classes, speed=speeds, end_s=np.inf, link=link, tier=NONE, cap_heap=NONE)
    return classes


def _fill_in(table: Records, **columns: object) -> None:
    for name, value in columns.items():
        table[name] = value

"""Which of a site's caches should serve each title, and which do once the budget is spent."""

import numpy as np

from ...model.distributions import Floats, Ints
from ...model.plan_records import BY_HASH, AnyRouting
from .balance import due_parts, evened_out, spread
from .exchange import Exchange
from .policy import SitePolicy
from .worth import BusyDemand

SAME_DEMAND = 1.5  # a title keeps its number of copies while its share is within this factor of calling for it
MAX_SHARE_OF_A_LINK = 0.5  # a title with more traffic is served by several caches, whether or not they hold it
CROWDED = 1.1  # of a cache's room, what its titles may be due before some go elsewhere
# The most that a cache may have of its due traffic, where evening out is free and where it takes copies.
EVEN, EVEN_ENOUGH = 1.01, 1.05
FULL_LOAD = 0.9
NEARLY_AS_MUCH = 0.8  # a cache serves a title only if it holds this part of what the best of them holds


class SiteRoutes:
    """Tables are over the site's own caches: `pins` as [cache, rung, video], and the others as [cache, video]."""

    def __init__(
        self,
        demand: BusyDemand,
        site: int,
        policy: SitePolicy,
        routing: AnyRouting,
        pins: Ints,
        rooms: Ints,
        served: np.ndarray,
        fallback: np.ndarray,
        is_known: np.ndarray,
    ) -> None:
        self._demand, self._site, self._policy, self._routing = demand, site, policy, routing
        self._pins, self._rooms, self._before, self._is_known = pins, rooms, served, is_known
        self.caches, self._traffic = np.flatnonzero(demand.system.cache_sites == site), demand.traffic(site)
        self._held = demand.held_share(site, pins) * demand.is_begun(pins)
        self._usual = self._traffic.copy()
        self._usual[demand.premieres] = 0  # they pass, and the load must be even without them too
        self._order = np.argsort(-self._traffic, kind="stable")
        self._speed = speed = np.mean([1 / demand.system.caches[cache].edge_link.work_s for cache in self.caches])
        self._needed = np.ceil(self._traffic / (MAX_SHARE_OF_A_LINK * speed)).clip(1, len(pins)).astype(np.int64)
        self._wanted = served if routing in BY_HASH else self._wanted_caches()
        self._fallback = self._with_fallbacks(self._wanted, fallback)
        # Each cache's turn among a title's copies, from 1. Titles begin at different caches.
        turns = (np.arange(len(pins))[:, None] + np.arange(pins.shape[2])) % len(pins)
        self._turn = np.lexsort((turns, -self._held, ~self._wanted), axis=0).argsort(axis=0) + 1

    def exchange(self, cache: int) -> tuple[Exchange, Floats]:
        """One cache's loads, and what each gains. A title's first copy saves all its misses, and so comes sooner."""
        demand, copies = self._demand, np.maximum(self._wanted.sum(axis=0), 1)
        part = self._wanted[cache] / copies + self._fallback[cache] * (self._policy.fallback_worth or 0)
        # Until a title is pinned, its viewers still come by its earlier routes.
        still = self._before[cache] * ~self._held.any(axis=0) / np.maximum(self._before.sum(axis=0), 1)
        worth, blocks = demand.worth(self._site), demand.blocks
        by_block = self._policy.rungs.worth(blocks, worth * np.maximum(part, still), worth * part)
        # Spare copies go before all else, and those of the coldest titles first.
        spare = 1e-12 * demand.rates[self._site, blocks.video, None] * (part == 0)[blocks.video, None]
        found = Exchange(blocks, self._pins[cache], int(self._rooms[cache]), by_block + spare, part[blocks.video] > 0)
        sooner = copies / np.maximum(self._turn[cache], np.minimum(self._needed, copies))
        is_routed = self._wanted[cache] & (self._routing not in BY_HASH)
        return found, found.gain * np.where(is_routed, sooner, 1)[found.video]

    def in_vain(self, pins: Ints) -> np.ndarray:
        """The further copies that have too little of these `pins` to be sent viewers."""
        held = self._demand.held_share(self._site, pins) * self._demand.is_begun(pins)
        is_short = held < NEARLY_AS_MUCH * held.max(axis=0)
        is_new = ~(self._before & (self._held > 0)) & (self._routing not in BY_HASH)
        return self._wanted & is_short & is_new & (self._turn > self._needed)

    def routes(self, pins: Ints) -> tuple[np.ndarray, np.ndarray]:
        """The serving caches and the fallbacks, with these `pins`."""
        if self._routing in BY_HASH:
            return self._before, self._fallback
        held = self._demand.held_share(self._site, pins) * self._demand.is_begun(pins)
        is_pinned, is_whole = held.any(axis=0), held >= self._held
        holders = (self._wanted | (self._before & is_whole)) & (held >= NEARLY_AS_MUCH * held.max(axis=0))
        is_same = ((held == self._held) | ~(self._before | self._wanted)).all(axis=0) | ~holders.any(axis=0)
        # A title that is left to LRU hits most on as few caches as can carry it.
        fewest = self._wanted & (self._turn <= self._needed)
        fewest[:, self._demand.premieres] = True
        stays = self._is_known & ~self._held.any(axis=0)
        unpinned = np.where(stays, self._before, fewest | self._policy.unpinned_anywhere)
        served = np.where(is_pinned, np.where(is_same, self._before, holders), unpinned)
        served |= fewest & (served.sum(axis=0) < self._needed)
        served = self._evened_out(served, self._hottest((served.sum(axis=0) == 1) & ~pins.any(axis=(0, 1))), False)
        # As a last resort, misses are better than a full edge link. The coldest titles give the finest steps.
        served = self._evened_out(served, self._order[::-1], copies=True, up_to_load=FULL_LOAD)
        return served, self._even_in_failures(served, self._with_fallbacks(served, self._fallback), pins)

    def _wanted_caches(self) -> np.ndarray:
        demand, policy, before, is_known = self._demand, self._policy, self._before, self._is_known
        copies, worth = self._copies(), demand.worth(self._site)
        by_block = policy.rungs.worth(demand.blocks, worth / copies, worth / copies)
        best = demand.blocks.best_pins(by_block, copies, self._rooms.sum())
        is_pinned, is_due = self._held.any(axis=0), demand.is_begun(best)
        is_slight = ~demand.is_half_held(self._pins).any(axis=0) & ~demand.is_half_held(best) & (is_pinned | ~is_due)
        stays = is_known & ((before.sum(axis=0) == copies) | (is_slight & (before.sum(axis=0) > copies)))
        anywhere = ~is_known & ~is_due & policy.unpinned_anywhere
        order = self._order
        missed = self._traffic * (1 - demand.held_share(self._site, best))
        needs = np.column_stack([demand.blocks.rooms @ best * copies, self._traffic, missed])
        links = [due_parts(demand.system, self.caches, link) for link in ("edge_link", "origin_link")]
        parts = np.column_stack([(self._rooms + 1) / (self._rooms + 1).sum(), *links])
        preference = self._held.round(1) + 0.01 * (before & is_known) + 0.02 * (self._held > 0)
        # The coldest titles of a cache that is due more than it can hold are free to go to another.
        filled = ((before & stays) * needs[:, 0] / copies)[:, order].cumsum(axis=1)[:, order.argsort()]
        is_crowded_out = stays & is_due & (before & (filled > CROWDED * self._rooms[:, None])).any(axis=0)
        stays, preference = stays & ~is_crowded_out, preference * ~(is_crowded_out & (copies == 1))
        wanted = spread(before | anywhere, self._hottest(~(stays | anywhere)), copies, needs, parts, preference)
        # Titles that no cache will pin even out the load at no cost, so they are tried before any copy.
        is_free = ~is_due & ~self._pins.any(axis=(0, 1)) & (wanted.sum(axis=0) == 1)
        return self._evened_out(self._evened_out(wanted, self._hottest(is_free), False), self._hottest(is_due), True)

    def _hottest(self, chosen: np.ndarray) -> Ints:
        return self._order[chosen[self._order]]

    def _copies(self) -> Ints:
        shares, caches = self._demand.shares(self._site), len(self.caches)
        fewest, due, most = (
            1 + np.searchsorted(np.sort(self._policy.copied_from), factor * shares, "right")
            for factor in (1 / SAME_DEMAND, 1 + 1e-9, SAME_DEMAND)
        )
        now = (self._before & (self._held > 0)).sum(axis=0)
        copies = np.where((fewest <= now) & (now <= most), now, due)
        copies[self._demand.premieres] = caches
        return np.maximum(copies, self._needed)

    def _evened_out(self, served: np.ndarray, order: Ints, copies: bool, up_to_load: float = 0) -> np.ndarray:
        traffic, limit = self._usual, max(EVEN_ENOUGH if copies else EVEN, EVEN * self._policy.imbalance)
        limit = max(limit, up_to_load * self._speed * len(served) / (traffic.sum() or 1))
        by_load = self._routing == "least-busy"
        return evened_out(self._demand.system, self.caches, served, traffic, by_load, limit, order, copies)

    def _even_in_failures(self, served: np.ndarray, fallback: np.ndarray, pins: Ints) -> np.ndarray:
        """Whichever cache is down. A fallback that pins nothing of its title is free to change."""
        is_free, by_load = fallback.any(axis=0) & ~(fallback & pins.any(axis=1)).any(axis=0), self._routing != "random"
        for down in range(len(served)) if is_free.any() else ():
            living, titles = np.delete(np.arange(len(served)), down), self._hottest(is_free & served[down])
            then = served[living] | (fallback[living] & served[down])
            then = evened_out(self._demand.system, self.caches[living], then, self._usual, by_load, EVEN, titles, False)
            fallback[living[:, None], titles] = then[:, titles]
        return fallback

    def _with_fallbacks(self, served: np.ndarray, fallback: np.ndarray) -> np.ndarray:
        """If the plan has any, each title with one cache has another to stand in for it."""
        is_alone = (served.sum(axis=0) == 1) & (self._policy.fallback_worth is not None) & (len(served) > 1)
        fallback = fallback & ~served & is_alone
        lacking, due = self._hottest(is_alone & ~fallback.any(axis=0)), due_parts(self._demand.system, self.caches)
        preference = np.where(served, -1, self._held.round(1))
        return spread(fallback, lacking, np.ones_like(self._order), self._traffic[:, None], due[:, None], preference)

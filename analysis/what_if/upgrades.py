"""Upgrades and their cost, by analysis alone. More disk or caches change the loads, and links are sized for those."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count

from ..experiment.target_and_prices import Price, PriceSettings
from ..model.plan import Plan
from ..players.analytic.bound import plan_loads
from .quantities import TypedQuantity
from .variants import Change, Changes, Variants, sites_lost_with_one_cache
from .varied import VARIED, Stated

CACHES = "caches"  # the kind of purchase that `VARIED` lacks
LINK_KINDS = {varied.link: kind for kind, varied in VARIED.items() if varied.link}
STORAGE_KINDS = ("cache-size", "shield-size", CACHES)
DISK_GROWTH, SMALLEST_DISK = 1.25, 0.01  # at each level; of the catalogue, to grow from
FEWEST_ADDED = 4  # caches that are tried at a site, or as many as it has
SAME_EXCESS = 0.02

Levels = frozenset[tuple[tuple[str, str | None], int]]  # by kind and site: caches added, or steps of more disk


@dataclass(frozen=True)
class Purchase:
    kind: str
    site: str | None
    change: Change
    cost: float
    before: float = 0.0  # in bits a second or bytes
    after: float = 0.0


@dataclass(frozen=True)
class Upgrade:
    levels: Levels
    allowed: Mapping[str, float] = field(compare=False)  # the highest load, for each kind of link
    purchases: tuple[Purchase, ...]
    excess: float = field(compare=False)  # the loads over those, summed, of links that cannot be bought larger

    @property
    def cost(self) -> float:
        return sum(purchase.cost for purchase in self.purchases)

    @property
    def changes(self) -> Changes:
        return tuple(purchase.change for purchase in self.purchases)

    @property
    def kinds(self) -> list[str]:
        """That are bought, the costliest first."""
        costs: dict[str, float] = {}
        for purchase in self.purchases:
            costs[purchase.kind] = costs.get(purchase.kind, 0) + purchase.cost
        return sorted(costs, key=lambda kind: -costs[kind])


class Upgrades:
    def __init__(self, variants: Variants, prices: PriceSettings, plan: Callable[[Changes], Plan]) -> None:
        self._variants, self._prices, self._plan, self._point = variants, prices, plan, variants.point()
        self._links: dict[Levels, list[tuple[str, float, list[Stated]]]] = {}
        self._stores = {kind: VARIED[kind].stated(self._point) for kind in STORAGE_KINDS if kind != CACHES}
        self.least: Levels = frozenset(((CACHES, site), 1) for site in sites_lost_with_one_cache(self._point))
        priced = [kind for kind, varied in VARIED.items() if not varied.is_demand and prices.of(kind)]
        self.for_sale = [kind for kind in priced if VARIED[kind].stated(self._point)] + [CACHES] * bool(prices.caches)

    def sized(self, levels: Levels, allowed: Mapping[str, float], without: Collection[str] = ()) -> Upgrade:
        """With each link as much faster as brings its load down to what is allowed."""
        purchases, excess = self._storage(levels), 0.0
        for kind, load, links in self._loads(levels):
            if (times := load / allowed[kind]) > 1 and kind not in without and (price := self._prices.of(kind)):
                bought = [found for link in links if (found := _bought(kind, link, times * link.amount, price))]
                stated = sum(link.amount for link in links)
                times *= stated / (stated + sum(one.after - one.before for one in bought))
                purchases += bought
            excess += max(times - 1 - 1e-5, 0)
        return Upgrade(levels, allowed, tuple(purchases), excess)

    def cheapest(self, load: float, without: Collection[str] = (), needed: str | None = None) -> Upgrade:
        """That keeps every link under this load, or comes nearest. It improves one kind at a time, site by site."""
        allowed = dict.fromkeys(LINK_KINDS.values(), load)
        kinds = [kind for kind in STORAGE_KINDS if kind in self.for_sale and kind not in without]

        def rank(upgrade: Upgrade) -> tuple[bool, int, float]:
            return bool(needed and needed not in upgrade.kinds), math.ceil(upgrade.excess / SAME_EXCESS), upgrade.cost

        places = [(kind, sites) for kind in kinds for sites in self._where(kind, load)]
        best, before = self.sized(self.least, allowed, without), None
        while best != before:
            before = best
            for kind, sites in places:
                for levels in self._levels(best.levels, kind, sites):
                    if not any(rank(best)[:2]) and sum(one.cost for one in self._storage(levels)) >= best.cost:
                        break
                    best = min(best, self.sized(levels, allowed, without), key=rank)
        return best

    def shifted(self, levels: Levels, kind: str, by: int) -> Levels:
        """So many levels more of a kind, wherever it has any."""
        least = dict(self.least)
        moved = ((key, max(level + by * (key[0] == kind), least.get(key, 0))) for key, level in levels)
        return frozenset((key, level) for key, level in moved if level)

    def _where(self, kind: str, load: float) -> list[tuple[str | None, ...]]:
        """The sites that are short of something, together and alone. All add to a shared link's load."""
        if kind == "shield-size":
            return [(None,)]
        short = {links[0].site for _, own, links in self._loads(self.least) if own > load}
        sites = [site.name for site in self._point.settings.sites if site.name in short or None in short]
        return list(dict.fromkeys([tuple(sites), *((site,) for site in sites)])) if sites else []

    def _levels(self, levels: Levels, kind: str, sites: tuple[str | None, ...]) -> Iterator[Levels]:
        """From none of that kind at those sites, for as long as more can be had."""
        most = max(FEWEST_ADDED, *(len(site.caches) for site in self._point.settings.sites))
        if kind != CACHES:
            whole = self._point.catalogue.whole_bytes
            smallest = min(self._grown(store, 0) for store in self._stores[kind] if store.site in sites)
            most = math.ceil(math.log(whole / smallest, DISK_GROWTH))
        least, last = dict(self.least), None
        for level in range(most + 1):
            own = dict(levels) | {(kind, site): max(level, least.get((kind, site), 0)) for site in sites}
            found = frozenset((key, level) for key, level in own.items() if level)
            if (storage := self._storage(found)) != last:  # disks may come in few sizes
                yield found
            last = storage

    def _grown(self, store: Stated, level: int) -> float:
        whole = self._point.catalogue.whole_bytes
        return min(max(store.amount, SMALLEST_DISK * whole) * DISK_GROWTH**level, whole)

    def _storage(self, levels: Levels) -> list[Purchase]:
        """An added cache is like its site's last, and gets the same upgrades."""
        own, purchases, stores = dict(levels), list[Purchase](), dict(self._stores)
        names = {cache.name for cache in self._point.settings.caches}
        unused = (name for number in count(1) if (name := f"added-{number}") not in names)
        for at, site in enumerate(self._point.settings.sites):
            for number in range(len(site.caches), len(site.caches) + own.get((CACHES, site.name), 0)):
                place, name = ("sites", at, "caches", number), next(unused)
                keys = self._variants.content()["sites"][at]["caches"][-1] | {"name": name}
                change = Change(place, tuple(keys.items()), f"site '{site.name}'")
                purchases.append(Purchase(CACHES, site.name, change, self._prices.caches or 0))
                *_, like = (store for store in self._stores["cache-size"] if store.site == site.name)
                store = replace(like, place=(*place, "capacity"), owner=f"cache '{name}'")
                stores["cache-size"] = [*stores["cache-size"], store]
        for kind, of_kind in stores.items():
            for store in of_kind:
                if (level := own.get((kind, store.site))) and (price := self._prices.of(kind)):
                    purchases += filter(None, [_bought(kind, store, self._grown(store, level), price)])
        return purchases

    def _loads(self, levels: Levels) -> list[tuple[str, float, list[Stated]]]:
        """The kind, the peak load and the stated rates of each group of links."""
        if levels not in self._links:
            changes = tuple(purchase.change for purchase in self._storage(levels))
            point, loads = (
                self._variants.point(changes),
                plan_loads(self._variants.question(changes).system, self._plan(changes)),
            )
            assert loads
            self._links[levels] = [
                (kind, one.load, [link for link in VARIED[kind].stated(point) if link.site == one.site])
                for one in loads.links
                for kind in [LINK_KINDS[one.kind]]
            ]
        return self._links[levels]


def _bought(kind: str, stated: Stated, wanted: float, price: Price) -> Purchase | None:
    if wanted <= stated.amount or (amount := _on_sale(stated.quantity, stated.amount, wanted, price)) <= stated.amount:
        return None
    cost = price.price * (amount - stated.amount)
    return Purchase(kind, stated.site, stated.changed_to(amount), cost, stated.amount, amount)


def _on_sale(quantity: TypedQuantity, now: float, wanted: float, price: Price) -> float:
    """The least that is enough, or else the most there is."""
    if price.sizes:
        amount = min((size for size in price.sizes if size >= wanted), default=max(price.sizes))
    elif price.step:
        amount = now + price.step * math.ceil((wanted - now) / price.step - 1e-9)
    else:
        amount = quantity.rounded(wanted, is_up=True)
    return min(amount, quantity.most)

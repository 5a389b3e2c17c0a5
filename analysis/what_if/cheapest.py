"""The cheapest upgrades that meet a target. Analysis proposes them, and simulation finds how full links may be."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import takewhile

from ..experiment.target_and_prices import PriceSettings
from .confirmed_changes import ConfirmedChanges, held_back_by
from .grid import last_that_holds
from .strategy_trials import StrategyTrials
from .trial import SAFE_ENOUGH, CapacityTrial
from .upgrades import STORAGE_KINDS, Upgrade, Upgrades
from .variants import sites_lost_with_one_cache

LOAD_STEP, LOAD_STEPS = 1.04, (-31, 28)  # so links are sized for loads of 0.3 to 3
HEADROOM_STEPS = 3  # on cheap links, which may let a costly one be fuller
SAFER_STEPS = (0, 1, 2, 4, 8, 16)
NEAR_IN_COST = 1.3  # an upgrade that costs no more than so many times the cheapest is trimmed too
HOPELESS_EXCESS = 0.15  # of load, beyond what the cheapest upgrade leaves
WORTH_A_SEARCH = 1  # a likely plan is over no limit by more than this share of it
SHOWN = 3


@dataclass(frozen=True)
class Option:
    """With no upgrade, it is the CDN as it stands."""

    strategy: str
    answer: ConfirmedChanges
    upgrade: Upgrade | None = None

    @property
    def cost(self) -> float:
        return self.upgrade.cost if self.upgrade else 0.0


@dataclass(frozen=True)
class Cheapest:
    as_stated: dict[str, CapacityTrial]  # by strategy
    options: list[Option]  # the cheapest first
    upgraded: str | None = None  # the strategy for which upgrades were sought
    held_back_by: str | None = None  # in the largest upgrade, if none will do


def cheapest(own: Sequence[StrategyTrials], others: Sequence[StrategyTrials], prices: PriceSettings) -> Cheapest:
    """Upgrades are for the nearest of the `own` strategies. The `others` are only tried on the CDN as it stands."""
    stated: dict[str, CapacityTrial] = {}
    best, free = own[0], list[Option]()
    if not sites_lost_with_one_cache(best.variants.point()):
        stated = {trials.strategy: _as_stated(trials) for trials in own}
        if not any(map(_will_do, stated.values())):
            stated |= {trials.strategy: _as_stated(trials) for trials in others if _is_worth_trying(trials)}
        free = [Option(name, ConfirmedChanges((), trial)) for name, trial in stated.items() if _will_do(trial)]
        if any(_will_do(stated[trials.strategy]) for trials in own):
            return Cheapest(stated, free)
        best = min(own, key=lambda trials: _how_far_off(stated[trials.strategy]))
    search = _Search(best, prices)
    options = free + search.options(SHOWN - bool(free))
    return Cheapest(stated, options, best.strategy, None if options else search.held_back_by)


def _is_worth_trying(trials: StrategyTrials) -> bool:
    return not trials.searches or _how_far_off(trials.screened(())) < WORTH_A_SEARCH


def _as_stated(trials: StrategyTrials) -> CapacityTrial:
    """A plan that was not searched for cannot show that its strategy misses."""
    trials.search_at(())
    is_far_off = not trials.searches and (rough := trials.screened(())).missed and rough.is_sure
    return rough if is_far_off else trials.confirmed(())


def _will_do(trial: CapacityTrial) -> bool:
    return trial.is_surely_met or trial.is_well_under


def _how_far_off(trial: CapacityTrial) -> float:
    shares = (check.excess.estimate / (check.limit or check.value.estimate or 1) for check in trial.checks)
    return max(shares, default=float("inf"))


class _Search:
    def __init__(self, trials: StrategyTrials, prices: PriceSettings) -> None:
        self._trials, self._upgrades = trials, Upgrades(trials.variants, prices, trials.plan_for_loads)
        self._has_sites = len(trials.variants.point().settings.sites) > 1
        self._step = 0  # at which the first upgrade passed
        self.held_back_by: str | None = None

    def options(self, count: int) -> list[Option]:
        """Each buys other kinds of things. If there is no other way, the second has more headroom."""
        storage = [kind for kind in self._upgrades.for_sale if kind in STORAGE_KINDS]
        first = next(filter(None, (self._passing((), needed, stride=3) for needed in (None, *storage))), None)
        if not first:
            return []
        best = self._improved(first)
        found: list[tuple[Upgrade, Collection[str]]] = [(best, ())]
        ways: list[tuple[tuple[str, ...], str | None]] = [((kind,), None) for kind in best.kinds]
        ways += [((), kind) for kind in storage if kind not in best.kinds]
        proposed = [(self._upgrades.cheapest(LOAD_STEP**self._step, *way), way) for way in ways]
        for upgrade, (without, needed) in sorted(proposed, key=lambda pair: pair[0].cost):
            kinds = {frozenset(one.kinds) for one, _ in found}
            if upgrade.excess > first.excess + HOPELESS_EXCESS or frozenset(upgrade.kinds) in kinds:
                continue
            if len(kinds) >= count and upgrade.cost > NEAR_IN_COST * best.cost:
                break
            if passing := self._passing(without, needed, stride=1):
                is_near = passing.cost < NEAR_IN_COST * best.cost
                found.append((self._trimmed(passing, without, needed) if is_near else passing, without))
        return self._confirmed(sorted(found, key=lambda pair: pair[0].cost), count)

    def _passes(self, upgrade: Upgrade) -> bool:
        if not upgrade.purchases:
            return False
        trial = self._trials.screened(upgrade.changes, finds_worst_cache=self._has_sites)
        self.held_back_by = held_back_by(trial) or self.held_back_by
        return trial.is_promising

    def _passing(self, without: Collection[str], needed: str | None, stride: int) -> Upgrade | None:
        """With the same highest load on all links."""

        def at(step: int) -> Upgrade:
            return self._upgrades.cheapest(LOAD_STEP**step, without, needed)

        if (step := last_that_holds(lambda step: self._passes(at(step)), self._step, LOAD_STEPS, stride)) is None:
            return None
        self._step = step if stride > 1 else self._step
        return at(step)

    def _improved(self, upgrade: Upgrade) -> Upgrade:
        ample = self._safer(upgrade, HEADROOM_STEPS, (), with_storage=False)
        starts = [upgrade, *[ample] * (len(ample.kinds) > 1 and self._passes(ample))]
        return min((self._trimmed(start, ()) for start in starts), key=lambda found: found.cost)

    def _trimmed(self, upgrade: Upgrade, without: Collection[str], needed: str | None = None) -> Upgrade:
        """With as little of each kind as passes, the costliest first."""
        for kind in upgrade.kinds:
            less = {one.changes: one for one in map(partial(self._with_less, upgrade, kind, without), range(60))}
            cheaper = [one for one in less.values() if one.cost < upgrade.cost and needed in (None, *one.kinds)]
            cheaper.sort(key=lambda one: -one.cost)
            last = last_that_holds(lambda at: self._passes(cheaper[at]), 0, (0, len(cheaper) - 1)) if cheaper else None  # noqa: B023
            upgrade = upgrade if last is None else cheaper[last]
        return upgrade

    def _with_less(self, upgrade: Upgrade, kind: str, without: Collection[str], steps: int) -> Upgrade:
        allowed = {key: load * LOAD_STEP ** (steps * (key == kind)) for key, load in upgrade.allowed.items()}
        return self._upgrades.sized(self._upgrades.shifted(upgrade.levels, kind, -steps), allowed, without)

    def _safer(self, upgrade: Upgrade, steps: int, without: Collection[str], with_storage: bool = True) -> Upgrade:
        """More storage only where faster links cannot do it."""
        allowed = {kind: load / LOAD_STEP**steps for kind, load in upgrade.allowed.items()}
        safer, levels = self._upgrades.sized(upgrade.levels, allowed, without), upgrade.levels
        if not (with_storage and safer.excess):
            return safer
        for kind in STORAGE_KINDS:
            levels = self._upgrades.shifted(levels, kind, steps // 2)
        return self._upgrades.sized(levels, allowed, without)

    def _confirmed(self, found: Sequence[tuple[Upgrade, Collection[str]]], count: int) -> list[Option]:
        options: dict[frozenset[str], Option] = {}
        for upgrade, without in takewhile(lambda _: len(options) < count, found):
            # One that only adds to a cheaper option is no other way.
            is_new = not any({*option.answer.changes} <= {*upgrade.changes} for option in options.values())
            if (
                is_new
                and frozenset(upgrade.kinds) not in options
                and (option := self._first_confirmed(upgrade, without))
            ):
                options.setdefault(frozenset(option.upgrade.kinds if option.upgrade else ()), option)
        shown = sorted(options.values(), key=lambda option: option.cost)
        if len(shown) == 1 < count and (only := shown[0].upgrade):
            larger = (self._safer(only, steps, ()) for steps in SAFER_STEPS[3:])
            if ample := next((one for one in larger if one.cost > only.cost), None):
                shown += filter(None, [self._first_confirmed(ample, ())])
        return shown

    def _first_confirmed(self, upgrade: Upgrade, without: Collection[str]) -> Option | None:
        """First with more of the links that it buys, and then of any."""
        trials, others = self._trials, {*upgrade.allowed} - {*upgrade.kinds}
        in_turn = [self._safer(upgrade, steps, others, with_storage=False) for steps in SAFER_STEPS[:4]]
        in_turn += [self._safer(upgrade, steps, without) for steps in SAFER_STEPS[2:]]
        for is_safe in SAFE_ENOUGH:
            for safer in in_turn:
                if is_safe(trials.predicted(safer.changes)) and is_safe(trial := trials.confirmed(safer.changes)):
                    return Option(trials.strategy, ConfirmedChanges(safer.changes, trial), safer)
        return None

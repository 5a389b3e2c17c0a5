"""Each strategy's figures, and each pair's differences, summed up over seeds or repeats."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..files import finite
from ..measure.intervals import Interval
from ..measure.pooled import AMOUNT, ANY, SHARE, Range, over_repeats, over_seeds
from .grouping import grouped
from .sweep_record import Sweep, SweepPoint, arm_name, point_of

Flaw = Literal["", "invalid", "missing", "overloaded", "undecided"]
_SHARES = ("measured", "predicted", "any_stall")
_SIGNED_SHARES = ("sdtp", "added_sdtp", "any_stall")


@dataclass(frozen=True)
class Sample:
    """One arm's figures, or one pair's differences. A figure with no interval has NaN for its ends."""

    name: str
    strategies: tuple[str, ...]  # two for a difference: the first minus the second
    point: SweepPoint
    figures: Mapping[str, Interval]  # by the name in `--json`
    flaw: Flaw = ""
    arrivals: int | None = None  # samples with the same number share their chance


@dataclass(frozen=True)
class Summed:
    strategies: tuple[str, ...]
    point: SweepPoint  # of the other settings
    figures: Mapping[str, Interval]
    samples: Sequence[Sample]
    seeds: int  # that the figures rest on

    @property
    def name(self) -> str:
        return arm_name("-".join(self.strategies), self.point)

    @property
    def flawed(self) -> dict[Flaw, list[Sample]]:
        return grouped((one for one in self.samples if one.flaw), lambda one: one.flaw)

    @property
    def status(self) -> str:
        """It is "incomplete" if invalid or missing arms were left out."""
        worst = next((flaw for flaw in ("overloaded", "undecided") if flaw in self.flawed), None)
        return worst or ("incomplete" if self.flawed else "ok")

    @property
    def flaws_in_words(self) -> str:
        return ", ".join(f"{len(own)} of {len(self.samples)} {flaw}" for flaw, own in self.flawed.items())

    def summary(self, figures: Sequence[str]) -> dict[str, Any]:
        keys = ("strategy",) if len(self.strategies) == 1 else ("first", "second")
        used = sum(map(_is_used, self.samples)) if self.figures else 0
        return (
            dict(zip(keys, self.strategies, strict=True))
            | {"point": self.point, "status": self.status, "seeds": self.seeds, "summed_arms": used}
            | {key: value for name in figures for key, value in interval_summary(name, self.figures.get(name)).items()}
            | {"flawed_arms": [{"name": one.name, "status": one.flaw} for one in self.samples if one.flaw]}
        )


@dataclass(frozen=True)
class Sums:
    over: Literal["seeds", "repeats"]
    count: int  # of those that were planned
    whole_sweep: Sweep | None
    arms: list[Summed] = field(default_factory=list)  # by point, then strategy
    differences: list[Summed] = field(default_factory=list)

    @cached_property
    def sweep(self) -> Sweep | None:
        """Of the settings that are not summed over."""
        settings = self.whole_sweep.settings if self.whole_sweep else ()
        others = tuple(one for one in settings if one.key != "seed" or self.over == "repeats")
        return Sweep(settings=others) if others else None

    def point_for(self, point: SweepPoint) -> SweepPoint:
        """Of the sum that an arm at this point is part of."""
        if not (self.sweep and self.whole_sweep):
            return None
        return point_of(tuple(map(self.whole_sweep.values(point).__getitem__, self.sweep.settings)))

    def of(self, point: SweepPoint, *strategies: str) -> Summed | None:
        """`point` is one of the other settings."""
        return self._by_key.get((point, strategies))

    @cached_property
    def _by_key(self) -> dict[tuple[SweepPoint, tuple[str, ...]], Summed]:
        return {(one.point, one.strategies): one for one in [*self.arms, *self.differences]}

    def summary(self) -> dict[str, Any]:
        lists = {"arms": self.arms, "comparisons": self.differences}
        names = {key: list(dict.fromkeys(name for one in own for name in one.figures)) for key, own in lists.items()}
        found = {key: [one.summary(names[key]) for one in own] for key, own in lists.items()}
        return {"over": self.over, "count": self.count, "sweep": self.sweep and self.sweep.model_dump(), **found}


def sum_up(sweep: Sweep | None, samples: Sequence[Sample]) -> Sums | None:
    """None with only one seed and one repeat. Every planned arm needs a sample, so that none drops out unseen."""

    def seed_of(sample: Sample) -> object:
        return sweep and sweep.value(sample.point, "seed")

    seeds = len(set(map(seed_of, samples)))
    repeats = max(map(len, grouped(samples, lambda one: (one.point, one.strategies)).values()), default=0)
    if max(seeds, repeats) < 2:
        return None
    sums = Sums("seeds", seeds, sweep) if seeds > 1 else Sums("repeats", repeats, sweep)
    groups = grouped(samples, lambda one: (sums.point_for(one.point), one.strategies))
    for point, strategies in sorted(groups, key=lambda key: sums.sweep.order(key[0]) if sums.sweep else ()):
        own = groups[point, strategies]
        # The others' mean would flatter a strategy that fails on the hardest seeds.
        lacks_the_worst = any(one.flaw in ("overloaded", "undecided") and not one.figures for one in own)
        by_seed = [] if lacks_the_worst else list(grouped(filter(_is_used, own), seed_of).values())
        summed = Summed(strategies, point, _figures(by_seed, sums.over) if by_seed else {}, own, len(by_seed))
        (sums.arms if len(strategies) == 1 else sums.differences).append(summed)
    return sums


def _is_used(sample: Sample) -> bool:
    return sample.flaw in ("", "undecided")


def _figures(by_seed: list[list[Sample]], over: str) -> dict[str, Interval]:
    every = [one for repeats in by_seed for one in repeats]
    figures = {}
    for name in [name for name in every[0].figures if all(name in one.figures for one in every)]:
        if any(math.isnan(one.figures[name].low) for one in every):
            means = [np.mean([one.figures[name].estimate for one in repeats]) for repeats in by_seed]
            figures[name] = without_interval(float(np.mean(means)))
            continue
        possible = _possible(name, is_difference=len(every[0].strategies) > 1)
        seeds = [
            over_repeats([one.figures[name] for one in repeats], possible, same_errors=_share_arrivals(repeats))
            for repeats in by_seed
        ]
        is_shared = _share_arrivals([repeats[0] for repeats in by_seed])
        figures[name] = over_seeds(seeds, possible, same_errors=is_shared) if over == "seeds" else seeds[0]
    return figures


def _share_arrivals(samples: list[Sample]) -> bool:
    known = [one.arrivals for one in samples if one.arrivals is not None]
    return len(set(known)) < len(known)


def _possible(name: str, is_difference: bool) -> Range:
    if name in _SHARES and not is_difference:
        return SHARE
    if name in _SIGNED_SHARES:
        return -1.0, 1.0
    return ANY if is_difference or name == "lost_bits_per_s" else AMOUNT


def without_interval(value: float) -> Interval:
    return Interval(value, math.nan, math.nan)


def interval_keys(name: str) -> tuple[str, str]:
    """The names in `--json` of this figure's two ends."""
    if name == "measured":
        return "ci_low", "ci_high"
    if name.endswith("_s") and not name.endswith("_per_s"):
        return f"{name[:-2]}_low_s", f"{name[:-2]}_high_s"
    return f"{name}_low", f"{name}_high"


def interval_summary(name: str, interval: Interval | None) -> dict[str, float | None]:
    return dict(zip((name, *interval_keys(name)), map(finite, interval or [math.nan] * 3), strict=True))

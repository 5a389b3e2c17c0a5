"""What `capacity` found, as plain values."""

import math
from typing import Any

from ..files import finite
from ..model.prediction import quality_summary
from ..runs.sweep_record import SweepPoint
from .capacity import CapacityLimit
from .cheapest import Cheapest, Option
from .confirmed_changes import ConfirmedChanges, held_back_by
from .trial import CapacityTrial
from .upgrades import CACHES, Purchase
from .variants import Variants, sites_lost_with_one_cache
from .varied import VARIED, Varied


def capacity_rows(variants: Variants, varied: Varied, limits: list[CapacityLimit]) -> list[dict[str, Any]]:
    """Each is set against `hashed`, or failing that the last strategy."""
    base = next((limit for limit in limits if limit.strategy == "hashed"), limits[-1])
    stated = varied.total(point := variants.point())
    rows = []
    for limit in limits:
        ratios = (limit is not base and not (limit.undecided or base.undecided) and limit.over(base)) or [math.nan] * 3
        is_within_reach, is_always_met = 0 < limit.factor < math.inf, (limit.factor > 1) == varied.is_demand
        found = "limit" if is_within_reach else "always met" if is_always_met else "never met"
        rows.append(
            {"strategy": limit.strategy, "point": point.value, "stated": stated, "unit": varied.unit}
            | {"found": "undecided" if limit.undecided else found, "reason": limit.undecided or None}
            | {"limited_by": None if limit.undecided else limit.limited_by}
            | {
                key: _rounded(stated * factor) if is_within_reach or (limit.undecided and key != "limit") else None
                for key, factor in (("limit", limit.factor), ("low", limit.low), ("high", limit.high))
            }
            | {"scale": limit.scale, "baseline": base.strategy}
            | dict(zip(("ratio", "ratio_low", "ratio_high"), map(finite, ratios), strict=True))
            | quality_summary(limit.quality)
            | {"held_back_by": limit.held_back_by, "answer": limit.answer and _answer(variants, varied, limit.answer)}
            | {f"stated_{varied.quantity.key}": sum(one.amount for one in varied.stated(point))}
        )
    return rows


def point_in(row: dict[str, Any]) -> SweepPoint:
    """JSON has a list for the values of several settings."""
    point: SweepPoint = tuple(row["point"]) if isinstance(row["point"], list) else row["point"]
    return point


def _rounded(value: float) -> float | None:
    """So that 55 is not 54.99999999999999."""
    return finite(float(f"{value:.12g}"))


def _answer(variants: Variants, varied: Varied, answer: ConfirmedChanges) -> dict[str, Any]:
    point, key = variants.point(answer.changes), varied.quantity.key
    each = varied.stated(point)
    amounts = {"value": _rounded(varied.total(point)), key: _rounded(sum(one.amount for one in each))}
    return amounts | {"each": [{"of": one.owner, key: one.amount} for one in each]} | answer.summary(variants)


def cheapest_summary(variants: Variants, found: Cheapest, currency: str | None) -> dict[str, Any]:
    first = found.options[0] if found.options else None
    free = "change of strategy" if found.upgraded else "nothing needed"
    trials = [*found.as_stated.values(), *(option.answer.trial for option in found.options)]
    return {
        "found": "none" if not first else "upgrade" if first.upgrade else free,
        "currency": currency,
        "as_stated": [_as_stated(name, trial) for name, trial in found.as_stated.items()],
        "upgraded_strategy": found.upgraded,
        "options": [_option(variants, option) for option in found.options],
        "held_back_by": found.held_back_by,
        "sites_with_one_cache": sites_lost_with_one_cache(variants.point()),
        "scale": min((trial.prediction.scale for trial in trials if trial.prediction), default=1.0),
    }


def _as_stated(strategy: str, trial: CapacityTrial) -> dict[str, Any]:
    verdict = {"strategy": strategy, "missed_by": trial.missed, "is_sure": trial.is_sure}
    return verdict | {"held_back_by": held_back_by(trial), "criteria": [check.summary() for check in trial.checks]}


def _option(variants: Variants, option: Option) -> dict[str, Any]:
    purchases = [_purchase(one) for one in (option.upgrade.purchases if option.upgrade else ())]
    return {"strategy": option.strategy, "cost": option.cost, "purchases": purchases} | option.answer.summary(variants)


def _purchase(one: Purchase) -> dict[str, Any]:
    plain = {"kind": one.kind, "site": one.site, "of": one.change.owner, "cost": one.cost}
    if one.kind == CACHES:
        return plain
    key = VARIED[one.kind].quantity.key
    return plain | {f"from_{key}": one.before, f"to_{key}": one.after}

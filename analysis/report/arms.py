"""An arm's figures and labels, as the charts and tables share them."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..measure.intervals import Interval
from ..model.prediction import Prediction, Quality, quality_summary
from ..runs.grouping import grouped
from ..runs.results import ArmResult, RunResult
from ..runs.summed import Sums, interval_summary
from ..runs.sweep_record import SweepPoint
from ..what_if.arm import PredictedArm
from .wording import DISTRIBUTION_NAMES, number, swept

Item = TypeVar("Item")


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` items, evenly spaced from the first to the last."""
    return [items[round(place)] for place in np.linspace(0, len(items) - 1, min(most, len(items)))]


def stalls_over(arm: ArmResult, sigma_s: float) -> int:
    return int(np.count_nonzero(arm.counted["stall_s"].to_numpy() > sigma_s))


def predictions_by_distribution(result: RunResult, arm: ArmResult) -> dict[str, Prediction]:
    found = {**arm.other_distributions, result.manifest.law: arm.curve}
    return {form: found[form] for form in DISTRIBUTION_NAMES if form in found}


def at_point(result: RunResult, point: SweepPoint) -> str:
    """Words that place a sentence in the sweep, with their leading space, or nothing."""
    sweep = result.manifest.sweep
    return f" at {swept(sweep, point)}" if sweep and point is not None else ""


def band_name(predictions: Iterable[Prediction]) -> str:
    """What stands around their SDTPs. Only the queues have bounds, and not under every routing."""
    simulated = {bool(one.interval) for one in predictions}
    if len(simulated) > 1:
        return "proved bounds, or 95% interval where it is simulated"
    return "proved bounds" if False in simulated else "95% interval"


def quality_key(found: Iterable[tuple[str, Quality | None]]) -> str:
    """A sentence to stand beside these strategies' SDTPs, with its leading space, or nothing."""

    def span(values: list[float], digits: int) -> str:
        return " to ".join(dict.fromkeys(number(pick(values), digits) for pick in (min, max)))

    pairs = [(strategy, quality) for strategy, quality in found if quality]
    parts = [
        f"{span([one.mean_bits_per_s / 1e6 for _, one in own], 3)}\u00a0Mbit/s and "
        f"{span([one.switches_per_viewing for _, one in own], 2)} with {strategy}"
        for strategy, own in grouped(pairs, lambda pair: pair[0]).items()
    ]
    return f" Mean bitrate and switches a viewing: {'; '.join(parts)}." if parts else ""


def invalid_reason(arm: ArmResult) -> str:
    return " ".join(f"{check.name}: {check.detail}" for check in arm.checks if check.invalidates)


def arm_columns(arm: ArmResult) -> dict[str, Any]:
    """How every row of a figure's CSV begins."""
    return {
        "arm": arm.name,
        "strategy": arm.strategy,
        "point": None if isinstance(arm.point, tuple) else arm.point,  # `for_page` gives each setting a column
        "repeat": arm.repeat,
        "valid": int(arm.valid),
        "invalid_reason": invalid_reason(arm),
    } | quality_summary(arm.quality)


def measured_columns(interval: Interval | None) -> dict[str, Any]:
    """A measurement in a CSV. Where no stall was seen it has no value, so that nobody plots a zero."""
    if interval is None:
        return dict.fromkeys(("measured", "ci_low", "ci_high", "none_seen"))
    return {
        "measured": interval.estimate or None,
        "ci_low": interval.low,
        "ci_high": interval.high if np.isfinite(interval.high) else None,
        "none_seen": int(interval.estimate == 0),
    }


def summed_columns(sums: Sums | None, arm: ArmResult | PredictedArm, *figures: str) -> dict[str, Any]:
    """The means over seeds or repeats that this arm's row belongs to."""
    if not (sums and (summed := sums.of(sums.point_for(arm.point), arm.strategy))):
        return {}
    ends = [pair for name in figures for pair in interval_summary(name, summed.figures.get(name)).items()]
    return {"summed_status": summed.status} | {f"summed_{key}": value for key, value in ends}


def predicted_columns(prediction: Prediction, index: int) -> dict[str, float]:
    quality = {f"predicted_{key}": value for key, value in quality_summary(prediction.quality).items()}
    return {"predicted": prediction.sdtp[index]} | prediction.band_columns(index) | quality

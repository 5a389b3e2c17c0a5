"""summary.json. A figure that does not exist, or has no upper limit, is null."""

import math
from dataclasses import asdict
from typing import Any

from ..measure.intervals import Interval
from ..version import code_version
from .results import ArmResult, RunResult


def summary_of(result: RunResult) -> dict[str, Any]:
    manifest = result.manifest
    return {
        "format": 1,
        "name": manifest.name,
        "analysed_by": code_version(),
        "sigma_s": manifest.sigma_s,
        "law": manifest.law,
        "sweep": manifest.sweep and manifest.sweep.model_dump(),
        "arms": [_arm(arm) for arm in result.arms],
        "missing_arms": [asdict(arm) for arm in result.missing],
        "comparisons": [
            {"first": pair.first, "second": pair.second, "sessions": pair.viewings}
            | _interval(pair.sdtp, "sdtp", "sdtp_low", "sdtp_high")
            | _interval(pair.any_stall, "any_stall", "any_stall_low", "any_stall_high")
            | _interval(pair.mean_stall_s, "mean_stall_s", "mean_stall_low_s", "mean_stall_high_s")
            | {"chance_to_decide": pair.chance_to_decide}
            for pair in result.comparisons
        ],
    }


def _arm(arm: ArmResult) -> dict[str, Any]:
    predicted = arm.predicted
    return {
        "name": arm.name,
        "strategy": arm.strategy,
        "point": arm.point,
        "repeat": arm.repeat,
        "sigma_s": float(predicted.sigma_s[0]),
        "speed_up": arm.speed_up,
        "calibration": arm.calibration,
        "sessions": len(arm.counted),
        **_interval(arm.measured, "measured", "ci_low", "ci_high"),
        "predicted": float(predicted.sdtp[0]),
        "lower": float(predicted.lower[0]),
        "upper": float(predicted.upper[0]),
        "paper_bound": float(predicted.paper_bound[0]),
        **_interval(arm.mean_stall, "mean_stall_s", "mean_stall_low_s", "mean_stall_high_s"),
        "predicted_mean_stall_s": predicted.mean_stall_s,
        **_interval(arm.any_stall, "any_stall", "any_stall_low", "any_stall_high"),
        "clustering": arm.clustering,
        "agreement": asdict(arm.agreement),
        "valid": arm.valid,
        "warnings": [warning.text for warning in arm.warnings],
        "checks": [
            {"name": check.name, "passed": check.passed, "result": check.result, "detail": check.detail}
            for check in arm.checks
        ],
    }


def _interval(interval: Interval | None, *keys: str) -> dict[str, float | None]:
    values = interval or [math.nan] * 3
    return {key: float(value) if math.isfinite(value) else None for key, value in zip(keys, values, strict=True)}

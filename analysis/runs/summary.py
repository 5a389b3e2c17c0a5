"""summary.json. A figure that does not exist, or has no upper limit, is null."""

import math
from dataclasses import asdict
from typing import Any

from ..files import finite
from ..measure.intervals import Interval
from ..model.prediction import quality_summary
from ..version import code_version
from ..viewers import viewers_of
from .results import ArmResult, RunResult


def summary_of(result: RunResult) -> dict[str, Any]:
    manifest = result.manifest
    return {
        "format": manifest.format,
        "name": manifest.name,
        "analysed_by": code_version(),
        "sigma_s": manifest.sigma_s,
        "law": manifest.law,
        "sweep": manifest.sweep and manifest.sweep.model_dump(),
        **({"scale": manifest.scale} if manifest.scale < 1 else {}),
        **({"code": [code.model_dump() for code in manifest.code]} if manifest.code else {}),
        "arms": [_arm(arm) for arm in result.arms],
        "missing_arms": [asdict(arm) for arm in result.missing],
        "failed_tries": [
            {"folder": f"tries/{name}"} | failed.model_dump(mode="json", exclude={"format"})
            for name, failed in result.failed_tries.items()
        ],
        "comparisons": [
            {"first": pair.first, "second": pair.second, "sessions": pair.viewings}
            | _interval(pair.sdtp, "sdtp", "sdtp_low", "sdtp_high")
            | _interval(pair.any_stall, "any_stall", "any_stall_low", "any_stall_high")
            | _interval(pair.mean_stall_s, "mean_stall_s", "mean_stall_low_s", "mean_stall_high_s")
            | {"chance_to_decide": pair.chance_to_decide}
            | (_interval(pair.bits_per_s, "bits_per_s", "bits_per_s_low", "bits_per_s_high") if pair.bits_per_s else {})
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
        **{key: finite(getattr(predicted, key)[0]) for key in ("lower", "upper", "paper_bound")},
        **_interval(arm.mean_stall, "mean_stall_s", "mean_stall_low_s", "mean_stall_high_s"),
        "predicted_mean_stall_s": predicted.mean_stall_s,
        **_interval(arm.any_stall, "any_stall", "any_stall_low", "any_stall_high"),
        **_playback(arm),
        **quality_summary(arm.quality),
        **{f"replay_{key}": value for key, value in quality_summary(arm.replay_quality).items()},
        **_prediction(arm),
        "clustering": arm.clustering,
        "agreement": asdict(arm.agreement),
        **_browsers(arm),
        **({"rehearsal": arm.rehearsal.summary()} if arm.rehearsal else {}),
        **({"full_size": arm.full_size.summary()} if arm.full_size else {}),
        "valid": arm.valid,
        "warnings": [warning.text for warning in arm.warnings],
        "checks": [
            {"name": check.name, "passed": check.passed, "result": check.result, "detail": check.detail}
            for check in arm.checks
        ],
    }


def _playback(arm: ArmResult) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for name, unit in (("startup", "_s"), ("rebuffering_ratio", ""), ("stalls_per_viewing", "")):
        interval = getattr(arm.playback, name + unit, None)
        figures |= _interval(interval, name + unit, f"{name}_low{unit}", f"{name}_high{unit}")
    return figures | {"byte_hit_ratio": finite(arm.use.byte_hit_ratio), "caches": arm.use.by_cache(arm.system)}


def _browsers(arm: ArmResult) -> dict[str, Any]:
    if not arm.browsers:
        return {}
    counts = {key: value for key, value in asdict(arm.browsers).items() if key != "within_error"}
    return {"browsers": {"sessions": int((arm.counted["client"] == "browser").sum())} | counts}


def _prediction(arm: ArmResult) -> dict[str, Any]:
    _, low, high = arm.predicted.first
    figures = {"low": low, "high": high} | arm.predicted.summary(arm.system)
    ordinary = {"ordinary_players": arm.ordinary_players.summary()} if arm.ordinary_players else {}
    predicted = {f"predicted_{key}": value for key, value in figures.items()}
    return {"viewers": viewers_of(arm.system).name} | predicted | ordinary


def _interval(interval: Interval | None, *keys: str) -> dict[str, float | None]:
    values = interval or [math.nan] * 3
    return {key: finite(value) for key, value in zip(keys, values, strict=True)}

"""summary.json. A figure that does not exist, or has no upper limit, is null."""

from dataclasses import asdict
from typing import Any

from ..files import finite
from ..model.prediction import quality_summary
from ..version import code_version
from ..viewers import viewers_of
from .results import ArmResult, RunResult
from .samples import differences_of, sums_of
from .summed import interval_summary


def summary_of(result: RunResult) -> dict[str, Any]:
    manifest, sums = result.manifest, sums_of(result)
    return {
        "format": manifest.format,
        "name": manifest.name,
        "analysed_by": code_version(),
        "sigma_s": manifest.sigma_s,
        "law": manifest.law,
        "sweep": manifest.sweep and manifest.sweep.model_dump(),
        **({"scale": manifest.scale} if manifest.scale < 1 else {}),
        **({"code": [code.model_dump() for code in manifest.code]} if manifest.code else {}),
        "arms": [arm_summary(arm) for arm in result.arms],
        "missing_arms": [
            {"name": arm.name, "strategy": arm.strategy, "point": arm.point, "reason": arm.reason}
            for arm in result.missing
        ],
        "failed_tries": [
            {"folder": f"tries/{name}"} | failed.model_dump(mode="json", exclude={"format"})
            for name, failed in result.failed_tries.items()
        ],
        "comparisons": [
            {"first": pair.first, "second": pair.second, "sessions": pair.viewings}
            | {key: end for one in differences_of(pair).items() for key, end in interval_summary(*one).items()}
            | {"chance_to_decide": pair.chance_to_decide}
            for pair in result.comparisons
        ],
        **({"summed": sums.summary()} if sums else {}),
    }


def arm_summary(arm: ArmResult) -> dict[str, Any]:
    predicted = arm.predicted
    return {
        "name": arm.name,
        "strategy": arm.strategy,
        "point": arm.point,
        "repeat": arm.repeat,
        "sigma_s": arm.threshold_s,
        "speed_up": arm.speed_up,
        "calibration": arm.calibration,
        "sessions": len(arm.counted),
        **interval_summary("measured", arm.measured),
        "predicted": float(predicted.sdtp[0]),
        **{key: finite(getattr(predicted, key)[0]) for key in ("lower", "upper", "paper_bound")},
        **interval_summary("mean_stall_s", arm.mean_stall),
        "predicted_mean_stall_s": predicted.mean_stall_s,
        **interval_summary("any_stall", arm.any_stall),
        **_playback(arm),
        **(interval_summary("mean_bits_per_s", arm.bitrate) if arm.bitrate else {}),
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
    for name in ("startup_s", "rebuffering_ratio", "stalls_per_viewing"):
        figures |= interval_summary(name, getattr(arm.playback, name, None))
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

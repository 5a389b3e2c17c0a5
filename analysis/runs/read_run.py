"""A run's results, from its raw files alone. Nothing here writes a file."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..text import read_text
from .arm import MeasuredArm, measure_arm, read_arm_record
from .calibration import read_calibration
from .check import Check
from .file_formats import ArmSpec, Manifest
from .folder import RunFolder
from .full_size import load_full_size
from .grouping import featured, grouped
from .results import ArmResult, MissingArm, RunResult
from .versus_model import judge_together, under_other_distributions

GRID_STEPS = 12


def read_run(run: RunFolder) -> RunResult:
    manifest, provenance = run.manifest(), run.provenance()
    order = manifest.sweep.order if manifest.sweep else lambda point: ()
    specs = sorted(
        manifest.arms, key=lambda arm: (order(arm.point), manifest.strategies.index(arm.strategy), arm.repeat)
    )
    used = {spec: read_arm_record(run.arm(spec.name)).calibration for spec in specs if run.arm(spec.name).is_dir()}
    names = dict.fromkeys(used.values() or run.calibration_names())
    calibrations = {name: read_calibration(run.calibration(name)) for name in names}
    measured = {spec: measure_arm(run.arm(spec.name), calibrations[name]) for spec, name in used.items()}
    if false_axis := _check_sweep(manifest, provenance):
        measured = {spec: replace(arm, checks=[false_axis, *arm.checks]) for spec, arm in measured.items()}
    grid_s, comparisons = _grid_s(manifest, list(measured.values())), []
    judged: dict[str, ArmResult] = {}
    for together in grouped(measured, lambda spec: (spec.point, spec.repeat)).values():
        arms, pairs = judge_together({spec: measured[spec] for spec in together}, grid_s, _summed_arms(manifest))
        judged |= {arm.name: arm for arm in arms}
        comparisons += pairs
    for arm in featured(judged[spec.name] for spec in measured):
        others = under_other_distributions(arm, calibrations[arm.calibration], manifest.law)
        judged[arm.name] = replace(arm, other_distributions=others)
    failed_tries = run.failed_tries()
    tried = {one.arm for one in failed_tries.values() if one.kind == "arm"}
    return RunResult(
        manifest=manifest,
        provenance=provenance,
        calibrations=[calibration.summary for calibration in calibrations.values()],
        arms=[replace(judged[spec.name], full_size=load_full_size(run.full_size(spec))) for spec in measured],
        missing=[_missing(run, spec, tried) for spec in specs if spec not in measured],
        comparisons=comparisons,
        failed_tries=failed_tries,
    )


def _summed_arms(manifest: Manifest) -> int:
    """How many each strategy has at one point of the settings other than the seed."""
    seeds = {manifest.sweep and manifest.sweep.value(arm.point, "seed") for arm in manifest.arms}
    return len(seeds) * max(arm.repeat for arm in manifest.arms)


def _check_sweep(manifest: Manifest, provenance: dict[str, Any]) -> Check | None:
    """The first release ran this sweep, which is now refused."""
    swept = manifest.sweep and manifest.sweep.one_number
    if (
        swept
        and swept.setting.lower().startswith("sites")
        and swept.unit == "/s"
        and provenance.get("experiment", {}).get("total_arrival_rate")
    ):
        return Check(
            "sweep", "failed", "`total_arrival_rate` overrode the swept rate, so the sweep's values are false."
        )
    return None


def _missing(run: RunFolder, spec: ArmSpec, tried: set[str]) -> MissingArm:
    unstable = run.unstable(spec.name)
    unfinished = "Every try so far failed for the machine’s faults." if spec.name in tried else "It has not run yet."
    reason = read_text(unstable).strip() if unstable.exists() else unfinished
    return MissingArm(spec.name, spec.strategy, spec.point, reason, spec.repeat, unstable.exists())


def _grid_s(manifest: Manifest, arms: list[MeasuredArm]) -> list[float]:
    """Even steps from 0 through the threshold, as far as the stalls reach."""
    reach_s = max((float(arm.counted["stall_s"].quantile(0.99)) for arm in arms if len(arm.counted)), default=0.0)
    if manifest.sigma_s > 0:
        steps = round(GRID_STEPS * manifest.sigma_s / max(reach_s, 2 * manifest.sigma_s))
        step_s = manifest.sigma_s / max(steps, 1)
    else:
        step_s = 2.0 ** math.ceil(math.log2(max(reach_s, 3) / GRID_STEPS))
    grid_s = step_s * np.arange(GRID_STEPS + 1)
    thresholds_s = {manifest.sigma_s, *(arm.record.sigma_s for arm in arms)}  # a sweep may give each arm its own
    return sorted(thresholds_s.union(grid_s[~np.isclose(grid_s[:, None], list(thresholds_s)).any(axis=1)].tolist()))

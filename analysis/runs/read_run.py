"""A run's results, from its raw files alone. Nothing here writes a file."""

import json
import math
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..measure.intervals import paired_difference
from ..text import read_text
from .arm import MeasuredArm, measure_arm, read_arm_record
from .calibration import read_calibration
from .file_formats import ArmSpec, Manifest
from .folder import RunFolder
from .results import ArmResult, Comparison, MissingArm, RunResult
from .versus_model import judge_arm

GRID_STEPS = 12


def read_run(run: RunFolder) -> RunResult:
    manifest = run.manifest()
    specs = sorted(manifest.arms, key=lambda arm: (arm.point or 0, manifest.strategies.index(arm.strategy), arm.repeat))
    played = [spec for spec in specs if run.arm(spec.name).is_dir()]
    used = {spec: read_arm_record(run.arm(spec.name)).calibration for spec in played}
    names = dict.fromkeys(used.values() or run.calibration_names())
    calibrations = {name: read_calibration(run.calibration(name)) for name in names}
    measured = {spec: measure_arm(run.arm(spec.name), calibrations[used[spec]]) for spec in played}
    grid_s = _grid_s(manifest, list(measured.values()))
    arms = [judge_arm(spec, arm, calibrations[used[spec]], manifest.law, grid_s) for spec, arm in measured.items()]
    return RunResult(
        manifest=manifest,
        provenance=_provenance(run.provenance_file),
        calibrations=[calibrated.summary for calibrated in calibrations.values()],
        arms=arms,
        missing=[_missing(run, spec) for spec in specs if spec not in measured],
        comparisons=_comparisons(arms),
    )


def _provenance(path: Path) -> dict[str, Any]:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON. Restore it from a copy of the run.") from None


def _missing(run: RunFolder, spec: ArmSpec) -> MissingArm:
    unstable = run.unstable(spec.name)
    reason = read_text(unstable).strip() if unstable.exists() else "It has not run yet."
    return MissingArm(spec.name, spec.strategy, spec.point, reason)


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


def _comparisons(arms: list[ArmResult]) -> list[Comparison]:
    comparisons = []
    for first, second in combinations([arm for arm in arms if arm.valid], 2):
        if (first.point, first.repeat) == (second.point, second.repeat):
            one, two = (arm.counted["stall_s"].to_numpy() for arm in (first, second))
            in_sdtp = paired_difference(one, two, float(first.predicted.sigma_s[0]))
            comparisons.append(Comparison(first.name, second.name, len(one), in_sdtp, paired_difference(one, two)))
    return comparisons

"""An arm's measurements set against the model."""

import numpy as np
import pandas as pd

from ..errors import UnstableError
from ..measure.intervals import Interval, mean_interval, tail_interval, viewings_needed
from ..model.predict import Prediction, predict
from .arm import MeasuredArm
from .calibration import Calibration
from .file_formats import ArmSpec
from .results import Agreement, ArmResult

MODEL_TOLERANCE = 0.1
REPLAY_TOLERANCE = 0.1
REPLAY_SLACK = 0.25  # of a segment's duration
NEAR_REPLAY_SHARE = 0.9
MAX_USEFUL_VIEWINGS = 10**9


def judge_arm(spec: ArmSpec, arm: MeasuredArm, calibrated: Calibration, law: str, grid_s: list[float]) -> ArmResult:
    sigma_s, counted = arm.record.sigma_s, arm.counted
    stalls = counted["stall_s"].to_numpy()
    predicted = predict(arm.system, arm.plan, [sigma_s])
    measured = tail_interval(stalls, sigma_s) if len(stalls) else None
    agreement = _agreement(counted, measured, float(predicted.sdtp[0]), arm.system.segment_s)
    warnings = [f"Invalid ({check.name}): {check.detail}" for check in arm.checks if not check.passed]
    if measured and not warnings:
        warnings += _findings(agreement, measured, float(predicted.sdtp[0]))
    if measured:
        warnings += _too_short(stalls, sigma_s, float(predicted.sdtp[0]))
    return ArmResult(
        **spec.model_dump(),
        speed_up=arm.record.speed_up,
        calibration=calibrated.name,
        system=arm.system,
        plan=arm.plan,
        segment_bytes=arm.segment_bytes,
        segments=arm.segments,
        sessions=arm.sessions,
        counted=counted,
        measured=measured,
        mean_stall=mean_interval(stalls) if len(stalls) else None,
        predicted=predicted,
        curve=predict(arm.system, arm.plan, grid_s),
        measured_curve=[tail_interval(stalls, each_s) for each_s in grid_s] if len(stalls) else [],
        other_laws=_under_other_laws(arm, calibrated, law, grid_s),
        agreement=agreement,
        checks=arm.checks,
        warnings=warnings,
    )


def _agreement(counted: pd.DataFrame, measured: Interval | None, predicted: float, segment_s: float) -> Agreement:
    stalled = counted[(counted["stall_s"] > 0) | (counted["replay_stall_s"] > 0)]
    allowed_s = np.maximum(REPLAY_TOLERANCE * stalled["replay_stall_s"], REPLAY_SLACK * segment_s)
    low, high = predicted * (1 - MODEL_TOLERANCE), predicted * (1 + MODEL_TOLERANCE)
    return Agreement(
        within_error=measured is not None and measured.low <= high and low <= measured.high,
        stalled=len(stalled),
        near_replay=int(((stalled["stall_s"] - stalled["replay_stall_s"]).abs() <= allowed_s).sum()),
    )


def _findings(agreement: Agreement, measured: Interval, predicted: float) -> list[str]:
    findings = []
    if not agreement.within_error:
        findings.append(
            f"The predicted SDTP, {predicted:.3g}, is more than {MODEL_TOLERANCE:.0%} outside the measured interval, "
            f"{measured.low:.3g} to {measured.high:.3g}. This is a finding about the model; the arm is valid."
        )
    if agreement.near_replay < NEAR_REPLAY_SHARE * agreement.stalled:
        findings.append(
            f"Only {agreement.near_replay:,} of {agreement.stalled:,} stalled viewings are near their replay. "
            "A lower speed-up makes the machine's pauses matter less."
        )
    return findings


def _too_short(stalls: np.ndarray, sigma_s: float, predicted: float) -> list[str]:
    needed = viewings_needed(stalls, sigma_s, expected=predicted)
    if needed <= len(stalls):
        return []
    amount = f"about {needed:,}" if needed < MAX_USEFUL_VIEWINGS else f"over {MAX_USEFUL_VIEWINGS:,}"
    return [
        f"Too short for its threshold: {int((stalls > sigma_s).sum()):,} of {len(stalls):,} viewings stalled for over "
        f"{sigma_s:g} s. Measuring the SDTP to within half of itself needs {amount} viewings."
    ]


def _under_other_laws(
    arm: MeasuredArm, calibrated: Calibration, law: str, grid_s: list[float]
) -> dict[str, Prediction]:
    predictions = {}
    for form in [form for form in calibrated.summary.links[0].laws if form != law]:
        caches = [
            cache.model_copy(update={"edge_link": edge, "origin_link": origin})
            for cache, (edge, origin) in zip(arm.system.caches, calibrated.links(form), strict=True)
        ]
        try:
            predictions[form] = predict(arm.system.model_copy(update={"caches": caches}), arm.plan, grid_s)
        except UnstableError:
            continue
    return predictions

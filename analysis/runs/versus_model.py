"""Arms' measurements, set against the model and against each other."""

import math
from itertools import combinations

import numpy as np

from ..errors import UnstableError
from ..measure.intervals import Interval
from ..model.period import Period
from ..model.prediction import Prediction
from ..predict import predict
from ..viewers import viewers_of
from .agreement import MODEL_TOLERANCE, REPLAY_RULE, Agreement, agreement
from .arm import MeasuredArm
from .calibration import Calibration
from .file_formats import ArmSpec
from .playback import measured_playback, measured_quality
from .results import ArmResult, ArmWarning, Comparison
from .sampling import Sampling, sampling_of

NEAR_REPLAY_SHARE = 0.9
MAX_REPLAY_ERROR, MIN_STALLED = 0.5, 20  # as a part of the error of predicting no stall, over so many viewings or more
MAX_USEFUL_VIEWINGS = 10**9
MAX_PLAYLIST_RATIO = 0.1


def judge_together(
    arms: dict[ArmSpec, MeasuredArm], grid_s: list[float], repeats: int = 1
) -> tuple[list[ArmResult], list[Comparison]]:
    """Arms on the same arrivals, and each pair of the valid ones. `grid_s` must hold their threshold.

    `repeats` is how many like each of them are summed up, over seeds or repeats.
    """
    judged = [
        (_judge(spec, arm, grid_s, own, repeats), own) for spec, arm in arms.items() for own in [sampling_of(arm)]
    ]
    pairs = combinations([(arm, own) for arm, own in judged if arm.usable], 2)
    return [arm for arm, _ in judged], [
        one.compared(two, (first.name, second.name), float(first.predicted.sigma_s[0]))  # type: ignore[arg-type]
        for (first, one), (second, two) in pairs
    ]


def under_other_distributions(arm: ArmResult, calibration: Calibration, used: str) -> dict[str, Prediction]:
    """None where the system has each video's own sizes, since no distribution is used then."""
    predictions: dict[str, Prediction] = {}
    if arm.system.has_sizes:
        return predictions
    for name in [name for name in calibration.summary.links[0].laws if name != used]:
        caches = [
            cache.model_copy(update={"edge_link": edge, "origin_link": origin})
            for cache, (edge, origin) in zip(arm.system.caches, calibration.links(name), strict=True)
        ]
        try:
            system = arm.system.model_copy(update={"caches": caches})
            predictions[name] = predict(system, arm.plan, arm.curve.sigma_s.tolist())
        except UnstableError:
            continue
    return predictions


def _judge(spec: ArmSpec, arm: MeasuredArm, grid_s: list[float], sampling: Sampling, repeats: int) -> ArmResult:
    sigma_s, stalls = arm.record.sigma_s, arm.counted["stall_s"].to_numpy()
    curve = predict(arm.system, arm.plan, grid_s, effect_at_s=sigma_s if arm.system.period else None)
    effect = getattr(curve, "effect", None)
    predicted = curve.at(sigma_s)
    sdtp = float(predicted.sdtp[0])
    tails = {each_s: sampling.share(each_s) for each_s in grid_s if len(stalls)}
    measured = tails.get(sigma_s)
    agreed = agreement(arm.counted, measured, sdtp, arm.system.segment_s)
    browsers, warnings = arm.counted[arm.counted["client"] == "browser"], _check_warnings(arm)
    if measured and not any(check.invalidates for check in arm.checks):
        warnings += _disagreements(agreed, measured, sdtp, bool(arm.rehearsal))
    if measured:
        warnings += _too_short(stalls, sigma_s, sdtp, sampling, arm.system.period, repeats)
    return ArmResult(
        **spec.model_dump(),
        speed_up=arm.record.speed_up,
        calibration=arm.record.calibration,
        system=arm.system,
        plan=arm.plan,
        segment_bytes=arm.segment_bytes,
        segments=arm.segments,
        sessions=arm.sessions,
        counted=arm.counted,
        measured=measured,
        any_stall=sampling.share(0) if measured else None,
        mean_stall=sampling.mean_stall() if measured else None,
        clustering=sampling.clustering,
        predicted=predicted,
        curve=curve,
        measured_curve=list(tails.values()),
        agreement=agreed,
        checks=arm.checks,
        warnings=warnings,
        playback=measured_playback(arm.counted, arm.system),
        use=arm.use,
        ordinary_players=viewers_of(arm.system).ordinary_players(arm.system, arm.plan, sigma_s),
        stalls=arm.stalls,
        quality=measured_quality(arm.counted, arm.system),
        replay_quality=measured_quality(arm.counted, arm.system, "replay_"),
        browsers=agreement(browsers, measured, sdtp, arm.system.segment_s) if len(browsers) else None,
        rehearsal=arm.rehearsal,
        predicted_timeline=effect and effect.timeline,
        bitrate=sampling.bitrate() if measured else None,
    )


def _check_warnings(arm: MeasuredArm) -> list[ArmWarning]:
    warnings = [
        ArmWarning(f"invalid ({check.summary})", f"Invalid ({check.name}): {check.detail}")
        for check in sorted(arm.checks, key=lambda check: not check.failed)
        if check.invalidates
    ]
    if arm.playlist_ratio > MAX_PLAYLIST_RATIO:
        text = (
            f"The version that ran this arm fetched a playlist, {arm.playlist_ratio:.0%} of a segment's size, before "
            "each job. That time is in the measured stalls and not in the model; `--redo` leaves it out."
        )
        warnings.append(ArmWarning("delayed by their playlists, which the model leaves out", text))
    return warnings


def _disagreements(
    agreed: Agreement, measured: Interval, predicted: float, is_rehearsal: bool = False
) -> list[ArmWarning]:
    warnings = []
    if not agreed.within_error:
        text = (
            f"The predicted SDTP, {predicted:.3g}, is more than {MODEL_TOLERANCE:.0%} outside the measured interval, "
            f"{measured.low:.3g} to {measured.high:.3g}. The model is off here; the arm is valid."
        )
        warnings.append(ArmWarning("valid, but the predicted SDTP is outside the measured interval", text))
    replay_s, no_stall_s = agreed.replay_error_s or 0, agreed.no_stall_error_s or 0
    is_little_better = agreed.stalled >= MIN_STALLED and replay_s > MAX_REPLAY_ERROR * no_stall_s
    # In a rehearsal's overload, which viewer is unlucky is a matter of milliseconds.
    if is_little_better or (agreed.near_replay < NEAR_REPLAY_SHARE * agreed.stalled and not is_rehearsal):
        text = (
            f"Over {agreed.stalled:,} stalled viewings the replay is off by {replay_s:.2g} s on average, and "
            f"predicting no stall by {no_stall_s:.2g} s; {agreed.near_replay:,} are {REPLAY_RULE}. "
            "A lower speed-up makes the machine's pauses matter less."
        )
        warnings.append(ArmWarning("often far from their replay; try a lower speed-up", text))
    return warnings


def _too_short(
    stalls: np.ndarray, sigma_s: float, predicted: float, sampling: Sampling, period: Period | None, repeats: int
) -> list[ArmWarning]:
    """A period has its own length, so only more of them help, and not if each has the same listed arrivals."""
    needed, is_listed = sampling.viewings_needed(sigma_s, predicted), bool(period and period.arrivals)
    if needed <= len(stalls) * (1 if is_listed else repeats):
        return []
    amount = f"about {needed:,}" if needed < MAX_USEFUL_VIEWINGS else f"over {MAX_USEFUL_VIEWINGS:,}"
    text = (
        f"Too short for its threshold: {int((stalls > sigma_s).sum()):,} of {len(stalls):,} viewings stalled for over "
        f"{sigma_s:g} s. Measuring the SDTP to within ±50% needs {amount} viewings"
    )
    if (period or repeats > 1) and not is_listed and needed < MAX_USEFUL_VIEWINGS:
        text += f", which is the mean of {math.ceil(needed / len(stalls)):,} such arms"
    advice = "list more arrivals" if is_listed else "raise `repeats`" if period else "raise `viewings`"
    return [ArmWarning(f"too short to measure the SDTP to within ±50%; {advice}", f"{text}.")]

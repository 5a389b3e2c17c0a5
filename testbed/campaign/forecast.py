"""A run's arms, traffic and time, from the stated rates alone."""

from dataclasses import dataclass

from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.runs.file_formats import ArmSpec

from ..digest import digest
from ..experiment.runnable import RunnableExperiment
from .calibrate import calibration_schedule
from .speed_up import TRIAL_S, highest_speed_up
from .viewer_load import load_for

# Planning, configuring, starting JMeter and testing the streams, on two cores.
PREPARATION_S = 30


@dataclass(frozen=True)
class ArmForecast:
    name: str
    viewings: int
    speed_up: float
    requests_per_s: float
    bits_per_s: float
    seconds: float


def forecast(experiment: RunnableExperiment, arms: list[ArmSpec]) -> tuple[list[ArmForecast], float]:
    """Returns each arm's load and time, and the seconds of the whole run."""
    rows, calibrations_s = [], {}
    automatic = highest_speed_up(experiment.points.values())
    for arm in arms:
        point = experiment.points[arm.point]
        settings, catalogue = point.settings, point.catalogue
        speed_up, viewings = settings.speed_up or automatic, point.warmup + settings.viewings
        bits_per_s = 8 * catalogue.segments_per_s * catalogue.mean_bytes
        seconds = PREPARATION_S + _model_s(point) / speed_up
        rows.append(ArmForecast(arm.name, viewings, speed_up, catalogue.segments_per_s * speed_up, bits_per_s, seconds))
        schedule = calibration_schedule(point, speed_up)
        key = digest([schedule.workload.content_id, [shaped.rates for shaped in schedule.workload.classes]])
        calibrations_s[key] = PREPARATION_S + schedule.duration_s
        if not settings.speed_up:
            calibrations_s["trial"] = (PREPARATION_S + TRIAL_S) * (1 + len(load_for(point).trials))
    return rows, sum(row.seconds for row in rows) + sum(calibrations_s.values())


def extra_seconds(point: Point, planned: float, speed_up: float) -> float:
    """How much longer an arm takes at a lower speed-up than the planned one, with the calibration that it needs."""
    if speed_up == planned:
        return 0.0
    calibration_s = PREPARATION_S + calibration_schedule(point, speed_up).duration_s
    return _model_s(point) * (1 / speed_up - 1 / planned) + calibration_s


def _model_s(point: Point) -> float:
    catalogue, viewings = point.catalogue, point.warmup + point.settings.viewings
    return viewings / catalogue.rates_per_s.sum() + catalogue.lengths.max() * catalogue.segment_s

"""A run's arms, traffic and time, from the stated rates alone."""

from dataclasses import dataclass
from typing import NamedTuple

from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.players.rehearsal.viewings import as_period
from fasttrack.analysis.runs.file_formats import ArmSpec

from ..digest import digest
from ..experiment.machines import MachineLoad
from ..experiment.rehearsed import is_rehearsal, peak_segments_per_s
from ..experiment.runnable import RunnableExperiment
from .calibrate import calibration_schedule
from .speed_up import TRIAL_S, highest_speed_up
from .viewer_load import load_for

# Planning, configuring, starting JMeter and testing the streams, on two cores.
PREPARATION_S = 30
WARMING_S = 0.0015  # for each segment that a cache holds when a rehearsal begins


@dataclass(frozen=True)
class ArmForecast:
    name: str
    viewings: int  # with those before and after the counted ones
    counted_viewings: int
    speed_up: float
    requests_per_s: float  # a rehearsal's load is that of its peak
    bits_per_s: float
    seconds: float


def forecast(experiment: RunnableExperiment, arms: list[ArmSpec]) -> tuple[list[ArmForecast], float]:
    """Returns each arm's load and time, and the seconds of the whole run."""
    rows, calibrations_s = [], {}
    automatic = highest_speed_up(experiment.points.values())
    for arm in arms:
        point = experiment.points[arm.point]
        settings = point.settings
        speed_up, load = settings.speed_up or automatic, _load(point)
        seconds = PREPARATION_S + load.warming_s + load.model_s / speed_up
        requests_per_s = peak_segments_per_s(point) * speed_up
        rows.append(
            ArmForecast(arm.name, load.viewings, load.counted, speed_up, requests_per_s, load.bits_per_s, seconds)
        )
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
    return _load(point).model_s * (1 / speed_up - 1 / planned) + calibration_s


class _ArmLoad(NamedTuple):
    viewings: int
    counted: int
    bits_per_s: float
    model_s: float
    warming_s: float = 0.0  # by the clock


def _load(point: Point) -> _ArmLoad:
    if is_rehearsal(point.settings):
        return _rehearsed_load(point)
    catalogue, viewings = point.catalogue, point.warmup + point.settings.viewings
    model_s = viewings / catalogue.rates_per_s.sum() + catalogue.lengths.max() * catalogue.segment_s
    return _ArmLoad(viewings, point.settings.viewings, 8 * catalogue.segments_per_s * catalogue.mean_bytes, model_s)


def _rehearsed_load(point: Point) -> _ArmLoad:
    """Viewers arrive for one longest viewing before the period, and for about another after it."""
    system, catalogue = as_period(point.nominal_system(), point.settings.viewings), point.catalogue
    assert system.period
    period, rate_per_s, around_s = system.period, float(system.rates_per_s.sum()), system.longest_viewing_s
    counted = period.viewings(rate_per_s)
    viewings = counted + rate_per_s * around_s * period.factor([0, period.duration_s]).sum()
    parts_held = [
        min(store.capacity_segments / catalogue.whole_segments, 1) for store in (*system.caches, system.shield) if store
    ]
    warming_s = WARMING_S * sum(parts_held) * int(catalogue.lengths.sum()) * max(len(catalogue.ladder), 1)
    bits_per_s = float(MachineLoad.of(point).bits_per_s.sum())
    return _ArmLoad(round(viewings), round(counted), bits_per_s, period.duration_s + 2 * around_s, warming_s)

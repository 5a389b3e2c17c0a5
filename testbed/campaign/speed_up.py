"""`speed_up: auto`: the fastest pace at which this testbed keeps its calibrated times under the run's load."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.files import write_json
from fasttrack.analysis.runs.calibration import Calibration
from fasttrack.analysis.runs.load import read_load
from fasttrack.analysis.schema import Record, load_json

from ..clients.schedule import Job, Schedule
from ..experiment.experiment import Experiment, Point
from ..experiment.settings import MAX_STREAMS
from ..nodes.workload import TrafficClass
from .calibrate import FOLDER, CalibrationStore, UnsteadyError, calibration_schedule
from .controller import Controller
from .workspace import Workspace

log = logging.getLogger(__name__)

SHORTEST_SEGMENT_S = 0.05
SMALLEST_SEGMENT_BYTES = 16_000
MAX_REQUESTS_PER_S = 400
TRIAL_S = 10
MAX_TRIALS = 4
MAX_DRIFT = 0.02
MAX_BUSY = 0.8


class Choice(Record):
    format: Literal[1] = 1
    speed_up: float


@dataclass(frozen=True)
class Trial:
    requests_per_s: float
    bits_per_s: float
    drift: float  # of the mean segment time from the calibration; infinite if a segment failed
    p95_error: float
    busy: float  # of a machine's CPU or a cache's one core; infinite if one was not sampled


def highest_speed_up(points: Iterable[Point]) -> float:
    """Past this, JMeter's whole milliseconds, whole packets or the load would spoil the times on most machines."""
    limits = [
        limit
        for catalogue in (point.catalogue for point in points)
        for limit in (
            catalogue.segment_s / SHORTEST_SEGMENT_S,
            catalogue.mean_bytes / SMALLEST_SEGMENT_BYTES,
            MAX_REQUESTS_PER_S / catalogue.segments_per_s,
        )
    ]
    return _round_down(min(limits))


def choose_speed_up(
    experiment: Experiment, workspace: Workspace, controller: Controller, calibrations: CalibrationStore
) -> float:
    saved = workspace.run.calibration("speed-up.json")
    if saved.exists():
        return load_json(Choice, saved).speed_up
    busiest = max(experiment.points.values(), key=lambda point: point.catalogue.segments_per_s)
    speed_up = highest_speed_up(experiment.points.values())
    tried: list[float] = []
    while speed_up not in tried and len(tried) < MAX_TRIALS:
        if _holds(busiest, speed_up, workspace, controller, calibrations):
            write_json(saved, Choice(speed_up=speed_up).model_dump())
            return speed_up
        tried.append(speed_up)
        speed_up = _round_down(speed_up / 2)
    values = " or ".join(f"{each:g}" for each in tried)
    raise TestbedError(
        f"This testbed could not hold the load accurately at a speed-up of {values}. "
        "Stop other work on its machines, lower the bitrate or the arrival rates, or set `speed_up` to a number."
    )


def _holds(
    point: Point, speed_up: float, workspace: Workspace, controller: Controller, calibrations: CalibrationStore
) -> bool:
    try:
        calibration = calibrations.calibration(point, speed_up)
    except UnsteadyError:
        return False
    log.info("Trying the busiest load at speed-up %g", speed_up)
    with workspace.drafting(workspace.run.calibration(f"trial-{speed_up:g}")) as draft:
        trial = run_trial(controller, point, calibration, point.catalogue.segments_per_s * speed_up, draft)
    log.info("  segment times %+.1f%% from the calibration, CPU %.0f%% busy", 100 * trial.drift, 100 * trial.busy)
    return abs(trial.drift) <= MAX_DRIFT and trial.busy <= MAX_BUSY


def run_trial(
    controller: Controller, point: Point, calibration: Calibration, requests_per_s: float, folder: Path
) -> Trial:
    schedule = _trial_schedule(point, calibration.record.speed_up, requests_per_s)
    controller.configure(schedule.workload)
    controller.run_load(schedule, folder)
    load = read_load(folder)
    assert load.cache_cpu
    segments = load.segments
    timed = segments.dropna(subset="time_ms")
    # The first and last samples are partly idle, and would lower a mean.
    samples = [*(cpu.busy for cpu in load.record.cpu), *load.cache_cpu.busy.values()]
    busy = max(float(np.median(each)) if each else math.inf for each in samples)
    if not segments["ok"].all():
        return Trial(0, 0, math.inf, math.inf, busy)
    took_ms, expected_ms = timed["time_ms"].to_numpy(), calibration.expected_ms(timed)
    achieved = 1000 * len(schedule.queues) / took_ms.mean()
    return Trial(
        requests_per_s=achieved,
        bits_per_s=8 * achieved * timed["body"].mean(),
        drift=float(took_ms.sum() / expected_ms.sum() - 1),
        p95_error=float(np.quantile(np.abs(took_ms / expected_ms - 1), 0.95)),
        busy=busy,
    )


def _trial_schedule(point: Point, speed_up: float, requests_per_s: float) -> Schedule:
    """Streams that are always busy, half of them misses, each at about the pace of playback."""
    base, caches = calibration_schedule(point, speed_up).workload, point.settings.caches
    count = int(np.clip(round(requests_per_s * base.segment_ms / 1000), 2, 2 * MAX_STREAMS * len(caches)))
    each_per_s, sizes = requests_per_s / count, base.videos[FOLDER]
    bits_per_s = 8 * sizes.mean() * each_per_s * 1.05  # with headers
    classes = []
    for number in range(count):
        index, cache = divmod(number // 2, len(caches))
        links, miss = caches[cache], number % 2
        origin_share = min(1.0, 2 * bits_per_s / links.origin_link) if miss else None
        edge_share = min(1.0, bits_per_s / links.edge_link)
        classes.append(TrafficClass(cache, "miss" if miss else "hit", index, edge_share, origin_share, links))
    wanted = max(4, round(TRIAL_S * each_per_s))
    lengths = [min(len(sizes), wanted - done) for done in range(0, wanted, len(sizes))]
    jobs = [
        Job(shaped, round(1000 * number / count), "trial", FOLDER, 1, length)
        for number, shaped in enumerate(classes)
        for length in lengths
    ]
    return Schedule(replace(base, classes=classes), jobs)


def _round_down(speed_up: float) -> float:
    step = 10 ** max(0, math.floor(math.log10(max(speed_up, 1))) - 1)
    return float(max(1, speed_up // step * step))

"""`speed_up: auto`: the fastest pace at which this testbed keeps its calibrated times under the run's load."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.experiment.settings import MAX_STREAMS
from fasttrack.analysis.files import write_json
from fasttrack.analysis.runs.calibration import Calibration
from fasttrack.analysis.runs.check import Check
from fasttrack.analysis.runs.load import read_load
from fasttrack.analysis.schema import Record, load_json

from ..clients.schedule import Job, Schedule
from ..experiment.pace import lowest_speed_up, speed_up_limit
from ..experiment.rehearsed import peak_segments_per_s
from ..experiment.runnable import RunnableExperiment
from ..nodes.workload import TrafficClass
from .calibrate import FOLDER, CalibrationStore, calibration_schedule
from .controller import Controller
from .retries import FailedTryError, Retries, SpeedUps, short_of_cpu
from .viewer_load import load_for
from .workspace import Workspace

log = logging.getLogger(__name__)

SHORTEST_SEGMENT_S = 0.05
SMALLEST_SEGMENT_BYTES = 16_000
MAX_REQUESTS_PER_S = 400
TRIAL_S = 10
MAX_HALVINGS = 3
MAX_DRIFT = 0.02
MAX_BUSY = 0.8
LOWEST_SPEED_UP = 0.1  # below 1 is slow motion, for machines that are slow at every request
MAX_FIXED_COST = 0.05  # of a segment's duration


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
    points = list(points)
    limits = [
        limit
        for point in points
        for limit in (
            point.catalogue.segment_s / SHORTEST_SEGMENT_S,
            _decisive_bytes(point) / SMALLEST_SEGMENT_BYTES,
            MAX_REQUESTS_PER_S / peak_segments_per_s(point),
        )
    ]
    return _round_down(min(max(1.0, min(limits)), *(speed_up_limit(point.settings) for point in points)))


def _decisive_bytes(point: Point) -> float:
    """Of a mean segment. Viewers who stall on links of their own are at the lowest rung."""
    ladder = point.catalogue.ladder if point.viewer_links else ()
    return point.catalogue.mean_bytes * (ladder[0] / ladder[-1] if ladder else 1)


def speed_up_for_fixed_cost(point: Point, fixed_ms: float) -> float:
    """The highest at which a request's fixed cost, which no speed-up shortens, is small beside what is timed."""
    limit = 1000 * point.catalogue.segment_s * MAX_FIXED_COST / max(fixed_ms, 1e-6)
    return min(limit, load_for(point).speed_up_for_transfers(point, fixed_ms))


def halvings(speed_up: float, points: Iterable[Point]) -> list[float]:
    """This speed-up, and the lower ones to try after it."""
    lowest = max(LOWEST_SPEED_UP, *(lowest_speed_up(point.settings) for point in points))
    values = [speed_up]
    while len(values) <= MAX_HALVINGS and (lower := max(_round_down(values[-1] / 2), lowest)) < values[-1]:
        values.append(lower)
    return values


def choose_speed_up(
    experiment: RunnableExperiment,
    arm: str,
    workspace: Workspace,
    controller: Controller,
    calibrations: CalibrationStore,
    retries: Retries,
) -> float:
    """`arm` is the one that waits for it."""
    saved, points = workspace.run.calibration("speed-up.json"), experiment.points.values()
    if saved.exists():
        return load_json(Choice, saved).speed_up
    busiest = max(points, key=peak_segments_per_s)
    speed_up = highest_speed_up(points)
    first = retries.run(arm, SpeedUps([speed_up]), partial(calibrations.unchecked, busiest))
    bearable = min(speed_up_for_fixed_cost(point, first.fixed_ms) for point in points)
    if bearable < speed_up:
        speed_up = _round_down(bearable)
        log.info("  a request has a fixed cost of %.3g ms here, which needs a speed-up of %g", first.fixed_ms, speed_up)

    def attempt(value: float) -> float:
        calibration = calibrations.calibration(busiest, value)
        _require_holding(busiest, calibration, workspace, controller)
        limits = [trial(busiest, calibration, workspace, controller, retries) for trial in load_for(busiest).trials]
        if (limit := min(limits, default=value)) < LOWEST_SPEED_UP:
            raise TestbedError("The clients are too slow to follow the player's rule at any speed-up. Use faster ones.")
        return value if limit >= value else _round_down(limit)  # what held at a speed-up holds below it

    speed_up = retries.run(arm, SpeedUps(halvings(speed_up, points)), attempt)
    write_json(saved, Choice(speed_up=speed_up).model_dump())
    return speed_up


def _require_holding(point: Point, calibration: Calibration, workspace: Workspace, controller: Controller) -> None:
    speed_up = calibration.record.speed_up
    log.info("Trying the busiest load at speed-up %g", speed_up)
    with workspace.drafting(workspace.run.calibration(f"trial-{speed_up:g}")) as draft:
        trial = run_trial(controller, point, calibration, peak_segments_per_s(point) * speed_up, draft)
        drift = f"Segment times were {trial.drift:+.1%} from the calibration (limit ±{MAX_DRIFT:.0%})."
        busy = f"The busiest machine or cache had a median CPU use of {trial.busy:.0%} (limit {MAX_BUSY:.0%})."
        checks = [
            Check.of("CPU", trial.busy <= MAX_BUSY, busy),
            Check.of("drift", abs(trial.drift) <= MAX_DRIFT, drift),
        ]
        if failed := [check for check in checks if check.failed]:
            by_name = {check.name: check for check in (*short_of_cpu(draft), *failed)}
            raise FailedTryError("trial", draft, list(by_name.values()))
    log.info("  segment times %+.1f%% from the calibration, CPU %.0f%% busy", 100 * trial.drift, 100 * trial.busy)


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
    """To two digits, and between 1 and 10 to a whole number."""
    if speed_up < 1:
        return max(LOWEST_SPEED_UP, math.floor(100 * speed_up + 1e-9) / 100)
    step = 10 ** max(0, math.floor(math.log10(speed_up)) - 1)
    return float(speed_up // step * step)

"""`speed_up: auto`: the fastest pace at which this testbed keeps its calibrated times under the run's load."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.experiment.settings import MAX_STREAMS
from fasttrack.analysis.files import write_json
from fasttrack.analysis.runs.calibration import Calibration
from fasttrack.analysis.runs.load import read_load
from fasttrack.analysis.schema import Record, load_json

from ..clients.schedule import Job, Schedule
from ..experiment.pace import speed_up_limit
from ..experiment.runnable import RunnableExperiment
from ..nodes.workload import TrafficClass
from .calibrate import FOLDER, CalibrationStore, UnsteadyError, calibration_schedule
from .controller import Controller
from .player_trial import players_lateness_ms, speed_up_for_lateness
from .workspace import Workspace

log = logging.getLogger(__name__)

SHORTEST_SEGMENT_S = 0.05
SMALLEST_SEGMENT_BYTES = 16_000
MAX_REQUESTS_PER_S = 400
TRIAL_S = 10
MAX_TRIALS = 4
MAX_DRIFT = 0.02
MAX_BUSY = 0.8
LOWEST_SPEED_UP = 0.1  # below 1 is slow motion, for machines that are slow at every request
MAX_FIXED_COST = 0.05  # of a segment's duration
# Players' transfers are timed one by one, so one on a whole link must far outlast a fixed cost above a few ms.
HIDDEN_FIXED_MS, TRANSFER_FIXED_COSTS = 4, 10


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
        for catalogue in (point.catalogue for point in points)
        for limit in (
            catalogue.segment_s / SHORTEST_SEGMENT_S,
            catalogue.mean_bytes / SMALLEST_SEGMENT_BYTES,
            MAX_REQUESTS_PER_S / catalogue.segments_per_s,
        )
    ]
    return _round_down(min(max(1.0, min(limits)), *(speed_up_limit(point.settings) for point in points)))


def speed_up_for_fixed_cost(point: Point, fixed_ms: float) -> float:
    """The highest at which a request's fixed cost, which no speed-up shortens, is small beside what is timed."""
    catalogue = point.catalogue
    limit = 1000 * catalogue.segment_s * MAX_FIXED_COST / max(fixed_ms, 1e-6)
    if point.settings.player and fixed_ms > HIDDEN_FIXED_MS:
        transfer_ms = 8000 * catalogue.mean_bytes / max(cache.edge_link for cache in point.settings.caches)
        limit = min(limit, transfer_ms / (TRANSFER_FIXED_COSTS * (fixed_ms - HIDDEN_FIXED_MS)))
    return limit


def choose_speed_up(
    experiment: RunnableExperiment, workspace: Workspace, controller: Controller, calibrations: CalibrationStore
) -> float:
    saved = workspace.run.calibration("speed-up.json")
    if saved.exists():
        return load_json(Choice, saved).speed_up
    busiest = max(experiment.points.values(), key=lambda point: point.catalogue.segments_per_s)
    speed_up = highest_speed_up(experiment.points.values())
    first = calibrations.unchecked(busiest, speed_up)
    bearable = min(speed_up_for_fixed_cost(point, first.fixed_ms) for point in experiment.points.values())
    if bearable < speed_up:
        speed_up = _round_down(bearable)
        log.info("  a request has a fixed cost of %.3g ms here, which needs a speed-up of %g", first.fixed_ms, speed_up)
    tried: list[float] = []
    while speed_up not in tried and len(tried) < MAX_TRIALS:
        if _holds(busiest, speed_up, workspace, controller, calibrations):
            if busiest.settings.player:
                speed_up = _for_players(busiest, speed_up, workspace, controller, calibrations)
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


def _for_players(
    point: Point, speed_up: float, workspace: Workspace, controller: Controller, calibrations: CalibrationStore
) -> float:
    """A lower one, if the clients are too slow for this. What held at a speed-up holds below it."""
    log.info("Trying players at speed-up %g", speed_up)
    with workspace.drafting(workspace.run.calibration(f"trial-{speed_up:g}-players")) as draft:
        late_ms = players_lateness_ms(controller, point, calibrations.calibration(point, speed_up), draft)
    if (bearable := speed_up_for_lateness(point, late_ms)) >= speed_up:
        return speed_up
    if bearable < LOWEST_SPEED_UP:
        raise TestbedError("The clients are too slow to follow the player's rule at any speed-up. Use faster ones.")
    log.info("  requests are up to %.0f ms late here, which needs a speed-up of %g", late_ms, _round_down(bearable))
    return _round_down(bearable)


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

"""One arm: plan, draw the viewings, and run them after a test of every stream."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from fasttrack.analysis.csv_files import write_csv
from fasttrack.analysis.files import write_json
from fasttrack.analysis.model.plan import Plan, save_plan
from fasttrack.analysis.model.streams import streams_of
from fasttrack.analysis.model.system import System, save_system
from fasttrack.analysis.optimize import optimize
from fasttrack.analysis.optimize.strategies import STRATEGIES
from fasttrack.analysis.runs.arm import DECIMALS, MeasuredArm, measure_arm, video_folder, write_tables
from fasttrack.analysis.runs.calibration import Calibration
from fasttrack.analysis.runs.file_formats import ArmRecord, ArmSpec
from fasttrack.analysis.simulate.viewings import draw_viewings

from ..clients.schedule import Job, Schedule, staggered
from ..experiment.experiment import Point
from ..nodes.workload import TrafficClass, Workload, sped_up
from .controller import Controller

log = logging.getLogger(__name__)

PROBE_BYTES = [4096 << step for step in range(12)]
PROBE_SEGMENTS = 6  # the first is not timed, and the median of the rest can bear two pauses
PROBE_S = 0.03  # the least time for one of a probe's segments
MIN_IDLE_BITS_PER_S = 1000
# The viewings begin once the probes should be done, with this margin, and then a segment's duration or more.
PROBE_MARGIN, MIN_PAUSE_MS = 1.2, 500


def make_plan(point: Point, strategy: str, calibration: Calibration) -> tuple[System, Plan]:
    settings = point.settings
    system = point.system(calibration.links(settings.law))
    objective = STRATEGIES[strategy].objective or settings.objective
    return system, optimize(system, settings.threshold, strategy, objective, settings.seed).plan


def run_arm(
    controller: Controller,
    spec: ArmSpec,
    point: Point,
    planned: tuple[System, Plan],
    calibration: Calibration,
    folder: Path,
) -> MeasuredArm:
    (system, plan), speed_up = planned, calibration.record.speed_up
    seed = point.arrival_seed(spec.repeat)
    viewings = draw_viewings(system, plan, point.settings.warmup + point.settings.viewings, seed)
    # JMeter can start a request only on a whole millisecond.
    at_ms = np.round(viewings["arrival_s"] * 1000 / speed_up).astype(np.int64)
    viewings["arrival_s"] = (at_ms * speed_up / 1000).round(DECIMALS)
    viewings["warmup"] = (viewings["session"] < point.settings.warmup).astype(int)
    schedule, begin_ms = arm_schedule(point, system, plan, viewings.assign(at_ms=at_ms), speed_up)
    record = ArmRecord(
        calibration=calibration.name,
        speed_up=speed_up,
        sigma_s=point.settings.threshold,
        arrival_seed=seed,
        begin_ms=begin_ms,
    )
    save_system(system, folder / "system.json")
    save_plan(plan, folder / "plan.json")
    write_csv(viewings, folder / "schedule.csv")
    write_json(folder / "arm.json", record.model_dump())
    log.info("  shaping %d streams and filling the caches", len(schedule.workload.classes))
    controller.configure(schedule.workload)
    controller.run_load(schedule, folder)
    measured = measure_arm(folder, calibration)
    write_tables(measured.segments, measured.sessions, folder)
    return measured


def arm_schedule(
    point: Point, system: System, plan: Plan, viewings: pd.DataFrame, speed_up: float
) -> tuple[Schedule, int]:
    """Returns the schedule, and when in it the viewings begin."""
    classes = _planned_classes(point, system, plan)
    videos = {video_folder(index): sped_up(sizes, speed_up) for index, sizes in enumerate(point.catalogue.sizes_bytes)}
    prefixes = [dict(zip(videos, part.cached_segments, strict=True)) for part in plan.caches]
    videos |= {f"probe-{size}": np.full(PROBE_SEGMENTS, size) for size in PROBE_BYTES}
    used = {
        (cache, kind, index)
        for kind in ("hit", "miss")
        for cache, index in zip(viewings["cache"], viewings[f"{kind}_stream"], strict=True)
    }
    probed = [(shaped, _probe_folder(shaped)) for key, shaped in classes.items() if key in used]
    for shaped, folder in probed:
        if shaped.kind == "hit":
            prefixes[shaped.cache][folder] = PROBE_SEGMENTS
    # A class that no viewing uses and that has next to no bandwidth would only make the shaping slower.
    kept = [shaped for key, shaped in classes.items() if key in used or 8 * shaped.bytes_per_s >= MIN_IDLE_BITS_PER_S]
    workload = Workload(1000 * system.segment_s / speed_up, videos, prefixes, kept)
    probes = staggered(workload, probed, "probe")
    begin_ms = round(1000 * PROBE_MARGIN * probes.duration_s + max(MIN_PAUSE_MS, workload.segment_ms))
    jobs = list(probes.jobs)
    columns = viewings[["session", "at_ms", "video", "cache", "hit_stream", "miss_stream"]]
    for session, at_ms, video, cache, hit_stream, miss_stream in columns.to_numpy().tolist():
        cached, length = plan.caches[cache].cached_segments[video], system.videos[video].segments
        parts = (("hit", hit_stream, 1, cached), ("miss", miss_stream, cached + 1, length - cached))
        jobs += [
            Job(classes[cache, kind, index], begin_ms + at_ms, "viewing", video_folder(video), first, count, session)
            for kind, index, first, count in parts
            if count
        ]
    return Schedule(workload, jobs), begin_ms


def _planned_classes(point: Point, system: System, plan: Plan) -> dict[tuple[int, str, int], TrafficClass]:
    """One for each stream that the plan can send a request to; so none has a share of zero."""
    classes = {}
    for stream in streams_of(system, plan):
        part, index = plan.caches[stream.cache], stream.index
        hit = stream.kind == "hit"
        edge, origin = (part.hit_share[index], None) if hit else (part.miss_share[index], part.origin_share[index])
        key = (stream.cache, str(stream.kind), index)
        classes[key] = TrafficClass(*key, edge, origin, point.settings.caches[stream.cache])
    return classes


def _probe_folder(shaped: TrafficClass) -> str:
    size = next((size for size in PROBE_BYTES if size >= PROBE_S * shaped.bytes_per_s), PROBE_BYTES[-1])
    return f"probe-{size}"

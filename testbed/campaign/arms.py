"""One arm: plan, draw the viewings, and play them after a test of every stream."""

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
from fasttrack.analysis.runs.arm import DECIMALS, MeasuredArm, measure_arm, video_folder, write_tables
from fasttrack.analysis.runs.calibration import Calibration
from fasttrack.analysis.runs.file_formats import ArmRecord, ArmSpec
from fasttrack.analysis.simulate.viewings import draw_viewings

from ..experiment.experiment import Point
from ..nodes.workload import Job, Stream, Workload, finish_s, one_after_another, sped_up
from .controller import Controller

log = logging.getLogger(__name__)

PROBE_BYTES = [4096 << step for step in range(12)]
PROBE_SEGMENTS = 4
PROBE_S = 0.03  # the least time for one of a probe's segments
MIN_IDLE_BITS_PER_S = 1000


def make_plan(point: Point, strategy: str, calibrated: Calibration) -> tuple[System, Plan]:
    settings = point.settings
    system = point.system(calibrated.links(settings.law))
    objective = "paper-bound" if strategy == "fixed-t" else settings.objective
    return system, optimize(system, settings.threshold, strategy, objective, settings.seed).plan


def run_arm(
    controller: Controller,
    spec: ArmSpec,
    point: Point,
    planned: tuple[System, Plan],
    calibrated: Calibration,
    folder: Path,
) -> MeasuredArm:
    (system, plan), speed_up = planned, calibrated.record.speed_up
    seed = point.arrival_seed(spec.repeat)
    schedule = draw_viewings(system, plan, point.settings.warmup + point.settings.viewings, seed)
    # JMeter can start a request only on a whole millisecond.
    at_ms = np.round(schedule["arrival_s"] * 1000 / speed_up).astype(np.int64)
    schedule["arrival_s"] = (at_ms * speed_up / 1000).round(DECIMALS)
    schedule["warmup"] = (schedule["session"] < point.settings.warmup).astype(int)
    workload, begin_ms = arm_workload(point, system, plan, schedule.assign(at_ms=at_ms), speed_up)
    record = ArmRecord(
        calibration=calibrated.name,
        speed_up=speed_up,
        sigma_s=point.settings.threshold,
        arrival_seed=seed,
        begin_ms=begin_ms,
    )
    save_system(system, folder / "system.json")
    save_plan(plan, folder / "plan.json")
    write_csv(schedule, folder / "schedule.csv")
    write_json(folder / "arm.json", record.model_dump())
    log.info("  shaping %d streams and filling the caches", len(workload.streams))
    controller.configure(workload)
    controller.play(workload, folder)
    measured = measure_arm(folder, calibrated)
    write_tables(measured.segments, measured.sessions, folder)
    return measured


def arm_workload(
    point: Point, system: System, plan: Plan, schedule: pd.DataFrame, speed_up: float
) -> tuple[Workload, int]:
    """Returns the workload, and when in it the viewings begin."""
    streams = _planned_streams(point, system, plan)
    videos = {video_folder(index): sped_up(sizes, speed_up) for index, sizes in enumerate(point.catalogue.sizes_bytes)}
    prefixes = [dict(zip(videos, part.cached_segments, strict=True)) for part in plan.caches]
    videos |= {f"probe-{size}": np.full(PROBE_SEGMENTS, size) for size in PROBE_BYTES}
    used = {
        (cache, kind, index)
        for kind in ("hit", "miss")
        for cache, index in zip(schedule["cache"], schedule[f"{kind}_stream"], strict=True)
    }
    walks = [(stream, _probe_folder(stream)) for key, stream in streams.items() if key in used]
    for stream, folder in walks:
        if stream.kind == "hit":
            prefixes[stream.cache][folder] = PROBE_SEGMENTS
    jobs = one_after_another(walks, "probe", videos)
    begin_ms = round(1200 * finish_s(jobs, videos) + max(500, 1000 * system.segment_s / speed_up))
    columns = schedule[["session", "at_ms", "video", "cache", "hit_stream", "miss_stream"]]
    for session, at_ms, video, cache, hit_stream, miss_stream in columns.to_numpy().tolist():
        cached, length = plan.caches[cache].cached_segments[video], system.videos[video].segments
        parts = (("hit", hit_stream, 1, cached), ("miss", miss_stream, cached + 1, length - cached))
        jobs += [
            Job(streams[cache, kind, index], begin_ms + at_ms, "viewing", video_folder(video), first, count, session)
            for kind, index, first, count in parts
            if count
        ]
    # A stream that is all but unused and has all but no bandwidth would only make the shaping slower.
    shaped = [stream for key, stream in streams.items() if key in used or 8 * stream.bytes_per_s >= MIN_IDLE_BITS_PER_S]
    return Workload(1000 * system.segment_s / speed_up, videos, prefixes, shaped, jobs), begin_ms


def _planned_streams(point: Point, system: System, plan: Plan) -> dict[tuple[int, str, int], Stream]:
    """Those that the plan can send a request to; so none has a share of zero."""
    streams = {}
    for queue in streams_of(system, plan):
        part, index = plan.caches[queue.cache], queue.index
        hit = queue.kind == "hit"
        edge, origin = (part.hit_share[index], None) if hit else (part.miss_share[index], part.origin_share[index])
        key = (queue.cache, str(queue.kind), index)
        streams[key] = Stream(*key, edge, origin, point.settings.caches[queue.cache])
    return streams


def _probe_folder(stream: Stream) -> str:
    size = next((size for size in PROBE_BYTES if size >= PROBE_S * stream.bytes_per_s), PROBE_BYTES[-1])
    return f"probe-{size}"

"""An arm's schedule for the paper's queues: a test of every stream, and then each viewing's two parts."""

import numpy as np
import pandas as pd

from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import System
from fasttrack.analysis.runs.arm import DECIMALS
from fasttrack.analysis.runs.load import video_folder
from fasttrack.analysis.simulate.viewings import draw_viewings

from ..clients.probes import PROBE_BYTES, PROBE_S, PROBE_SEGMENTS, begin_after_ms, probe_bytes
from ..clients.schedule import Job, Schedule, staggered
from ..nodes.delays import delays_of
from ..nodes.workload import Workload, served_videos, stream_classes

MIN_IDLE_BITS_PER_S = 1000


def stream_arm(
    point: Point, system: System, plan: Plan, seed: int, speed_up: float, probe_s: float = PROBE_S
) -> tuple[pd.DataFrame, Schedule, int]:
    """Returns the viewings, the schedule, and when in it the viewings begin."""
    viewings = draw_viewings(system, plan, point.warmup + point.settings.viewings, seed)
    # JMeter can start a request only on a whole millisecond.
    at_ms = np.round(viewings["arrival_s"] * 1000 / speed_up).astype(np.int64)
    viewings["arrival_s"] = (at_ms * speed_up / 1000).round(DECIMALS)
    viewings["warmup"] = (viewings["session"] < point.warmup).astype(int)
    return viewings, *arm_schedule(point, system, plan, viewings.assign(at_ms=at_ms), speed_up, probe_s)


def arm_schedule(
    point: Point, system: System, plan: Plan, viewings: pd.DataFrame, speed_up: float, probe_s: float = PROBE_S
) -> tuple[Schedule, int]:
    """Returns the schedule, and when in it the viewings begin."""
    classes = stream_classes(point.settings.caches, system, plan)
    videos = served_videos(point, speed_up)
    prefixes = [dict(zip(videos, part.cached_segments, strict=True)) for part in plan.caches]
    videos |= {f"probe-{size}": np.full(PROBE_SEGMENTS, size) for size in PROBE_BYTES}
    used = {
        (cache, kind, index)
        for kind in ("hit", "miss")
        for cache, index in zip(viewings["cache"], viewings[f"{kind}_stream"], strict=True)
    }
    probed = [
        (shaped, f"probe-{probe_bytes(shaped.bytes_per_s, probe_s)}") for key, shaped in classes.items() if key in used
    ]
    for shaped, folder in probed:
        if shaped.kind == "hit":
            prefixes[shaped.cache][folder] = PROBE_SEGMENTS
    # A class that no viewing uses and that has next to no bandwidth would only make the shaping slower.
    kept = [shaped for key, shaped in classes.items() if key in used or 8 * shaped.bytes_per_s >= MIN_IDLE_BITS_PER_S]
    workload = Workload(1000 * system.segment_s / speed_up, videos, prefixes, kept, delays=delays_of(point, speed_up))
    probes = staggered(workload, probed, "probe")
    begin_ms = begin_after_ms(probes.duration_s, workload)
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

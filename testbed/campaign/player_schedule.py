"""An arm's schedule for players: test viewings that overlap on every class, and then the real ones."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.model.packets import GOODPUT
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.streams import streams_of
from fasttrack.analysis.model.system import System
from fasttrack.analysis.runs.arm import DECIMALS
from fasttrack.analysis.runs.load import video_folder
from fasttrack.analysis.simulate.replay import replay_fetches
from fasttrack.analysis.simulate.viewings import draw_viewings

from ..clients.probes import (
    OPEN_PROBES,
    PROBE_GAP_SEGMENTS,
    PROBE_S,
    PROBE_SEGMENTS,
    STREAM_PROBES,
    ProbeSegments,
    begin_after_ms,
)
from ..clients.schedule import TEST_BYTES_PER_S, TEST_REQUESTS_PER_S, PlayerSchedule
from ..clients.viewers import are_browsers, last_end_s, threads_by_cache, threads_for
from ..experiment.rehearsed import peak_segments_per_s
from ..nodes.workload import TrafficClass, Workload, player_classes, player_workload
from ..servers.rules import VideoRule

SPARE_PLAYERS = 50  # an arm with more than the servers were set up for runs the whole playbook again
MIN_PROBED_VIEWINGS = 0.05  # a stream that expects fewer may be too thin to test in any useful time


@dataclass(frozen=True)
class Probe(ProbeSegments):
    cache: int
    name: str  # of its class, and for an open one "hit" or "miss"
    viewers: int
    bytes_per_s: float
    rule: VideoRule
    least_s: float = PROBE_S  # for one segment

    @property
    def total_bytes(self) -> int:
        return self.viewers * PROBE_SEGMENTS * self.size


def players_for_any_plan(point: Point) -> int:
    return threads_for(2 * peak_segments_per_s(point) * point.catalogue.segment_s) + SPARE_PLAYERS


def player_arm(
    point: Point, system: System, plan: Plan, seed: int, speed_up: float, probe_s: float = PROBE_S
) -> tuple[pd.DataFrame, PlayerSchedule, int]:
    """Returns the viewings, the schedule, and when in it the viewings begin."""
    viewings = _viewings(point, system, plan, seed)
    classes = player_classes(point.settings.caches, system, plan)
    probes = [replace(one, least_s=probe_s) for one in _probes(system, plan, classes, viewings["arrival_s"].max())]
    workload = _workload(point, system, plan, classes, probes, speed_up)
    tests, probes_s = _probe_jobs(probes)
    begin_ms = begin_after_ms(probes_s, workload)
    watched = viewings[["session", "cache"]].assign(
        at_ms=begin_ms + (viewings["arrival_s"] * 1000 / speed_up).round().astype(np.int64),
        part="viewing",
        folder=viewings["video"].map(video_folder),
        count=system.segments[viewings["video"]],
        client=np.where(are_browsers(point, viewings), "browser", PlayerSchedule.client_kind),
    )
    jobs = pd.concat([tests, watched], ignore_index=True).assign(first=1).rename_axis("job").reset_index()
    ends_s = replay_fetches(system, plan, viewings).groupby("viewing")["done_s"].max().to_numpy()
    schedule = PlayerSchedule(
        workload=workload,
        jobs=jobs[["job", "at_ms", "part", "folder", "first", "count", "session", "cache", "client"]],
        cache_threads=threads_by_cache(watched, tests, viewings["arrival_s"].to_numpy(), ends_s, len(plan.caches)),
        duration_s=begin_ms / 1000
        + last_end_s(point, system, viewings.assign(segments=watched["count"]), ends_s) / speed_up,
        speed_up=speed_up,
        segment_s=system.segment_s,
        startup_s=system.startup_s,
        buffer_s=system.buffer_s,
        decisions=system.decisions if system.ladder else None,
    )
    # The server picks each viewer's streams.
    return viewings.drop(columns=["hit_stream", "miss_stream"]), schedule, begin_ms


def _viewings(point: Point, system: System, plan: Plan, seed: int) -> pd.DataFrame:
    """Later arrivals slow earlier viewers, so they go on, uncounted, while the last counted one watches."""
    end = point.warmup + point.settings.viewings
    later = system.rates_per_s.sum() * system.longest_viewing_s
    viewings = draw_viewings(system, plan, end + math.ceil(2 * later + 50), seed)
    viewings = viewings[viewings["arrival_s"] <= viewings["arrival_s"][end - 1] + system.longest_viewing_s]
    counted = viewings["session"].between(point.warmup, end - 1)
    return viewings.assign(arrival_s=viewings["arrival_s"].round(DECIMALS), warmup=(~counted).astype(int))


def _probes(system: System, plan: Plan, classes: list[TrafficClass], length_s: float) -> Iterator[Probe]:
    rates = {(one.cache, f"{one.kind}-{one.index}"): one.rates_per_s.sum() for one in streams_of(system, plan)}
    for shaped in classes:
        if shaped.kind == "open":
            yield Probe(shaped.cache, "hit", OPEN_PROBES, GOODPUT * shaped.rates["edge"] / 8, VideoRule(PROBE_SEGMENTS))
            yield Probe(shaped.cache, "miss", OPEN_PROBES, shaped.bytes_per_s, VideoRule(0))
        elif rates[shaped.cache, shaped.name] * length_s >= MIN_PROBED_VIEWINGS:
            only = [(shaped.name, 1.0)]
            rule = VideoRule(PROBE_SEGMENTS, hit=only) if shaped.kind == "hit" else VideoRule(0, miss=only)
            yield Probe(shaped.cache, shaped.name, STREAM_PROBES, shaped.bytes_per_s, rule)


def _workload(
    point: Point, system: System, plan: Plan, classes: list[TrafficClass], probes: list[Probe], speed_up: float
) -> Workload:
    tested = [{probe.folder: probe.rule for probe in probes if probe.cache == at} for at in range(len(plan.caches))]
    sizes = {probe.folder: np.full(PROBE_SEGMENTS, probe.size) for probe in probes}
    return replace(player_workload(point, system, plan, speed_up, sizes, tested), classes=classes)


def _probe_jobs(probes: list[Probe]) -> tuple[pd.DataFrame, float]:
    """The jobs, spread out to the test rates, and when they should end. An open cache has one probe at a time."""
    rows, next_s = [], 0.0
    ends_s: dict[int, float] = {}
    for probe in sorted(probes, key=lambda probe: probe.name == "miss"):
        start_s = max(next_s, ends_s[probe.cache] if probe.name == "miss" else 0)
        gap_s = PROBE_GAP_SEGMENTS * probe.size / probe.bytes_per_s
        rows += [(round(1000 * (start_s + at * gap_s)), probe.folder, probe.cache) for at in range(probe.viewers)]
        ends_s[probe.cache] = max(ends_s.get(probe.cache, 0), start_s + probe.total_bytes / probe.bytes_per_s)
        next_s = start_s + max(
            probe.viewers * PROBE_SEGMENTS / TEST_REQUESTS_PER_S, probe.total_bytes / TEST_BYTES_PER_S
        )
    jobs = pd.DataFrame(sorted(rows), columns=["at_ms", "folder", "cache"])
    return jobs.assign(part="probe", count=PROBE_SEGMENTS, session=-1, client=PlayerSchedule.client_kind), max(
        ends_s.values()
    )

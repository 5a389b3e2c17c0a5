"""An arm's self-checks: did the testbed do what the plan said? Causes come before their effects."""

import math

import numpy as np
import pandas as pd

from ...model.plan import Plan
from ...model.system import System
from ..calibration import Calibration
from ..check import Check
from ..clients.base import Pace
from ..load import Load
from . import machines, placement, sharing, timing, traffic
from .adaptation import check_adaptation


def queue_checks(load: Load, calibration: Calibration, sessions: pd.DataFrame) -> list[Check]:
    names = calibration.cache_names
    segments = load.segments.assign(expected_ms=calibration.expected_ms(load.segments))
    viewed = segments[segments["part"] == "viewing"]
    return [
        *_programs(load),
        timing.check_probes(segments[segments["part"] == "probe"], names),
        traffic.check_counters(load, names),
        traffic.check_hits(viewed, names),
        traffic.check_viewings(sessions, viewed),
        *_machines(load, calibration, Pace(calibration.segment_ms, 0, math.inf)),
        timing.check_drift(viewed, calibration),
    ]


def player_checks(
    load: Load, calibration: Calibration, sessions: pd.DataFrame, viewed: pd.DataFrame, system: System, plan: Plan
) -> list[Check]:
    """`viewed` is the viewings' segments, with each one's `video` and `warmup`."""
    names, real_ms, fetched = calibration.cache_names, 1000 / calibration.record.speed_up, viewed[viewed["ok"]]
    pace = Pace(calibration.segment_ms, real_ms * system.startup_s, real_ms * system.buffer_s)
    slow_starts_ms = real_ms * np.array([cache.slow_start_s for cache in system.caches])
    timed = sharing.with_due_bytes(load.segments, plan, calibration, load.abandoned, slow_starts_ms)
    by_jmeter = viewed["session"].map(load.kinds_of_viewings) != "browser"
    abandoned = load.abandoned.merge(viewed[["session", "video", "warmup"]].drop_duplicates())
    return [
        *_programs(load),
        placement.check_routing(fetched, plan, fetched[by_jmeter[fetched.index]]),
        placement.check_classes(fetched, plan, names),
        sharing.check_probe_rates(timed, load.segments, names),
        traffic.check_counters(load, names),
        *placement.check_contents(viewed, system, plan, names, abandoned),
        *(
            [check_adaptation(viewed[by_jmeter], load.fetches, system, pace)]
            if system.ladder and by_jmeter.any()
            else []
        ),
        traffic.check_viewings(sessions, viewed),
        *_machines(load, calibration, pace),
        sharing.check_viewing_rates(timed, names),
        sharing.check_fairness(timed),
        *([sharing.check_priority(timed, plan, names)] if any(part.urgent_segments for part in plan.caches) else []),
    ]


def _programs(load: Load) -> list[Check]:
    return [*load.check_completion(), machines.check_servers(load.record)]


def _machines(load: Load, calibration: Calibration, pace: Pace) -> list[Check]:
    return [
        machines.check_cpu(load.record),
        machines.check_cache_cpu(load.cache_cpu),
        machines.check_steal(load.record),
        *machines.check_clocks(load.record, pace.segment_ms),
        *load.check_clients(pace),
        *timing.check_delays(load.record, calibration.cache_names),
        timing.check_calibration(calibration),
    ]

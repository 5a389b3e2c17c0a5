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
from ..rehearsal import contents, link_checks
from ..rehearsal.evidence import Evidence
from ..rehearsal.failures import check_failures, check_health_checks
from ..rehearsal.links import HIT, MISS
from ..rehearsal.routes import check_routes
from ..rehearsal.transfers import edge_transfers, probe_fills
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
        *_players(load, calibration, sessions, viewed, system, plan, timed),
    ]


def rehearsal_checks(evidence: Evidence, sessions: pd.DataFrame) -> list[Check]:
    load, system, plan, names = evidence.load, evidence.system, evidence.plan, evidence.names
    edges, fills = edge_transfers(evidence), probe_fills(evidence)
    timed = pd.concat([edges[~edges["may_wait"]], fills], ignore_index=True)
    fills_itself = any(part.eviction for part in plan.caches)
    has_own_links = bool(system.viewer_links or any(site.viewer_links for site in system.sites))
    has_shared_links = np.isfinite(evidence.rates[2 * len(names) :]).any()

    def alone(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["folder"].str.match(f"probe-({HIT}|{MISS})")]

    return [
        *_programs(load),
        check_failures(evidence),
        check_health_checks(evidence),
        check_routes(evidence),
        placement.check_classes(evidence.fetched, plan, names),
        sharing.check_probe_rates(alone(timed), alone(load.segments), names),
        *([link_checks.check_uplinks(evidence, fills, edges)] if has_shared_links else []),
        link_checks.check_link_counters(evidence),
        contents.check_pins(evidence),
        *([contents.check_filling(evidence)] if fills_itself else []),
        *([contents.check_crowds(evidence)] if fills_itself and system.has_separate_fills else []),
        *_players(load, evidence.calibration, sessions, evidence.viewed, system, plan, timed),
        *(
            [link_checks.check_rate_changes(evidence), link_checks.check_viewer_links(evidence, timed)]
            if has_own_links
            else []
        ),
    ]


def _players(
    load: Load,
    calibration: Calibration,
    sessions: pd.DataFrame,
    viewed: pd.DataFrame,
    system: System,
    plan: Plan,
    timed: pd.DataFrame,
) -> list[Check]:
    names, real_ms = calibration.cache_names, 1000 / calibration.record.speed_up
    pace = Pace(calibration.segment_ms, real_ms * system.startup_s, real_ms * system.buffer_s)
    by_jmeter = viewed[viewed["session"].map(load.kinds_of_viewings) != "browser"]
    return [
        *([check_adaptation(by_jmeter, load.fetches, system, pace)] if system.ladder and len(by_jmeter) else []),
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

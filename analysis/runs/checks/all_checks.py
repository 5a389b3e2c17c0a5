"""An arm's self-checks: did the testbed do what the plan said? Causes come before their effects."""

import pandas as pd

from ..calibration import Calibration
from ..check import Check
from ..load import Load
from . import machines, timing, traffic


def run_checks(load: Load, calibration: Calibration, sessions: pd.DataFrame) -> list[Check]:
    names, client = calibration.cache_names, load.client_output
    segments = load.segments.assign(expected_ms=calibration.expected_ms(load.segments))
    viewed = segments[segments["part"] == "viewing"]
    return [
        client.check_completion(load.record.clients),
        machines.check_servers(load.record),
        timing.check_probes(segments[segments["part"] == "probe"], names),
        traffic.check_counters(load, names),
        traffic.check_hits(viewed, names),
        traffic.check_viewings(sessions, viewed),
        machines.check_cpu(load.record),
        machines.check_cache_cpu(load.cache_cpu),
        machines.check_steal(load.record),
        client.check_timing(load.jobs, load.fetches, calibration.segment_ms),
        timing.check_calibration(calibration),
        timing.check_drift(viewed, calibration),
    ]

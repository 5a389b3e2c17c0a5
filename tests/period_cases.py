"""Small periods, for the tests and benchmarks."""

import numpy as np
from player_cases import LADDER, zipf_system

from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import System
from fasttrack.analysis.players.predict_period import predict_period

FEWEST = SegmentBudget(1, 1)
FAILURE = {"failures": [{"cache": "cache1", "from_s": 90, "until_s": 210}]}
FADING = {"durations_s": [50, 20, 50], "bits_per_s": [12e6, 0.2e6, 6e6]}
VIEWER_LINKS = [{"share": 0.8, "bits_per_s": 30e6}, {"share": 0.2, "traces": [FADING]}]


def small_period(events, adapts=False, edge_s=0.14, origin_s=0.2, **others):
    """Five minutes of 60 viewers at once, who ask for 15 segments a second. Each of three caches sends 1 / `edge_s`."""
    content = zipf_system([15] * 60, 1, [(300, edge_s, origin_s)] * 3, buffer_s=12).model_dump()
    content |= {"format": 3, "segment_bits": 16e6, "viewer_links": VIEWER_LINKS, "period": {"duration_s": 300} | events}
    content["player"] |= {"patience_s": 30, "failover_s": 10} | ({"adaptation": "throughput"} if adapts else {})
    return System.model_validate(content | ({"ladder": {"bits_per_s": LADDER}} if adapts else {}) | others)


def by_hash(system, routing="bounded-load"):
    caches = [{"name": cache.name, "sharing": "open", "eviction": "lru"} for cache in system.caches]
    return Plan.model_validate({"format": 3, "routing": routing, "caches": caches})


def judged_intervals(system, budget, seed):
    """Of the SDTP at 2 s, the added SDTP and, with a ladder, the lost bitrate."""
    whole = predict_period(system, by_hash(system), np.array([2.0]), budget, 2.0, seed).effect.whole
    found = {"SDTP": whole.sdtp, "added SDTP": whole.added_sdtp, "lost bitrate": whole.lost_bits_per_s}
    return {name: interval for name, interval in found.items() if interval}


def share_covered(truth, intervals):
    return float(np.mean([interval.low <= truth.estimate <= interval.high for interval in intervals]))

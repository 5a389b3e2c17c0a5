"""A small system and two plans that between them use every lever for players."""

from dataclasses import replace

from real_runs import cache

from fasttrack.analysis.model.plan import CachePlan, Plan
from fasttrack.analysis.model.plan_records import open_cache

VIDEOS = 12
CACHES = [cache(name, origin_link="14 Mbit/s", capacity="50%", hit_streams=2, miss_streams=2) for name in "ab"]
SETTINGS = {
    "sites": [{"name": "site", "arrival_rate": "0.5 /s", "caches": CACHES}],
    "catalogue": {"videos": VIDEOS, "duration": "32 s", "segment_duration": "4 s", "bitrate": "2 Mbit/s"},
    "player": {"buffer": "12 s"},
    "strategies": ["queued"],
    "viewings": 90,
    "warmup_viewings": 40,
    "speed_up": 16,
}
HALF, PREFIXES = [0.5] * VIDEOS, [8, 8, 8, 8, 4, 4, 4, 4, 0, 0, 0, 0]
OPEN = Plan(routing="least-busy", caches=[open_cache("a", HALF, 1, PREFIXES), open_cache("b", HALF, 1, "lru")])
STREAMS = {
    "access": HALF,
    "hit_choice": [[0.5, 0.5]] * VIDEOS,
    "miss_choice": [[1, 0], [0, 1]] * (VIDEOS // 2),
    "hit_share": [0.35, 0.25],
    "miss_share": [0.2, 0.2],
    "origin_share": [0.45, 0.55],
}
RESERVED = Plan(
    caches=[CachePlan(name="a", cached_segments=PREFIXES, **STREAMS), CachePlan(name="b", eviction="fifo", **STREAMS)]
)
# With the factor on the arrival rate at which each stalls often.
BUSY_PLANS = {"open": (OPEN, 1.35), "reserved": (RESERVED, 0.7)}


def play_busy(arms, name):
    plan, demand = BUSY_PLANS[name]
    catalogue = replace(arms.point.catalogue, rates_per_s=demand * arms.point.catalogue.rates_per_s)
    return arms.play(name, plan, replace(arms.point, catalogue=catalogue))

"""A testbed's nginx keeps its order of eviction through the minute at which a stock one would read its disk."""

import re
import time

import numpy as np
import pytest
from real_arms import real_arms
from real_runs import cache, write_experiment

from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.nodes.workload import Workload
from fasttrack.testbed.servers.cache_server import CACHE_PORT
from fasttrack.testbed.servers.rules import CacheRules, VideoRule

pytestmark = [pytest.mark.testbed, pytest.mark.slow]

LOADER_WAKES_S, EVICTS_WITHIN_S = 60, 2
SITES = [{"name": "site", "arrival_rate": "0.1 /s", "caches": [cache("one", server="nginx")]}]
SETTINGS = {"sites": SITES, "player": {"buffer": "12 s"}, "strategies": ["hashed-second-hit"]}
ROOM_FOR_TWO = CacheRules(eviction="lru", admission="second-hit", capacity=25, videos={"v1": VideoRule(room=10)})


def test_a_first_miss_outlasts_an_older_segment(state, tmp_path):
    experiment = load_runnable(write_experiment(tmp_path / "nginx.yaml", **SETTINGS))
    workload = Workload(4000, {"v1": np.full(4, 100_000)}, [{}], [], [ROOM_FOR_TWO])
    with real_arms(experiment, tmp_path / "out", "nginx-store") as arms:
        arms.controller.configure(workload)
        node = arms.controller.shells["cache-1"]

        def lookups(*segments):
            urls = [f"http://127.0.0.1:{CACHE_PORT}/{workload.content_id}/v1/{one}.ts" for one in segments]
            return re.findall(r"lookup=(\w+)", node.run(f"curl -s -D - {' '.join(urls)} | grep -a X-Served"))

        assert lookups(1, 1, 1, 2) == ["miss", "miss", "hit", "miss"]
        time.sleep(LOADER_WAKES_S + EVICTS_WITHIN_S)
        lookups(3, 3, 4, 4)
        time.sleep(EVICTS_WITHIN_S)
        assert lookups(2, 2, 1) == ["miss", "hit", "miss"]

"""The players' simulator with viewers' links, on one core: its speed at a real size, and beside SimGrid's."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.model.arrivals import NO_STREAM
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.plan_records import open_cache
from fasttrack.analysis.model.system import System
from fasttrack.analysis.players.simulator.network import PlayerNetwork

sys.path.insert(0, str(Path(__file__).parents[1]))
from player_cases import adapting, zipf_system
from random_networks import given_batch, in_kernel, in_simgrid

SEGMENT_BITS, SEGMENTS, RATES, TRACES = 16e6, 200, 32, 14
FAIR_BITS_PER_S = 4e6  # of the edge links, for each viewer: some viewers' links are slower than that, and most faster
WARM_UP_S, STRETCH_S, REPEATS, SIMGRID_S = 12, 12, 3, 16


def crowd(count, caches, on_traces, holds):
    """Viewers that come within 4 s and never pause, so that each has a transfer under way. Traces step every second.

    `holds` is an eviction policy, or the part of the titles that is pinned.
    """
    rng, titles = np.random.default_rng(0), count // 50
    speed = count * FAIR_BITS_PER_S / SEGMENT_BITS / caches
    room = titles * SEGMENTS // (50 if isinstance(holds, str) else 1)
    system = zipf_system([SEGMENTS] * titles, 1, [(room, 1 / speed, 2 / speed)] * caches, buffer_s=1e6)
    content = system.model_dump(exclude_none=True) | {"format": 3, "segment_bits": SEGMENT_BITS}
    rates = [{"share": 0.5 / RATES, "bits_per_s": rate} for rate in np.geomspace(1.5e6, 100e6, RATES)]
    traces = [{"durations_s": [1] * 600, "bits_per_s": rng.lognormal(16, 0.8, 600).tolist()} for _ in range(TRACES)]
    content["viewer_links"] = [*rates, {"share": 0.5, "traces": traces}]
    content["sites"][0]["uplink_bits_per_s"] = 0.35 * count * FAIR_BITS_PER_S
    for cache in content["caches"]:
        cache["origin_link"]["shift_s"] = 0  # or the order of requests at one instant would matter
    system = System.model_validate(content)
    holds = holds if isinstance(holds, str) else [SEGMENTS * (title < holds * titles) for title in range(titles)]
    plan = Plan(caches=[open_cache(cache.name, [1 / caches] * titles, 0, holds) for cache in system.caches])
    traced = rng.random(count) < on_traces
    viewings = {
        "arrival_s": np.sort(rng.uniform(0, 4, count)),
        "video": rng.choice(titles, count, p=system.video_shares),
        "cache": rng.integers(caches, size=count),
        "link": np.where(traced, RATES + rng.integers(TRACES, size=count), rng.integers(RATES, size=count)),
        "link_start_s": rng.uniform(0, 600, count),
    }
    return system, plan, pd.DataFrame(viewings | {"site": 0, "hit_stream": NO_STREAM, "miss_stream": NO_STREAM})


def segments_per_cpu_s(system, plan, viewings):
    """A network plays up to its last arrival, so one more viewer marks the end of each stretch that is timed."""
    viewings, rng = viewings.copy(), np.random.default_rng(1)
    viewings.loc[viewings.index[-REPEATS - 1 :], "arrival_s"] = WARM_UP_S + STRETCH_S * np.arange(REPEATS + 1)
    network = PlayerNetwork(system, plan, rng.gamma(16, 1 / 16, system.segments.sum()))
    batch = given_batch(network, viewings)
    network.play(batch[:-REPEATS])
    speeds = []
    for at in range(len(viewings) - REPEATS, len(viewings)):
        before, began = network.requests.sum(), time.process_time()
        network.play(batch[at : at + 1])
        speeds.append((network.requests.sum() - before) / (time.process_time() - began))
    return network.viewers.sum(), max(speeds)


def at_a_real_size():
    rows = []
    for name, caches, on_traces, holds, adapts in [
        ("one cache, all hits; rates", 1, 0, 1, False),
        ("one cache, all hits; 30% on traces", 1, 0.3, 1, False),
        ("one cache, all hits; all on traces", 1, 1, 1, False),
        ("4 LRU caches and an uplink; rates", 4, 0, "lru", False),
        ("4 LRU caches and an uplink; 30% on traces", 4, 0.3, "lru", False),
        ("4 LRU caches and an uplink; 30% on traces; a ladder", 4, 0.3, "lru", True),
    ]:
        system, plan, viewings = crowd(100_000, caches, on_traces, holds)
        viewers, speed = segments_per_cpu_s(adapting(system, "throughput") if adapts else system, plan, viewings)
        rows.append([name, f"{viewers:,}", f"{speed / 1e6:.2f}"])
    print_table(["network and viewers' links", "viewers with a request", "million segments a second (target 1)"], rows)


def beside_simgrid():
    """Both play the same segments, and neither is timed while it builds its network."""
    rows = []
    for name, caches, on_traces, pinned in [
        ("one cache, all hits; rates", 1, 0, 1),
        ("4 caches and an uplink; rates", 4, 0, 0.3),
        ("4 caches and an uplink; 30% on traces", 4, 0.3, 0.3),
    ]:
        system, plan, viewings = crowd(1000, caches, on_traces, pinned)
        sizes = np.random.default_rng(1).gamma(16, 1 / 16, (len(system.videos), SEGMENTS))[viewings["video"]]
        theirs = in_simgrid(system, plan, viewings, sizes, SIMGRID_S)
        sizes, times_s = [own[: len(done_s)] for own, done_s in zip(sizes, theirs["done_s"], strict=True)], []
        for _ in range(5 * REPEATS):
            network, began = PlayerNetwork(system, plan, np.concatenate(sizes)), time.process_time()
            _, fetches = in_kernel(system, plan, viewings, sizes, network)
            times_s.append(time.process_time() - began)
        speeds = [f"{len(fetches) / cpu_s:,.0f}" for cpu_s in (theirs["cpu_s"], min(times_s))]
        error_s = np.abs(fetches["done_s"] - np.concatenate(theirs["done_s"])).max()
        rows.append([name, *speeds, f"{theirs['cpu_s'] / min(times_s):.0f}", f"{error_s:.0e} s"])
    header = ["1,000 viewers with a request", "SimGrid, segments a second", "FastTrack", "ratio (target 100)"]
    print_table([*header, "largest difference"], rows)


if __name__ == "__main__":
    for table in (at_a_real_size, beside_simgrid):
        table()
        print()

"""The players' simulator: its speed on one core, its cost as links fill, and its memory as runs grow."""

import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.model.system import Link
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.simulator.loads import stable_loads
from fasttrack.analysis.players.simulator.simulate import simulate_players
from fasttrack.analysis.simulate.replay import replay

sys.path.insert(0, str(Path(__file__).parents[1]))
from player_cases import busy_edge, one_link, thin_origin

SEGMENTS, REPEATS = 10_000_000, 3


def least_cpu_s(work, *arguments, **options):
    times_s = []
    for _ in range(REPEATS):
        began = time.process_time()
        work(*arguments, **options)
        times_s.append(time.process_time() - began)
    return min(times_s)


def simulation(system, plan, segments):
    """The arguments that simulate about so many segments, and how many they do, with the warm-up."""
    arguments = (
        system,
        plan,
        stable_loads(system, plan),
        np.array([2.0]),
        round(segments / system.segments_per_viewing),
        1,
    )
    found = simulate_players(*arguments)
    return arguments, (found.requests + found.warmup) * system.segments_per_viewing


def speed():
    thin, busy, rows = thin_origin(), busy_edge(), []
    for name, system, plan in [
        ("thin origin, fixed prefixes, urgent", thin, rules.SimpleRule(0, False)(thin)),
        ("thin origin, hashed, LRU", thin, rules.hashed(thin)),
        ("busy edge, least-busy, LRU", busy, rules.least_busy(busy)),
    ]:
        arguments, segments = simulation(system, plan, SEGMENTS)
        rows.append([name, f"{segments / least_cpu_s(simulate_players, *arguments) / 1e6:.1f}", "5"])
    print_table(["system and plan", "million segments a second", "target"], rows)


def cost_by_transfers():
    """Viewers that arrive together and never pause, so that all of them are on the link throughout."""
    costs_s = {}
    for transfers in (10, 100, 1000):
        system, plan = one_link(1, 2000, Link(shift_s=0, rate_per_s=1))
        groups = SEGMENTS // 4 // 2000 // transfers + 1
        arrivals_s = np.repeat(np.arange(groups), transfers) * 3000.0 * transfers
        places = {"site": 0, "video": 0, "cache": 0, "hit_stream": -1, "miss_stream": -1}
        sizes = np.random.default_rng(0).gamma(16, 1 / 16, 2000 * len(arrivals_s))
        viewings = pd.DataFrame({"arrival_s": arrivals_s, **places})
        costs_s[transfers] = least_cpu_s(replay, system, plan, viewings, sizes=sizes) / len(sizes)
    rows = [[f"{count:,}", f"{1e9 * cost_s:.0f}", f"{cost_s / costs_s[10]:.2f}"] for count, cost_s in costs_s.items()]
    print_table(["transfers on the link", "ns a segment", "÷ that of 10 (target 2)"], rows)


def memory():
    system, rows = busy_edge(), []
    for segments in (SEGMENTS // 5, SEGMENTS, 5 * SEGMENTS):
        plan = rules.least_busy(system)
        loads, viewings = stable_loads(system, plan), round(segments / system.segments_per_viewing)
        tracemalloc.start()
        simulate_players(system, plan, loads, np.array([2.0]), viewings, 1)
        rows.append([f"{segments:,}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f}"])
        tracemalloc.stop()
    print_table(["segments played", "peak MB allocated"], rows)


if __name__ == "__main__":
    for table in (speed, cost_by_transfers, memory):
        table()
        print()

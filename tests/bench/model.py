"""The model's accuracy, and the speed of predict and the simulator.

With no arguments it prints every table. Name some to get only those.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.model.plan import Plan, load_plan, save_plan
from fasttrack.analysis.model.predict import predict
from fasttrack.analysis.model.system import Link, load_system, save_system
from fasttrack.analysis.optimize import optimize
from fasttrack.analysis.simulate.simulate import simulate
from fasttrack.analysis.study.paper_system import paper_system

sys.path.insert(0, str(Path(__file__).parents[1]))
from ciw_model import ciw_stalls
from model_cases import LAWS, RELAYS, one_stream, random_case, surely_within

SIGMAS_S = [0, 2, 5, 10, 20, 40, 80, 160]
SYSTEMS, VIEWINGS = 24, 5_000_000
# The simulation judges an estimate only where its own interval is this narrow, on each side.
RESOLVED = 0.05


def accuracy(relay, _):
    errors, mean_errors, widths, tails, broken = [], [], [], [], 0
    for seed in range(SYSTEMS):
        system, plan = random_case(seed, relay, LAWS[seed % len(LAWS)], load=0.3 + 0.5 * seed / (SYSTEMS - 1))
        predicted, simulated = predict(system, plan, SIGMAS_S), simulate(system, plan, SIGMAS_S, VIEWINGS, seed + 1)
        resolved = simulated.ci_high - simulated.ci_low < 2 * RESOLVED * simulated.sdtp
        errors += list(np.abs(predicted.sdtp[resolved] / simulated.sdtp[resolved] - 1))
        tails += list(simulated.sdtp[resolved])
        mean_errors.append(abs(predicted.mean_stall_s / simulated.mean_stall_s - 1))
        widths += list(predicted.upper[predicted.sdtp > 1e-9] / predicted.lower[predicted.sdtp > 1e-9])
        low, high = surely_within(simulated)
        broken += np.sum((predicted.lower > high) | (np.minimum(predicted.upper, predicted.paper_bound) < low))
    print_table(
        [f"{relay}: {SYSTEMS} systems, {VIEWINGS:,} viewings each", "median", "worst", "target"],
        [
            [
                f"SDTP error, {len(errors)} points down to {min(tails):.2g}",
                *(f"{100 * error:.2g}%" for error in (np.median(errors), max(errors))),
                "10%",
            ],
            ["mean stall error", f"{100 * np.median(mean_errors):.2g}%", f"{100 * max(mean_errors):.2g}%", "10%"],
            [
                "upper / lower, where the SDTP is over 1e-9",
                f"{np.median(widths):.3g}",
                f"{max(widths):.3g}",
                "2" if relay == "cut-through" else "",
            ],
            [f"bounds broken, of {SYSTEMS * len(SIGMAS_S)} points", "", broken, "0"],
        ],
    )


def speed(options):
    system = load_system(options.system) if options.system else paper_system()
    plan = load_plan(options.plan, system) if options.plan else optimize(system, 10).plan
    larger = paper_system(10 * len(system.videos))
    cases = [(system, plan), (larger, _plan_by_length(system, plan, larger))]
    _run_predict(system, plan)  # compiles the simulator if this is its first use
    (time_s, memory), (larger_s, larger_memory) = (
        np.median([_run_predict(*case) for _ in range(3)], axis=0) for case in cases
    )
    print_table(
        ["fasttrack predict, whole command, median of 3", "time", "peak memory", "target"],
        [
            [f"{len(system.videos):,} videos, optimized plan", f"{time_s:.2f} s", f"{memory:.0f} MB", "3 s"],
            [f"{len(larger.videos):,} videos", f"{larger_s:.2f} s", f"{larger_memory:.0f} MB", ""],
            ["ratio", f"{larger_s / time_s:.1f}×", f"{larger_memory / memory:.1f}×", "12×"],
        ],
    )


def _plan_by_length(system, plan, larger):
    """Treat each video of `larger` as `plan` treats the one at the same rank by rate and length."""
    order, larger_order = (np.lexsort((one.segments, one.rates_per_s[0].round(9))) for one in (system, larger))
    like = np.empty(len(larger_order), dtype=int)
    like[larger_order] = np.repeat(order, len(larger_order) // len(order))
    parts = []
    for part in plan.caches:
        rows = {key: np.array(getattr(part, key))[like].tolist() for key in ("access", "hit_choice", "miss_choice")}
        cached = np.rint((part.cached_segments / system.segments)[like] * larger.segments).astype(int)
        parts.append(part.model_copy(update=rows | {"cached_segments": cached.tolist()}))
    return Plan(caches=parts)


def _run_predict(system, plan):
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "system.json"), Path(folder, "plan.json")
        save_system(system, files[0])
        save_plan(plan, files[1])
        command = [Path(sys.executable).with_name("fasttrack"), "predict", *files, "--sigma", "10", "--json"]
        # A small parent of its own, since a child's peak memory starts at its parent's.
        return json.loads(subprocess.check_output([sys.executable, "-c", _MEASURE, *command]))


_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print([time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024])
"""


def simulator(_):
    rows = []
    for segments in (10, 40, 130):  # the paper's videos have about 130
        edge, origin = Link(shift_s=0.014, rate_per_s=2), Link(shift_s=0.014, rate_per_s=2.5)
        system, plan = one_stream(0.5 / (0.514 * segments), segments, edge, origin)
        simulate(system, plan, [10], 10_000, 0)  # loads the compiled loop
        ours = max(_per_second(100_000_000, segments, partial(simulate, system, plan, [10], seed=1)) for _ in range(2))
        theirs = max(_per_second(40_000, segments, partial(ciw_stalls, system, seed=1)) for _ in range(2))
        rows.append([segments, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:,.0f}×", "1,000×"])
    print_table(["segments a video, two queues in tandem", "FastTrack, segments/s", "Ciw", "ratio", "target"], rows)


def _per_second(total, segments, run):
    start = time.perf_counter()
    run(total // segments)
    return total / (time.perf_counter() - start)


TABLES = {relay: partial(accuracy, relay) for relay in RELAYS} | {
    "speed": speed,
    "simulator": simulator,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--system", help="time predict on this one-site system, in place of the paper's")
    parser.add_argument("--plan", help="and on this plan, in place of a newly optimized one")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"there is no table {', '.join(unknown)}")
    for name in options.tables or TABLES:
        TABLES[name](options)
        print(flush=True)

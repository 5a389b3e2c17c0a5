"""The optimizer's time, memory and results on the paper's system, and its robustness on variants of it.

With no arguments it prints every table. Name some to get only those.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.model.system import Video, load_system, save_system
from fasttrack.analysis.optimize import optimize
from fasttrack.analysis.simulate.simulate import simulate
from fasttrack.analysis.study.cases import BASELINES, SIGMA_S
from fasttrack.analysis.study.paper_system import paper_system


def speed(system, _):
    optimize(paper_system(2), SIGMA_S, effort=0.001).summary()  # compiles, if this is the first use
    systems = system, _with_copies_of_each_video(system, 10)
    (time_s, memory, sdtp), (larger_s, larger_memory, larger_sdtp) = map(_run_command, systems)
    print_table(
        ["fasttrack optimize, whole command", "time", "peak memory", "predicted SDTP", "target"],
        [
            [f"{len(system.videos):,} videos", f"{time_s:.1f} s", f"{memory:.0f} MB", f"{sdtp:.3g}", "30 s, 2 GB"],
            ["ten times as many", f"{larger_s:.1f} s", f"{larger_memory:.0f} MB", f"{larger_sdtp:.3g}", ""],
            ["ratio", f"{larger_s / time_s:.1f}×", f"{larger_memory / memory:.1f}×", "", "12×"],
        ],
    )


def _with_copies_of_each_video(system, copies):
    """The same demand and the same room for each video, so that the best SDTP should stay where it is."""
    return system.model_copy(
        update={
            "videos": [v.model_copy(update={"name": f"{v.name}-{n}"}) for v in system.videos for n in range(copies)],
            "sites": [
                site.model_copy(update={"arrival_rates_per_s": np.repeat(rates / copies, copies).tolist()})
                for site, rates in zip(system.sites, system.rates_per_s, strict=True)
            ],
            "caches": [c.model_copy(update={"capacity_segments": c.capacity_segments * copies}) for c in system.caches],
        }
    )


def _run_command(system):
    """Seconds, peak megabytes and the predicted SDTP."""
    with tempfile.TemporaryDirectory() as folder:
        save_system(system, Path(folder, "system.json"))
        arguments = f"optimize system.json --sigma {SIGMA_S} --out plan.json --json".split()
        command, started_s = [Path(sys.executable).with_name("fasttrack"), *arguments], time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
            printed, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
        return time.perf_counter() - started_s, usage.ru_maxrss / 1024, json.loads(printed)["sdtp"]


def strategies(system, _):
    rows = []
    for name in ("fasttrack", *BASELINES):
        result = optimize(system, SIGMA_S, name)
        worst = result.prediction.video_sdtp.max()
        rows.append([name, _predicted(result), _simulated(result, 10_000_000), f"{worst:.3g}"])
    print_table(["strategy", "predicted", "simulated (95%)", "worst-off video"], rows)


def robustness(_, names):
    rows = []
    for name in names or VARIANTS:
        system = VARIANTS[name]()
        usual = optimize(system, SIGMA_S)
        longer, baseline = optimize(system, SIGMA_S, seed=1, effort=3), optimize(system, SIGMA_S, "pec")
        ratios = [f"{other.prediction.sdtp[0] / usual.prediction.sdtp[0]:.2f}×" for other in (longer, baseline)]
        rows.append([name, _predicted(usual), _simulated(usual, 2_000_000), *ratios])
    print_table(["variant", "predicted", "simulated (95%)", "another seed at effort 3", "pec"], rows)


def _uniform_lengths():
    lengths = np.random.default_rng(0).integers(15, 256, 1000).tolist()
    videos = [Video(name=f"v{number}", segments=length) for number, length in enumerate(lengths)]
    return paper_system().model_copy(update={"videos": videos})


def _predicted(result):
    return f"{result.prediction.sdtp[0]:.3g}"


def _simulated(result, requests_if_rare):
    requests = requests_if_rare if result.prediction.sdtp[0] < 0.002 else 1_000_000
    run = simulate(result.system, result.plan, [SIGMA_S], requests, 1)
    return f"{run.sdtp[0]:.3g} ({run.ci_low[0]:.3g} to {run.ci_high[0]:.3g})"


VARIANTS = {
    "uniform-lengths": _uniform_lengths,
    "cut-through": lambda: paper_system(relay="cut-through"),
    "load-1.15": lambda: paper_system(seed=1, load=1.15),
    "load-1.2-cut-through": lambda: paper_system(seed=2, load=1.2, relay="cut-through"),
}
TABLES = {"speed": speed, "strategies": strategies, "robustness": robustness}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--system", help="for speed and strategies, in place of the paper's")
    parser.add_argument("--variant", action="append", choices=list(VARIANTS), help="only this row of robustness")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"there is no table {', '.join(unknown)}")
    logging.basicConfig(format="warning: %(message)s")
    for table in options.tables or TABLES:
        TABLES[table](load_system(options.system) if options.system else paper_system(), options.variant)
        print(flush=True)

"""How often the 95% interval holds the long-run SDTP, where rare surges stall 900 viewers together."""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.interfaces.viewers import USUAL_BUDGET
from fasttrack.analysis.parallel import on_every_core
from fasttrack.analysis.players.predict_steady import predict_steady
from fasttrack.analysis.players.simulator.loads import stable_loads
from fasttrack.analysis.players.simulator.simulate import simulate_players

sys.path.insert(0, str(Path(__file__).parents[1]))
from steady_cases import crowd

SYSTEM, PLAN = crowd(viewers=889.44, segments=300, load=0.93)
SIGMAS_S = np.array([2.0])
LEAST_COVERAGE = 0.9


def simulated(viewings, seed):
    found = simulate_players(SYSTEM, PLAN, stable_loads(SYSTEM, PLAN), SIGMAS_S, viewings, seed)
    return found.sdtp[0], found.ci_low[0], found.ci_high[0], found.requests


def predicted(seed):
    found = predict_steady(SYSTEM, PLAN, SIGMAS_S, USUAL_BUDGET, None, 1000 + seed)
    return *found.first, found.players.viewings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    seeds = range(parser.parse_args().seeds)
    kinds = {"simulate": partial(simulated, 40_000), "predict": predicted}
    runs = {name: np.array(on_every_core(run, seeds)).T for name, run in kinds.items()}
    every = np.hstack(list(runs.values()))
    long_run = np.average(every[0], weights=every[3])
    covered = {name: np.mean((low <= long_run) & (long_run <= high)) for name, (_, low, high, _) in runs.items()}
    print(f"The SDTP at 2 s over all {every[3].sum():,.0f} viewings is {long_run:.2g}.")
    rows = [
        [name, f"{viewings[0]:,.0f}", f"{covered[name]:.0%}", f"{np.median(low):.2g} to {np.median(high):.2g}"]
        for name, (_, low, high, viewings) in runs.items()
    ]
    print_table(["command", "viewings", "covered", "median interval"], rows)
    if min(covered.values()) < LEAST_COVERAGE:
        sys.exit(f"An interval covered less than {LEAST_COVERAGE:.0%} of the time.")


if __name__ == "__main__":
    main()

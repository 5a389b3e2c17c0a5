"""Hit ratios and loads with 10,000 videos: the formulas and a prediction, against a long run from empty caches."""

import argparse
import sys
from pathlib import Path

import numpy as np

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.players.simulator.loads import player_loads
from fasttrack.analysis.players.simulator.simulate import SteadyRun

sys.path.insert(0, str(Path(__file__).parents[1]))
from steady_cases import CASES, simulated_loads

PREDICTED_VIEWINGS = 30_000


def row(name, viewings):
    build, rule = CASES[name]
    plan = rule(system := build())
    hit_ratio, link_loads = simulated_loads(system, plan, viewings)
    estimated = player_loads(system, plan)
    run = SteadyRun(system, plan, estimated, int(estimated.settling), PREDICTED_VIEWINGS, seed=1)
    for _ in run:
        pass
    both, used = (estimated, run.measured()), link_loads > 0
    errors = [max(loads.link_loads[used] / link_loads[used] - 1, key=np.abs) for loads in both]
    ratios = [hit_ratio, *(loads.use.byte_hit_ratio for loads in both)]
    return [name, *(f"{ratio:.3f}" for ratio in ratios), *(f"{error:+.1%}" for error in errors)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--viewings", type=int, default=200_000)
    viewings = parser.parse_args().viewings
    headings = ["case", "hit ratio: long run", "before a run", "after it", "worst load: before", "after"]
    print_table(headings, [row(name, viewings) for name in CASES])


if __name__ == "__main__":
    main()

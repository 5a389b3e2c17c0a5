"""How often a period's 95% intervals hold the figure of a long run."""

import argparse
import sys
from pathlib import Path

import numpy as np

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.interfaces.viewers import SegmentBudget

sys.path.insert(0, str(Path(__file__).parents[1]))
from period_cases import FAILURE, FEWEST, judged_intervals, share_covered, small_period

CASES = {
    "a failure, with a ladder": small_period(FAILURE, adapts=True),
    "a failure that overloads the rest": small_period(FAILURE),
    "a failure that seldom does": small_period(FAILURE, edge_s=0.085, origin_s=0.085, viewer_links=None),
}
BUDGETS = {"4": FEWEST, "to a precision of 30%, or 16": SegmentBudget(1, 1e6, 0.3)}
LONG_RUN = SegmentBudget(45e6, 45e6)  # nearly 800 periods


def rows(seeds):
    for case, system in CASES.items():
        truths = judged_intervals(system, LONG_RUN, seeds)
        for periods, budget in BUDGETS.items():
            runs = [judged_intervals(system, budget, seed) for seed in range(seeds)]
            for name, truth in truths.items():
                intervals = [run[name] for run in runs]
                width = np.median([interval.high - interval.low for interval in intervals])
                long_run = "{:.4g} ({:.4g} to {:.4g})".format(*truth)
                yield case, periods, name, long_run, f"{width:.3g}", f"{share_covered(truth, intervals):.0%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    print_table(["period", "periods", "figure", "long run", "median width", "covered"], rows(parser.parse_args().seeds))

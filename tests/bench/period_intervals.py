"""How often a period's 95% intervals hold the figure of a long run."""

import argparse
import sys
from pathlib import Path

import numpy as np

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.interfaces.viewers import SegmentBudget

sys.path.insert(0, str(Path(__file__).parents[1]))
from period_cases import FAILURE, FEWEST, by_hash, coverage, share_covered, small_period

CASES = {
    "a failure, with a ladder": small_period(FAILURE, adapts=True),
    "a failure that overloads the rest": small_period(FAILURE),
    "a failure that seldom does": small_period(FAILURE, edge_s=0.085, origin_s=0.085, viewer_links=None),
}
BUDGETS = {"4": FEWEST, "about 16": SegmentBudget(1e6, 1e6)}
LONG_RUN = SegmentBudget(120e6, 120e6)


def rows(seeds):
    for case, system in CASES.items():
        for periods, budget in BUDGETS.items():
            for name, (truth, intervals) in coverage(system, by_hash(system), budget, seeds, LONG_RUN).items():
                width = np.median([interval.high - interval.low for interval in intervals])
                long_run = "{:.4g} ({:.4g} to {:.4g})".format(*truth)
                yield case, periods, name, long_run, f"{width:.3g}", f"{share_covered(truth, intervals):.0%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    print_table(["period", "periods", "figure", "long run", "median width", "covered"], rows(parser.parse_args().seeds))

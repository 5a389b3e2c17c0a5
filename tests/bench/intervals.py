"""How often the 95% intervals of short runs hold the value of a long one."""

import argparse
import multiprocessing
import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import binomtest

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.measure.intervals import mean_interval, paired_difference, tail_interval
from fasttrack.analysis.simulate.repeats import simulate_runs

sys.path.insert(0, str(Path(__file__).parents[1]))
from model_cases import random_case, sped_up, stall_series

LOADS = [0.3, 0.4, 0.5, 0.6, 0.7, 0.8] * 2
VIEWINGS, RUNS = 2_000_000, 400
# Where the clusters come from, and how much faster than the truth the simulator's links are.
METHODS = {"the simulator": 1.0, "a simulator whose links are 5% too fast": 1.05, "the run's own data": None}


def coverages(counts, number):
    """By method, figure and length of run, on one system. The second arm of a pair has links that are 20% faster."""
    streams, caches = ((1, 1), 1) if number < 6 else ((3, 2), 3)
    system, plan = random_case(number, "cut-through", load=LOADS[number], videos=8, streams=streams, caches=caches)
    systems = system, sped_up(system, 1.2)
    slow, fast = (stall_series(one, plan, VIEWINGS, seed=100 + number) for one in systems)
    sigmas_s = {share: np.quantile(slow, 1 - share) for share in (0.2, 0.05, 0.01)}
    found = {}
    for method, speed in METHODS.items():
        for count in counts:
            pair = speed and tuple(simulate_runs(sped_up(one, speed), plan, count, count // 10) for one in systems)
            runs = [slice(start, start + count) for start in range(0, VIEWINGS, VIEWINGS // RUNS)]
            for name, truth, interval in _figures(slow, fast, sigmas_s, pair):
                _, low, high = np.array([interval(slow[run], fast[run]) for run in runs]).T
                found[method, name, count] = np.mean((low <= truth) & (truth <= high))
    return found


def _figures(slow, fast, sigmas_s, pair):
    runs, at_s = pair and pair[0], sigmas_s[0.05]
    for share, sigma_s in sigmas_s.items():
        yield (
            f"SDTP of {share:g}",
            np.mean(slow > sigma_s),
            lambda one, _, s=sigma_s: tail_interval(one, s, simulated=runs),
        )
    yield "mean stall", slow.mean(), lambda one, _: mean_interval(one, simulated=runs)
    for name, sigma_s in (("an SDTP of 0.05", at_s), ("any stall", 0)):
        difference = np.mean(slow > sigma_s) - np.mean(fast > sigma_s)
        yield f"difference in {name}", difference, partial(paired_difference, sigma_s=sigma_s, simulated=pair)
    yield "difference in the mean", np.mean(slow - fast), partial(paired_difference, simulated=pair)
    if not pair:
        yield "SDTP of 0.05, viewings taken as independent", np.mean(slow > at_s), partial(_independent, at_s)


def _independent(sigma_s, stalls, _):
    return 0, *binomtest(int(np.sum(stalls > sigma_s)), len(stalls)).proportion_ci()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=[200, 500, 1000], help="viewings in a run")
    parser.add_argument("--least-load", type=float, default=0, help="only the systems with this load or more")
    options = parser.parse_args()
    numbers = [number for number, load in enumerate(LOADS) if load >= options.least_load]
    with multiprocessing.Pool() as pool:
        systems = pool.map(partial(coverages, options.counts), numbers, chunksize=1)
    for method in METHODS:
        names = dict.fromkeys(name for own, name, _ in systems[0] if own == method)
        shares = {
            name: [[found[method, name, count] for found in systems] for count in options.counts] for name in names
        }
        print_table(
            [f"clusters from {method}: mean (worst) of {len(systems)} systems", *map(str, options.counts)],
            [[name, *(f"{np.mean(each):.1%} ({min(each):.1%})" for each in row)] for name, row in shares.items()],
        )
        print()


if __name__ == "__main__":
    main()

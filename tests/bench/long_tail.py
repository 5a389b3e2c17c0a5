"""The hit ratio from a log that shows little of its catalogue, against a plain LRU's on the true process.

    python tests/bench/long_tail.py [--seeds 10] [--simulated] [ROW...]

Each log goes through `demand` and three experiments: with a table of all titles, with no catalogue at all, and the one
that `demand --experiment` writes. Hit ratios are by the analysis that `what-if` uses for loads. With --simulated, the
first log of each row also goes through `what-if`, and again with an origin link that the truth overloads by 58%.
"""

import argparse
import contextlib
import logging
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from long_tail_logs import Audience, analysed, by_hand, filled, stated_range

from fasttrack.analysis import api

OVERLOAD, CLOSE = 1.58, 0.05
AUDIENCES = [
    Audience(2000, 0.92, held=0.3),
    *(
        Audience(titles, skew, peak_viewings=peak)
        for titles, peak in ((2000, 380), (5000, 574), (20_000, 2000))
        for skew in (0.6, 0.8, 1.1)
    ),
    Audience(20_000, 0.8, held=0.05),
    Audience(20_000, 1.1),
    *(
        Audience(titles, skew, kind, 380)
        for kind in ("day", "churn", "premiere")
        for titles, skew in ((2000, 0.8), (5000, 1.1), (20_000, 0.6))
    ),
]


def recipes(audience, origin_link="1 Gbit/s"):
    size = f"{audience.cache_bytes} B"
    Path("filled.yaml").write_text(filled(Path("today.yaml").read_text(), size, origin_link))
    return [by_hand(size, origin_link, titles="titles.csv"), by_hand(size, origin_link), "filled.yaml"]


def simulated(experiment):
    return api.what_if(experiment, strategies=["hashed"], precision="50%").summary()["arms"][0]


def main(seeds, with_simulation, rows):
    print("titles  skew  log       held  seen  truth | mean error (worst), how many within 5 points or the range")
    for audience in [AUDIENCES[row - 1] for row in rows] or AUDIENCES:
        (truth, missed), errors, right, seen, notes = audience.truth(), [], [], [], ""
        for seed in range(1, seeds + 1):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                Path("city.log").write_text(audience.log(seed))
                Path("titles.csv").write_text(audience.titles_table())
                found = api.demand("city.log", busiest_hour=True, experiment=True)
                found.save("demand.csv", watched="watched.csv", experiment="today.yaml")
                loaded = [api.load_experiment(one) for one in recipes(audience)]
                error = np.array([analysed(one)[0] for one in loaded]) - truth
                lower, higher = np.transpose([stated_range(one.demand_warnings()) for one in loaded])
                errors.append(error)
                right.append((abs(error) <= CLOSE) | ((error <= lower) & (-error <= higher)))
                seen.append(len(found.rates))
                if with_simulation and seed == 1:
                    gaps = [simulated(one)["byte_hit_ratio"] - truth for one in loaded]
                    short = recipes(audience, f"{missed / OVERLOAD:.0f} bit/s")
                    notes = " | simulated " + " ".join(f"{100 * gap:+.0f}" for gap in gaps)
                    notes += f", overloaded {sum(simulated(one)['overloaded'] for one in short)}/3"
        cells = [
            f"{100 * own.mean():+5.1f} ({100 * max(own, key=abs):+3.0f}) {count:2}/{seeds}"
            for own, count in zip(np.transpose(errors), np.sum(right, axis=0), strict=True)
        ]
        row = f"{audience.titles:6}  {audience.skew:<4}  {audience.kind:8}  {audience.held:4.0%}  {np.mean(seen):4.0f}"
        print(f"{row}  {truth:5.1%} | {' | '.join(cells)}{notes}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--simulated", action="store_true")
    parser.add_argument("rows", type=int, nargs="*")
    logging.disable(logging.WARNING)
    arguments = parser.parse_args()
    main(arguments.seeds, arguments.simulated, arguments.rows)

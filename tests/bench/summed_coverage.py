"""The coverage that docs/method/intervals.md gives for real catalogues and for `compare`. It takes some minutes.

Run it as: PYTHONPATH=tests .venv/bin/python tests/bench/summed_coverage.py
"""

from pathlib import Path

import numpy as np
import yaml
from runs.test_between_runs import covered

from fasttrack.analysis.measure.intervals import Interval, own_data_interval
from fasttrack.analysis.measure.pooled import SHARE, over_seeds
from fasttrack.analysis.simulate.replay import replay_fetches
from fasttrack.analysis.simulate.viewings import draw_viewings
from fasttrack.analysis.workflows.what_if import what_if

LADDER = yaml.safe_load((Path(__file__).parents[1] / "released/7e2d97a/ladder.yaml").read_text())
CATALOGUES, TRIALS = 200, 400


def over_catalogues():
    """The simulated catalogues stand for all, and their own intervals are left out, which is the hardest case."""
    sweep = {"setting": "seed", "from": 1, "to": CATALOGUES, "step": 1}
    sdtps = what_if(LADDER | {"sweep": sweep}, strategies=["hashed"], time_limit=0.1).table()["predicted"].to_numpy()
    print(f"{CATALOGUES} catalogues, with SDTPs from {sdtps.min():.2%} to {sdtps.max():.2%}")
    rng = np.random.default_rng(0)
    for seeds in (2, 3, 5, 10, 30):
        found = [over_seeds([Interval(*[one] * 3) for one in rng.choice(sdtps, seeds)], SHARE) for _ in range(2000)]
        print(f"  {seeds} seeds: {np.mean([one.low <= sdtps.mean() <= one.high for one in found]):.1%}")


def of_bitrates(viewings, warmup=50):
    result = what_if(LADDER, strategies=["hashed", "least-busy"], time_limit=0.1)

    def bitrates(arm, seed):
        system, plan = result.system(arm), result.plan(arm)
        fetches = replay_fetches(system, plan, draw_viewings(system, plan, warmup + viewings, seed=seed))
        rates = fetches.assign(rate=np.array(system.ladder.bits_per_s)[fetches["rung"]]).groupby("viewing")["rate"]
        own, weights = rates.mean().to_numpy()[warmup:], rates.size().to_numpy()[warmup:]
        mean = np.average(own, weights=weights)
        return mean + weights / weights.mean() * (own - mean)

    first, second = (np.array([bitrates(arm, seed) for seed in range(TRIALS)]) for arm in ("hashed", "least-busy"))
    span = np.ptp(result.system("hashed").ladder.bits_per_s)
    for name, runs in (("A mean bitrate", first), ("A paired difference in it", first - second)):
        found = [own_data_interval(run, span) for run in runs]
        print(f"{name}, with {viewings} viewings: {np.mean([one.low <= runs.mean() <= one.high for one in found]):.1%}")


if __name__ == "__main__":
    for viewings in (50, 200, 1000):
        of_bitrates(viewings)
    for case in (((0.45, 0.3), True), ((0.3, 0.3), True), ((0.45, 0.3), False)):
        print("compare, with hit shares and pairing", case, covered(*case, TRIALS), flush=True)
    over_catalogues()

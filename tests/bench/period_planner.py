"""Plans for periods against the strong rules, on periods that no search saw, and with new titles among the top ten.

With no arguments it draws twelve periods, other than those of seeds 0 to 11 on which the planner was tuned. It also
takes experiment files. A plan that is worse than the best rule in added stalls or in bitrate, beyond noise,
fails the run.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import stats

from fasttrack.analysis import api
from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.model import scaling
from fasttrack.analysis.model.carry_over import carried_over
from fasttrack.analysis.model.churn import with_new_titles
from fasttrack.analysis.parallel import on_every_core
from fasttrack.analysis.players.analytic.bound import plan_loads
from fasttrack.analysis.players.simulator.period import play_period
from fasttrack.analysis.players.worst_failure import with_worst_failure
from fasttrack.analysis.strategies import STRONG_RULES
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.analysis.workflows.arguments import QUICK_EFFORT

FIRST_SEED = 7_000_000
LADDERS = ([0.8, 1.5, 3, 5], [0.4, 0.8, 1.5, 2.5, 4, 6], None)


def random_experiment(rng):
    sites, minutes, ladder = rng.choice([1, 1, 2, 3]), rng.choice([3, 5, 8]), LADDERS[rng.integers(3)]
    viewers, unequal = rng.uniform(500, 1200), rng.random() < 0.4

    def cache(name):
        speed, room = rng.choice([1, 2], 2) if unequal else (1, 1)
        return {"name": name, "edge_link": f"{speed} Gbit/s", "origin_link": "1 Gbit/s", "capacity": f"{room * size}%"}

    size = rng.choice([3, 6, 12])
    content = {
        "sites": [
            {"name": f"site-{site}", "arrival_rate": f"{viewers * share / minutes / 60:.3f} /s", "uplink": "1 Gbit/s"}
            | {"caches": [cache(f"cache-{site}{letter}") for letter in "abcde"[: rng.integers(2, 7 - sites)]]}
            for site, share in enumerate(rng.dirichlet(np.full(sites, 8)))
        ],
        "catalogue": {
            "videos": int(rng.choice([400, 1500, 4000])),
            "duration": f"{minutes - 1} min to {minutes + 1} min",
        }
        | {"segment_duration": "4 s", "popularity_skew": round(rng.uniform(0.6, 1.15), 2), "size_law": "gamma"}
        | ({"ladder": [f"{rung} Mbit/s" for rung in ladder]} if ladder else {"bitrate": "2.5 Mbit/s"}),
        "viewer_links": [{"share": "60%", "rate": "50 Mbit/s"}, {"share": "30%", "audience": "home"}],
        "player": {"buffer": "30 s", "patience": "60 s", "failover": f"{rng.choice([2, 5, 20])} s"},
        "period": {"duration": "12 min"},
    }
    content["viewer_links"].append({"share": "10%", "audience": "mobile"})
    if ladder:
        content["player"]["adaptation"] = str(rng.choice(["throughput", "hls.js", "bola", "exoplayer"]))
    if rng.random() < 0.3:
        content["catalogue"]["retention"] = [{"at": "10%", "watching": "70%"}, {"at": "100%", "watching": "45%"}]
    if rng.random() < 0.35:
        content["shield"] = {"capacity": "25%", "edge_link": "20 Gbit/s", "origin_link": "1 Gbit/s"}
    failing = rng.choice([one["name"] for site in content["sites"] for one in site["caches"]])
    events = {
        "demand": [{"at": f"{at} min", "factor": factor} for at, factor in ((0, 0.7), (6, 1.4), (12, 0.8))],
        "premieres": [{"at": "3 min", "over": "90 s", "viewings": int(viewers * rng.uniform(0.2, 0.8))}],
        "failures": [{"cache": str(failing), "from": "3 min", "until": "9 min"}],
    }
    content["period"] |= {str(key): events[key] for key in rng.permutation(list(events))[: rng.integers(1, 4)]}
    return content | {"format": 3, "startup_delay": "2 s", "threshold": "2 s", "strategies": ["fasttrack"]}


def near_its_limits(system, rng):
    """Each kind of link gets a load under `url-hashed` that may be a little short or ample."""
    loads = plan_loads(system, api.optimize(system, 2, "url-hashed").plan).links

    def factor(kind, low, high):
        return max((link.load for link in loads if link.kind == kind), default=1) / rng.uniform(low, high)

    system = scaling.with_link_speed(system, "edge_link", factor("edge link", 0.75, 1.2))
    system = scaling.with_link_speed(system, "origin_link", factor("origin link", 0.4, 0.9))
    system = scaling.with_shield_speed(system, "origin_bits_per_s", factor("shield's origin link", 0.7, 1.8))
    return scaling.with_uplink_speed(system, factor("uplink", 0.7, 1.35))


def system_of(path):
    return LinkSource().system(Experiment.load(path).points[None])


def random_period(number):
    rng = np.random.default_rng(number)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "random.yaml")).write_text(json.dumps(random_experiment(rng)))
        return near_its_limits(system_of(path), rng)


def played(system, plan, periods, unlimited=False):
    """The SDTP at 2 s and minus the mean Mbit/s, as [figure, period]."""
    system = with_worst_failure(system, plan, 2)

    def figures(seed):
        period = play_period(system, plan, seed, 1, unlimited)
        viewings, weights = period.viewings, period.weights
        mbit_per_s = weights @ viewings["bits_per_s"] / (weights @ viewings["segments"]) / 1e6
        return np.average(viewings["late_s"] > 2, weights=weights), -mbit_per_s

    return np.transpose(on_every_core(figures, range(FIRST_SEED, FIRST_SEED + periods)))


def against(own, rivals, unlimited):
    """A cell for each figure, with the best rival in it, and whether the plan is worse beyond noise."""
    cells, is_worse = [], False
    for figure, digits in enumerate((4, 2)):
        harm = {name: (found - unlimited)[figure] for name, found in rivals.items()}
        best, ours = min(harm, key=lambda name: harm[name].mean()), (own - unlimited)[figure]
        # Fewer stalls than on an unlimited CDN are no merit.
        gap = ours - harm[best] * (harm[best].mean() > 0)
        worse = gap.mean() > stats.t.ppf(0.975, len(gap) - 1) * stats.sem(gap) + 1e-9
        ratio = f"×{max(ours.mean(), 0) / harm[best].mean():.2f}" if harm[best].mean() > 2 * 10**-digits else ""
        cells.append(
            f"{ours.mean():.{digits}f} / {harm[best].mean():.{digits}f} {best} {ratio}{' WORSE' * bool(worse)}"
        )
        is_worse |= worse
    return cells, is_worse


def rows_of(name, system, periods):
    began_s = time.process_time()
    chosen = api.optimize(system, 2, seed=1, effort=QUICK_EFFORT)
    print(f"{name}: planned in {time.process_time() - began_s:.0f} s of CPU: {chosen.planned.design}", file=sys.stderr)

    def rules(system, ending=""):
        return {rule: played(system, api.optimize(system, 2, rule + ending).plan, periods) for rule in STRONG_RULES}

    own, unlimited = played(system, chosen.plan, periods), played(system, chosen.plan, periods, unlimited=True)
    yield "the rules", *against(own, rules(system), unlimited)
    yield "with second-hit", against(own, rules(system, "-second-hit"), unlimited)[0], False
    changed = with_new_titles(system, 0.4, FIRST_SEED)
    plan = carried_over(chosen.plan, system, changed)
    unlimited = played(changed, plan, periods, unlimited=True)
    yield "40% new titles", *against(played(changed, plan, periods), rules(changed), unlimited)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--random", type=int, nargs="*", default=range(12, 24), metavar="SEED")
    parser.add_argument("--periods", type=int, default=6)
    options, rows, has_miss = parser.parse_args(), [], False
    cases = [(path.stem, system_of(path)) for path in options.files]
    for name, system in cases or [(f"random {number}", random_period(number)) for number in options.random]:
        for rival, cells, is_worse in rows_of(name, system, options.periods):
            rows.append([name, rival, *cells])
            has_miss |= is_worse
            print(f"  {rival}: {'; '.join(cells)}", file=sys.stderr)
    print_table(["case", "against", "added SDTP: the plan / the best rule", "lost Mbit/s"], rows)
    sys.exit(int(has_miss))


if __name__ == "__main__":
    main()

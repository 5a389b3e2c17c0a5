"""How many players JMeter holds at once on this machine while a run stays valid and near its replay.

It scales the players' example: more viewers of a lower bitrate on the same links, at the same segment requests a
second. Run `fasttrack setup` first and nothing beside it.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.folders import shipped
from fasttrack.analysis.optimize import optimize
from fasttrack.analysis.runs.agreement import agreement
from fasttrack.analysis.runs.clients.base import Pace
from fasttrack.analysis.runs.clients.jmeter_players import off_the_rule_ms
from fasttrack.analysis.runs.load import read_load
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.tools.prepare import require_set_up

sys.path.insert(0, str(Path(__file__).parents[1]))
from real_arms import real_arms

VIEWING_S, BITS_PER_S = 64, 165e6  # the example's mean viewing, and nearly all that its edge links carry
REQUESTS_PER_S, LOAD_S = 400, 90


def experiment_with(players, folder):
    content = yaml.safe_load((shipped("examples") / "players.yaml").read_text())
    rate_per_s, speed_up = players / VIEWING_S, min(16, round(4 * REQUESTS_PER_S / players, 1))
    content["sites"][0]["arrival_rate"] = f"{rate_per_s} /s"
    content["catalogue"]["bitrate"] = f"{BITS_PER_S / players:.0f} bit/s"
    content |= {
        "speed_up": speed_up,
        "viewings": round(LOAD_S * speed_up * rate_per_s),
        "strategies": ["least-busy"],
    }
    (folder / "load.yaml").write_text(yaml.safe_dump(content))
    return load_runnable(folder / "load.yaml")


def trial(players, folder):
    with real_arms(experiment_with(players, folder), folder / "out", f"bench-{folder.name}"[:40]) as arms:
        system, settings = arms.system(), arms.point.settings
        arm = arms.play("least-busy", optimize(system, settings.threshold, "least-busy").plan)
    load, real_ms = read_load(folder / "out/arms/least-busy"), 1000 / settings.speed_up
    pace = Pace(*(real_ms * seconds for seconds in (system.segment_s, system.startup_s, system.player.buffer_s)))
    late = np.quantile(off_the_rule_ms(load.jobs, load.fetches, pace), 0.95) / pace.segment_ms
    spans = load.fetches.query("viewing >= 0").groupby("viewing").agg({"asked_ms": "min", "done_ms": "max"})
    at_once = np.arange(1, len(spans) + 1) - np.searchsorted(np.sort(spans["done_ms"]), np.sort(spans["asked_ms"]))
    agreed = agreement(arm.counted, None, 0, system.segment_s)
    return [
        f"{at_once.max()}",
        f"{np.median(at_once):.0f}",
        f"{settings.speed_up:g}",
        f"{late:.1%}",
        f"{agreed.near_replay:,} of {agreed.stalled:,}",
        ", ".join(check.summary for check in arm.checks if check.invalidates) or "valid",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("players", nargs="*", type=int, default=[300, 1000], help="viewers watching, on average")
    counts, rows = parser.parse_args().players, []
    require_set_up(local=True)
    for players in counts:
        with tempfile.TemporaryDirectory() as folder:
            rows.append(trial(players, Path(folder)))
    headings = ["most connected at once", "median", "speed-up", "95% off the rule by, of a segment"]
    print_table([*headings, "stalls near their replay", "self-checks"], rows)


if __name__ == "__main__":
    main()

"""How near real players on busy links come to their replay, with every lever of a plan in use.

Run `fasttrack setup` first and nothing beside it.
"""

import sys
import tempfile
from pathlib import Path

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.runs.agreement import agreement
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.tools.prepare import require_set_up

sys.path.insert(0, str(Path(__file__).parents[1]))
from lever_plans import BUSY_PLANS, SETTINGS, play_busy
from real_arms import real_arms
from real_runs import write_experiment


def rows_of(name, arm):
    for part in arm.plan.caches:
        own = arm.counted[arm.counted["cache"] == part.name]
        agreed, ratio = (
            agreement(own, None, 0, arm.system.segment_s),
            own["stall_s"].sum() / own["replay_stall_s"].sum(),
        )
        yield [name, part.eviction or "prefixes", f"{agreed.near_replay} of {agreed.stalled}", f"{ratio:.2f}"]


def main():
    require_set_up(local=True)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        experiment = load_runnable(write_experiment(folder / "levers.yaml", **SETTINGS))
        with real_arms(experiment, folder / "out", "bench-replay") as arms:
            rows = [row for name in BUSY_PLANS for row in rows_of(name, play_busy(arms, name))]
    print_table(["sharing", "cache holds", "stalls near their replay", "stall time over the replay's"], rows)


if __name__ == "__main__":
    main()

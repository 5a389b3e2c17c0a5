"""How the time to bring a testbed up grows from 6 to 24 nodes, behind one jump host that is 40 ms away.

The machines are namespaces that share this machine's CPUs and already hold the packages. Run nothing beside it.
"""

import sys
import tempfile
import time
from pathlib import Path

from fasttrack.analysis.cli.output import print_table
from fasttrack.testbed.campaign.calibrate import calibration_schedule
from fasttrack.testbed.campaign.controller import open_controller
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.experiment.topology import cache_clients, node_specs
from fasttrack.testbed.lifecycle import load_testbed
from fasttrack.testbed.tools.prepare import require_set_up

sys.path.insert(0, str(Path(__file__).parents[1]))
from real_runs import fasttrack, write_experiment
from rooms import open_room, sites_of

SIZES = (6, 24)
STEPS = ("up", "status", "the whole playbook", "down")


def seconds(folder, nodes):
    experiment = load_runnable(write_experiment(folder / "local.yaml", sites=sites_of(nodes)))
    with open_room(folder, node_specs(experiment.settings), round_trip_s=0.04) as room:
        on_hosts = write_experiment(
            folder / "hosts.yaml", sites=sites_of(nodes), provider="hosts", hosts=room.settings()
        )

        def configure():
            with open_controller(load_testbed("default"), cache_clients(experiment.settings), folder) as controller:
                controller.configure(calibration_schedule(experiment.points[None], 20).workload)

        for step in (
            lambda: fasttrack("up", on_hosts),
            lambda: fasttrack("status"),
            configure,
            lambda: fasttrack("down"),
        ):
            began = time.monotonic()
            step()
            yield time.monotonic() - began


def main():
    require_set_up(local=True)
    columns = []
    for nodes in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            columns.append(list(seconds(Path(folder), nodes)))
    print_table(
        ["step", *(f"{nodes} nodes" for nodes in SIZES), "ratio"],
        [
            (step, f"{few:.1f} s", f"{many:.1f} s", f"{many / few:.1f}")
            for step, few, many in zip(STEPS, *columns, strict=True)
        ],
    )


if __name__ == "__main__":
    main()

"""The highest load at which this machine's mean segment time stays within 2% of the calibration.

It uses the paper's eight nodes, locally, so run `fasttrack setup` first and nothing beside it.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import median

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.folders import shipped
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.testbed.campaign.calibrate import CalibrationStore
from fasttrack.testbed.campaign.campaign import start_testbed
from fasttrack.testbed.campaign.controller import open_controller
from fasttrack.testbed.campaign.speed_up import MAX_DRIFT, run_trial
from fasttrack.testbed.campaign.workspace import open_workspace
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.experiment.topology import cache_clients
from fasttrack.testbed.lifecycle import take_down
from fasttrack.testbed.tools.prepare import require_set_up

REPEATS = 3  # near saturation, one trial says more about the machine's neighbours than about the load


def trials(folder, loads):
    """For each load, its trials in order of drift."""
    experiment = load_runnable(shipped("examples") / "paper-testbed.yaml")
    point, run = experiment.points[None], RunFolder(folder)
    testbed = start_testbed(experiment, f"bench-{folder.name}"[:40])
    try:
        with (
            open_workspace(experiment, run) as workspace,
            open_controller(testbed, cache_clients(experiment.settings), run.logs) as controller,
        ):
            calibrated = CalibrationStore(workspace, controller, afresh=True).calibration(
                point, point.settings.speed_up
            )
            for load in loads:
                found = []
                for repeat in range(REPEATS):
                    with workspace.drafting(run.calibration(f"trial-{load}-{repeat}")) as draft:
                        found.append(run_trial(controller, point, calibrated, load, draft))
                yield sorted(found, key=lambda trial: trial.drift)
                if median(trial.drift for trial in found) > MAX_DRIFT:
                    break
    finally:
        take_down(testbed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("loads", nargs="*", type=int, default=[500, 750, 1000, 1250, 1500], help="requests a second")
    loads = parser.parse_args().loads
    require_set_up(local=True)
    with tempfile.TemporaryDirectory() as folder:
        found = list(trials(Path(folder), loads))
    middles = [repeats[REPEATS // 2] for repeats in found]
    print_table(
        ["requests/s", "Mbit/s", "mean time ÷ calibrated", f"range of {REPEATS}", "95% of segments within", "CPU busy"],
        [
            (
                f"{one.requests_per_s:.0f}",
                f"{one.bits_per_s / 1e6:.0f}",
                f"{1 + one.drift:.3f}",
                f"{1 + repeats[0].drift:.3f} to {1 + repeats[-1].drift:.3f}",
                f"{one.p95_error:.1%}",
                f"{one.busy:.0%}",
            )
            for one, repeats in zip(middles, found, strict=True)
        ],
    )
    held = [one.requests_per_s for one in middles if abs(one.drift) <= MAX_DRIFT]
    print(f"Highest load within {MAX_DRIFT:.0%}: {f'{max(held):.0f} requests a second' if held else 'none'}")


if __name__ == "__main__":
    main()

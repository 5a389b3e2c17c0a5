"""A real run beside other work that takes every core."""

import json
import os
import subprocess
from contextlib import contextmanager

import pytest
from real_runs import Running, arms_of, faults_of, processes_naming, write_experiment

pytestmark = [pytest.mark.testbed, pytest.mark.slow, pytest.mark.alone]


@contextmanager
def every_core_taken():
    spin = ["timeout", "120", "sh", "-c", "while :; do :; done"]
    hogs = [subprocess.Popen(spin) for _ in range(os.cpu_count())]
    try:
        yield
    finally:
        for hog in hogs:
            hog.terminate()
            hog.wait()


def test_an_arm_is_stopped_and_then_repeated_once_the_machine_is_calm(state, tmp_path):
    run, experiment = tmp_path / "out", write_experiment(tmp_path / "one.yaml", viewings=60, strategies=["pea"])
    with Running("run", experiment, "--out", run, "--tries", 2, "--retry-time", "5 min") as campaign:
        campaign.until("Arm 1", "sending load")
        with every_core_taken():
            campaign.until("could not be valid", "up to 2 tries", "waiting up to")
        assert campaign.finish() == 0, campaign.said
    failed = next(one for one in json.loads((run / "summary.json").read_text())["failed_tries"] if one["kind"] == "arm")
    assert (failed["stopped_early"], failed["outcome"], failed["next_speed_up"]) == (True, "repeated", 20)
    assert failed["cause"] in ("other work", "steal")
    (client,) = json.loads((run / failed["folder"] / "playback.json").read_text())["clients"]
    assert not client["finished"]
    assert (faults_of(arms_of(run)["pea"]), arms_of(run)["pea"]["sessions"]) == ([], 60)
    assert "pea, after 1 failed try" in (run / "report.html").read_text()
    assert processes_naming(state) == []

"""One campaign, stopped at each of its stages in turn."""

import os
import signal
import subprocess

import pytest
from real_runs import Running, arms_of, fasttrack, faults_of, processes_naming, write_experiment

from fasttrack.testbed import lifecycle as testbeds
from fasttrack.testbed.providers.ssh import Shell

pytestmark = pytest.mark.testbed


def files_of(run):
    return {path: path.read_bytes() for path in run.glob("arms/*/*")}


def finished(run):
    return len(list(run.glob("arms/*")))


def test_a_campaign_goes_on_after_kill_at_each_stage(state, tmp_path):
    sweep = {"setting": "total_arrival_rate", "values": ["0.12 /s", "0.16 /s"]}
    run = tmp_path / "out"
    command = ("run", write_experiment(tmp_path / "sweep.yaml", sweep=sweep), "--out", run)
    kept = {}
    for stages, arms in [
        (["Bringing up", "nodes in namespaces"], 0),
        (["Calibrating"], 0),
        (["Calibrating", "playing"], 0),
        (["Arm 1 of 2"], 0),
        (["Arm 1 of 2", "shaping"], 0),
        (["Arm 2 of 2", "playing"], 1),
        (["Arm 1 of 1", "Taking the testbed down"], 2),
        (["Writing the report"], 2),
    ]:
        with Running(*command) as campaign:
            campaign.until(*stages)
        assert finished(run) == arms
        assert files_of(run).items() >= kept.items()
        kept = files_of(run)
    assert "Every arm" in fasttrack(*command).stderr
    assert files_of(run) == kept
    assert [(arm["sessions"], faults_of(arm)) for arm in arms_of(run).values()] == [(10, [])] * 2
    assert [folder.name for folder in (run / "calibration").iterdir()] == ["1"]
    assert processes_naming(state) == []


@pytest.fixture
def small_disk(tmp_path):
    if os.geteuid() != 0:
        pytest.skip("mounting a small disk needs root")
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", tmp_path], check=True)
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_campaign_goes_on_after_ctrl_c_a_dead_node_and_a_full_disk(state, small_disk):
    run = small_disk / "out"
    command = ("run", write_experiment(small_disk / "one.yaml"), "--out", run)

    with Running(*command) as campaign:
        campaign.until("Calibrating")
        assert "Another fasttrack command is working" in fasttrack(*command, status=2).stderr
        campaign.process.send_signal(signal.SIGINT)
        assert campaign.finish() == 130
    assert processes_naming(state) == []

    with Running(*command) as campaign:
        campaign.until("Arm 1", "playing")
        testbed = testbeds.load_testbed(*testbeds.saved_names())
        with Shell(testbed.nodes[1], testbed.known_hosts) as cache:
            # A node's process 1 waits for this sleep, and its end is the node's.
            cache.start("kill $(pgrep --parent 1 --exact sleep)").recv_exit_status()
        assert campaign.finish() == 1
        assert "cache-1 stopped answering" in campaign.said
    assert finished(run) == 0

    with Running(*command) as campaign:
        campaign.until("Arm 1", "playing")
        with pytest.raises(OSError, match="No space"):
            (small_disk / "ballast").write_bytes(bytes(16 << 20))
        assert campaign.finish() == 1
        assert "No space left" in campaign.said
    assert finished(run) == 0
    assert processes_naming(state) == []

    (small_disk / "ballast").unlink()
    fasttrack(*command)
    assert faults_of(arms_of(run)["fasttrack"]) == []

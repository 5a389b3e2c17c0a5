"""One campaign, through Ctrl-C, a dead node and a full disk."""

import os
import signal
import subprocess

import pytest
from real_runs import Running, arms_of, fasttrack, faults_of, processes_naming, write_experiment

from fasttrack.testbed import lifecycle
from fasttrack.testbed.providers.ssh import Shell

pytestmark = [pytest.mark.testbed, pytest.mark.slow]


def finished(run):
    return len(list(run.glob("arms/*")))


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
        campaign.until("Arm 1", "sending load")
        testbed = lifecycle.load_testbed(*lifecycle.saved_names())
        with Shell(testbed.nodes[1], testbed.known_hosts) as cache:
            # A node's process 1 waits for this sleep, and its end is the node's.
            cache.start("kill $(pgrep --parent 1 --exact sleep)").recv_exit_status()
        assert campaign.finish() == 1
        assert "cache-1 stopped answering" in campaign.said
    assert finished(run) == 0

    with Running(*command) as campaign:
        campaign.until("Arm 1", "sending load")
        with pytest.raises(OSError, match="No space"):
            (small_disk / "ballast").write_bytes(bytes(16 << 20))
        assert campaign.finish() == 1
        assert "No space left" in campaign.said
    assert finished(run) == 0
    assert processes_naming(state) == []

    (small_disk / "ballast").unlink()
    fasttrack(*command)
    assert faults_of(arms_of(run)["fasttrack"]) == []

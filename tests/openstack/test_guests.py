"""A whole run in virtual machines that boot from a stock image."""

import os
import socket
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from real_runs import FASTTRACK, arms_of

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.testbed import lifecycle
from fasttrack.testbed.campaign.campaign import own_testbed_name
from fasttrack.testbed.providers.ssh import Shell

pytestmark = [pytest.mark.guests, pytest.mark.usefixtures("guest_image")]

EXPERIMENT = Path(__file__).with_name("guests.yaml")


@pytest.fixture(scope="module")
def guest_image(running_cloud):
    images, files = running_cloud.admin.image, Path(os.environ["FASTTRACK_TEST_GUEST"])

    def upload(name, file, disk_format, container_format, **properties):
        with (files / file).open("rb") as data:
            formats = {"disk_format": disk_format, "container_format": container_format}
            return images.create_image(name, data=data, visibility="public", **formats, **properties)

    if not images.find_image("debian-12"):
        kernel, initrd = upload("kernel", "kernel", "aki", "aki"), upload("initrd", "initrd", "ari", "ari")
        boot = {"kernel_id": kernel.id, "ramdisk_id": initrd.id, "os_command_line": "root=/dev/vda rw console=ttyS0"}
        upload("debian-12", "disk", "raw", "bare", **boot)


def run_to_a_valid_arm(experiment, run, *options):
    subprocess.run([FASTTRACK, "run", experiment, "--out", run, *options], check=True)
    arm = arms_of(run)["fasttrack"]
    print(arm)
    assert (arm["valid"], arm["sessions"]) == (True, 40)
    assert set(pd.read_csv(run / "arms/fasttrack/segments.csv")["hit"]) == {0, 1}
    assert "Hypervisor" in (run / "report.html").read_text()
    assert not [file for file in run.rglob("*") if file.is_file() and b"throwaway" in file.read_bytes()]


def test_queues_and_players_run_from_nothing_to_valid_arms(lab, tmp_path):
    before, queues, players = lab.contents(), tmp_path / "queues", tmp_path / "players"
    (tmp_path / "players.yaml").write_text(EXPERIMENT.read_text() + "player: {buffer: 8 s}\n")
    # The second run finds the first one's servers under its own name, so they are set up once and it takes them down.
    kept = ["--testbed", own_testbed_name(RunFolder(players))]
    run_to_a_valid_arm(EXPERIMENT, queues, *kept)
    run_to_a_valid_arm(tmp_path / "players.yaml", players)
    assert (lab.contents(), lifecycle.saved_names()) == (before, [])
    installed = (queues / "logs/ansible.log").read_text().partition("Install the packages")[2].partition("TASK")[0]
    assert all(f"changed: [{node}]" in installed for node in ("origin", "cache-1", "client-1"))


def test_a_period_with_a_failure_gives_valid_arms_and_leaves_nothing(lab, tmp_path):
    before, run = lab.contents(), tmp_path / "run"
    subprocess.run([FASTTRACK, "run", EXPERIMENT.with_name("rehearsal.yaml"), "--out", run], check=True)
    for name, arm in arms_of(run).items():
        assert arm["valid"], name
        assert {"failures", "health checks", "viewers' links", "uplinks"} <= {check["name"] for check in arm["checks"]}
    assert (list(arms_of(run)), lab.contents(), lifecycle.saved_names()) == (["fasttrack", "hashed"], before, [])


def test_only_ssh_is_open_and_only_to_the_chosen_range(lab):
    settings = {"image": "debian-12", "ssh_from": "172.24.4.1", "ssh_timeout_s": 1200}
    testbed = lab.up(specs=lab.specs()[:1], **settings)
    (node,) = testbed.nodes
    with Shell(node, testbed.known_hosts) as shell:
        assert "DataSourceConfigDrive" in shell.run("cloud-init status --wait --long", timeout_s=600)
        shell.run_as_root("systemd-run python3 -m http.server 8080 --directory /srv")
        shell.run("until ss -Hltn | grep -q :8080; do sleep 1; done")
    with pytest.raises(TimeoutError):
        socket.create_connection((node.ssh.host, 8080), timeout=5)

    subprocess.run(["ip", "address", "replace", "172.24.4.254/24", "dev", "gateway"], check=True)
    with pytest.raises(TimeoutError):
        socket.create_connection((node.ssh.host, 22), timeout=5, source_address=("172.24.4.254", 0))

    testbed.known_hosts.write_text(f"{node.name} {testbed.public_key}\n")
    with pytest.raises(TestbedError, match="does not match"):
        Shell(node, testbed.known_hosts)

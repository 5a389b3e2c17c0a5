"""A whole run in virtual machines that boot from a stock image."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from fasttrack.analysis.errors import TestbedError
from fasttrack.testbed import lifecycle
from fasttrack.testbed.providers.ssh import Shell

pytestmark = [pytest.mark.guests, pytest.mark.usefixtures("guest_image")]

EXPERIMENT = Path(__file__).with_name("guests.yaml")
FASTTRACK = Path(sys.executable).with_name("fasttrack")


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


def test_an_experiment_runs_from_nothing_to_a_report(lab, tmp_path):
    before, run = lab.contents(), tmp_path / "run"
    subprocess.run([FASTTRACK, "run", EXPERIMENT, "--out", run], check=True)
    assert (lab.contents(), lifecycle.saved_names()) == (before, [])

    assert "Install the packages" in (run / "logs/ansible.log").read_text()
    assert "Traffic Server" in (run / "report.html").read_text()
    assert not [file for file in run.rglob("*") if file.is_file() and b"throwaway" in file.read_bytes()]
    (arm,) = json.loads((run / "summary.json").read_text())["arms"]
    print(arm)
    assert pd.read_csv(run / "arms/fasttrack/sessions.csv")["complete"].all()
    assert set(pd.read_csv(run / "arms/fasttrack/segments.csv")["hit"]) == {0, 1}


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

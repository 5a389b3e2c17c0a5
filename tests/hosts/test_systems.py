"""Whole runs on another system, and on many machines."""

import json
import shutil
from pathlib import Path

import pytest
import yaml
from real_runs import arms_of, fasttrack, faults_of, write_experiment
from rooms import open_room, sites_of
from root_file_systems import MIRROR_PORT, debian_13

from fasttrack.testbed.campaign.calibrate import calibration_schedule
from fasttrack.testbed.campaign.controller import open_controller
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.experiment.topology import cache_clients, node_specs
from fasttrack.testbed.lifecycle import take_down
from fasttrack.testbed.providers.local import provider

pytestmark = [pytest.mark.testbed, pytest.mark.systems]

SERVE_MIRROR = f"setsid --fork python3 -m http.server {MIRROR_PORT} --directory /srv/mirror > /dev/null 2>&1"
AS_AN_OWNER_HAS_IT = r"""set -e
usermod --shell /bin/tcsh ada
echo 'echo Welcome, Ada' > /home/ada/.cshrc
printf '#!/bin/sh\ntouch /root/restarted\n' > /usr/sbin/needrestart
"""
FIREWALL = """set -e
mkdir -p /run/dbus
dbus-daemon --system
firewalld
until firewall-cmd --state; do sleep 0.5; done
"""
RULES = "firewall-cmd --list-rich-rules"


@pytest.mark.parametrize("viewers", [{}, {"player": {"buffer": "8 s"}}], ids=["queues", "players"])
def test_debian_13_with_tcsh_firewalld_needrestart_and_a_dead_source(tmp_path_factory, tmp_path, monkeypatch, viewers):
    monkeypatch.setattr(provider, "image_folder", debian_13)
    with open_room(tmp_path_factory.mktemp("room")) as room:
        room.run("origin", SERVE_MIRROR)
        for role in ("origin", "cache", "client"):
            room.run(role, AS_AN_OWNER_HAS_IT)
        room.run("cache", FIREWALL)
        before = room.condition(), room.run("cache", RULES)
        closed = write_experiment(tmp_path / "closed.yaml", provider="hosts", hosts=room.settings())
        assert "set open_firewall: true" in fasttrack("up", closed, "--dry-run").stderr

        hosts = room.settings(open_firewall=True)
        experiment = write_experiment(tmp_path / "e.yaml", provider="hosts", hosts=hosts, viewings=60, **viewers)
        fasttrack("run", experiment, "--out", tmp_path / "run")
        assert faults_of(arms_of(tmp_path / "run")["fasttrack"]) == []
        provenance = json.loads((tmp_path / "run/provenance.json").read_text())
        assert {node["system"] for node in provenance["nodes"]} == {"Debian GNU/Linux 13 (trixie)"}
        assert (provenance["versions"]["Traffic Server"][:2], provenance["versions"]["Java"][:3]) == ("9.", "21.")
        assert (room.condition(), room.run("cache", RULES)) == before

        assert "restarted" not in room.run("client", "ls /root")
        assert "restarted" in room.run("client", "apt-get -qq install hello; ls /root")


def test_24_machines_behind_a_distant_jump_host_are_set_up_three_times_of_three(tmp_path_factory, tmp_path):
    experiment = load_runnable(write_experiment(tmp_path / "large.yaml", sites=sites_of(24)))
    workload = calibration_schedule(experiment.points[None], 20).workload
    with open_room(tmp_path_factory.mktemp("room"), node_specs(experiment.settings), round_trip_s=0.04) as room:
        for _ in range(3):
            testbed = room.up()
            with open_controller(testbed, cache_clients(experiment.settings), tmp_path) as controller:
                assert controller.configure(workload) >= 24
            assert [node["state"] for node in json.loads(fasttrack("status", "--json").stdout)["nodes"]] == ["up"] * 24
            take_down(testbed)


def test_a_rehearsal_leaves_the_machines_as_they_were(tmp_path_factory, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "rehearsal", tmp_path, dirs_exist_ok=True)
    experiment = tmp_path / "short.yaml"
    with open_room(tmp_path_factory.mktemp("room"), node_specs(load_runnable(experiment).settings)) as room:
        before = room.condition()
        experiment.write_text(experiment.read_text() + yaml.safe_dump({"provider": "hosts", "hosts": room.settings()}))
        fasttrack("run", experiment, "--out", tmp_path / "run")
        assert room.condition() == before
    assert faults_of(arms_of(tmp_path / "run")["hashed"]) == []

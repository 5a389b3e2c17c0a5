"""Whole runs on the user's machines, through the command."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from fasttrack.analysis.folders import state_folder

pytestmark = pytest.mark.testbed

CACHE = {"name": "near", "edge_link": "12 Mbit/s", "origin_link": "6 Mbit/s", "capacity": "50%"}
EXPERIMENT = {
    "provider": "hosts",
    "sites": [{"name": "lab", "arrival_rate": "0.5/s", "caches": [{**CACHE, "hit_streams": 2, "miss_streams": 1}]}],
    "catalogue": {"videos": 6, "duration": "6 s to 10 s", "segment_duration": "2 s", "bitrate": "1.5 Mbit/s"},
    "startup_delay": "2 s",
    "threshold": "1 s",
    "strategies": "fasttrack",
    "viewings": 150,
    "speed_up": 10,
    "calibration": {"segments": 32},
}


def fasttrack(*arguments):
    return subprocess.run([Path(sys.executable).with_name("fasttrack"), *arguments], capture_output=True, text=True)


@pytest.fixture
def experiment(room, tmp_path):
    path = tmp_path / "experiment.yaml"
    path.write_text(yaml.safe_dump({**EXPERIMENT, "hosts": room.settings()}))
    return path


@pytest.fixture
def run(experiment, tmp_path):
    return lambda: fasttrack("run", experiment, "--out", tmp_path / "run")


@pytest.mark.slow
def test_the_file_alone_is_enough_to_give_the_machines_back(room, experiment):
    before = room.condition()
    assert fasttrack("up", experiment, "--dry-run").stdout.count("write to /opt/fasttrack") == 3
    room.up()
    shutil.rmtree(state_folder())
    assert "'trial' is gone" in fasttrack("down", "--all", "--yes", "--experiment", experiment).stdout
    assert room.condition() == before


@pytest.mark.slow
@pytest.mark.parametrize("viewers", ["", "player: {buffer: 6 s}"], ids=["queues", "players"])
def test_an_experiment_runs_to_a_report_and_leaves_the_machines_as_they_were(room, experiment, tmp_path, viewers):
    experiment.write_text(experiment.read_text() + viewers)
    room.run("client", "sed -i '1i echo Welcome, Ada' /home/ada/.bashrc; usermod --shell /bin/bash ada")
    before = room.condition()
    outcome = fasttrack("run", experiment, "--out", tmp_path / "run", "--testbed", "kept")
    assert outcome.returncode == 0, outcome.stderr
    to_origin = room.run("origin", "ss -Hti state established '( sport >= 8080 and sport <= 9400 )'")
    assert "cubic" in to_origin and "reno" not in to_origin
    assert "congctl cubic" in room.run("cache", "ip route get 10.77.0.4")
    assert fasttrack("down", "kept").returncode == 0
    assert room.condition() == before

    folder = tmp_path / "run"
    (arm,) = json.loads((folder / "summary.json").read_text())["arms"]
    print(arm)
    assert "Traffic Server" in (folder / "report.html").read_text()
    assert pd.read_csv(folder / "arms/fasttrack/sessions.csv")["complete"].all()
    assert set(pd.read_csv(folder / "arms/fasttrack/segments.csv")["hit"]) == {0, 1}


@pytest.mark.slow
def test_a_cache_with_its_owners_shaping_is_refused_and_given_back(room, run):
    room.run("cache", "tc qdisc add dev eth0 root handle 1: htb")
    before = room.condition()
    outcome = run()
    assert outcome.returncode == 1
    assert "eth0 has a htb qdisc that is not FastTrack's" in outcome.stderr
    assert room.condition() == before

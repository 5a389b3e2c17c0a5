"""The tutorial's commands, as they are written."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from real_runs import FASTTRACK, TIMEOUT_S, arms_of, faults_of, processes_naming

pytestmark = [pytest.mark.testbed, pytest.mark.slow, pytest.mark.alone]


def test_the_tutorial_leads_from_a_prediction_to_its_measurement(state, tmp_path):
    page = (Path(__file__).parents[1] / "docs/tutorials/first-cdn.md").read_text(encoding="utf-8")
    environment = os.environ | {"PATH": f"{Path(FASTTRACK).parent}:{os.environ['PATH']}"}
    for commands in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        subprocess.run(["bash", "-ec", commands], cwd=tmp_path, env=environment, check=True, timeout=TIMEOUT_S)
    predicted, measured = arms_of(tmp_path / "what-if/town"), arms_of(tmp_path / "runs/town")
    assert predicted["fasttrack"]["predicted_high"] < predicted["hashed"]["predicted_low"]
    assert {name: faults_of(arm) for name, arm in measured.items()} == {"fasttrack": [], "hashed": []}
    assert [(arm["viewers"], arm["sessions"]) for arm in measured.values()] == [("players", 200)] * 2
    assert measured["fasttrack"]["mean_stall_s"] < measured["hashed"]["mean_stall_s"]
    assert "FastTrack report" in (tmp_path / "runs/town/report.html").read_text()
    assert (tmp_path / "what-if/town/report.html").exists()
    assert processes_naming(state) == []

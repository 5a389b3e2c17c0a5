"""The tutorial's commands, as they are written."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from real_runs import FASTTRACK, TIMEOUT_S, arms_of, faults_of, processes_naming

pytestmark = [pytest.mark.testbed, pytest.mark.slow, pytest.mark.alone]


def test_the_tutorial_leads_from_init_to_a_changed_experiments_report(state, tmp_path):
    page = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")
    environment = os.environ | {"PATH": f"{Path(FASTTRACK).parent}:{os.environ['PATH']}"}
    for commands in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        subprocess.run(["bash", "-ec", commands], cwd=tmp_path, env=environment, check=True, timeout=TIMEOUT_S)
    first, busier = (arms_of(tmp_path / "runs" / name) for name in ("first", "busier"))
    assert [faults_of(arm) for arm in [*first.values(), *busier.values()]] == [[]] * 4
    assert busier["pea"]["predicted"] > first["pea"]["predicted"] > first["fasttrack"]["predicted"]
    assert busier["pea"]["mean_stall_s"] > first["pea"]["mean_stall_s"] > first["fasttrack"]["mean_stall_s"]
    assert "FastTrack report" in (tmp_path / "runs/busier/report.html").read_text()
    system = json.loads((tmp_path / "runs/busier/arms/pea/system.json").read_text())
    assert sum(sum(site["arrival_rates_per_s"]) for site in system["sites"]) == pytest.approx(0.4)
    assert processes_naming(state) == []

"""One campaign, stopped at each of its stages in turn."""

import pytest
from real_runs import Running, arms_of, fasttrack, faults_of, processes_naming, write_experiment

pytestmark = [pytest.mark.testbed, pytest.mark.slow]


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
        (["Calibrating", "sending load"], 0),
        (["Arm 1 of 2"], 0),
        (["Arm 1 of 2", "shaping"], 0),
        (["Arm 2 of 2", "sending load"], 1),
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

"""Which calibration and speed-up a run uses. A recorded calibration stands in for a machine that pauses on demand."""

import shutil

import pandas as pd
import pytest

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.testbed.campaign import speed_up
from fasttrack.testbed.campaign.calibrate import CalibrationStore, UnsteadyError
from fasttrack.testbed.campaign.speed_up import Trial, choose_speed_up
from fasttrack.testbed.campaign.workspace import Workspace
from fasttrack.testbed.experiment.experiment import load_experiment


class Recorded:
    """A controller whose loads are copies of one calibration, with a pause of 2 s in those that are not steady."""

    def __init__(self, source, *steady):
        self.source, self.steady = source, list(steady)

    def facts(self):
        return [{"boot_id": "one boot"}]

    def configure(self, workload):
        pass

    def run_load(self, schedule, folder):
        shutil.copytree(self.source, folder, dirs_exist_ok=True)
        if not self.steady.pop(0):
            samples = pd.read_csv(folder / "client-1.jtl")
            samples.loc[(samples["job"] == 0) & (samples["segment"] > 10), "timeStamp"] += 2000
            samples.to_csv(folder / "client-1.jtl", index=False)


@pytest.fixture
def experiment(finished_run):
    return load_experiment(finished_run / "experiment.yaml")


@pytest.fixture
def workspace(tmp_path):
    return Workspace(RunFolder(tmp_path / "run"))


@pytest.fixture
def calibrate(experiment, workspace, finished_run):
    """One start of `run`, on a machine that is steady or not in each load. Gives the calibration's name."""

    def start(*steady, afresh=False):
        controller = Recorded(finished_run / "calibration/1", *steady)
        name = CalibrationStore(workspace, controller, afresh).calibration(experiment.points[None], 20).name
        assert controller.steady == []
        return name

    return start


def test_a_calibration_serves_later_starts_unless_they_recalibrate(calibrate):
    assert [calibrate(True), calibrate(), calibrate(True, afresh=True), calibrate()] == ["1", "1", "2", "2"]


def test_one_that_fails_its_check_is_measured_again(calibrate, caplog):
    assert calibrate(False, True) == "2"
    assert "Calibration 1 failed its check" in caplog.text


def test_three_that_fail_stop_the_run_and_none_is_used_later(calibrate):
    with pytest.raises(UnsteadyError, match=r"3 calibrations in a row.*lower `speed_up`"):
        calibrate(False, False, False)
    assert calibrate(True) == "4"


@pytest.mark.parametrize(
    ("highest", "holds", "tried"),
    [
        (80, 80, [80]),
        (80, 25, [80, 40, 20]),
        (8, 1, [8, 4, 2, 1]),
        (1, 1, [1]),
        (8, 0, [8, 4, 2, 1]),
        (4, 0, [4, 2, 1]),
        (80, 5, [80, 40, 20, 10]),
    ],
)
def test_no_speed_up_is_taken_untried(experiment, workspace, monkeypatch, highest, holds, tried):
    seen = []

    class Calibrations:
        def calibration(self, point, value):
            seen.append(value)
            if value == 40:
                raise UnsteadyError("this counts as a failed trial")
            return value

    monkeypatch.setattr(speed_up, "highest_speed_up", lambda points: highest)
    monkeypatch.setattr(speed_up, "run_trial", lambda *given: Trial(1, 1, 0 if given[2] <= holds else 0.1, 0, 0.5))
    if tried[-1] <= holds:
        assert [choose_speed_up(experiment, workspace, None, Calibrations()) for _ in range(2)] == [tried[-1]] * 2
    else:
        with pytest.raises(TestbedError, match=f"could not hold .* or {tried[-1]}. "):
            choose_speed_up(experiment, workspace, None, Calibrations())
    assert seen == tried

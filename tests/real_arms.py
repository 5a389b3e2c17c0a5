"""Single arms with given plans on a real testbed, for the tests and benchmarks that need more than `run` offers."""

from contextlib import contextmanager
from functools import partial

from fasttrack.analysis.runs.file_formats import ArmSpec
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.testbed.campaign.arms import run_arm
from fasttrack.testbed.campaign.calibrate import CalibrationStore, calibrated_system
from fasttrack.testbed.campaign.campaign import start_testbed
from fasttrack.testbed.campaign.controller import open_controller
from fasttrack.testbed.campaign.retries import Retries, SpeedUps
from fasttrack.testbed.campaign.retry_limits import RetryLimits
from fasttrack.testbed.campaign.workspace import open_workspace
from fasttrack.testbed.experiment.rehearsed import is_rehearsal
from fasttrack.testbed.experiment.topology import cache_clients
from fasttrack.testbed.lifecycle import take_down


class Arms:
    def __init__(self, experiment, workspace, controller):
        self.point, self.run, self.controller = next(iter(experiment.points.values())), workspace.run, controller
        self._workspace, self._calibrations = workspace, CalibrationStore(workspace, controller, afresh=True)
        self._retries = Retries(RetryLimits(tries=1, seconds=3600), workspace, controller)

    def calibration(self, point=None):
        point = point or self.point
        speed_ups = SpeedUps([point.settings.speed_up])
        return self._retries.run("any", speed_ups, partial(self._calibrations.calibration, point))

    def system(self, point=None):
        return calibrated_system(point or self.point, self.calibration(point))

    def play(self, name, plan, point=None):
        point, spec = point or self.point, ArmSpec(name=name, strategy="fasttrack", point=None, repeat=1)
        system, calibration = self.system(point), self.calibration(point)
        with self._workspace.drafting(self.run.arm(name)) as draft:
            return run_arm(self.controller, spec, point, (system, plan), calibration, draft)


@contextmanager
def real_arms(experiment, folder, name):
    run, testbed = RunFolder(folder), start_testbed(experiment, name)
    try:
        with (
            open_workspace(experiment, run) as workspace,
            open_controller(testbed, cache_clients(experiment.settings), run.logs) as controller,
        ):
            controller.has_browsers = experiment.settings.has_browsers
            controller.rehearses = is_rehearsal(experiment.settings)
            yield Arms(experiment, workspace, controller)
    finally:
        take_down(testbed)

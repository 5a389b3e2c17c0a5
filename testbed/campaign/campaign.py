"""A whole run: bring the testbed up, run each arm that is left, take it down, and report."""

import logging
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fasttrack.analysis.errors import FastTrackError, TestbedError
from fasttrack.analysis.report.build import build_report
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.analysis.runs.results import RunResult

from .. import lifecycle
from ..digest import digest
from ..experiment.runnable import RunnableExperiment
from ..experiment.topology import cache_clients, node_specs
from ..providers.base import Testbed
from ..setup.browser import set_up_browser
from ..setup.prepare import require_set_up
from .arm_runner import ArmRunner
from .controller import open_controller
from .retries import GaveUpError
from .retry_limits import RetryLimits
from .scale_model import predict_full_size
from .workspace import arms_to_run, open_workspace, refuse_other_work

log = logging.getLogger(__name__)


class ReportedRunError(TestbedError):
    """The run has its report, but it gave up before its last arm, or its testbed is still there."""

    def __init__(self, message: str, finished: tuple[RunResult, Path]) -> None:
        super().__init__(message)
        self.finished = finished


def own_testbed_name(run: RunFolder) -> str:
    """The same for every start on this folder, so that a killed run's testbed is found again."""
    return f"run-{digest(str(run.path.resolve()))[:8]}"


def run_campaign(
    experiment: RunnableExperiment,
    out: Path,
    limits: RetryLimits,
    testbed: str | None = None,
    redo: Sequence[str] = (),
    recalibrate: bool = False,
) -> tuple[RunResult, Path]:
    """A testbed that is named stays up. Returns the result and the report's path."""
    run = RunFolder(out)
    refuse_other_work(experiment, run)
    if arms_to_run(experiment, run, redo):
        require_set_up(local=experiment.settings.provider == "local")
        if experiment.settings.has_browsers:
            set_up_browser(local=experiment.settings.provider == "local")
    name = testbed or own_testbed_name(run)
    gave_up = None
    with open_workspace(experiment, run) as workspace:
        with lifecycle.in_use(name):
            try:
                if arms := arms_to_run(experiment, run, redo):
                    nodes = start_testbed(experiment, name)
                    with open_controller(nodes, cache_clients(experiment.settings), run.logs) as controller:
                        ArmRunner(experiment, workspace, controller, limits, recalibrate).run_all(arms)
                else:
                    log.info("Every arm in %s is finished. `--redo ARM` runs one again.", out)
                    if recalibrate:
                        log.warning("--recalibrate has no effect here. Add `--redo ARM`.")
            except GaveUpError as error:
                gave_up = f"{error} Finished arms are kept, and the same command goes on from here."
            except BaseException as error:
                log.debug("Stopped: %r", error)
                if not testbed and (fault := _take_down(name)):  # the first error is the one to raise
                    log.warning("%s", fault)
                raise
            fault = "\n".join(filter(None, [gave_up, None if testbed else _take_down(name)]))
        try:
            predict_full_size(experiment, run)
            log.info("Writing the report")
            finished = build_report(out)
        except BaseException:
            if fault:
                log.warning("%s", fault)
            raise
        if fault:
            raise ReportedRunError(fault, finished)
        return finished


def start_testbed(experiment: RunnableExperiment, name: str) -> Testbed:
    settings = experiment.settings
    log.info("Bringing up the testbed '%s' (%s)", name, settings.provider)
    return lifecycle.bring_up(name, settings.provider, settings.provider_settings, node_specs(settings))


def _take_down(name: str) -> str | None:
    """Returns why it failed, if it did."""
    try:
        if testbed := lifecycle.find_testbed(name):
            log.info("Taking the testbed down")
            with _one_more_interrupt_ignored():
                lifecycle.take_down(testbed)
    except (FastTrackError, OSError) as error:
        return str(error)
    return None


@contextmanager
def _one_more_interrupt_ignored() -> Iterator[None]:
    """`make` passes Ctrl-C on, so it often comes twice."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def warn(*_: object) -> None:
        log.warning("Still cleaning up. Ctrl-C again leaves the rest to `fasttrack down --all`.")
        signal.signal(signal.SIGINT, previous)

    previous = signal.signal(signal.SIGINT, warn)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)

"""A whole run: bring the testbed up, run each arm that is left, take it down, and report."""

import logging
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fasttrack.analysis.errors import FastTrackError, TestbedError
from fasttrack.analysis.report.build import build_report
from fasttrack.analysis.runs.file_formats import ArmSpec
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.analysis.runs.grouping import grouped
from fasttrack.analysis.runs.results import RunResult

from .. import lifecycle
from ..digest import digest
from ..experiment.runnable import RunnableExperiment
from ..experiment.topology import cache_clients, node_specs
from ..providers.base import NodeSpec, Testbed
from ..tools.browser import set_up_browser
from ..tools.prepare import require_set_up
from .arm_runner import ArmRunner
from .controller import open_controller
from .retries import GaveUpError
from .retry_limits import RetryLimits
from .scale_model import predict_full_size
from .workspace import Workspace, arms_to_run, open_workspace, refuse_other_work

log = logging.getLogger(__name__)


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
    captions: bool = True,
) -> tuple[RunResult, Path, str]:
    """A testbed that is named stays up. Returns the result, the report's path, and any fault that came before it."""
    run = RunFolder(out)
    refuse_other_work(experiment, run)
    if arms_by_nodes(experiment, arms_to_run(experiment, run, redo), testbed):
        require_set_up(local=experiment.settings.provider == "local")
        if experiment.settings.has_browsers:
            set_up_browser(local=experiment.settings.provider == "local")
    name = testbed or own_testbed_name(run)
    gave_up = None
    with open_workspace(experiment, run) as workspace:
        with lifecycle.in_use(name):
            try:
                if groups := arms_by_nodes(experiment, arms_to_run(experiment, run, redo), testbed):
                    _run_arms(experiment, workspace, name, groups, limits, recalibrate)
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
            return *build_report(out, captions), fault
        except BaseException:
            if fault:
                log.warning("%s", fault)
            raise


def arms_by_nodes(
    experiment: RunnableExperiment, arms: Sequence[ArmSpec], testbed: str | None
) -> dict[tuple[NodeSpec, ...], list[ArmSpec]]:
    """A node has one cache server, so a sweep of `server` needs a testbed for each choice."""
    nodes = {point: tuple(node_specs(settings)) for point, settings in experiment.points.settings.items()}
    if testbed and len(set(nodes.values())) > 1:
        problem = "it changes the servers, so the testbed is made anew for each choice. Leave out --testbed."
        raise experiment.document.refusal(["sweep"], problem)
    return grouped(arms, lambda arm: nodes[arm.point])


def _run_arms(
    experiment: RunnableExperiment,
    workspace: Workspace,
    name: str,
    groups: dict[tuple[NodeSpec, ...], list[ArmSpec]],
    limits: RetryLimits,
    recalibrate: bool,
) -> None:
    settings, every_choice = experiment.settings, arms_by_nodes(experiment, experiment.arms(), None)
    for specs, arms in groups.items():
        earlier = lifecycle.find_testbed(name)
        if earlier and earlier.specs != specs and earlier.specs in every_choice and (fault := _take_down(name)):
            raise TestbedError(fault)
        nodes = start_testbed(experiment, name, specs)
        with open_controller(nodes, cache_clients(settings), workspace.run.logs) as controller:
            ArmRunner(experiment, workspace, controller, limits, recalibrate).run_all(arms)


def start_testbed(experiment: RunnableExperiment, name: str, specs: Sequence[NodeSpec] = ()) -> Testbed:
    settings = experiment.settings
    log.info("Bringing up the testbed '%s' (%s)", name, settings.provider)
    return lifecycle.bring_up(name, settings.provider, settings.provider_settings, specs or node_specs(settings))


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

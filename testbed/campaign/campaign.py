"""A whole run: bring the testbed up, run each arm that is left, take it down, and report."""

import logging
import math
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from operator import or_
from pathlib import Path

from fasttrack.analysis.errors import FastTrackError, TestbedError, UnstableError
from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.experiment.question import in_experiment_terms
from fasttrack.analysis.files import write_text
from fasttrack.analysis.report.build import build_report
from fasttrack.analysis.runs.clients.browser import browser_versions
from fasttrack.analysis.runs.file_formats import ArmSpec
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.analysis.runs.results import RunResult

from .. import lifecycle
from ..digest import digest
from ..experiment.runnable import RunnableExperiment
from ..experiment.topology import cache_clients, node_specs
from ..nodes.inventory import MIN_STORE_MB, ServerLimits, store_mb
from ..providers.base import Testbed
from ..providers.node_check import require_disk
from ..setup.browser import set_up_browser
from ..setup.prepare import require_set_up
from .arms import calibrated_system, make_plan, run_arm
from .calibrate import CalibrationStore
from .controller import Controller, open_controller
from .player_schedule import threads_for
from .probes import PROBE_BYTES, PROBE_SEGMENTS
from .provenance import record_nodes
from .speed_up import choose_speed_up, highest_speed_up
from .workspace import Workspace, arms_to_run, open_workspace, refuse_other_work

log = logging.getLogger(__name__)

# An arm that needs more than the servers were set up for runs the whole playbook again, which is slow on slow nodes.
SPARE_STORE_MB, SPARE_PLAYERS = 64, 50


class TeardownError(TestbedError):
    """The run is finished and has its report, but its testbed is still there."""

    def __init__(self, message: str, finished: tuple[RunResult, Path]) -> None:
        super().__init__(message)
        self.finished = finished


def own_testbed_name(run: RunFolder) -> str:
    """The same for every start on this folder, so that a killed run's testbed is found again."""
    return f"run-{digest(str(run.path.resolve()))[:8]}"


def run_campaign(
    experiment: RunnableExperiment,
    out: Path,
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
    with open_workspace(experiment, run) as workspace:
        with lifecycle.in_use(name):
            try:
                if arms := arms_to_run(experiment, run, redo):
                    nodes = start_testbed(experiment, name)
                    with open_controller(nodes, cache_clients(experiment.settings), run.logs) as controller:
                        _run_arms(experiment, arms, workspace, controller, recalibrate)
                else:
                    log.info("Every arm in %s is finished. `--redo ARM` runs one again.", out)
                    if recalibrate:
                        log.warning("--recalibrate has no effect here. Add `--redo ARM`.")
            except BaseException as error:
                log.debug("Stopped: %r", error)
                if not testbed and (fault := _take_down(name)):  # the first error is the one to raise
                    log.warning("%s", fault)
                raise
            fault = None if testbed else _take_down(name)
        log.info("Writing the report")
        try:
            finished = build_report(out)
        except BaseException:
            if fault:
                log.warning("%s", fault)
            raise
        if fault:
            raise TeardownError(fault, finished)
        return finished


def start_testbed(experiment: RunnableExperiment, name: str) -> Testbed:
    settings = experiment.settings
    log.info("Bringing up the testbed '%s' (%s)", name, settings.provider)
    return lifecycle.bring_up(name, settings.provider, settings.provider_settings, node_specs(settings))


def _run_arms(
    experiment: RunnableExperiment, arms: list[ArmSpec], workspace: Workspace, controller: Controller, afresh: bool
) -> None:
    controller.limits = reduce(or_, map(_limits_for_any_plan, experiment.points.values()))
    controller.has_browsers = experiment.settings.has_browsers
    for shell in controller.servers:
        if shell.node.role == "cache":
            held_mb = (controller.limits.store_mb - MIN_STORE_MB) // 3  # the store is sparse, and has room to spare
            require_disk(shell, held_mb, "the cached segments", experiment.settings.provider)
    calibrations = CalibrationStore(workspace, controller, afresh)
    run, recorded = workspace.run, False
    for number, spec in enumerate(arms, start=1):
        point = experiment.points[spec.point]
        speed_up = point.settings.speed_up or choose_speed_up(experiment, workspace, controller, calibrations)
        calibration = calibrations.calibration(point, speed_up)
        log.info("Arm %d of %d: %s", number, len(arms), spec.name)
        try:
            system = calibrated_system(point, calibration)
            plan = make_plan(point, spec.strategy, system)
        except UnstableError as error:
            log.warning("%s is left out: %s", spec.name, in_experiment_terms(error))
            write_text(run.unstable(spec.name), f"{in_experiment_terms(error)}\n")
            continue
        with workspace.drafting(run.arm(spec.name)) as draft:
            measured = run_arm(controller, spec, point, (system, plan), calibration, draft)
            if not recorded:  # only now are the servers sure to be installed
                record_nodes(run, controller.facts(), spec.name, browser_versions(draft))
                recorded = True
        run.unstable(spec.name).unlink(missing_ok=True)
        failed = [check.summary for check in measured.checks if check.invalidates]
        stalled = int((measured.counted["stall_s"] > point.settings.threshold).sum())
        verdict = f"invalid ({', '.join(failed)})" if failed else "every self-check passed"
        log.info("  %d of %d viewings stalled past the threshold; %s", stalled, len(measured.counted), verdict)


def _limits_for_any_plan(point: Point) -> ServerLimits:
    caches, catalogue = point.settings.caches, point.catalogue
    segments = catalogue.whole_segments
    held = min(math.ceil(segments), max(cache.capacity.of(segments) for cache in caches))
    held_bytes = 1.5 * held * catalogue.mean_bytes / (point.settings.speed_up or highest_speed_up([point]))
    return ServerLimits(
        max(cache.hit_streams or 0 for cache in caches),
        max(cache.miss_streams or 0 for cache in caches),
        store_mb(held_bytes + PROBE_SEGMENTS * PROBE_BYTES[-1], held * max(len(catalogue.ladder), 1)) + SPARE_STORE_MB,
        threads_for(2 * catalogue.segments_per_s * catalogue.segment_s) + SPARE_PLAYERS if point.settings.player else 0,
    )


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

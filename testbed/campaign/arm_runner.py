"""A run's arms on a testbed that is up: each is calibrated, planned and tried until it stands or a limit is met."""

import logging
import math
from functools import lru_cache, reduce
from operator import or_
from pathlib import Path

from fasttrack.analysis.errors import TestbedError, UnstableError
from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.experiment.question import in_experiment_terms
from fasttrack.analysis.files import write_text
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import System
from fasttrack.analysis.runs.arm import MeasuredArm, read_arm_record
from fasttrack.analysis.runs.calibration import Calibration
from fasttrack.analysis.runs.checks.causes import machine_faults
from fasttrack.analysis.runs.clients.browser import browser_versions
from fasttrack.analysis.runs.file_formats import ArmSpec

from ..clients.probes import PROBE_BYTES, PROBE_SEGMENTS
from ..experiment.rehearsed import is_rehearsal
from ..experiment.runnable import RunnableExperiment
from ..nodes.inventory import MIN_STORE_MB, ServerLimits, store_mb
from ..providers.node_check import require_disk
from .arms import make_plan, run_arm
from .calibrate import CalibrationStore, calibrated_system
from .controller import Controller, StoppedEarlyError
from .forecast import extra_seconds
from .provenance import record_nodes
from .retries import FailedTryError, GaveUpError, Retries, SpeedUps
from .retry_limits import RetryLimits
from .speed_up import choose_speed_up, halvings, highest_speed_up
from .viewer_load import load_for
from .workspace import Workspace

log = logging.getLogger(__name__)

# An arm that needs more than the servers were set up for runs the whole playbook again, which is slow on slow nodes.
SPARE_STORE_MB = 64


class ArmRunner:
    def __init__(
        self,
        experiment: RunnableExperiment,
        workspace: Workspace,
        controller: Controller,
        limits: RetryLimits,
        afresh: bool,
    ) -> None:
        self._experiment, self._workspace, self._controller = experiment, workspace, controller
        controller.limits = reduce(or_, map(_limits_for_any_plan, experiment.points.values()))
        controller.has_browsers = experiment.settings.has_browsers
        controller.rehearses = is_rehearsal(experiment.settings)
        self._require_disk(controller.limits)
        self._retries = Retries(limits, workspace, controller)
        self._calibrations = CalibrationStore(workspace, controller, afresh, self._retries)
        self._has_recorded_nodes = False

    def run_all(self, arms: list[ArmSpec]) -> None:
        """Raises GaveUpError if an arm is left with no result, since the later ones would fare no better."""
        for number, spec in enumerate(arms, start=1):
            self._run(spec, f"Arm {number} of {len(arms)}: {spec.name}")

    def _run(self, spec: ArmSpec, heading: str) -> None:
        run, point = self._workspace.run, self._experiment.points[spec.point]
        planned = point.settings.speed_up or choose_speed_up(
            self._experiment, spec.name, self._workspace, self._controller, self._calibrations, self._retries
        )

        @lru_cache  # planning can take minutes
        def plan_for(calibration: Calibration) -> tuple[System, Plan]:
            system = calibrated_system(point, calibration)
            return system, make_plan(point, spec.strategy, system)

        def attempt(speed_up: float) -> MeasuredArm:
            calibration = self._calibrations.calibration(point, speed_up)
            log.info("%s", heading)
            if speed_up != planned:
                log.info("  at speed-up %g, not %g, which this machine did not hold", speed_up, planned)
            system_and_plan = plan_for(calibration)
            if speed_up == planned:  # the run needed this calibration and plan anyway
                self._retries.count_from_now()
            with self._workspace.drafting(run.arm(spec.name)) as draft:
                return self._try(spec, system_and_plan, calibration, draft)

        try:
            measured = self._retries.run(
                spec.name, self._speed_ups(point, planned), attempt, self._rivals_speed_up(spec)
            )
        except UnstableError as error:
            log.warning("%s is left out: %s", spec.name, in_experiment_terms(error))
            write_text(run.unstable(spec.name), f"{in_experiment_terms(error)}\n")
            return
        except GaveUpError as error:
            if not error.last.kept_as_arm:
                raise
            log.info("  it is kept as an invalid arm: %s", error.last.outcome)
        else:
            failed = [check.summary for check in measured.checks if check.invalidates]
            stalled = int((measured.counted["stall_s"] > point.settings.threshold).sum())
            verdict = f"invalid ({', '.join(failed)})" if failed else "every self-check passed"
            log.info("  %d of %d viewings stalled past the threshold; %s", stalled, len(measured.counted), verdict)
        run.unstable(spec.name).unlink(missing_ok=True)

    def _try(self, spec: ArmSpec, planned: tuple[System, Plan], calibration: Calibration, draft: Path) -> MeasuredArm:
        """The last try runs to its end, since there is nothing to gain from stopping it."""
        point, may_stop = self._experiment.points[spec.point], self._retries.has_another("arm")
        try:
            measured = run_arm(self._controller, spec, point, planned, calibration, draft, may_stop)
        except StoppedEarlyError as stop:
            raise FailedTryError("arm", draft, stop.checks, stopped_early=True) from None
        if not self._has_recorded_nodes:  # only now are the servers sure to be installed
            record_nodes(self._workspace.run, self._controller.facts(), spec.name, browser_versions(draft))
            self._has_recorded_nodes = True
        if self._retries.limits.repeats_arms and (faults := machine_faults(measured.checks)):
            raise FailedTryError("arm", draft, faults)
        return measured

    def _speed_ups(self, point: Point, planned: float) -> SpeedUps:
        is_swept = self._experiment.settings.is_swept("speed_up")
        if is_swept or not self._retries.limits.repeats_arms:  # a lower one would falsify a sweep's axis
            return SpeedUps([planned])

        def extra_s(speed_up: float) -> float:
            """Segments are larger at a lower speed-up, and the caches may have no room for them."""
            try:
                if speed_up < planned:
                    self._require_disk(_limits_for_any_plan(point, speed_up))
            except TestbedError as error:
                log.warning("A speed-up of %g is out of reach. %s", speed_up, error)
                return math.inf
            return extra_seconds(point, planned, speed_up)

        return SpeedUps(halvings(planned, [point]), lru_cache(extra_s))

    def _rivals_speed_up(self, spec: ArmSpec) -> float | None:
        """The lowest among the finished arms at its point. Arms that are compared had best share one."""
        rivals = [arm for arm in self._experiment.arms() if arm.point == spec.point and arm != spec]
        folders = filter(Path.is_dir, (self._workspace.run.arm(arm.name) for arm in rivals))
        return min((read_arm_record(folder).speed_up for folder in folders), default=None)

    def _require_disk(self, limits: ServerLimits) -> None:
        held_mb = (limits.store_mb - MIN_STORE_MB) // 3  # the store is sparse, and has room to spare
        for shell in self._controller.servers:
            if shell.node.role == "cache":
                require_disk(shell, held_mb, "the cached segments", self._experiment.settings.provider)


def _limits_for_any_plan(point: Point, speed_up: float | None = None) -> ServerLimits:
    caches, catalogue = point.settings.caches, point.catalogue
    segments = catalogue.whole_segments
    held = min(
        math.ceil(segments), max(catalogue.room_of(one.capacity) for one in (*caches, point.settings.shield) if one)
    )
    held_bytes = 1.5 * held * catalogue.mean_bytes / (speed_up or point.settings.speed_up or highest_speed_up([point]))
    return ServerLimits(
        max(cache.hit_streams or 0 for cache in caches),
        max(cache.miss_streams or 0 for cache in caches),
        store_mb(held_bytes + PROBE_SEGMENTS * PROBE_BYTES[-1], held * max(len(catalogue.ladder), 1)) + SPARE_STORE_MB,
        load_for(point).most_players(point),
    )

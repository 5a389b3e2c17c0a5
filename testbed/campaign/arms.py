"""One arm: plan, draw the viewings, and run them after a test of every class."""

import logging
from pathlib import Path

from fasttrack.analysis.csv_files import write_csv
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.files import write_json
from fasttrack.analysis.model.plan import Plan, save_plan
from fasttrack.analysis.model.system import System, save_system
from fasttrack.analysis.players.worst_failure import with_worst_failure
from fasttrack.analysis.runs.arm import MeasuredArm, measure_arm, write_tables
from fasttrack.analysis.runs.calibration import Calibration
from fasttrack.analysis.runs.file_formats import ArmRecord, ArmSpec
from fasttrack.analysis.viewers import viewers_of

from ..clients.probes import probe_time_s
from ..clients.schedule import PlayerSchedule, Schedule
from ..experiment.only_predicted import why_not_runnable
from ..experiment.rehearsed import is_rehearsal
from ..rehearsal.nodes import RehearsalNodes
from ..rehearsal.schedule import plan_rehearsal
from .controller import Controller
from .viewer_load import load_for

log = logging.getLogger(__name__)


def make_plan(point: Point, strategy: str, system: System) -> Plan:
    plan = point.question(system).optimized(strategy).plan
    if problem := why_not_runnable(point.settings, plan):  # an own strategy may plan otherwise for measured links
        raise InputError(f"strategy '{strategy}' {problem}")
    viewers_of(system).check_predictable(system, plan)  # now, and not after the arm has run
    return plan


def run_arm(
    controller: Controller,
    spec: ArmSpec,
    point: Point,
    planned: tuple[System, Plan],
    calibration: Calibration,
    folder: Path,
    may_stop: bool = False,
) -> MeasuredArm:
    (system, plan), speed_up = planned, calibration.record.speed_up
    seed = point.arrival_seed(spec.repeat)
    nodes, probe_s = None, probe_time_s(calibration)
    schedule: Schedule | PlayerSchedule
    if is_rehearsal(point.settings):
        system = with_worst_failure(system, plan, point.settings.threshold)
        rehearsal = plan_rehearsal(point, system, plan, seed, speed_up, probe_s)
        viewings, schedule, begin_ms = rehearsal.viewings, rehearsal.schedule, rehearsal.begin_ms
        nodes = RehearsalNodes(rehearsal, controller.shells, controller.cache_clients)
    else:
        viewings, schedule, begin_ms = load_for(point).schedule(point, system, plan, seed, speed_up, probe_s)
    record = ArmRecord(
        format=2 if nodes else 1,
        calibration=calibration.name,
        speed_up=speed_up,
        sigma_s=point.settings.threshold,
        arrival_seed=seed,
        begin_ms=begin_ms,
    )
    save_system(system, folder / "system.json")
    save_plan(plan, folder / "plan.json")
    write_csv(viewings, folder / "schedule.csv")
    write_json(folder / "arm.json", record.model_dump())
    log.info("  %sfilling the caches", "" if nodes else f"shaping {len(schedule.workload.classes)} classes and ")
    controller.configure(schedule.workload, players=schedule.players)
    controller.run_load(schedule, folder, may_stop, nodes)
    measured = measure_arm(folder, calibration)
    write_tables(measured.segments, measured.sessions, folder)
    return measured

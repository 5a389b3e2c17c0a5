"""The speed-ups that players can bear, with a short load that shows how late a slow client makes their requests."""

import logging
import math
from dataclasses import replace
from pathlib import Path

from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.runs.calibration import Calibration
from fasttrack.analysis.runs.clients.base import Pace
from fasttrack.analysis.runs.clients.jmeter import MAX_LATENESS
from fasttrack.analysis.runs.clients.jmeter_players import usual_lateness_ms
from fasttrack.analysis.runs.load import read_load

from .calibrate import calibrated_system
from .controller import Controller
from .player_schedule import player_arm
from .retries import Retries
from .workspace import Workspace

log = logging.getLogger(__name__)

VIEWINGS, SEGMENTS = 10, 6  # at least so many, of so many segments each
USED = 0.6  # of the lateness that an arm is allowed, since a trial's may be the lower
# Players' transfers are timed one by one, so one on a whole link must far outlast a fixed cost above a few ms.
HIDDEN_FIXED_MS, TRANSFER_FIXED_COSTS = 4, 10


def speed_up_for_transfers(point: Point, fixed_ms: float) -> float:
    if fixed_ms <= HIDDEN_FIXED_MS:
        return math.inf
    transfer_ms = 8000 * point.catalogue.mean_bytes / max(cache.edge_link for cache in point.settings.caches)
    return transfer_ms / (TRANSFER_FIXED_COSTS * (fixed_ms - HIDDEN_FIXED_MS))


def try_players(
    point: Point, calibration: Calibration, workspace: Workspace, controller: Controller, retries: Retries
) -> float:
    """The highest speed-up at which the clients are quick enough."""
    speed_up = calibration.record.speed_up
    log.info("Trying players at speed-up %g", speed_up)
    with workspace.drafting(workspace.run.calibration(f"trial-{speed_up:g}-players")) as draft:
        late_ms = players_lateness_ms(controller, point, calibration, draft)
        if (bearable := speed_up_for_lateness(point, late_ms)) < speed_up:
            retries.require_undisturbed("trial", draft)
            log.info("  requests are up to %.0f ms late here, which needs a speed-up under %.3g", late_ms, bearable)
    return bearable


def speed_up_for_lateness(point: Point, late_ms: float) -> float:
    """No speed-up shortens a client's own delays."""
    return 1000 * point.catalogue.segment_s * USED * MAX_LATENESS / max(late_ms, 1e-6)


def players_lateness_ms(controller: Controller, point: Point, calibration: Calibration, folder: Path) -> float:
    """JMeter's, with the first segments of every video, under a plan that needs no search."""
    settings, catalogue, speed_up = point.settings, point.catalogue, calibration.record.speed_up
    sites = tuple(site.model_copy(update={"browsers": 0, "uplink": None}) for site in settings.sites)
    plain = {"sites": sites, "shield": None, "origin": None, "period": None}
    short = Point(
        value=point.value,
        settings=settings.model_copy(update={"viewings": VIEWINGS, "warmup_viewings": 0, **plain}),
        catalogue=replace(
            catalogue,
            watched=None,
            retention=None,
            sizes_bytes=[sizes[:SEGMENTS] for sizes in catalogue.sizes_bytes],
            lower_bytes=catalogue.lower_bytes and [sizes[:, :SEGMENTS] for sizes in catalogue.lower_bytes],
        ),
    )
    system = calibrated_system(short, calibration)
    _, schedule, _ = player_arm(short, system, rules.plan_everywhere_by(system, rules.hashed), 0, speed_up)
    controller.configure(schedule.workload, players=schedule.players)
    controller.run_load(schedule, folder)
    load, real_ms = read_load(folder), 1000 / speed_up
    pace = Pace(calibration.segment_ms, real_ms * system.startup_s, real_ms * system.buffer_s)
    return max(usual_lateness_ms(load.jobs, load.fetches, pace) or [math.inf])

"""The speed-ups that players can bear, with a short load that shows how late a slow client makes their requests."""

import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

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
MAX_START_COST = 0.05  # of a segment's duration. All of it goes into the stall of a viewing that starts late


@dataclass(frozen=True)
class PlayerDelays:
    """What the machines add for a player. No calibration sees these, and no speed-up shortens them."""

    late_ms: float  # of 95% of the requests
    start_ms: float  # the median for connecting and reading the playlist, beyond the links' delays

    def bearable_speed_up(self, segment_s: float) -> float:
        parts = (USED * MAX_LATENESS / max(self.late_ms, 1e-6), MAX_START_COST / max(self.start_ms, 1e-6))
        return 1000 * segment_s * min(parts)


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
        delays = player_delays(controller, point, calibration, draft)
        if (bearable := delays.bearable_speed_up(point.catalogue.segment_s)) < speed_up:
            retries.require_undisturbed("trial", draft)
            log.info(
                "  requests are up to %.0f ms late here, and a start takes %.0f ms, which needs a speed-up under %.3g",
                delays.late_ms,
                delays.start_ms,
                bearable,
            )
    return bearable


def player_delays(controller: Controller, point: Point, calibration: Calibration, folder: Path) -> PlayerDelays:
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
    late_ms = max(usual_lateness_ms(load.jobs, load.fetches, pace) or [math.inf])
    return PlayerDelays(late_ms, start_ms(load.fetches, [real_ms * cache.connect_s for cache in system.caches]))


def start_ms(fetches: pd.DataFrame, connect_ms: list[float]) -> float:
    """`connect_ms` is what the model has, for each cache."""
    playlists, firsts = (
        fetches.query(f"viewing >= 0 and segment == {number}").groupby("job").first() for number in (0, 1)
    )
    took_ms = firsts["asked_ms"] - playlists["asked_ms"] - firsts["cache"].map(dict(enumerate(connect_ms)))
    return float(took_ms.median()) if took_ms.notna().any() else math.inf

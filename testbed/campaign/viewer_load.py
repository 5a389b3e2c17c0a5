"""How the testbed plays each kind of viewer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import System
from fasttrack.analysis.runs.calibration import Calibration
from fasttrack.analysis.viewers import viewers_of

from ..clients.schedule import PlayerSchedule, Schedule
from .controller import Controller
from .player_schedule import player_arm, players_for_any_plan
from .player_trial import speed_up_for_transfers, try_players
from .retries import Retries
from .stream_schedule import stream_arm
from .workspace import Workspace


@dataclass(frozen=True)
class ViewerLoad:
    # From a seed, a speed-up and a probe's time: the viewings, the schedule, and when in it the viewings begin.
    schedule: Callable[[Point, System, Plan, int, float, float], tuple[pd.DataFrame, Schedule | PlayerSchedule, int]]
    most_players: Callable[[Point], int] = lambda _: 0
    # For `speed_up: auto`, each gives the highest that these viewers can bear.
    speed_up_for_transfers: Callable[[Point, float], float] = lambda *_: math.inf
    trials: Sequence[Callable[[Point, Calibration, Workspace, Controller, Retries], float]] = ()


_LOADS = {
    "queues": ViewerLoad(stream_arm),
    "players": ViewerLoad(player_arm, players_for_any_plan, speed_up_for_transfers, [try_players]),
}


def load_for(point: Point) -> ViewerLoad:
    return _LOADS[viewers_of(point.settings).name]

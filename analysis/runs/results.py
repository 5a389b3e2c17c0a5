"""What a run found, as the summary and the report show it. Every time is in model seconds."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..interfaces.ordinary_players import OrdinaryPlayers
from ..interfaces.viewers import Viewers
from ..measure.intervals import Interval
from ..model.plan import Plan
from ..model.prediction import CacheUse, Prediction, Quality
from ..model.system import Link, System
from ..players.cdn_effect import Timeline
from ..viewers import viewers_for, viewers_of
from .agreement import Agreement
from .check import Check
from .file_formats import Manifest, TryRecord
from .full_size import FullSize
from .rehearsal.results import RehearsalFigures
from .sweep_record import SweepPoint


@dataclass(frozen=True)
class LinkFit:
    cache: str
    side: str  # "edge" or "origin"
    bits_per_s: float  # as the experiment set it; no distribution uses this
    samples: pd.DataFrame  # share, bytes, time_s: one row per measured segment
    laws: dict[str, Link]  # by name: "paper" (no transfer term), "exponential", "gamma", "empirical"
    ks: dict[str, float]  # by name: the Kolmogorov-Smirnov distance from the measured times
    fixed_cost: dict[float, float]  # by share: the part of a mean segment's time that does not depend on its size


@dataclass(frozen=True)
class LinkFits:
    name: str
    speed_up: float
    links: list[LinkFit]


@dataclass(frozen=True)
class ArmWarning:
    topic: str  # reads after the names of several arms, so that they can share one message
    text: str  # with this arm's own figures


@dataclass(frozen=True)
class MeasuredPlayback:
    """`Playback`, with 95% intervals from the arm's own data."""

    startup_s: Interval
    rebuffering_ratio: Interval
    stalls_per_viewing: Interval


@dataclass(frozen=True)
class ArmResult:
    name: str
    strategy: str
    point: SweepPoint
    repeat: int  # from 1
    speed_up: float
    calibration: str
    system: System
    plan: Plan
    segment_bytes: list[np.ndarray]  # each video's sizes, with the speed-up undone
    segments: pd.DataFrame  # segments.csv
    sessions: pd.DataFrame  # sessions.csv; both stalls are NaN for an incomplete viewing
    counted: pd.DataFrame  # its complete rows after the warm-up, in order of arrival
    measured: Interval | None  # SDTP at the threshold; None if no viewing counts
    any_stall: Interval | None  # the SDTP at a threshold of 0
    mean_stall: Interval | None
    clustering: Literal["simulated", "measured"]  # where the intervals learn how stalls cluster
    predicted: Prediction  # at the threshold alone
    curve: Prediction  # on a grid of σ that all the run's arms share
    measured_curve: list[Interval]  # on that grid; empty if no viewing counts
    agreement: Agreement
    checks: list[Check]
    warnings: list[ArmWarning]  # those of the checks first
    playback: MeasuredPlayback | None
    use: CacheUse
    ordinary_players: OrdinaryPlayers | None  # only where the viewers queue
    # Only in a featured arm: the curve under each other distribution with which the plan is stable.
    other_distributions: dict[str, Prediction] = field(default_factory=dict)
    stalls: pd.DataFrame = field(default_factory=pd.DataFrame)  # session, position_s, duration_s; a late start is at 0
    # Only with a ladder, over the counted viewings.
    quality: Quality | None = None
    replay_quality: Quality | None = None
    browsers: Agreement | None = None  # as `agreement`, with the browsers' viewings alone
    rehearsal: RehearsalFigures | None = None
    predicted_timeline: Timeline | None = None  # of a rehearsed period
    full_size: FullSize | None = None  # only in a scaled run
    bitrate: Interval | None = None  # of the mean in `quality`

    @property
    def valid(self) -> bool:
        return not any(check.invalidates for check in self.checks)

    @property
    def usable(self) -> bool:
        return self.valid and self.measured is not None

    @property
    def threshold_s(self) -> float:
        return float(self.predicted.sigma_s[0])


@dataclass(frozen=True)
class MissingArm:
    name: str
    strategy: str
    point: SweepPoint
    reason: str  # it has not run yet, or its strategy cannot carry the load
    repeat: int = 1
    is_overloaded: bool = False


@dataclass(frozen=True)
class Comparison:
    """Two valid arms on the same arrivals: the first's figure minus the second's."""

    first: str
    second: str
    viewings: int
    sdtp: Interval
    any_stall: Interval
    mean_stall_s: Interval
    # Where `sdtp` includes zero: the share of simulated pairs of runs, as long as these, in which it does not.
    chance_to_decide: float | None = None
    bits_per_s: Interval | None = None  # of the mean bitrate, with a ladder


@dataclass(frozen=True)
class RunResult:
    manifest: Manifest
    provenance: dict[str, Any]  # provenance.json: versions{}, nodes[]{name, role, cpus, memory_mb, kernel, system}
    calibrations: list[LinkFits]
    arms: list[ArmResult]  # by point, then strategy as the experiment lists them, then repeat
    missing: list[MissingArm]
    comparisons: list[Comparison]
    failed_tries: dict[str, TryRecord] = field(default_factory=dict)  # by folder, in the order in which they ran

    @property
    def viewers(self) -> Viewers:
        if self.arms:
            return viewers_of(self.arms[0].system)
        return viewers_for(self.provenance.get("experiment", {}).get("player"))

    @property
    def has_ladder(self) -> bool:
        return any(arm.system.ladder for arm in self.arms)

    @property
    def is_rehearsal(self) -> bool:
        return any(arm.rehearsal for arm in self.arms)

    @property
    def has_browsers(self) -> bool:
        return any(arm.browsers for arm in self.arms)

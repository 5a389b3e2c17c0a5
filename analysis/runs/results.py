"""What a run found, as the summary and the report show it. Every time is in model seconds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..measure.intervals import Interval
from ..model.plan import Plan
from ..model.predict import Prediction
from ..model.system import Link, System
from .file_formats import Manifest


@dataclass(frozen=True)
class LinkFit:
    cache: str
    side: str  # "edge" or "origin"
    bits_per_s: float  # as the experiment set it; no law uses this
    samples: pd.DataFrame  # share, bytes, time_s: one row per measured segment
    laws: dict[str, Link]  # by form: "paper" (no transfer term), "exponential", "gamma", "empirical"
    ks: dict[str, float]  # by form: the Kolmogorov-Smirnov distance from the measured times
    fixed_cost: dict[float, float]  # by share: the part of a mean segment's time that does not depend on its size


@dataclass(frozen=True)
class LinkFits:
    name: str
    speed_up: float
    links: list[LinkFit]


@dataclass(frozen=True)
class Check:
    """A self-check of the testbed. How well the model agrees is never one."""

    name: str
    passed: bool
    detail: str  # one sentence with the figure and its limit


@dataclass(frozen=True)
class Agreement:
    within_error: bool  # the prediction, give or take 10%, meets the measured interval
    stalled: int  # counted viewings that stalled, measured or replayed
    near_replay: int  # those within 10%, or a quarter of a segment's duration, of their replay


@dataclass(frozen=True)
class ArmResult:
    name: str
    strategy: str
    point: float | None  # the swept setting's value, in `Manifest.sweep.unit`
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
    mean_stall: Interval | None
    predicted: Prediction  # at the threshold alone
    curve: Prediction  # on a grid of σ that all the run's arms share
    measured_curve: list[Interval]  # on that grid; empty if no viewing counts
    other_laws: dict[str, Prediction]  # on that grid, by form, where the plan is stable under that form
    agreement: Agreement
    checks: list[Check]
    warnings: list[str]  # failed checks first

    @property
    def valid(self) -> bool:
        return all(check.passed for check in self.checks)


@dataclass(frozen=True)
class MissingArm:
    name: str
    strategy: str
    point: float | None
    reason: str  # it has not run yet, or its strategy cannot carry the load


@dataclass(frozen=True)
class Comparison:
    """Two valid arms on the same arrivals: the first's figure minus the second's."""

    first: str
    second: str
    viewings: int
    sdtp: Interval
    mean_stall_s: Interval


@dataclass(frozen=True)
class RunResult:
    manifest: Manifest
    provenance: dict[str, Any]  # provenance.json: versions{}, nodes[]{name, role, cpus, memory_mb, kernel, system}
    calibrations: list[LinkFits]
    arms: list[ArmResult]  # by point, then strategy as the experiment lists them, then repeat
    missing: list[MissingArm]
    comparisons: list[Comparison]

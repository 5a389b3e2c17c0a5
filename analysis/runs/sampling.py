"""An arm's 95% intervals. Simulations of the same arm say how its stalls cluster."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from ..measure.intervals import (
    Interval,
    chance_to_decide,
    mean_interval,
    own_data_interval,
    paired_difference,
    tail_interval,
    viewings_needed,
)
from ..measure.simulated_runs import SimulatedRuns
from ..players.rehearsal import spread
from ..players.rehearsal.viewings import as_period
from ..simulate.repeats import MAX_VIEWINGS, simulate_runs
from .arm import MeasuredArm
from .playback import bitrate_weights
from .results import ArmResult, Comparison


@dataclass(frozen=True, eq=False)
class SteadySampling:
    stalls: np.ndarray
    runs: SimulatedRuns | None
    # With a ladder. Their mean is the mean bitrate, and each strays from it by its viewing's part in the error.
    bitrates: np.ndarray | None = None
    ladder_span: float = 0.0

    @property
    def clustering(self) -> Literal["simulated", "measured"]:
        return "simulated" if self.runs else "measured"

    def share(self, sigma_s: float) -> Interval:
        return tail_interval(self.stalls, sigma_s, simulated=self.runs)

    def mean_stall(self) -> Interval:
        return mean_interval(self.stalls, simulated=self.runs)

    def bitrate(self) -> Interval | None:
        return None if self.bitrates is None else own_data_interval(self.bitrates, self.ladder_span)

    def viewings_needed(self, sigma_s: float, predicted: float) -> int:
        return viewings_needed(self.stalls, sigma_s, expected=predicted, simulated=self.runs)

    def compared(self, other: Self, names: tuple[str, str], sigma_s: float) -> Comparison:
        runs = (self.runs, other.runs) if self.runs and other.runs else None
        sdtp, any_stall, mean_s = (
            paired_difference(self.stalls, other.stalls, at_s, simulated=runs) for at_s in (sigma_s, 0, None)
        )
        chance = chance_to_decide(runs, sigma_s) if runs and not sdtp.excludes_zero else None
        bits_per_s = None
        if self.bitrates is not None and other.bitrates is not None:
            bits_per_s = own_data_interval(self.bitrates - other.bitrates, max(self.ladder_span, other.ladder_span))
        return Comparison(*names, len(self.stalls), sdtp, any_stall, mean_s, chance, bits_per_s)


@dataclass(frozen=True, eq=False)
class RehearsalSampling:
    period: spread.SampledPeriod
    has_ladder: bool
    clustering: Literal["simulated"] = "simulated"

    def share(self, sigma_s: float) -> Interval:
        return self.period.share(sigma_s)

    def mean_stall(self) -> Interval:
        return self.period.mean(spread.stall)

    def bitrate(self) -> Interval | None:
        return self.period.mean(spread.bitrate) if self.has_ladder else None

    def viewings_needed(self, sigma_s: float, predicted: float) -> int:
        return self.period.viewings_needed(sigma_s, predicted)

    def compared(self, other: Self, names: tuple[str, str], sigma_s: float) -> Comparison:
        one, two = self.period, other.period
        sdtp, any_stall = (one.share_minus(two, at_s) for at_s in (sigma_s, 0))
        # In whole bits, or two arms with the same bitrates would differ by their rounding errors.
        has_ladders = self.has_ladder and other.has_ladder
        bits_per_s = Interval(*np.round(one.minus(two, spread.bitrate)).tolist()) if has_ladders else None
        return Comparison(*names, len(one.measured), sdtp, any_stall, one.minus(two, spread.stall), None, bits_per_s)


Sampling = SteadySampling | RehearsalSampling


def sampling_of(arm: MeasuredArm | ArmResult) -> Sampling:
    counted, system = arm.counted, arm.system
    if arm.rehearsal and len(counted):
        viewings = int((arm.sessions["warmup"] == 0).sum())
        periods = spread.simulated_periods(
            as_period(system, viewings), arm.plan, viewings * system.segments_per_viewing
        )
        return RehearsalSampling(spread.SampledPeriod(counted, periods), bool(system.ladder))
    runs = None
    if 0 < len(counted) <= MAX_VIEWINGS:
        runs = simulate_runs(system, arm.plan, len(counted), warmup=int(arm.sessions["warmup"].argmin()))
    if not (system.ladder and len(counted)):
        return SteadySampling(counted["stall_s"].to_numpy(), runs)
    rates, weights = counted["mean_bits_per_s"].to_numpy(), bitrate_weights(counted, system)
    mean = np.average(rates, weights=weights)
    bitrates = mean + weights / weights.mean() * (rates - mean)
    return SteadySampling(counted["stall_s"].to_numpy(), runs, bitrates, float(np.ptp(system.ladder.bits_per_s)))

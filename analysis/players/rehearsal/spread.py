"""95% intervals from one measured period.

Its stalls bunch up at its events, so its own data cannot tell chance from the period's shape. Simulated periods say
how much more a figure varies than it would among independent viewings, and the measured viewings give the rest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ...measure.batch_means import MISS, UNSEEN_CLUSTER_SIZE
from ...measure.intervals import Interval
from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.system import System
from ...parallel import on_every_core
from ..simulator.period import play_period

SEED = 2**42  # no prediction uses it
PERIODS, SEGMENTS_IN_ALL = (12, 60), 6_000_000
# Each viewing's value and its weight, from a table with `stall_s`, `mean_bits_per_s`, `segments` and `weight`.
Figure = Callable[[pd.DataFrame], tuple[Floats, Floats]]


def over(sigma_s: float) -> Figure:
    return lambda table: (np.array(table["stall_s"] > sigma_s, np.float64), table["weight"].to_numpy())


def stall(table: pd.DataFrame) -> tuple[Floats, Floats]:
    return table["stall_s"].to_numpy(), table["weight"].to_numpy()


def bitrate(table: pd.DataFrame) -> tuple[Floats, Floats]:
    return table["mean_bits_per_s"].to_numpy(), (table["weight"] * table["segments"]).to_numpy()


@dataclass(frozen=True, eq=False)
class SampledPeriod:
    """The measured viewings, and those of simulated periods. Arms on the same arrivals have the same periods too."""

    measured: pd.DataFrame
    simulated: list[pd.DataFrame]

    def share(self, sigma_s: float) -> Interval:
        """Clopper and Pearson's, for as many independent viewings as would say as much."""
        share, count = min(_errors(over(sigma_s), self.measured)[0], 1.0), self._independent_viewings(sigma_s)
        seen, others = share * count, (1 - share) * count
        low = float(special.betaincinv(seen, others + 1, MISS)) if seen else 0.0
        return Interval(share, low, float(special.betaincinv(seen + 1, others, 1 - MISS)) if others > 0 else 1.0)

    def viewings_needed(self, sigma_s: float, predicted: float) -> int:
        """About how many measure the SDTP to within half of itself."""
        share = self.share(sigma_s).estimate or max(predicted, 1e-15)
        needed = max((special.ndtri(MISS) / 0.5) ** 2 * (1 - share) / share, 1)
        return math.ceil(float(f"{needed * len(self.measured) / self._independent_viewings(sigma_s):.2g}"))

    def mean(self, figure: Figure) -> Interval:
        """Of values that are never negative, and may be very skewed."""
        mean, errors = _errors(figure, self.measured)
        margin = self._margin(errors, [_errors(figure, table) for table in self.simulated])
        if not mean:
            return Interval(0.0, 0.0, math.inf)
        return Interval(mean, mean * math.exp(-margin / mean), mean * math.exp(margin / mean))

    def minus(self, other: "SampledPeriod", figure: Figure) -> Interval:
        def paired(first: pd.DataFrame, second: pd.DataFrame) -> tuple[float, Floats]:
            (one, own), (two, others) = _errors(figure, first), _errors(figure, second)
            return one - two, own - others

        difference, errors = paired(self.measured, other.measured)
        margin = self._margin(errors, list(map(paired, self.simulated, other.simulated)))
        return Interval(difference, difference - margin, difference + margin)

    def share_minus(self, other: "SampledPeriod", sigma_s: float) -> Interval:
        """If few viewings differ or none does, it is still as wide as a share of none."""
        found = self.minus(other, over(sigma_s))
        margin = max(found.high - found.estimate, -math.log(MISS) / len(self.measured))
        return Interval(found.estimate, found.estimate - margin, found.estimate + margin)

    @property
    def _quantile(self) -> float:
        return float(special.stdtrit(len(self.simulated) - 1, 1 - MISS))

    def _independent_viewings(self, sigma_s: float) -> float:
        weights = self.measured["weight"].to_numpy()
        cluster_size = _cluster_size([_errors(over(sigma_s), table) for table in self.simulated])
        count = weights.sum() ** 2 / (weights @ weights) if weights.any() else 1e-9
        return float(count / cluster_size * (special.ndtri(MISS) / self._quantile) ** 2)

    def _margin(self, errors: Floats, simulated: list[tuple[float, Floats]]) -> float:
        return self._quantile * math.sqrt(_cluster_size(simulated) * float(errors @ errors))


def simulated_periods(system: System, plan: Plan, segments: float) -> list[pd.DataFrame]:
    """`segments` is about how many a period has, and must be the same for plans that are compared."""

    def play(seed: int) -> pd.DataFrame:
        viewings = play_period(system, plan, seed, 1, scale=1).viewings
        return pd.DataFrame(
            {
                "stall_s": np.maximum(viewings["late_s"], 0),
                "mean_bits_per_s": viewings["bits_per_s"] / viewings["segments"],
                "segments": viewings["segments"],
                "weight": system.weights[viewings["video"]],
            }
        )

    return on_every_core(play, list(range(SEED, SEED + int(np.clip(SEGMENTS_IN_ALL / segments, *PERIODS)))))


def _errors(figure: Figure, table: pd.DataFrame) -> tuple[float, Floats]:
    """The weighted mean, and each viewing's part in its error."""
    values, weights = figure(table)
    shares = weights / (weights.sum() or 1)
    return float(shares @ values), shares * (values - shares @ values)


def _cluster_size(periods: list[tuple[float, Floats]]) -> float:
    independent = float(np.mean([errors @ errors for _, errors in periods]))
    if not independent:
        return UNSEEN_CLUSTER_SIZE
    return max(float(np.var([mean for mean, _ in periods], ddof=1)) / independent, 1.0)

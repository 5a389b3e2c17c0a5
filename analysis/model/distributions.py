"""The distributions of a segment's service time.

A `Distribution` is the shape of the random part, scaled to mean 1. A `ServiceTime` puts it in seconds.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, field_validator
from scipy import special

from ..schema import Record

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
DistributionName = Literal["exponential", "gamma", "empirical"]
MAX_MGF_POINTS = 256


class Gamma(Record):
    """Shape 1 is the exponential distribution; the coefficient of variation is 1 / sqrt(shape)."""

    kind: Literal["gamma"] = "gamma"
    shape: float = Field(ge=0.01, le=1e6)

    @property
    def variance(self) -> float:
        return 1 / self.shape

    @property
    def mgf_limit(self) -> float:
        return self.shape

    def log_mgf(self, t: ArrayLike) -> Floats:
        """log E[exp(tX)], infinite from `mgf_limit` on."""
        with np.errstate(divide="ignore"):
            return -self.shape * np.log1p(-np.minimum(np.divide(t, self.shape), 1))

    def log_mgf_slope(self, t: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return 1 / np.maximum(1 - np.divide(t, self.shape), 0)

    def cdf(self, x: ArrayLike) -> Floats:
        return special.gammainc(self.shape, self.shape * np.maximum(x, 0))

    def tail(self, x: ArrayLike) -> Floats:
        """P(X > x), accurate where it is tiny."""
        scaled = self.shape * np.maximum(x, 0)
        return np.exp(-scaled) if self.shape == 1 else special.gammaincc(self.shape, scaled)

    def excess(self, x: ArrayLike) -> Floats:
        """E[max(0, X - x)]."""
        above = np.maximum(x, 0)
        if self.shape == 1:
            return np.exp(-above) - np.minimum(x, 0)
        return special.gammaincc(self.shape + 1, self.shape * above) - np.multiply(x, self.tail(above))

    def quantile(self, chance: Floats) -> Floats:
        return -np.log1p(-chance) if self.shape == 1 else special.gammaincinv(self.shape, chance) / self.shape

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        if self.shape == 1:
            return rng.standard_exponential(count)
        return rng.gamma(self.shape, 1 / self.shape, count)


class Empirical(Record):
    """Equally likely values in any unit: only their proportions count."""

    kind: Literal["empirical"] = "empirical"
    values: tuple[Annotated[float, Field(ge=0)], ...] = Field(min_length=1, max_length=100_000)

    @field_validator("values")
    @classmethod
    def _can_be_scaled(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if not any(values):
            raise ValueError("at least one value must be above 0.")
        return values

    @cached_property
    def _table(self) -> "_Table":
        return _Table(self.values)

    def __hash__(self) -> int:
        return self._table.hash

    @property
    def atoms(self) -> Floats:
        """The values in rising order, scaled to mean 1."""
        return self._table.atoms

    @property
    def variance(self) -> float:
        return self._table.variance

    @property
    def mgf_limit(self) -> float:
        return np.inf

    def log_mgf(self, t: ArrayLike) -> Floats:
        """Exact for up to `MAX_MGF_POINTS` distinct values. For more it is slightly high, so bounds stay bounds."""
        peak, powers = self._powers(t)
        return peak + np.log1p(np.expm1(powers) @ self._table.masses)

    def log_mgf_slope(self, t: ArrayLike) -> Floats:
        weights = np.exp(self._powers(t)[1]) * self._table.masses
        return weights @ self._table.points / weights.sum(axis=-1)

    def _powers(self, t: ArrayLike) -> tuple[Floats, Floats]:
        powers = np.multiply.outer(t, self._table.points)
        peak = np.maximum(powers[..., 0], powers[..., -1])
        return peak, powers - peak[..., None]

    def cdf(self, x: ArrayLike) -> Floats:
        return np.searchsorted(self.atoms, np.asarray(x, float), side="right") / len(self.values)

    def tail(self, x: ArrayLike) -> Floats:
        return 1 - self.cdf(x)

    def excess(self, x: ArrayLike) -> Floats:
        atoms = self.atoms
        first = np.searchsorted(atoms, np.asarray(x, float), side="right")
        return (self._table.sums_from[first] - np.multiply(x, len(atoms) - first)) / len(atoms)

    def quantile(self, chance: Floats) -> Floats:
        return self.atoms[(chance * len(self.values)).astype(np.int64)]

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.choice(self.atoms, count)


class _Table:
    """What an empirical distribution works out once."""

    def __init__(self, values: tuple[float, ...]) -> None:
        self.hash = hash(values)
        atoms = np.sort(values) / max(values)
        self.atoms = atoms = atoms / atoms.mean()
        atoms.flags.writeable = False
        self.variance = float(atoms.var())
        self.sums_from = np.append(np.cumsum(atoms[::-1])[::-1], 0)
        self.points, counts = np.unique(atoms, return_counts=True)
        self.masses = counts / len(atoms)
        if len(self.points) > MAX_MGF_POINTS:
            # Spreading each value over its two neighbours keeps the mean, and can only raise the MGF.
            steps = np.linspace(0, 1, MAX_MGF_POINTS // 2)
            self.points = np.union1d(np.quantile(atoms, steps), np.interp(steps, [0, 1], atoms[[0, -1]]))
            cell = np.searchsorted(self.points[1:-1], atoms)
            upward = (atoms - self.points[cell]) / np.diff(self.points)[cell]
            size = len(self.points)
            self.masses = (np.bincount(cell, 1 - upward, size) + np.bincount(cell + 1, upward, size)) / len(atoms)


Distribution = Gamma | Empirical
EXPONENTIAL = Gamma(shape=1)


@dataclass(frozen=True)
class ServiceTime:
    """One segment's time on one stream: `floor_s + scale_s * X`, where X follows `law`."""

    floor_s: float
    scale_s: float
    law: Distribution = EXPONENTIAL
    shift_s: float = 0.0  # the part of `floor_s` that does not depend on the segment's size

    @property
    def mean_s(self) -> float:
        return self.floor_s + self.scale_s

    @property
    def variance(self) -> float:
        return self.scale_s**2 * self.law.variance

    @property
    def mgf_limit(self) -> float:
        return self.law.mgf_limit / self.scale_s

    def log_mgf(self, t: ArrayLike) -> Floats:
        return np.multiply(t, self.floor_s) + self.law.log_mgf(np.multiply(t, self.scale_s))

    def log_mgf_slope(self, t: ArrayLike) -> Floats:
        return self.floor_s + self.scale_s * self.law.log_mgf_slope(np.multiply(t, self.scale_s))

    def cdf(self, time_s: ArrayLike) -> Floats:
        return self.law.cdf(self._standard(time_s))

    def tail(self, time_s: ArrayLike) -> Floats:
        return self.law.tail(self._standard(time_s))

    def excess(self, time_s: ArrayLike) -> Floats:
        return self.scale_s * self.law.excess(self._standard(time_s))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self.floor_s + self.scale_s * self.law.sample(rng, count)

    def _standard(self, time_s: ArrayLike) -> Floats:
        return np.subtract(time_s, self.floor_s) / self.scale_s

"""Segment sizes for a catalogue that is too large to list them. Every title reads its own stretch of one table."""

from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy import optimize

from .distributions import Distribution, Floats, Gamma
from .values import NumberRecord

# A table holds these many equally likely slices of its distribution, so it has no sampling error of its own.
SLICES = 2**16
COPIES = 4
PLACES = SLICES * COPIES
CORRELATION_TOLERANCE = 0.02
MAX_NOISE_CORRELATION = 0.9999


class SizeLaw(NumberRecord):
    """A size is `least + (1 - least) X`, where X has a gamma distribution with mean 1."""

    least: float = Field(ge=0, le=1)
    shape: float = Field(ge=0.01, le=1e6)  # 1 is the exponential distribution
    correlation: float = Field(default=0.0, gt=-1, lt=1)  # between neighbouring segments

    @property
    def table(self) -> Floats:
        """`PLACES` sizes with mean 1. The first follows the last."""
        return self.least + (1 - self.least) * shuffled(Gamma(shape=self.shape), self.correlation)

    @model_validator(mode="after")
    def _has_its_correlation(self) -> Self:
        if not self.correlation:
            return self
        if self.least == 1:
            raise ValueError("a correlation has no effect on sizes that do not vary. Remove it.")
        if abs((reached := _neighbour_correlation(self.table)) - self.correlation) > CORRELATION_TOLERANCE:
            raise ValueError(f"these sizes get no nearer to {self.correlation:g} than {reached:.2f}. Ask for that.")
        return self


@lru_cache(maxsize=32)
def shuffled(law: Distribution, correlation: float = 0.0) -> Floats:
    """`PLACES` values with mean 1, whose neighbours are as nearly so correlated as the distribution allows."""
    values = law.quantile((np.arange(SLICES) + 0.5) / SLICES)
    values, rng = np.tile(values / values.mean(), COPIES), np.random.default_rng(0)
    if not correlation:
        return rng.permutation(values)
    rising, spectrum = np.sort(values), np.fft.rfft(rng.standard_normal(PLACES))
    lag = np.exp(-2j * np.pi * np.fft.rfftfreq(PLACES))

    def in_order_of_noise(of_noise: float) -> Floats:
        """The noise is a circular first-order autoregressive series."""
        ordered = np.empty(PLACES)
        ordered[np.fft.irfft(spectrum / (1 - of_noise * lag)).argsort()] = rising
        return ordered

    def error(of_noise: float) -> float:
        return _neighbour_correlation(in_order_of_noise(of_noise)) - correlation

    strongest = np.copysign(MAX_NOISE_CORRELATION, correlation)
    if error(strongest) * correlation <= 0:
        return in_order_of_noise(strongest)
    return in_order_of_noise(optimize.brentq(error, -strongest, strongest, xtol=1e-3))


def _neighbour_correlation(values: Floats) -> float:
    return float(np.corrcoef(values[:-1], values[1:])[0, 1])

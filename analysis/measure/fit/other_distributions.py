"""The distributions that the shifted exponential is compared with, fitted by maximum likelihood to the same bins."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from .shifted_exponential import Cdf, ShiftedExponential, TimeSample

SHIFTED = "shifted exponential"
# Bins of equal chance, and finer ones in the tail.
_SHARES = np.concatenate([np.linspace(0, 0.99, 199), 1 - np.geomspace(0.008, 1e-7, 40)])


@dataclass(frozen=True, eq=False)
class FittedDistribution:
    name: str
    parameters: dict[str, float]
    cdf: Cdf
    quantile: Callable[[np.ndarray], np.ndarray]

    def aic(self, bins: "Bins") -> float:
        return 2 * len(self.parameters) - 2 * bins.log_likelihood(self.cdf)


class Bins:
    """The first and the last bin are open, so that every distribution has the same data to explain."""

    def __init__(self, sample: TimeSample) -> None:
        ends = np.unique(np.searchsorted(sample.running, _SHARES * sample.n))
        ends = ends[(ends >= sample.first_above) & (ends < len(sample.values) - 1)]
        self._edges_s = np.append(sample.lowest_edge_s, sample.values[ends] + sample.step_s / 2)
        self._counts = np.diff(sample.running[np.append(sample.first_above - 1, ends)], prepend=0, append=sample.n)

    def log_likelihood(self, cdf: Cdf) -> float:
        shares = np.concatenate(([0], cdf(self._edges_s), [1]))
        return float(self._counts @ np.log(np.fmax(shares[1:] - shares[:-1], 1e-300)))


def fit_distributions(sample: TimeSample, shifted: ShiftedExponential, bins: Bins) -> list[FittedDistribution]:
    parameters = {"shift_s": shifted.shift_s, "rate_per_s": shifted.rate_per_s}
    mean, variation = sample.mean_s, sample.deviation_s / sample.mean_s
    sigma = math.sqrt(math.log1p(variation**2))

    def likeliest(
        family: Callable[[float, float], FittedDistribution], centre_s: float, spread: float
    ) -> FittedDistribution:
        def law(step: np.ndarray) -> FittedDistribution:
            return family(centre_s * math.exp(step[0] * min(spread, 1)), spread * math.exp(step[1]))

        if sample.is_too_coarse:
            return family(centre_s, spread)
        best = optimize.minimize(
            lambda step: -bins.log_likelihood(law(step).cdf),
            [0, 0],
            method="Nelder-Mead",
            bounds=[(-20, 20), (-8, 8)],
            options={"initial_simplex": [[0, 0], [0.3, 0], [0, -0.3]], "xatol": 1e-3, "fatol": 1e-2},
        )
        return law(best.x)

    plain = _gamma(mean, 1)
    return [
        FittedDistribution(SHIFTED, parameters, shifted.cdf, shifted.quantile),
        FittedDistribution("exponential", {"rate_per_s": 1 / mean}, plain.cdf, plain.quantile),
        likeliest(_gamma, mean, variation),
        likeliest(_lognormal, mean * math.exp(-(sigma**2) / 2), sigma),
    ]


def _gamma(mean_s: float, variation: float) -> FittedDistribution:
    shape = variation**-2
    return FittedDistribution(
        "gamma",
        {"shape": shape, "rate_per_s": shape / mean_s},
        lambda time_s: special.gammainc(shape, np.maximum(time_s, 0) * shape / mean_s),
        lambda share: special.gammaincinv(shape, share) * mean_s / shape,
    )


def _lognormal(median_s: float, sigma: float) -> FittedDistribution:
    return FittedDistribution(
        "lognormal",
        {"median_s": median_s, "sigma": sigma},
        lambda time_s: special.ndtr(np.log(np.maximum(time_s, 1e-300) / median_s) / sigma),
        lambda share: median_s * np.exp(sigma * special.ndtri(share)),
    )

"""Viewers' links for those who have no traces: generated ones, with parameters fitted to public measurements.

A trace's rate is its own mean times a factor that moves. The factor follows a Gaussian process, whose values are
replaced, rank for rank, by the measured factors' quantiles. `tests/bench/audiences.py` fits the parameters.
"""

from dataclasses import dataclass

import numpy as np

from ..read.traces.steps import Steps

TRACES, TRACE_STEPS = 32, 400
FACTOR_LEVELS = (0, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 1)
MEAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True)
class Audience:
    mean_mbits_per_s: tuple[float, ...]  # of a trace, at MEAN_LEVELS
    factors: tuple[float, ...]  # a step's rate over its trace's mean, at FACTOR_LEVELS
    step_s: float
    memory_s: float  # in which the slow part's correlation falls to 1/e
    slow_part: float  # of the variance; the rest is new in every step
    latency_s: float = 0.0

    def traces(self, seed: int = 0) -> list[Steps]:
        """Each wraps around with no jump. Experiments do not pass their seed, so all have the same traces."""
        noise = np.random.default_rng(seed).standard_normal((TRACES, TRACE_STEPS))
        lags_s = self.step_s * np.minimum(np.arange(TRACE_STEPS), np.arange(TRACE_STEPS, 0, -1))
        spectrum = self.slow_part * np.fft.rfft(np.exp(-lags_s / self.memory_s)).real + 1 - self.slow_part
        spectrum[0] = 0  # each trace's mean is given
        process = np.fft.irfft(np.fft.rfft(noise) * np.sqrt(np.maximum(spectrum, 0)))
        ranks = process.argsort(axis=None).argsort().reshape(process.shape)
        factors = np.interp((ranks + 0.5) / ranks.size, FACTOR_LEVELS, self.factors)
        means = np.interp((np.arange(TRACES) + 0.5) / TRACES, MEAN_LEVELS, self.mean_mbits_per_s)
        rates = np.round(1e6 * means[:, None] * factors / factors.mean(axis=1, keepdims=True), -3)
        same = np.ones(TRACE_STEPS)
        return [Steps(self.step_s * same, row, self.latency_s * same).merged() for row in rates]


AUDIENCES = {
    # 14 sessions of Stanford's Puffer from 18 February 2022, as Kan et al. converted them, read as MB/s.
    "home": Audience(
        mean_mbits_per_s=(3.01, 6.87, 12.2, 18.3, 26.1),
        factors=(0.001, 0.021, 0.04, 0.064, 0.206, 0.404, 0.673, 0.918, 1.03, 1.11, 1.23, 1.57, 1.92, 2.31),
        step_s=2,
        memory_s=10,
        slow_part=0.7,
    ),
    # 6 slow lines of the FCC's Measuring Broadband America 2016, as Kan et al. converted them.
    "slow-home": Audience(
        mean_mbits_per_s=(0.54, 0.834, 1.26, 2.06, 2.67),
        factors=(0.0, 0.067, 0.174, 0.232, 0.418, 0.819, 0.912, 0.974, 1.05, 1.09, 1.12, 1.14, 1.27, 2.4),
        step_s=5,
        memory_s=3,
        slow_part=0.1,
    ),
    # 8 trips on 4G in Ghent, by van der Hooft et al., 2015-16, with the latency that Sabre gives them.
    "mobile": Audience(
        mean_mbits_per_s=(17.9, 24.9, 31.9, 36.9, 41.6),
        factors=(0.0, 0.001, 0.045, 0.124, 0.265, 0.443, 0.665, 0.825, 0.959, 1.14, 1.33, 1.5, 2.02, 2.69),
        step_s=1,
        memory_s=50,
        slow_part=0.8,
        latency_s=0.02,
    ),
    # 6 trips on 3G in Norway, by Riiser, Vigmostad, Griwodz and Halvorsen (MMSys 2013), with Sabre's latency.
    "slow-mobile": Audience(
        mean_mbits_per_s=(0.546, 0.715, 1.0, 1.57, 1.88),
        factors=(0.0, 0.0, 0.0, 0.001, 0.01, 0.144, 0.321, 0.685, 0.993, 1.24, 1.56, 1.82, 2.39, 3.18),
        step_s=3,
        memory_s=50,
        slow_part=0.95,
        latency_s=0.1,
    ),
}

"""The time until a request's part could play without a break, on one M/G/1 queue.

It is W + Z. The wait W is a geometric sum of residual jobs (Pollaczek and Khinchine), and the request's own
lateness is Z(1) = Y and Z(n) = Y + max(0, Z(n − 1) − τ).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.distributions import Floats, Ints, ServiceTime
from . import lattice
from .job_lengths import sum_atoms
from .lattice import ESTIMATE, LOWER, UPPER, Tails
from .mg1 import MAX_EXPONENT, Queue, log_geometric_sum

# Added to both bounds for round-off in the transforms, which the tests find a hundred times smaller.
ROUND_OFF = 1e-12
# Smaller estimates would be mostly round-off, and are extended along the tail's final slope instead.
RESOLUTION = 1e-10
LOG_NEGLIGIBLE = math.log(1e-13)
MIN_CELLS, MAX_CELLS = 256, 1 << 17
# The lattice is refined until a stream's two bounds differ by no more than this share.
LATTICE_GAP = 0.02


@dataclass(frozen=True)
class Curves:
    """The tail of W + Z for each size of job, in two parts, since Z is often much finer than W."""

    sizes: Ints  # the last stands for all larger ones
    own: Tails  # P(Z > x)
    waited: Tails  # P(W > 0 and W + Z > x)
    idle: float  # P(W = 0)
    allowance: float

    def above(self, segments: Ints, time_s: Floats) -> Floats:
        """[side, request, time] for `time_s` as [request, time]."""
        variable = self._variable(segments)
        tails = self.idle * self.own.above(variable, time_s) + self.waited.above(variable, time_s)
        tails[LOWER] -= self.allowance
        tails[UPPER] = np.where(time_s < 0, 1, tails[UPPER] + self.allowance)
        return np.clip(tails, 0, 1)

    def excess(self, segments: Ints, time_s: Floats) -> Floats:
        variable = self._variable(segments)
        return self.idle * self.own.excess(variable, time_s) + self.waited.excess(variable, time_s)

    def _variable(self, segments: Ints) -> Ints:
        return np.searchsorted(self.sizes, np.minimum(segments, self.sizes[-1]))[:, None]


@dataclass(frozen=True, eq=False)
class Lateness:
    queue: Queue
    segment_s: float
    extra: ServiceTime | None = None  # one more independent time: a segment's on the other leg of a tandem

    @cached_property
    def reach_s(self) -> float:
        """A time that W + Z all but never passes."""
        return self._reach_s(self._decay_per_s)

    def near(self, segments: Ints, time_s: Floats, weights: Floats, effort: float) -> Curves:
        """Curves that resolve `time_s`, as finely as about `effort` lattice cells in all allow."""
        reach_s = min(float(time_s.max()) + self.queue.time.mean_s, self.reach_s)
        curves = self._curves(reach_s, MIN_CELLS)
        lower, estimate, upper = weights / weights.sum() @ curves.above(segments, time_s)
        gap = np.max((upper - lower) / np.maximum(estimate, 10 * RESOLUTION))
        # The gap is proportional to the step once it is small, and grows faster before that.
        cells = self._cells(MIN_CELLS * math.asinh(gap / 2) * 2 / LATTICE_GAP, effort)
        return curves if cells == MIN_CELLS else self._curves(reach_s, cells)

    def far(self, effort: float) -> Curves:
        """Curves over the whole tail, for means."""
        cells = max(8 * self.reach_s / self.queue.residual_s, 2 * MIN_CELLS)
        return self._curves(self.reach_s, self._cells(cells, effort))

    def figures(self, curves: Curves, segments: Ints, time_s: Floats) -> Floats:
        """`curves.above`, with the estimates that are too small for the lattice extended from larger ones."""
        tails = curves.above(segments, time_s)
        if tails[ESTIMATE].min() < RESOLUTION:
            probes_s = np.linspace(0, curves.waited.step_s * curves.waited.table.shape[-1], 129)
            probed = curves.above(curves.sizes, np.tile(probes_s, (len(curves.sizes), 1)))[ESTIMATE]
            last = np.maximum(np.count_nonzero(probed >= RESOLUTION, axis=1) - 1, 0)
            variable = curves._variable(segments)
            beyond_s = np.maximum(time_s - probes_s[last][variable], 0)
            extended = probed[variable, last[variable]] * np.exp(-self._decay_per_s * beyond_s)
            tails[ESTIMATE] = np.where(tails[ESTIMATE] < RESOLUTION, np.minimum(extended, RESOLUTION), tails[ESTIMATE])
        return tails

    def _cells(self, wanted: float, effort: float) -> int:
        affordable = effort / (self._settled + 3 * len(self._sizes) + 4)
        power = min(math.ceil(math.log2(max(wanted, 1))), math.floor(math.log2(max(affordable, 1))))
        return int(np.clip(1 << power, MIN_CELLS, MAX_CELLS))

    @property
    def _decay_per_s(self) -> float:
        return min(self.queue.decay_per_s, self.extra.mgf_limit if self.extra else math.inf)

    @cached_property
    def _steepest_per_s(self) -> float:
        times = [self.queue.time, self.extra] if self.extra else [self.queue.time]
        return min(min(time.mgf_limit, MAX_EXPONENT / time.mean_s) for time in times)

    def _reach_s(self, steepest_per_s: float) -> float:
        t = steepest_per_s * _FRACTIONS
        log_bound = log_geometric_sum(self.queue.time.log_mgf(t) - t * self.segment_s, self.queue.sizes[-1])
        log_bound += self.extra.log_mgf(t) if self.extra else 0
        return self.segment_s + float(np.min((log_bound - LOG_NEGLIGIBLE) / t))

    @cached_property
    def _settled(self) -> int:
        """The n after which Z(n) all but stops growing, as that needs n segments in a row to take more than nτ."""
        t = self._steepest_per_s * _FRACTIONS
        log_chance = float(np.min(self.queue.time.log_mgf(t) - t * self.segment_s))
        longest = int(self.queue.sizes[-1])
        if log_chance > -1e-9:
            return longest
        return min(longest, math.ceil((LOG_NEGLIGIBLE + math.log(-math.expm1(log_chance))) / log_chance))

    @cached_property
    def _sizes(self) -> Ints:
        return np.unique(np.minimum(self.queue.sizes, self._settled))

    def _curves(self, reach_s: float, cells: int) -> Curves:
        own, load = self._own(reach_s, cells), self.queue.load
        step_s = reach_s / cells
        own_here = own.on_lattice(step_s, cells)
        waited = load * own_here + lattice.overshoot(lattice.spectrum(own_here), self._wait(step_s, cells)[:, None])
        allowance = ROUND_OFF * (1 / (1 - load) + self._settled / 100)
        return Curves(self._sizes, own, Tails(step_s, waited), 1 - load, allowance)

    def _own(self, reach_s: float, cells: int) -> Tails:
        time = self.queue.time
        # Z can pass the reach and come back down.
        fall_s = min(self._settled * self.segment_s, 8 * math.sqrt(self._settled * time.variance) + 4 * self.segment_s)
        step_s = min(self._reach_s(self._steepest_per_s), reach_s + fall_s) / cells
        if step_s < self.segment_s / 4:
            step_s = self.segment_s / math.floor(self.segment_s / step_s)
        tails = one = lattice.rounded(time, step_s, cells)
        one_spectrum = lattice.spectrum(one)
        table, done = np.empty((3, len(self._sizes), cells)), 1
        for variable, size in enumerate(self._sizes):
            for _ in range(size - done):
                tails = one + lattice.overshoot(one_spectrum, lattice.less(tails, self.segment_s / step_s))
            table[:, variable], done = tails, size
        if self.extra:
            extra = lattice.rounded(self.extra, step_s, cells)[:, None]
            table = extra + lattice.overshoot(lattice.spectrum(extra), table)
        return Tails(step_s, table)

    def _wait(self, step_s: float, cells: int) -> Floats:
        """A residual job, when there is one, exceeds x with probability Λ E[max(0, job − x)]."""
        tighter, wider = (_excess(values_s, rates, step_s, cells) for values_s, rates in self._jobs)
        middle = (tighter + wider) / 2
        terms = np.array([tighter[1:], (middle[1:] + middle[:-1]) / 2, wider[:-1]])
        return lattice.geometric_sum(np.minimum(terms, self.queue.load), self.queue.load)

    @cached_property
    def _jobs(self) -> list[tuple[Floats, Floats]]:
        """The values and arrival rates of jobs that are less, and then more, variable than the real ones."""
        time, sizes = self.queue.time, self.queue.sizes
        return [
            (
                (sizes[:, None] * time.floor_s + time.scale_s * values).ravel(),
                (self.queue.rates_per_s[:, None] * masses).ravel(),
            )
            for values, masses in sum_atoms(time.law, sizes)
        ]


_FRACTIONS = np.append(np.geomspace(1e-7, 0.5, 40), [0.65, 0.8, 0.9, 0.95, 0.98])


def _excess(values_s: Floats, rates: Floats, step_s: float, cells: int) -> Floats:
    """Σ rate · max(0, value − x) at each point x of the lattice, by sums of positive terms only."""
    cell = np.minimum(values_s / step_s, cells).astype(np.int64)
    past_point = np.bincount(cell, rates * np.maximum(values_s - cell * step_s, 0), cells + 1)
    later = np.append(np.bincount(cell, rates, cells + 1)[:0:-1].cumsum()[::-1], 0)
    return (past_point + step_s * later)[::-1].cumsum()[::-1]

"""Tail probabilities on a lattice, three at a time.

The first axis of every table is (lower, estimate, upper): the variable rounded down to the lattice, rounded either
way so that its mean is kept, and rounded up. Sums and maxima keep that order, so the outer two stay bounds however
coarse the lattice is. Entry k of the last axis is the chance of more than k steps.
"""

from dataclasses import dataclass

import numpy as np
from numpy.fft import irfft, rfft
from numpy.typing import NDArray

from ...model.distributions import Floats, Ints, ServiceTime

Spectrum = NDArray[np.complex128]
LOWER, ESTIMATE, UPPER = range(3)
# Wrap-around adds at most exp(-DAMPING) of a tail to itself, and undoing the damping magnifies round-off.
DAMPING = 9.0


@dataclass(frozen=True)
class Tails:
    """The tails of several variables, as [side, variable, step]."""

    step_s: float
    table: Floats

    def above(self, variable: Ints, time_s: Floats) -> Floats:
        """[side, ...]: the chance that each variable exceeds each time. The two arguments broadcast."""
        last = self.table.shape[-1] - 1
        steps = np.clip(time_s / self.step_s, 0, last + 1)
        # A time exactly on a lattice point is rounded the way that keeps each bound a bound.
        down, up = (np.maximum(steps + nudge, 0).astype(np.int64) for nudge in (1e-9, -1e-9))
        lower = self._at(LOWER, variable, down) * (down <= last)
        middle = np.maximum(steps - 0.5, 0)
        whole = middle.astype(np.int64)
        left, right = self._at(ESTIMATE, variable, whole), self._at(ESTIMATE, variable, whole + 1)
        return np.array([lower, left + (middle - whole) * (right - left), self._at(UPPER, variable, up)])

    def excess(self, variable: Ints, time_s: Floats) -> Floats:
        """The estimate of E[max(0, variable - time)], as far as the lattice reaches."""
        tails = self.table[ESTIMATE]
        cells = tails.shape[-1]
        steps = np.clip(time_s / self.step_s, 0, cells)
        whole = np.minimum(steps.astype(np.int64), cells - 1)
        beyond = tails[:, ::-1].cumsum(axis=1)[:, ::-1]
        return self.step_s * (beyond[variable, whole] - (steps - whole) * tails[variable, whole])

    def on_lattice(self, step_s: float, cells: int) -> Floats:
        """The table after rounding to another lattice."""
        variables = np.arange(self.table.shape[1])[:, None]
        points_s: Floats = step_s * np.arange(cells + 1, dtype=np.float64)
        last = self.table.shape[-1] - 1
        index = np.minimum(points_s / self.step_s, last + 1).astype(np.int64)
        lower = self.table[LOWER][:, np.minimum(index[1:], last)] * (index[1:] <= last)
        upper = self.table[UPPER][:, np.minimum(index[:-1], last)]
        unreached = self.table[ESTIMATE, :, -1:] * np.clip(
            points_s[1:] / step_s - (last + 1) * self.step_s / step_s, 0, 1
        )
        return np.array([lower, unreached - np.diff(self.excess(variables, points_s)) / step_s, upper])

    def _at(self, side: int, variable: Ints, step: Ints) -> Floats:
        return self.table[side][variable, np.minimum(step, self.table.shape[-1] - 1)]


def rounded(time: ServiceTime, step_s: float, cells: int) -> Floats:
    points_s = step_s * np.arange(cells + 1)
    tail = time.tail(points_s)
    return np.array([tail[1:], np.clip(-np.diff(time.excess(points_s)) / step_s, tail[1:], tail[:-1]), tail[:-1]])


def spectrum(tails: Floats, total: float = 1.0) -> Spectrum:
    """The transform of the probabilities behind `tails`, padded so that a product does not wrap round."""
    masses = -tails
    masses[..., 1:] += tails[..., :-1]
    masses[..., 0] += total
    return rfft(masses, 2 * tails.shape[-1])


def overshoot(first_spectrum: Spectrum, second_tails: Floats) -> Floats:
    """P(A ≤ k < A + B) for independent A and B: what B adds to the tail of A."""
    cells = second_tails.shape[-1]
    return irfft(first_spectrum * rfft(second_tails, 2 * cells))[..., :cells]


def less(tails: Floats, steps: float) -> Floats:
    """The tails of max(0, variable - steps). Past the lattice, the lower is 0 and the others stay constant."""
    cells = tails.shape[-1]
    whole = int(min(steps + 1e-9, cells))
    part = float(np.clip(steps - whole, 0, 1))
    padded = np.empty((3, cells + 1))
    padded[:] = tails[:, -1:]
    padded[LOWER] = 0
    padded[:, : cells - whole] = tails[:, whole:]
    if part < 1e-9:
        return padded[:, :-1]
    return padded[:, :-1] + np.array([[1], [part], [0]]) * np.diff(padded)


def geometric_sum(term_tails: Floats, chance: float) -> Floats:
    """The tails of a sum that takes one more term with probability `chance`, which `term_tails` includes."""
    cells = term_tails.shape[-1]
    damping = np.exp(-DAMPING * np.arange(cells) / (2 * cells))
    masses = -np.diff(term_tails, prepend=chance)
    transform = rfft(term_tails * damping, 2 * cells) / (1 - rfft(masses * damping, 2 * cells))
    tails = irfft(transform)[:, :cells] / damping
    tails[LOWER] *= 1 - np.exp(-DAMPING)
    return tails

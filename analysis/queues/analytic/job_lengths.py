"""A job's length, which is a sum of n segment times, held between two discrete distributions of the same mean.

Putting each cell's probability at the cell's mean gives one that varies less than the sum (it is smaller in the convex
order). Splitting it between the cell's ends gives one that varies more. Both errors are of second order.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from ...model.distributions import Distribution, Empirical, Floats, Gamma, Ints

CELLS = 160
NEGLIGIBLE = 1e-60  # a gamma distribution is cut off where its tail is this small


def sum_atoms(law: Distribution, counts: Ints) -> Floats:
    """[tighter or wider, value or probability, count, atom]."""
    known = _known_sums(law)
    return np.stack([_atoms(law, int(count), known) for count in counts], axis=2)


@lru_cache(maxsize=32)
def _known_sums(law: Distribution) -> dict[int, Floats]:
    return {}


def _atoms(law: Distribution, count: int, known: dict[int, Floats]) -> Floats:
    if count not in known:
        known[count] = _gamma_sum(law, count) if isinstance(law, Gamma) else _empirical_sum(law, count, known)
    return known[count]


def _gamma_sum(law: Gamma, count: int) -> Floats:
    shape = law.shape * count
    least, most = special.gammaincinv(shape, NEGLIGIBLE), special.gammainccinv(shape, NEGLIGIBLE)
    edges = _edges(least, most, shape, np.sqrt(shape))

    def cell_masses(shape: float) -> Floats:
        # Use the CDF below the mean and the tail above it, so that small probabilities keep their digits.
        from_left, from_right = np.diff(special.gammainc(shape, edges)), -np.diff(special.gammaincc(shape, edges))
        return np.where(edges[1:] < shape, from_left, from_right)

    edges_in_means = edges / law.shape
    masses, moments = cell_masses(shape), count * cell_masses(shape + 1)
    return np.array([_gathered(edges_in_means, masses, moments), _spread(edges_in_means, masses, moments)])


def _empirical_sum(law: Empirical, count: int, known: dict[int, Floats]) -> Floats:
    atoms = law.atoms
    if count == 1:
        sides = [(atoms, np.full(len(atoms), 1 / len(atoms)))] * 2
    else:
        halves = zip(_atoms(law, count // 2, known), _atoms(law, count - count // 2, known), strict=True)
        sides = [(np.add.outer(a[0], b[0]).ravel(), np.outer(a[1], b[1]).ravel()) for a, b in halves]
    edges = _edges(count * atoms[0], count * atoms[-1] + 1e-9, count, max(np.sqrt(count * law.variance), 1e-9))
    result = []
    for reduce, (values, masses) in zip((_gathered, _spread), sides, strict=True):
        cell = np.searchsorted(edges[1:-1], values)
        totals, moments = (np.bincount(cell, weights, CELLS).astype(float) for weights in (masses, masses * values))
        result.append(reduce(edges, totals, moments))
    return np.array(result)


def _edges(least: float, most: float, mean: float, deviation: float) -> Floats:
    """Cells that are narrow near the mean and grow away from it."""
    ends = np.arcsinh((np.array([least, most]) - mean) / deviation)
    return np.clip(mean + deviation * np.sinh(np.linspace(ends[0], ends[1], CELLS + 1)), least, most)


def _centres(edges: Floats, masses: Floats, moments: Floats) -> Floats:
    return np.clip(moments / np.where(masses > 0, masses, 1), edges[:-1], edges[1:])


def _gathered(edges: Floats, masses: Floats, moments: Floats) -> Floats:
    return np.array([np.append(_centres(edges, masses, moments), edges[-1]), np.append(masses, 0)])


def _spread(edges: Floats, masses: Floats, moments: Floats) -> Floats:
    upward = masses * (_centres(edges, masses, moments) - edges[:-1]) / np.maximum(np.diff(edges), 1e-300)
    return np.array([edges, np.append(masses - upward, 0) + np.append(0, upward)])

"""A smooth surface through noisy scores: a Gaussian process, with a length scale for each dimension."""

import numpy as np
from scipy import linalg, optimize

from ...model.distributions import Floats

USUAL_LENGTH, USUAL_NOISE = 0.8, 0.3  # in the unit cube, and as a part of the scores' spread


class Surface:
    def __init__(self, points: Floats, values: Floats) -> None:
        self._points, self._values = points, (values - values.mean()) / (values.std() or 1)
        self._squares = (points[:, None] - points) ** 2
        usual = np.log([USUAL_LENGTH] * points.shape[1] + [USUAL_NOISE])
        bounds = [(value - 2, value + 2.5) for value in usual]
        found = optimize.minimize(self._misfit, usual, args=(usual,), bounds=bounds, options={"maxiter": 12}).x
        self._lengths = np.exp(found[:-1].round(2))  # so that round-off does not change the plan
        self._weights = linalg.cho_solve(self._factor(found.round(2)), self._values)

    def __call__(self, points: Floats) -> Floats:
        """Lower is better, on no particular scale."""
        return _likeness((points[:, None] - self._points) ** 2, self._lengths) @ self._weights

    def _factor(self, logs: Floats) -> tuple[Floats, bool]:
        noise = np.exp(2 * logs[-1]) * np.eye(len(self._values))
        return linalg.cho_factor(_likeness(self._squares, np.exp(logs[:-1])) + noise)

    def _misfit(self, logs: Floats, usual: Floats) -> float:
        """The negative logarithm of the posterior."""
        factor = self._factor(logs)
        fit = self._values @ linalg.cho_solve(factor, self._values) / 2 + np.log(np.diag(factor[0])).sum()
        return float(fit + ((logs - usual) ** 2).sum() / 2)


def _likeness(squares: Floats, lengths: Floats) -> Floats:
    """Matérn's kernel of order 3/2."""
    distances = np.sqrt(3 * np.einsum("...k,k->...", squares, lengths**-2))
    return 2 * (1 + distances) * np.exp(-distances)

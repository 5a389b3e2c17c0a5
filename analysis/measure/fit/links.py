"""The model's `Link`, fitted to measured segment times."""

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...model.distributions import DistributionName, Empirical, Gamma
from ...model.system import Link

MAX_EMPIRICAL_VALUES = 500
_SHAPES = (0.01, 1e6)
_MIN_SPREAD_S = 1e-9


def fit_link(
    times_s: ArrayLike, law: DistributionName = "exponential", *, share: ArrayLike = 1.0, shift_s: float = 0.0
) -> Link:
    """The link on which segments take `times_s`, each measured on `share` of it (one value, or one per time).

    `shift_s` is the fixed delay, which does not grow as the share shrinks; 0 is the cautious choice. Every fit keeps
    the mean. A gamma fit also keeps the variance and, where its minimum time allows, the skewness.
    """
    times, shares = np.broadcast_arrays(np.asarray(times_s, float), np.asarray(share, float))
    if times.ndim != 1 or times.size < 2 or not np.isfinite(times).all() or times.min() < 0:
        raise InputError("A link needs a list of at least two times, none negative or missing.")
    if not ((shares > 0) & (shares <= 1)).all():
        raise InputError("A share of a link is above 0 and at most 1.")
    work = (times - shift_s) * shares
    mean = float(work.mean())
    if shift_s < 0 or mean <= 0:
        raise InputError(f"The fixed delay, {shift_s:g} s, must lie between 0 and the mean time, {times.mean():g} s.")
    if work.min() < 0:
        # Noise can put a time under the fixed delay.
        work = np.maximum(work, 0)
        work *= mean / work.mean()
    least = float(work.min())
    fitted: Gamma | Empirical | None = None
    if law not in ("exponential", "gamma", "empirical"):
        raise InputError(f"No distribution is named '{law}'. Use exponential, gamma or empirical.")
    if mean - least < _MIN_SPREAD_S:
        floor = max(mean - _MIN_SPREAD_S, 0.0)
    elif law == "exponential":
        floor = max(least - (mean - least) / (len(work) - 1), 0.0)
    elif law == "gamma":
        floor, fitted = _gamma(work, mean, least)
    else:
        floor, fitted = least, Empirical(values=tuple(_thinned(np.sort(work) - least).tolist()))
    return Link(shift_s=shift_s, transfer_s=floor, rate_per_s=1 / (mean - floor), law=fitted)


def _gamma(work: np.ndarray, mean: float, least: float) -> tuple[float, Gamma]:
    spread = float(work.std(ddof=1))
    centred = work - mean
    skewness = float(np.mean(centred * centred * centred)) / spread**3
    floor = float(np.clip(mean - 2 * spread / skewness, 0, least)) if skewness > 0 else 0.0
    floor = max(floor, mean - spread * _SHAPES[1] ** 0.5)
    return floor, Gamma(shape=float(np.clip(((mean - floor) / spread) ** 2, *_SHAPES)))


def _thinned(rising: np.ndarray) -> np.ndarray:
    """The means of equally likely slices, so that the overall mean is kept."""
    if len(rising) <= MAX_EMPIRICAL_VALUES:
        return rising
    edges = np.linspace(0, len(rising), MAX_EMPIRICAL_VALUES + 1)
    sums = np.interp(edges, np.arange(len(rising) + 1), np.append(0, np.cumsum(rising)))
    return np.maximum(np.diff(sums) / np.diff(edges), 0)

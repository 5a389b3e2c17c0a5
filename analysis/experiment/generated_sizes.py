"""Segment sizes with a given distribution and a given correlation between neighbours."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError
from scipy import optimize, special

from ..model.size_law import CORRELATION_TOLERANCE, MAX_NOISE_CORRELATION, SizeLaw
from ..runs.size_order import neighbour_correlation
from ..schema import first_problem
from .catalogue_settings import CatalogueSettings
from .yaml_file import Document

MAX_LISTED_SEGMENTS = 2_000_000  # a larger catalogue keeps nothing for each segment
LEAST_GAMMA_VARIATION = 1e-3
# Few segments often cannot be put in an order with the correlation asked for, so a small catalogue gets more draws.
MAX_DRAWS, SEGMENTS_IN_ALL_DRAWS = 500, 200_000

Sizes = list[np.ndarray]


@dataclass(frozen=True, eq=False)
class DrawnSizes:
    """In place of a size for each segment."""

    lengths: np.ndarray
    mean_bytes: float
    law: SizeLaw


def segments_in(duration_s: ArrayLike, segment_s: float) -> np.ndarray:
    return np.maximum(1, np.ceil(np.divide(duration_s, segment_s) - 1e-9)).astype(np.int64)


def draw_lengths(wanted: CatalogueSettings, count: int, seed: int) -> tuple[np.ndarray, np.random.Generator]:
    """And the generator, with which the sizes go on."""
    assert wanted.duration and wanted.segment_duration
    shortest, longest = segments_in(wanted.duration, wanted.segment_duration)
    rng = np.random.default_rng([seed, 1])
    return rng.integers(shortest, longest + 1, count), rng


def sizes_by_law(document: Document, wanted: CatalogueSettings, lengths: np.ndarray) -> DrawnSizes:
    assert wanted.segment_duration and wanted.bitrate
    variation = wanted.size_variation
    is_gamma = wanted.size_law == "gamma" and variation > LEAST_GAMMA_VARIATION
    least, shape = (0.0, variation**-2) if is_gamma else (1 - variation, 1.0)
    try:
        law = SizeLaw(least=least, shape=shape, correlation=wanted.size_correlation)
    except ValidationError as error:
        raise document.refusal(["catalogue", "size_correlation"], first_problem(error)) from None
    return DrawnSizes(lengths, wanted.bitrate * wanted.segment_duration / 8, law)


def draw_sizes(document: Document, wanted: CatalogueSettings, count: int, seed: int, as_first_release: bool) -> Sizes:
    """`as_first_release` gives the sizes of a run that it began, whose correlation is lower than was asked."""
    lengths, rng = draw_lengths(wanted, count, seed)
    shape, target = (count, lengths.max()), wanted.size_correlation
    if not target or as_first_release:
        chances = _chances(lengths, _correlated(rng.standard_normal(shape), target), rng.random(shape))
        return _sizes(wanted, lengths, chances)
    reached = []
    for _ in range(np.clip(SEGMENTS_IN_ALL_DRAWS // lengths.sum(), 1, MAX_DRAWS)):
        sizes = _nearest(partial(_correlated_sizes, wanted, lengths, rng.standard_normal((2, *shape))), target)
        if (correlation := neighbour_correlation(sizes)) is None:
            problem = "it has no effect on sizes that do not vary or have too few neighbours. Remove it."
            raise document.refusal(["catalogue", "size_correlation"], problem)
        if abs(correlation - target) <= CORRELATION_TOLERANCE:
            return sizes
        reached.append(correlation)
    raise document.refusal(
        ["catalogue", "size_correlation"],
        f"these sizes get no nearer to {target:g} than {min(reached, key=lambda value: abs(value - target)):.2f}. "
        "Ask for that, or use more segments or `size_law: gamma`.",
    )


def _nearest(sizes_at: Callable[[float], Sizes], target: float) -> Sizes:
    """Ranking and a skewed distribution both weaken the noise's correlation, so find the one that gives `target`."""

    def error(of_noise: float) -> float:
        return (neighbour_correlation(sizes_at(of_noise)) or 0.0) - target

    if error(MAX_NOISE_CORRELATION) <= 0:
        return sizes_at(MAX_NOISE_CORRELATION)
    if error(-MAX_NOISE_CORRELATION) >= 0:
        return sizes_at(-MAX_NOISE_CORRELATION)
    return sizes_at(optimize.brentq(error, -MAX_NOISE_CORRELATION, MAX_NOISE_CORRELATION, xtol=1e-4))


def _correlated_sizes(wanted: CatalogueSettings, lengths: np.ndarray, noise: np.ndarray, correlation: float) -> Sizes:
    """With few videos the slices are wide, so the places within them are correlated too."""
    scores, within = (_correlated(part, correlation) for part in noise)
    chances = _chances(lengths, scores, special.ndtr(within))
    # Correlated draws stray far from the distribution's mean, so only their order is kept.
    return _sizes(wanted, lengths, (chances.argsort().argsort() + 0.5) / len(chances))


def _correlated(noise: np.ndarray, correlation: float) -> np.ndarray:
    """Each row as a first-order autoregressive series."""
    scores = noise.copy()
    for column in range(1, scores.shape[1]):
        scores[:, column] = scores[:, column] * math.sqrt(1 - correlation**2) + correlation * scores[:, column - 1]
    return scores


def _chances(lengths: np.ndarray, scores: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each segment's place in the distribution, from 0 to 1, video after video.

    Early segments decide most stalls, so at each position the videos take equal slices of the distribution.
    `scores` ranks the videos, and `places` puts each within its slice. Both are [video, position].
    """
    chances = (scores.argsort(axis=0).argsort(axis=0) + places) / len(lengths)
    return chances[np.arange(scores.shape[1]) < lengths[:, None]]


def _sizes(wanted: CatalogueSettings, lengths: np.ndarray, chances: np.ndarray) -> Sizes:
    assert wanted.segment_duration and wanted.bitrate
    variation = wanted.size_variation
    if wanted.size_law == "gamma" and variation:
        relative = special.gammaincinv(variation**-2, chances) * variation**2
    else:
        relative = 1 - variation - variation * np.log1p(-chances)
    sizes = np.round(relative * wanted.bitrate * wanted.segment_duration / 8).astype(np.int64)
    return np.split(sizes, lengths.cumsum()[:-1])

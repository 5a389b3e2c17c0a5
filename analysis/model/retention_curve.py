"""One curve of how many viewers are still watching, for every title. Nothing here is kept for each segment."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from .distributions import Floats, Ints
from .values import MAX_SEGMENTS, NumberRecord, Seconds

MAX_POINTS = 201


class RetentionCurve(NumberRecord):
    """A segment is fetched by those who are watching where it begins.

    All are at the start. Points are joined by straight lines, and the curve is level after the last.
    """

    unit: Literal["seconds", "title"]  # of `at`; with "title", 0.5 is halfway through a title of any length
    at: tuple[Seconds, ...] = Field(min_length=1, max_length=MAX_POINTS)
    watching: tuple[Annotated[float, Field(ge=0, le=1)], ...]

    @model_validator(mode="after")
    def _falls(self) -> Self:
        if len(self.at) != len(self.watching):
            raise ValueError("give as many values of `watching` as of `at`.")
        if (np.diff((0, *self.at)) < 1e-6).any() or (self.unit == "title" and self.at[-1] > 1):
            raise ValueError("each `at` must be after the start and the one before it, and within the title.")
        if (np.diff(self.watching) > 0).any():
            raise ValueError("`watching` may never rise, since no viewer comes back or skips ahead.")
        return self

    def shares(self, segment: ArrayLike, lengths: Ints | int, segment_s: float) -> Floats:
        """Of the viewings of titles with these lengths, the share that fetches this segment, counted from 0."""
        return np.interp(np.multiply(segment, self._step(lengths, segment_s)), (0, *self.at), (1, *self.watching))

    def fetched(self, first: ArrayLike, lengths: Ints, segment_s: float) -> Floats:
        """How many of a title's `first` segments a mean viewing fetches."""
        firsts, lengths = np.broadcast_arrays(first, lengths)
        # However many titles there are, few differ in both.
        pairs = (lengths * (MAX_SEGMENTS + 1) + firsts).ravel()
        _, one_of_each, kind = np.unique(pairs, return_index=True, return_inverse=True)
        return self._summed(firsts.flat[one_of_each], lengths.flat[one_of_each], segment_s)[kind].reshape(firsts.shape)

    def _summed(self, first: Ints, lengths: Ints, segment_s: float) -> Floats:
        """On each line of the curve, an arithmetic series."""
        at, watching, step = np.append(0, self.at), np.append(1, self.watching), self._step(lengths, segment_s)
        slopes = np.append(np.diff(watching) / np.diff(at), 0)
        total, begin = np.zeros(len(first)), np.zeros(1)
        for start, stop, share, slope in zip(at, np.append(at[1:], np.inf), watching, slopes, strict=True):
            end = np.minimum(np.ceil(stop / step), first)
            total += (end - begin) * (share + slope * ((begin + end - 1) / 2 * step - start))
            begin = end
        return total

    def stays_for(self, chance: Floats, lengths: Ints, segment_s: float) -> Ints:
        """The segments that each viewing fetches. The higher its `chance`, from 0 to 1, the longer it stays."""
        leaves_at = np.interp(chance, 1 - np.append(1, self.watching), (0, *self.at), right=np.inf)
        return np.minimum(np.floor(leaves_at / self._step(lengths, segment_s)) + 1, lengths).astype(np.int64)

    def _step(self, lengths: Ints | int, segment_s: float) -> Floats:
        """One segment, in the curve's unit."""
        return np.divide(1, lengths) if self.unit == "title" else np.full(np.shape(lengths), segment_s)

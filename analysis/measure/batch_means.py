"""What a run's own data say about how its stalls cluster. docs/method/intervals.md has the method."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from ..model.distributions import Floats

MISS = 0.025  # the chance that a 95% interval misses, on each side
BLOCKS = 1024  # a long series is kept as this many sums
# A short run that happens to miss the long busy periods looks both calm and uncorrelated. So its upper limits
# allow for clusters of this many stalled viewings that it did not see.
UNSEEN_CLUSTER_SIZE = 20.0
UNSEEN_CLUSTERS = 4.0


@dataclass(frozen=True)
class Series:
    """Values in order of arrival, summed over consecutive blocks."""

    sizes: Floats
    sums: Floats
    squares: float
    events: float  # how many values stand out from the usual one
    unseen_size: float = UNSEEN_CLUSTER_SIZE  # of a cluster that the run may have missed
    least_batch: float = 1.0  # so many values in a row may rise and fall together

    @classmethod
    def of(cls, values: Floats) -> "Series":
        blocks = min(BLOCKS, len(values))
        starts = np.arange(blocks) * len(values) // blocks
        sizes = np.diff(starts, append=len(values)).astype(float)
        return cls(sizes, np.add.reduceat(values, starts), float(values @ values), int(np.count_nonzero(values)))

    @classmethod
    def of_events(
        cls, sizes: Floats, counts: Floats, unseen_size: float = UNSEEN_CLUSTER_SIZE, least_batch: float = 1.0
    ) -> "Series":
        total = float(counts.sum())
        return cls(sizes, counts, total, max(0.0, min(total, sizes.sum() - total)), unseen_size, least_batch)

    @property
    def count(self) -> float:
        return float(self.sizes.sum())

    @property
    def mean(self) -> float:
        return float(self.sums.sum()) / self.count

    @property
    def variance(self) -> float:
        return max(self.squares / self.count - self.mean**2, 0.0)

    @property
    def batches(self) -> float:
        """Few in a short run, since a batch must outlast a busy period."""
        most = min(math.sqrt(self.count) / 8, self.count / self.least_batch)
        return min(float(np.clip(most, 4, 32)), len(self.sizes))

    @property
    def degrees_of_freedom(self) -> float:
        return max(1.5 * (self.batches - 1), 1)

    @property
    def _width(self) -> int:
        """The blocks in a batch."""
        return round(len(self.sizes) / self.batches)

    @property
    def _variance_ratio(self) -> float:
        """The variance of the whole run's mean, over that of the batch means around it."""
        part = self._width / len(self.sizes)
        return part / max(1 - part, 0.5)

    def _batch_sums(self, values: Floats) -> Floats:
        """One batch starts at every block. Batches wrap round the end, so that every viewing counts alike."""
        running = np.cumsum(np.concatenate([values, values[: self._width]]))
        return running[self._width :] - running[: len(values)]

    @cached_property
    def batch_errors(self) -> Floats:
        """Overlapping batch means, scaled so that their squares sum to the variance of the mean."""
        scale = math.sqrt(self._variance_ratio * len(self.sizes)) / (self.count * self._width)
        return self._batch_sums(self.sums - self.mean * self.sizes) * scale

    @cached_property
    def cluster_size(self) -> float:
        """How many viewings say as much as one independent viewing, times Student's factor for so few batches."""
        if self.variance <= 1e-12 * self.mean**2:
            return 1.0
        design_effect = max(1.0, float(self.batch_errors @ self.batch_errors) * self.count / self.variance)
        return design_effect * float(special.stdtrit(self.degrees_of_freedom, MISS) / special.ndtri(MISS)) ** 2

    def cautious_cluster_size(self, unseen_size: float | None = None) -> float:
        seen, unseen_size = self.events / self.cluster_size, unseen_size or self.unseen_size
        return max(self.cluster_size, (self.events + UNSEEN_CLUSTERS * unseen_size) / (seen + UNSEEN_CLUSTERS))

    def seen_limits(self) -> tuple[float, float]:
        """Limits of the mean from the clusters that the run shows, and no others."""
        means, deviations = self._batch_means(), -float(special.ndtri(MISS))
        lowest, highest = float(means.min()), float(means.max())
        return -self._upper_limit(-means, -lowest, deviations), self._upper_limit(means, highest, deviations)

    def cautious_share_limits(self) -> tuple[float, float]:
        """Limits of a share, which also allow for a batch with one unseen cluster more than any that was seen."""
        shares, unseen = self._batch_means(), self.unseen_size * self.batches / self.count
        deviations = -float(special.stdtrit(self.degrees_of_freedom, MISS))
        others, high = (
            self._upper_limit(part, min(1.0, part.max() + unseen), deviations) for part in (1 - shares, shares)
        )
        return 1 - others, high

    def _batch_means(self) -> Floats:
        sizes = self._batch_sums(self.sizes)
        counted = sizes > 1e-9 * sizes.max()  # videos of weight 0 can leave a batch empty
        return self._batch_sums(self.sums)[counted] / sizes[counted]

    def _upper_limit(self, means: Floats, ceiling: float, deviations: float) -> float:
        """The highest mean that empirical likelihood accepts, where no batch's can pass `ceiling`.

        Unlike a mean plus some standard errors, it never falls when a batch's mean rises.
        """
        gaps = np.maximum(ceiling - means, 0)
        if not (scale := float(gaps.max())):
            return ceiling
        radius = deviations**2 / 2 * self._variance_ratio

        def dual(log_extra: float) -> float:
            extra = math.exp(log_extra)
            return extra - math.exp(float(np.log(gaps / scale + extra).mean()) - radius)

        best = optimize.minimize_scalar(dual, bounds=(-40, 5), method="bounded", options={"xatol": 1e-6})
        return ceiling + scale * min(float(best.fun), 0.0)

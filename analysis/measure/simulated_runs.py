"""Limits for a measurement, from many simulated runs of the same length. docs/method/intervals.md has the method.

The simulation says how stalls cluster, and not how common they are. Moving every viewing's deadline by the same
amount gives a system with the same busy periods and any SDTP. The limits are the systems that would give the
measured figure, or one further out, in 2.5% of their runs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.distributions import Floats
from .batch_means import MISS


@dataclass(frozen=True, eq=False)
class SimulatedRuns:
    """Each viewing's lateness as [run, viewing]: its stall, or if negative the time that it had to spare.

    A real run starts with empty queues, and so stalls a little less than the steady state, which is what is
    estimated. Upper limits come from such runs and lower limits from steady ones, so both hold either way.
    """

    steady_s: Floats
    from_empty_s: Floats

    @property
    def viewings(self) -> int:
        return self.steady_s.shape[1]

    def first(self, runs: int) -> "SimulatedRuns":
        return SimulatedRuns(self.steady_s[:runs], self.from_empty_s[:runs])

    def share_limits(self, stalled: int) -> tuple[float, float]:
        """Limits of the SDTP where so many passed the threshold. For independent viewings, Clopper and Pearson's."""
        steady_s, from_empty_s = self._latest_first_s
        low = self._share_later_than(_high_end(steady_s[:, stalled - 1])) if stalled else 0.0
        high = self._share_later_than(_low_end(from_empty_s[:, stalled])) if stalled < self.viewings else 1.0
        return low, high

    def mean_limits(self, mean_s: float) -> tuple[float, float]:
        steady_s, from_empty_s = (self._delays_giving(mean_s, totals_s) for totals_s in self._totals_s)
        low, high = self._mean_stall_after(_low_end(steady_s)), self._mean_stall_after(_high_end(from_empty_s))
        return low if mean_s else 0.0, high

    def shares(self, share: float) -> Floats:
        """Each run's measured SDTP, at the threshold where the true one is `share`."""
        level_s = self._all_s[round((1 - share) * (len(self._all_s) - 1))]
        return (self.steady_s > level_s).mean(axis=1) if 0 < share < 1 else np.full(len(self.steady_s), share)

    @cached_property
    def means_s(self) -> Floats:
        return np.maximum(self.steady_s, 0).mean(axis=1)

    def mean_difference_margins(self, other: "SimulatedRuns") -> tuple[float, float]:
        """How far below and above a measured difference in mean stall, this plan's minus `other`'s, the true one is."""
        steady_s = self.means_s - other.means_s
        from_empty_s = self._means_from_empty_s - other._means_from_empty_s
        errors_s = steady_s - steady_s.mean(), from_empty_s - steady_s.mean()
        return max(map(_high_end, errors_s)), -min(map(_low_end, errors_s))

    def cluster_size(self, share: float) -> float:
        """How many viewings say as much as one independent viewing, about an SDTP of `share`."""
        share = float(np.clip(share, 0.5 / self.viewings, 1 - 0.5 / self.viewings))  # rarer ones are too few to judge
        return max(1.0, float(self.shares(share).var()) * self.viewings / (share * (1 - share)))

    @cached_property
    def _means_from_empty_s(self) -> Floats:
        return np.maximum(self.from_empty_s, 0).mean(axis=1)

    @cached_property
    def _latest_first_s(self) -> tuple[Floats, Floats]:
        return -np.sort(-self.steady_s), -np.sort(-self.from_empty_s)

    @cached_property
    def _all_s(self) -> Floats:
        return np.sort(self.steady_s, axis=None)

    def _share_later_than(self, level_s: float) -> float:
        return 1 - float(np.searchsorted(self._all_s, level_s, side="right")) / len(self._all_s)

    @cached_property
    def _totals_s(self) -> list[Floats]:
        return [table.cumsum(axis=1) for table in self._latest_first_s]

    def _delays_giving(self, mean_s: float, totals_s: Floats) -> Floats:
        """For each run, the most that all its viewings could be delayed without its mean stall passing `mean_s`."""
        return ((mean_s * self.viewings - totals_s) / np.arange(1, self.viewings + 1)).min(axis=1)

    def _mean_stall_after(self, delay_s: float) -> float:
        late_s = self._all_s[np.searchsorted(self._all_s, -delay_s) :]
        return float(late_s.sum() + delay_s * len(late_s)) / len(self._all_s)


def _low_end(values: Floats) -> float:
    """A quantile that is a little further out than 2.5%, to allow for the simulation's own error."""
    outside = MISS * len(values)
    return float(np.sort(values)[max(0, int(outside - outside**0.5))])


def _high_end(values: Floats) -> float:
    return -_low_end(-values)

"""What each viewer's own link can carry, through time."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...model.distributions import Floats
from ...model.system import System
from ..simulator.viewer_links import LinkTable


@dataclass(frozen=True, eq=False)
class OwnLink:
    """A trace that began at `began_s`, and wraps around. Rates are goodput, and infinite with no link of its own."""

    edges_s: Floats
    bits_per_s: Floats
    latencies_s: Floats
    bits: Floats  # carried by each edge
    began_s: float

    @property
    def is_fixed(self) -> bool:
        return len(self.bits_per_s) == 1

    def carried(self, until_s: ArrayLike) -> Floats:
        """Bits since it began."""
        rounds, rest_s = np.divmod(np.subtract(until_s, self.began_s), self.edges_s[-1])
        return rounds * self.bits[-1] + np.interp(rest_s, self.edges_s, self.bits)

    def time_of(self, bits: ArrayLike) -> Floats:
        """When it has carried so many."""
        rounds, rest = np.divmod(bits, self.bits[-1])
        step = np.searchsorted(self.bits, rest, "right") - 1
        into_s = (rest - self.bits[step]) / self.bits_per_s[step]
        return self.began_s + rounds * self.edges_s[-1] + self.edges_s[step] + into_s

    def step_at(self, at_s: ArrayLike) -> np.ndarray:
        return np.searchsorted(self.edges_s, np.subtract(at_s, self.began_s) % self.edges_s[-1], "right") - 1

    def changes_s(self, from_s: float, until_s: float) -> Floats:
        """`from_s`, and each later time at which a step begins."""
        if self.is_fixed:
            return np.array([from_s])
        first, last = ((at_s - self.began_s) // self.edges_s[-1] for at_s in (from_s, until_s))
        times_s = (self.began_s + np.arange(first, last + 1)[:, None] * self.edges_s[-1] + self.edges_s[:-1]).ravel()
        return np.append(from_s, times_s[(from_s < times_s) & (times_s < until_s)])


def own_links(system: System, viewings: pd.DataFrame) -> list[OwnLink]:
    table = LinkTable(system)

    @cache
    def steps(row: int) -> tuple[Floats, Floats, Floats, Floats]:
        trace = table.trace_of(row)
        durations_s, rates = np.array(trace.durations_s, float), np.array(trace.bits_per_s, float)
        latencies_s = np.array(trace.latencies_s or 0 * durations_s, float)
        return np.append(0, durations_s.cumsum()), rates, latencies_s, np.append(0, (durations_s * rates).cumsum())

    began_s = viewings["arrival_s"] - viewings["link_start_s"]
    return [OwnLink(*steps(row), at_s) for row, at_s in zip(viewings["link"], began_s, strict=True)]

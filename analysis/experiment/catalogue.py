"""The videos, their segment sizes and the demand for them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ..model.adaptation import MasterPlaylist
from ..model.retention_curve import RetentionCurve
from .catalogue_settings import Capacity
from .counted_demand import CountedDemand
from .generated_sizes import DrawnSizes

MAX_CATALOGUES_HELD = 1000  # more room changes nothing, even with premieres, and would overflow a count


@dataclass(frozen=True, eq=False)
class Catalogue:
    names: list[str]
    sizes_bytes: list[np.ndarray]  # before any speed-up; empty where sizes are `drawn`
    segment_s: float
    rates_per_s: np.ndarray  # [site, video]
    ladder: tuple[float, ...] = ()  # bits a second, rising. `sizes_bytes` are then the top rung's
    lower_bytes: list[np.ndarray] | None = None  # for each video, as [rung, segment]
    watched: pd.DataFrame | None = None  # real viewings
    irregular_arrivals: dict[str, str] = field(default_factory=dict)  # by site, where the log's were not Poisson
    drawn: DrawnSizes | None = None
    retention: RetentionCurve | None = None  # without it, each video's comes from `watched`
    master: MasterPlaylist | None = None  # as far as the players read it
    other_names: dict[str, str] = field(default_factory=dict)  # that a log may give the videos
    weights: np.ndarray | None = None  # None: every viewing counts alike
    counted: CountedDemand | None = None  # if the rates were estimated from a log's counts

    def room_of(self, capacity: Capacity) -> int:
        """In segments of the top rung. Bytes count as the same part of the catalogue's bytes."""
        if capacity.segments is not None:
            return capacity.segments
        fraction = capacity.fraction or 0.0
        if capacity.size_bytes:
            fraction = min(capacity.size_bytes / max(self.whole_bytes, 1), MAX_CATALOGUES_HELD)
        return int(self.whole_segments * fraction + 1e-9)

    @cached_property
    def whole_bytes(self) -> float:
        """Of every rung."""
        if self.drawn:
            return self.whole_segments * self.drawn.mean_bytes
        return float(sum(sizes.sum() for sizes in [*self.sizes_bytes, *(self.lower_bytes or [])]))

    @property
    def whole_segments(self) -> float:
        """The room that all of it takes, in segments of the top rung."""
        return float(self.lengths.sum()) * (sum(self.ladder) / self.ladder[-1] if self.ladder else 1)

    def rung_bytes(self, video: int) -> np.ndarray:
        """As [rung, segment]."""
        return np.vstack([*(self.lower_bytes[video] if self.lower_bytes else []), self.sizes_bytes[video]])

    @cached_property
    def lengths(self) -> np.ndarray:
        return self.drawn.lengths if self.drawn else np.array([len(sizes) for sizes in self.sizes_bytes])

    @property
    def segments_per_s(self) -> float:
        return float(self.rates_per_s.sum(axis=0) @ self.lengths)

    @cached_property
    def mean_bytes(self) -> float:
        return self.drawn.mean_bytes if self.drawn else float(self.typical_sizes(1)[0])

    def typical_sizes(self, count: int) -> np.ndarray:
        """The means of `count` equally likely slices of the sizes that viewers request, rising."""
        if self.drawn:
            sizes = self.drawn.mean_bytes * self.drawn.law.table
            chances = np.ones(len(sizes))
        else:
            sizes, demand = np.concatenate(self.sizes_bytes), self.rates_per_s.sum(axis=0)
            # Rounded, so that more of the same demand gives the very same sizes.
            chances = np.repeat(np.round(demand / demand.max(), 9), self.lengths)
        order = np.argsort(sizes, kind="stable")
        chances = chances[order]
        chances /= chances.sum()
        edges = np.linspace(0, 1, count + 1)
        sums = np.interp(edges, np.append(0, chances.cumsum()), np.append(0, (chances * sizes[order]).cumsum()))
        return np.diff(sums) * count

"""What a rehearsal found beyond an ordinary arm: its totals beside the replay's, and its period through time."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...files import finite
from ...model.distributions import Floats


@dataclass(frozen=True)
class ViewingTotals:
    """Over the counted viewings, unweighted."""

    total_stall_s: float
    mean_bits_per_s: float
    byte_hit_ratio: float
    gave_up: int

    @classmethod
    def of(cls, counted: pd.DataFrame, prefix: str = "") -> "ViewingTotals":
        """With the prefix `replay_`, the replay's."""
        keys = ("stall_s", "mean_bits_per_s", "segments", "missed_bytes", "bytes", "gave_up")
        stall_s, rates, segments, missed, played, gave_up = (counted[prefix + key].to_numpy(float) for key in keys)
        bits_per_s, hit_ratio = (
            rates @ segments / (segments.sum() or np.nan),
            1 - missed.sum() / (played.sum() or np.nan),
        )
        return cls(float(stall_s.sum()), float(bits_per_s), float(hit_ratio), int(gave_up.sum()))


@dataclass(frozen=True, eq=False)
class MeasuredTimeline:
    """In the steps of a predicted `Timeline`. A viewing belongs to the step in which it arrived; NaN where none did."""

    edges_s: Floats
    viewers: Floats  # at each edge
    link_loads: dict[str, Floats]  # by the link's name, from tc's counters
    byte_hit_ratio: Floats  # likewise
    viewings: Floats
    sdtp: Floats
    mean_bits_per_s: Floats

    def summary(self) -> dict[str, Any]:
        def plain(values: Floats) -> list[float | None]:
            return list(map(finite, values))

        figures = {key: plain(values) for key, values in vars(self).items() if key != "link_loads"}
        return figures | {"link_loads": {name: plain(loads) for name, loads in self.link_loads.items()}}


@dataclass(frozen=True, eq=False)
class RehearsalFigures:
    measured: ViewingTotals
    replay: ViewingTotals
    peak_viewers: int
    front_end_s: float  # the most that one adds to a request, in model time
    timeline: MeasuredTimeline

    def summary(self) -> dict[str, Any]:
        totals = {
            name: {key: finite(value) for key, value in asdict(getattr(self, name)).items()}
            for name in ("measured", "replay")
        }
        return totals | {
            "peak_viewers": self.peak_viewers,
            "front_end_s": self.front_end_s,
            "timeline": self.timeline.summary(),
        }

"""What a CDN costs its viewers, against the same viewings on an unlimited one. Intervals are at 95%."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..files import finite
from ..measure.intervals import Interval
from ..model.distributions import Floats

FULL_LOAD = 0.97  # over a whole step of time
OTHER_VIDEOS = ""  # in place of a video's name, for all that are not counted one by one


class PeriodErrors(NamedTuple):
    """Each period's part in the error of a difference. Every plan plays the same periods, so they can be paired."""

    added_sdtp: Floats
    lost_bits_per_s: Floats
    unseen_sdtp: float = 0.0  # what overloads that none of them showed may add


@dataclass(frozen=True)
class Difference:
    """For one group of viewings, at one threshold. The bitrates are None without a ladder."""

    viewings: int  # simulated
    sdtp: Interval
    unlimited_sdtp: Interval
    added_sdtp: Interval  # below 0 where players that step down stall less
    mean_bits_per_s: float | None
    unlimited_bits_per_s: float | None
    lost_bits_per_s: Interval | None
    errors: PeriodErrors | None = field(default=None, compare=False)  # of all viewings, in periods played in full

    @classmethod
    def of_no_viewings(cls) -> "Difference":
        unknown = Interval(math.nan, math.nan, math.nan)
        return cls(0, unknown, unknown, unknown, None, None, None)

    def summary(self) -> dict[str, Any]:
        return _plain({key: value for key, value in vars(self).items() if key != "errors"})


@dataclass(frozen=True)
class LinkPart:
    """The viewings that one link, or one cache's failure, held back most. Their parts sum to the whole's."""

    name: str  # in words
    share: float  # of all viewings
    added_sdtp: Interval
    lost_bits_per_s: Interval | None

    def summary(self) -> dict[str, Any]:
        return _plain(vars(self))


@dataclass(frozen=True)
class Timeline:
    """A period in equal steps. Viewers, loads and hit ratios are means over the simulated periods."""

    edges_s: Floats  # one more than the steps
    viewers: Floats  # at each edge
    link_loads: dict[str, Floats]  # by the link's name, in each step
    highest_load: Floats  # of whichever link is the busiest in each period
    busiest_link: list[str]  # the one that most often is
    byte_hit_ratio: Floats  # NaN where nothing was delivered
    differences: list[Difference]  # of the viewings that arrive in each step; NaN and None where none did

    def summary(self) -> dict[str, Any]:
        return {
            "edges_s": self.edges_s.tolist(),
            "viewers": self.viewers.tolist(),
            "link_loads": {name: loads.tolist() for name, loads in self.link_loads.items()},
            "highest_load": self.highest_load.tolist(),
            "busiest_link": self.busiest_link,
            "byte_hit_ratio": [finite(ratio) for ratio in self.byte_hit_ratio],
            "steps": [difference.summary() for difference in self.differences],
        }


@dataclass(frozen=True)
class CdnEffect:
    sigma_s: float
    whole: Difference
    by_site: dict[str, Difference]  # those that had viewings
    by_link: list[LinkPart]  # the most harmful first, and last the viewings that the CDN did not hold back
    peak_viewers: float  # at once; in the steady state, their mean
    timeline: Timeline | None = None  # only for a period
    # The viewings that each premiere and then each failure could touch, by its name in words.
    by_event: dict[str, Difference] = field(default_factory=dict)
    by_video: dict[str, Difference] = field(default_factory=dict)  # the most watched, and then OTHER_VIDEOS
    link_loads: dict[str, float] = field(default_factory=dict)  # by name; in a period, each at its own peak

    def summary(self) -> dict[str, Any]:
        return (
            {"sigma_s": self.sigma_s, "peak_viewers": self.peak_viewers}
            | self.whole.summary()
            | {
                "by_site": [{"name": name} | difference.summary() for name, difference in self.by_site.items()],
                "by_link": [part.summary() for part in self.by_link],
                "by_event": [{"name": name} | difference.summary() for name, difference in self.by_event.items()],
                "by_video": [{"name": name or None} | found.summary() for name, found in self.by_video.items()],
                "timeline": self.timeline and self.timeline.summary(),
            }
        )


def _plain(figures: dict[str, Any]) -> dict[str, Any]:
    """An interval `x` gives `x`, `x_low` and `x_high`, which are null where there is no such figure."""
    plain: dict[str, Any] = {}
    for key, value in figures.items():
        if isinstance(value, Interval) or key == "lost_bits_per_s":
            ends = map(finite, value) if value else [None] * 3
            plain |= dict(zip((key, f"{key}_low", f"{key}_high"), ends, strict=True))
        else:
            plain[key] = value
    return plain

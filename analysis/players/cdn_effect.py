"""What a CDN costs its viewers, against the same viewings on an unlimited one. Intervals are at 95%."""

from dataclasses import dataclass

from ..measure.intervals import Interval
from ..model.distributions import Floats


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


@dataclass(frozen=True)
class LinkPart:
    """The viewings that one link, or one cache's failure, held back most. Their parts sum to the whole's."""

    name: str  # in words
    share: float  # of all viewings
    added_sdtp: Interval
    lost_bits_per_s: Interval | None


@dataclass(frozen=True)
class Timeline:
    """A period in equal steps. Viewers, loads and hit ratios are means over the simulated periods."""

    edges_s: Floats  # one more than the steps
    viewers: Floats  # at each edge
    link_loads: dict[str, Floats]  # by the link's name, in each step
    byte_hit_ratio: Floats
    differences: list[Difference]  # of the viewings that arrive in each step


@dataclass(frozen=True)
class CdnEffect:
    sigma_s: float
    whole: Difference
    by_site: dict[str, Difference]
    by_link: list[LinkPart]  # the most harmful first
    peak_viewers: float  # at once; in the steady state, their mean
    timeline: Timeline | None = None  # only for a period

"""What a prediction holds."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, NamedTuple, Self

from ..files import finite
from .distributions import Floats
from .system import System


@dataclass(frozen=True)
class Playback:
    """CTA-2066's figures. Their stalls leave out the wait for the first picture."""

    startup_s: float  # the mean time from a viewing's arrival to its first picture
    rebuffering_ratio: float  # all stall time over all watched time, which includes start-up and stalls
    stalls_per_viewing: float


@dataclass(frozen=True)
class Quality:
    """What players that adapt give up to avoid stalls."""

    mean_bits_per_s: float  # of the rungs played, over all media time
    switches_per_viewing: float


def quality_summary(quality: Quality | None) -> dict[str, float]:
    return asdict(quality) if quality else {}


@dataclass(frozen=True)
class CacheUse:
    """Arrays are over the caches. A link's load is the part of its capacity that is asked for."""

    viewings_per_s: Floats
    edge_load: Floats
    origin_load: Floats
    traffic: Floats  # the bytes that each cache sends, in any one unit
    missed: Floats  # and those of them that come from the origin

    @property
    def byte_hit_ratio(self) -> float:
        return 1 - float(self.missed.sum() / self.traffic.sum()) if self.traffic.any() else float("nan")

    def by_cache(self, system: System) -> list[dict[str, Any]]:
        return [
            {"name": cache.name, "edge_load": finite(edge), "origin_load": finite(origin)}
            | {"byte_hit_ratio": float(1 - missed / traffic) if traffic else None}
            for cache, edge, origin, traffic, missed in zip(
                system.caches, self.edge_load, self.origin_load, self.traffic, self.missed, strict=True
            )
        ]


class Metric(NamedTuple):
    """A predicted figure that only one kind of viewer has, for a table."""

    name: str
    value: float
    unit: Literal["", "s", "%"] = ""  # a value in % is a fraction
    is_minor: bool = False  # left out where space is short


@dataclass(frozen=True, kw_only=True)
class Prediction(ABC):
    """Averages have one value per threshold. The `video_` tables are [threshold, video], and NaN if never requested."""

    sigma_s: Floats
    sdtp: Floats  # the best estimate
    mean_stall_s: float
    video_sdtp: Floats
    video_mean_stall_s: Floats  # [video]
    busiest_load: float  # the highest ρ of any stream or open link, or of streams that pool their requests
    viewings_per_s: Floats  # [cache]
    # Released names. The bounds are NaN where none is proved, and `players` is None for the queues.
    lower: Floats
    upper: Floats
    paper_bound: Floats
    video_lower: Floats
    video_upper: Floats
    video_paper_bound: Floats
    players: Any = None
    # Where the prediction has them.
    playback: Playback | None = None
    use: CacheUse | None = None
    quality: Quality | None = None
    scale: float = 1.0  # the share of the viewers that were simulated
    undecided: str = ""  # why the evidence is too little to rest on, with the remedy

    @property
    @abstractmethod
    def band(self) -> tuple[Floats, Floats]:
        """The two ends of the proved bounds, or of the 95% interval."""

    @property
    @abstractmethod
    def interval(self) -> dict[str, Floats]:
        """`ci_low` and `ci_high`, or nothing where chance has no part in the prediction."""

    @abstractmethod
    def summary(self, system: System) -> dict[str, Any]:
        """This kind of viewer's own figures that do not depend on the threshold, as plain values."""

    @abstractmethod
    def band_columns(self, index: int) -> dict[str, float]:
        """What stands beside the SDTP at one threshold, in a figure's CSV."""

    @abstractmethod
    def other_bounds(self) -> list[Metric]:
        """On the SDTP at the first threshold, besides the band."""

    @abstractmethod
    def metrics(self) -> list[Metric]:
        """Besides the SDTP, its bounds and the mean stall."""

    @property
    def first(self) -> tuple[float, float, float]:
        """The SDTP at the first threshold, and the two ends of its band."""
        return float(self.sdtp[0]), float(self.band[0][0]), float(self.band[1][0])

    def at(self, sigma_s: float) -> Self:
        """The figures at one of its thresholds."""
        return replace(self, **self._by_threshold([self.sigma_s.tolist().index(sigma_s)]))

    def without_videos(self) -> Self:
        """The tables by video are nearly all of its size."""
        names = [name for name in vars(self) if name.startswith("video_")]
        return replace(self, **{name: getattr(self, name)[..., :0].copy() for name in names})

    def _by_threshold(self, index: list[int]) -> dict[str, Any]:
        names = [name for key in ("sdtp", "lower", "upper", "paper_bound") for name in (key, f"video_{key}")]
        return {name: getattr(self, name)[index] for name in ("sigma_s", *names)}

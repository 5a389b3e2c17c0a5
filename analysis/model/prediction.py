"""What a prediction holds."""

from dataclasses import asdict, dataclass, replace
from typing import Any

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


@dataclass(frozen=True)
class PlayerFigures:
    """What a prediction for players adds. It comes from simulation, so it has a 95% interval and no bounds."""

    ci_low: Floats
    ci_high: Floats
    mean_stall_low_s: float
    mean_stall_high_s: float
    viewings: int
    playback: Playback
    use: CacheUse
    quality: Quality | None = None  # only with a ladder

    def summary(self) -> dict[str, Any]:
        """Those that do not depend on the threshold, as plain values."""
        means = {key: finite(getattr(self, key)) for key in ("mean_stall_low_s", "mean_stall_high_s")}
        means |= quality_summary(self.quality)
        return means | asdict(self.playback) | {"byte_hit_ratio": self.use.byte_hit_ratio, "viewings": self.viewings}


@dataclass(frozen=True)
class Prediction:
    """Averages have one value per threshold. The `video_` tables are [threshold, video], and NaN if never requested."""

    sigma_s: Floats
    sdtp: Floats  # the best estimate
    lower: Floats  # proved, or NaN
    upper: Floats  # proved, or NaN
    paper_bound: Floats
    mean_stall_s: float
    video_sdtp: Floats
    video_lower: Floats
    video_upper: Floats
    video_paper_bound: Floats
    video_mean_stall_s: Floats  # [video]
    busiest_load: float  # the highest ρ of any stream or open link
    players: PlayerFigures | None = None

    @property
    def quality(self) -> Quality | None:
        return self.players.quality if self.players else None

    @property
    def band(self) -> tuple[Floats, Floats]:
        """The proved bounds, or for players the 95% interval."""
        return (self.players.ci_low, self.players.ci_high) if self.players else (self.lower, self.upper)

    @property
    def first(self) -> tuple[float, float, float]:
        """The SDTP at the first threshold, and the two ends of its band."""
        return float(self.sdtp[0]), float(self.band[0][0]), float(self.band[1][0])

    def at(self, sigma_s: float) -> "Prediction":
        """The figures at one of its thresholds."""
        index = [self.sigma_s.tolist().index(sigma_s)]
        by_threshold = [name for key in ("sdtp", "lower", "upper", "paper_bound") for name in (key, f"video_{key}")]
        players = self.players and replace(self.players, ci_low=self.band[0][index], ci_high=self.band[1][index])
        chosen = {name: getattr(self, name)[index] for name in ("sigma_s", *by_threshold)}
        return replace(self, players=players, **chosen)

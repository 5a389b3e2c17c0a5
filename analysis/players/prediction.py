"""A prediction for players. It is simulated, so it has a 95% interval and no bounds."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from ..files import finite
from ..model.distributions import Floats
from ..model.prediction import CacheUse, Metric, Playback, Prediction, Quality, quality_summary
from ..model.system import System
from .cdn_effect import CdnEffect


@dataclass(frozen=True)
class PlayerFigures:
    """What a prediction for players adds."""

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


@dataclass(frozen=True, kw_only=True)
class PlayerPrediction(Prediction):
    players: PlayerFigures
    effect: CdnEffect | None = None  # where it was asked for

    @property
    def band(self) -> tuple[Floats, Floats]:
        return self.players.ci_low, self.players.ci_high

    @property
    def interval(self) -> dict[str, Floats]:
        return dict(zip(("ci_low", "ci_high"), self.band, strict=True))

    def summary(self, system: System) -> dict[str, Any]:
        return self.players.summary() | {"caches": self.players.use.by_cache(system)}

    def band_columns(self, index: int) -> dict[str, float]:
        return {"predicted_low": self.players.ci_low[index], "predicted_high": self.players.ci_high[index]}

    def other_bounds(self) -> list[Metric]:
        return []

    def metrics(self) -> list[Metric]:
        playback = self.players.playback
        return [
            Metric("start-up time", playback.startup_s, "s"),
            Metric("rebuffering ratio", playback.rebuffering_ratio, "%"),
            Metric("stalls per viewing", playback.stalls_per_viewing, is_minor=True),
            Metric("byte hit ratio", self.players.use.byte_hit_ratio, "%"),
        ]

    def _by_threshold(self, index: list[int]) -> dict[str, Any]:
        players = replace(self.players, ci_low=self.players.ci_low[index], ci_high=self.players.ci_high[index])
        return super()._by_threshold(index) | {"players": players}

"""A prediction for players. It is simulated, so it has a 95% interval and no bounds."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..files import finite
from ..measure.tally import Simulation
from ..model.distributions import Floats
from ..model.prediction import CacheUse, Metric, Playback, Prediction, Quality, quality_summary
from ..model.system import System
from .cdn_effect import CdnEffect
from .scale_error import ScaleError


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
    periods: int = 0  # that were simulated; 0 in the steady state
    gave_up: float | None = None  # the share of the viewings, where viewers have a patience
    scale: float = 1.0  # the share of the viewers that were simulated
    scale_error: ScaleError | None = None  # of a scale model; the intervals include it
    failed_cache: str | None = None  # where any one may fail: the one that the figures are for, which is the worst

    def summary(self) -> dict[str, Any]:
        """Those that do not depend on the threshold, as plain values."""
        means: dict[str, Any] = {key: finite(getattr(self, key)) for key in ("mean_stall_low_s", "mean_stall_high_s")}
        means |= quality_summary(self.quality) | asdict(self.playback)
        means |= {"byte_hit_ratio": finite(self.use.byte_hit_ratio), "viewings": self.viewings}
        means |= {} if self.gave_up is None else {"gave_up": self.gave_up}
        means |= {"scale": self.scale, "scale_error": self.scale_error.summary()} if self.scale_error else {}
        means |= {"failed_cache": self.failed_cache} if self.failed_cache else {}
        return means | ({"periods": self.periods} if self.periods else {})


@dataclass(frozen=True, kw_only=True)
class PlayerPrediction(Prediction):
    players: PlayerFigures
    effect: CdnEffect | None = None  # where it was asked for

    @classmethod
    def of(
        cls,
        found: Simulation,
        use: CacheUse,
        busiest_load: float,
        effect: CdnEffect | None = None,
        undecided: str = "",
        scale_error: ScaleError | None = None,
        failed_cache: str | None = None,
    ) -> "PlayerPrediction":
        assert found.playback
        no_bound, no_video_bound = np.full(len(found.sigma_s), np.nan), np.full(found.video_sdtp.shape, np.nan)
        return cls(
            sigma_s=found.sigma_s,
            sdtp=found.sdtp,
            lower=no_bound,
            upper=no_bound,
            paper_bound=no_bound,
            mean_stall_s=found.mean_stall_s,
            video_sdtp=found.video_sdtp,
            video_lower=no_video_bound,
            video_upper=no_video_bound,
            video_paper_bound=no_video_bound,
            video_mean_stall_s=found.video_mean_stall_s,
            busiest_load=busiest_load,
            viewings_per_s=use.viewings_per_s,
            playback=found.playback,
            use=use,
            quality=found.quality,
            scale=found.scale,
            undecided=undecided,
            effect=effect,
            players=PlayerFigures(
                ci_low=found.ci_low,
                ci_high=found.ci_high,
                mean_stall_low_s=found.mean_stall_low_s,
                mean_stall_high_s=found.mean_stall_high_s,
                viewings=found.requests,
                playback=found.playback,
                use=use,
                quality=found.quality,
                periods=found.periods,
                gave_up=found.gave_up,
                scale=found.scale,
                scale_error=scale_error,
                failed_cache=failed_cache,
            ),
        )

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

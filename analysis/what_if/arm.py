"""One strategy's prediction, at one point of a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ..files import finite
from ..interfaces.ordinary_players import OrdinaryPlayers
from ..measure.intervals import Interval
from ..model.prediction import Prediction
from ..model.system import Ladder, System
from ..players.analytic.peak_loads import PeakLoads
from ..players.cdn_effect import CdnEffect
from ..players.planner.explanation import Explanation
from ..players.prediction import PlayerPrediction
from ..runs.sweep_record import SweepPoint, arm_name
from .stored_plan import StoredPlan

ArmStatus = Literal["ok", "overloaded", "undecided"]
# What an arm takes from its effect's summary. Each is null where it has none.
EFFECT_KEYS = (
    *(f"{name}{end}" for name in ("added_sdtp", "lost_bits_per_s") for end in ("", "_low", "_high")),
    *("peak_viewers", "by_site", "by_link", "by_event", "by_video", "timeline"),
)


class VideoSdtp(NamedTuple):
    name: str
    sdtp: Interval  # with its proved bounds

    @classmethod
    def highest(cls, system: System, found: Prediction) -> "VideoSdtp | None":
        """At the first threshold. None for a simulation, in which the highest is a rare video's bad luck."""
        if found.interval or np.isnan(found.video_sdtp[0]).all():
            return None
        video = int(np.nanargmax(found.video_sdtp[0]))
        tables = (found.video_sdtp, found.video_lower, found.video_upper)
        return cls(system.videos[video].name, Interval(*(float(table[0, video]) for table in tables)))

    def summary(self) -> dict[str, Any]:
        return {"name": self.name} | dict(zip(("sdtp", "sdtp_low", "sdtp_high"), map(finite, self.sdtp), strict=True))


@dataclass(frozen=True)
class PredictedArm:
    strategy: str
    sigma_s: float
    point: SweepPoint = None
    plan: StoredPlan | None = None  # None if the strategy cannot carry the load
    curve: Prediction | None = None  # None also if no viewing could be counted
    reason: str = ""  # why it cannot, or why the prediction is undecided
    details: Mapping[str, Any] = field(default_factory=dict)  # the prediction's own summary
    explanation: Explanation | None = None
    ordinary_players: OrdinaryPlayers | None = None  # only where the viewers queue
    peak_loads: PeakLoads | None = None  # on the same terms as the bound
    ladder: Ladder | None = None  # of its own point, since a sweep may vary the least bitrate
    worst_video: VideoSdtp | None = None  # only where the viewers queue
    plan_in_words: str = ""
    joins_shortest_queue: bool = False  # which is only simulated, and cannot be exported

    @property
    def name(self) -> str:
        return arm_name(self.strategy, self.point)

    @property
    def predicted(self) -> Prediction | None:
        return self.curve and self.curve.at(self.sigma_s)

    @property
    def status(self) -> ArmStatus:
        return "overloaded" if self.plan is None else "undecided" if self.reason else "ok"

    @property
    def effect(self) -> CdnEffect | None:
        return self.curve.effect if isinstance(self.curve, PlayerPrediction) else None

    def unlimited_summary(self) -> dict[str, Any] | None:
        """Its viewings on an unlimited CDN."""
        if not self.effect:
            return None
        whole = self.effect.whole
        return _as_predicted(whole.unlimited_sdtp) | {"mean_bits_per_s": whole.unlimited_bits_per_s}

    def summary(self) -> dict[str, Any]:
        names: dict[str, Any] = {"name": self.name, "strategy": self.strategy, "point": self.point}
        names |= {"sigma_s": self.sigma_s, "overloaded": self.plan is None, "reason": self.reason or None}
        effect = self.effect.summary() if self.effect else dict.fromkeys(EFFECT_KEYS)
        names |= {"status": self.status, "unlimited": self.unlimited_summary()}
        names |= {key: effect[key] for key in EFFECT_KEYS}
        if (found := self.predicted) is None:
            return names | {"predicted": None}
        figures = {key: finite(getattr(found, key)[0]) for key in ("lower", "upper", "paper_bound")}
        figures = _as_predicted(found.first) | figures
        others: dict[str, Any] = {"mean_stall_s": found.mean_stall_s, "busiest_load": found.busiest_load}
        others |= {**self.details, "plan_in_words": self.plan_in_words or None}
        for key in ("explanation", "ordinary_players", "peak_loads"):
            others[key] = getattr(self, key) and getattr(self, key).summary()
        return names | figures | others


def _as_predicted(sdtp: Sequence[float]) -> dict[str, float | None]:
    return dict(zip(("predicted", "predicted_low", "predicted_high"), sdtp, strict=True))

"""A plan's predicted stalls, as a result with a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .. import predict as model
from ..errors import InputError
from ..files import finite
from ..model.plan import Plan
from ..model.prediction import Prediction
from ..model.system import System, require_system
from ..model.thresholds import check_sigmas
from ..players.prediction import PlayerPrediction
from ..queues.prediction import QueuePrediction, SimulatedQueuePrediction
from .arguments import Quantity, precision_and_seconds
from .by_threshold import json_value, threshold_rows, videos_summary
from .small_result import SmallResult
from .small_table import SmallTable

_FIGURES = ("sdtp", "lower", "upper", "paper_bound")


@dataclass(frozen=True, kw_only=True)
class PredictionResult(SmallResult, Prediction):
    """A row for each threshold."""

    _system: System = field(compare=False, repr=False)

    def summary(self, system: System | None = None, *, per_video: bool = False) -> dict[str, Any]:
        """What `--json` prints. With a system, only the figures that depend on no threshold."""
        others: dict[str, Any] = super().summary(system or self._system)  # type: ignore[safe-super]
        if system:
            return others
        by_threshold = {key: getattr(self, key) for key in ("sigma_s", *_FIGURES)} | self.interval
        summary = {key: json_value(values.tolist()) for key, values in by_threshold.items()}
        summary |= {key: finite(getattr(self, key)) for key in ("mean_stall_s", "busiest_load")} | others
        summary["undecided"] = self.undecided or None
        if effect := getattr(self, "effect", None):
            summary["effect"] = effect.summary()
        return summary | (
            videos_summary(self, [one.name for one in self._system.videos], _FIGURES) if per_video else {}
        )

    def _small_table(self) -> SmallTable:
        rows, effect = (
            threshold_rows(self.summary(), ["sigma_s", *_FIGURES, *self.interval]),
            getattr(self, "effect", None),
        )
        rows = [row | {"effect": None} if effect and row["sigma_s"] != effect.sigma_s else row for row in rows]
        return SmallTable.predicted("Stalls", self, rows)


@dataclass(frozen=True, kw_only=True)
class QueueResult(PredictionResult, QueuePrediction):
    pass


@dataclass(frozen=True, kw_only=True)
class SimulatedQueueResult(PredictionResult, SimulatedQueuePrediction):
    pass


@dataclass(frozen=True, kw_only=True)
class PlayerResult(PredictionResult, PlayerPrediction):
    pass


_RESULTS: dict[type[Prediction], type[PredictionResult]] = {
    QueuePrediction: QueueResult,
    SimulatedQueuePrediction: SimulatedQueueResult,
    PlayerPrediction: PlayerResult,
}


def predict(
    system: System,
    plan: Plan,
    sigmas_s: Sequence[float],
    *,
    precision: Quantity | None = None,
    seconds: Quantity | None = None,
    effect_at_s: float | None = None,
    effect: bool | None = False,
) -> PredictionResult:
    """The chance that a viewing stalls for more than each threshold, and the mean stall.

    `precision` and `seconds` are `--precision` and `--time-limit`. The CDN's effect is given at `effect_at_s`, or with
    `effect=True` at the first threshold. With `effect=None` it is given where the command would give it.
    """
    require_system(system)
    if effect_at_s is None and (system.has_separate_fills if effect is None else effect):
        effect_at_s = float(check_sigmas(sigmas_s)[0])
    share = precision_and_seconds(precision, None)[0] if isinstance(precision, str) else precision
    limit_s = precision_and_seconds(None, seconds)[1] if isinstance(seconds, str) else seconds
    found = model.predict(system, plan, sigmas_s, precision=share, seconds=limit_s, effect_at_s=effect_at_s)
    if effect and not (getattr(found, "effect", None) or found.undecided):
        raise InputError("--effect is for players, and this system's viewers wait in the paper's queues. Remove it.")
    return _RESULTS[type(found)](**vars(found), _system=system)

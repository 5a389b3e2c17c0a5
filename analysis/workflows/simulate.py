"""A plan's simulated stalls, as a result with a table."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from ..measure.tally import Simulation
from ..model.plan import Plan
from ..model.prediction import quality_summary
from ..model.system import System, require_system
from ..players.text import scale_sentence
from ..simulate import simulate as model
from .by_threshold import json_value, threshold_rows, videos_summary
from .small_result import SmallResult
from .small_table import SmallTable
from .viewing_counts import PERIOD_REQUESTS, STEADY_REQUESTS

_BY_THRESHOLD = ("sigma_s", "sdtp", "ci_low", "ci_high")


@dataclass(frozen=True, kw_only=True)
class SimulationResult(SmallResult, Simulation):
    """A row for each threshold."""

    seed: int
    _video_names: list[str] = field(compare=False, repr=False)

    def summary(self, *, per_video: bool = False) -> dict[str, Any]:
        """What `--json` prints."""
        keys = ["mean_stall_s", "mean_stall_low_s", "mean_stall_high_s", "requests", "warmup"]
        keys += ["periods"] * bool(self.periods) + ["scale"] * (self.scale < 1)
        summary = {key: json_value(getattr(self, key).tolist()) for key in _BY_THRESHOLD}
        summary |= {key: json_value(getattr(self, key)) for key in keys} | {"seed": self.seed}
        summary |= asdict(self.playback) | quality_summary(self.quality) if self.playback else {}
        summary |= {} if self.gave_up is None else {"gave_up": self.gave_up}
        return summary | (videos_summary(self, self._video_names, ["sdtp", "requests"]) if per_video else {})

    def _small_table(self) -> SmallTable:
        rows, note = threshold_rows(self.summary(), _BY_THRESHOLD), scale_sentence({"scale": self.scale})
        return SmallTable("Stalls", "Simulated, not measured. Ranges: 95% interval.", rows, note=note)


def simulate(
    system: System, plan: Plan, sigmas_s: Sequence[float], requests: int | None = None, seed: int = 0
) -> SimulationResult:
    """Simulate a warm-up and then `requests` counted viewings, by default as many as the command does."""
    require_system(system)
    if requests is None:
        requests = PERIOD_REQUESTS if system.period else STEADY_REQUESTS
    found = model.simulate(system, plan, sigmas_s, int(requests), int(seed))
    return SimulationResult(**vars(found), seed=int(seed), _video_names=[video.name for video in system.videos])

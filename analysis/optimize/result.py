"""What an optimization returns."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files import finite, write_text
from ..model.plan import Plan
from ..model.prediction import Prediction
from ..model.rungs import held_segments
from ..model.streams import cache_rates
from ..model.system import System
from ..predict import predict

if TYPE_CHECKING:
    from ..players.planner.explain import Explanation
    from ..players.planner.solve import ChosenPlan

_FIGURES = ("sdtp", "lower", "upper", "paper_bound")


@dataclass(frozen=True, eq=False)
class Optimized:
    system: System
    sigma_s: float
    strategy: str
    objective: str
    plan: Plan
    # At the start and after each step. Logarithms, since the uncapped bound can pass the largest float.
    log10_history: tuple[float, ...]
    choice: "ChosenPlan | None" = None  # only for players, under a strategy that is made for them

    @cached_property
    def prediction(self) -> Prediction:
        """The plan's figures from the full model, not from the solver's own quicker estimate."""
        return predict(self.system, self.plan, [self.sigma_s])

    def explain(self, effort: float = 1.0, prediction: Prediction | None = None) -> "Explanation | None":
        """Only for `fasttrack` with players: the plan beside the simple rules, and what each lever earns."""
        from ..players.planner.explain import explain

        if self.choice is None or not self.choice.simple_rules:
            return None
        return explain(self.system, self.choice, prediction or self.prediction, effort)

    def summary(self) -> dict[str, Any]:
        """The predicted average, the worst-off video, and what each cache does, as plain values."""
        prediction = self.prediction
        worst = int(np.nanargmax(prediction.video_sdtp[0]))
        video = self.system.videos[worst]
        players = prediction.players
        requests_per_s = players.use.viewings_per_s if players else cache_rates(self.system, self.plan).sum(axis=1)
        caches = [
            {
                "name": cache.name,
                "requests_per_s": float(rate),
                "cached_segments": None if part.eviction else round(held_segments(self.system, part)),
                "capacity_segments": cache.capacity_segments,
                "hit_streams": len(part.hit_share),
                "miss_streams": len(part.miss_share),
                "hit_share": sum(part.hit_share),
            }
            for cache, part, rate in zip(self.system.caches, self.plan.caches, requests_per_s, strict=True)
        ]
        summary = {
            "sigma_s": self.sigma_s,
            "strategy": self.strategy,
            "objective": self.objective,
            **{key: finite(getattr(prediction, key)[0]) for key in _FIGURES},
            "mean_stall_s": prediction.mean_stall_s,
            "busiest_load": prediction.busiest_load,
            "worst_video": {"name": video.name, "segments": video.segments}
            | {key: finite(getattr(prediction, f"video_{key}")[0, worst]) for key in _FIGURES},
            "caches": caches,
        }
        if not players:
            return summary
        for cache, part, loads in zip(caches, self.plan.caches, players.use.by_cache(self.system), strict=True):
            cache |= {key: getattr(part, key) for key in ("sharing", "urgent_segments", "eviction")} | loads
        interval = {"ci_low": float(players.ci_low[0]), "ci_high": float(players.ci_high[0])}
        return summary | interval | players.summary() | {"routing": self.plan.routing}

    def save_history(self, path: Path | str) -> None:
        rows = "".join(f"{step},{value!r}\n" for step, value in enumerate(self.log10_history))
        write_text(Path(path), f"step,log10_objective\n{rows}")

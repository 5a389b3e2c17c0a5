"""What the study computes: for each of the paper's figures, the systems and strategies that it compares."""

from dataclasses import dataclass
from typing import Literal

from ..model.system import System
from ..optimize import OBJECTIVES
from .paper_system import GROUP_SCALES, grouped_system, paper_system

PAPER_VIDEOS = 1000
SIGMA_S = 10.0  # every plan is optimized for this threshold
SIGMAS_S = (0.0, 2.0, 5.0, 10.0, 15.0, 20.0, 30.0, 45.0, 60.0)
EQUAL_LENGTH_S = 600.0
SCALES = (1.0, 1.25, 1.5, 1.75, 2.0)
BASELINES = ["pea", "psp", "chf", "peb", "pec"]
SHORTEST_QUEUE = "shortest-queue"

Change = Literal["nothing", "equal-lengths", "load", "bandwidth", "streams", "groups", "weighted-groups"]
GROUP_CHANGES: tuple[Change, ...] = ("groups", "weighted-groups")


@dataclass(frozen=True)
class Case:
    """One optimization of the paper's system with one thing changed."""

    strategy: str = "fasttrack"
    objective: str = "tail"
    change: Change = "nothing"
    scale: float = 1.0

    @property
    def name(self) -> str:
        changed = "" if self.change == "nothing" else f"_{self.change}_{self.scale:g}"
        return f"{self.strategy}_{self.objective}{changed}"

    @property
    def groups(self) -> int:
        return len(GROUP_SCALES) if self.change in GROUP_CHANGES else 0

    @property
    def sigmas_s(self) -> tuple[float, ...]:
        return SIGMAS_S if self.change == "nothing" else (SIGMA_S,)

    def per_group(self, videos: int) -> int:
        return max(1, round(self.scale * videos))

    def system(self, videos: int, seed: int) -> System:
        """A smaller or larger catalogue has the same total of requests as the paper's."""
        if self.groups:
            per_group = self.per_group(videos)
            load = self.scale * PAPER_VIDEOS / per_group
            return grouped_system(per_group, seed, load=load, weighted=self.change == "weighted-groups")
        return paper_system(
            videos,
            seed,
            load=self.scale if self.change == "load" else 1,
            bandwidth=self.scale if self.change == "bandwidth" else 1,
            streams=self.scale if self.change == "streams" else 1,
            length_s=EQUAL_LENGTH_S if self.change == "equal-lengths" else None,
        )


def _sweep(change: Change, scales: tuple[float, ...], strategy: str, objective: str) -> list[Case]:
    """At scale 1 nothing changes, so the figures share that case."""
    return [Case(strategy, objective, "nothing" if scale == 1 else change, scale) for scale in scales]


def _loads(strategy: str, objective: str) -> tuple[float, ...]:
    """Of the paper's baselines, only PEC's curve bends enough to need finer steps."""
    if strategy not in BASELINES:
        return (0.25, 0.5, 0.75, *SCALES)
    return (0.5, 0.75, 1.0, 1.25, 1.5, 2.0) if (strategy, objective) == ("pec", "tail") else (0.5, 1.0, 1.5, 2.0)


_COMPARED = [(name, objective) for objective in OBJECTIVES for name in ("fasttrack", *BASELINES)]
_COMPARED.append((SHORTEST_QUEUE, "tail"))  # it has no bound to minimize

FIGURES: dict[str, list[Case]] = {
    "convergence": [Case("fasttrack", objective, "equal-lengths") for objective in ("paper-bound", "tail")],
    "threshold": [Case(*solver) for solver in (*_COMPARED, ("fixed-t", "paper-bound"))],
    "arrival-rate": [case for solver in _COMPARED for case in _sweep("load", _loads(*solver), *solver)],
    "groups": [
        Case(strategy, objective, change, scale)
        for strategy, objective in _COMPARED
        if strategy not in BASELINES
        for change in GROUP_CHANGES
        for scale in (0.5, 0.7, 0.9, 1.1)
    ],
    "bandwidth": [
        case
        for objective in OBJECTIVES
        for strategy, scales in (("fasttrack", SCALES), ("psp", SCALES[::2]))
        for case in _sweep("bandwidth", scales, strategy, objective)
    ],
    "streams": [case for objective in OBJECTIVES for case in _sweep("streams", SCALES, "fasttrack", objective)],
}

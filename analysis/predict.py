"""The stall figures of a plan: by analysis for the paper's queues, and by simulation for players."""

from collections.abc import Sequence

from .model.plan import Plan
from .model.prediction import Prediction
from .model.system import System, require_system
from .viewers import viewers_of


def predict(system: System, plan: Plan, sigmas_s: Sequence[float]) -> Prediction:
    """The chance that a viewing stalls for more than each threshold, and the mean stall."""
    require_system(system)
    return viewers_of(system).predict(system, plan, sigmas_s)

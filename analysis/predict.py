"""The stall figures of a plan: by analysis for the paper's queues, and by simulation for players."""

from collections.abc import Sequence

from .model.plan import Plan
from .model.prediction import Prediction
from .model.system import System
from .queues.analytic.predict import predict_queues


def predict(system: System, plan: Plan, sigmas_s: Sequence[float]) -> Prediction:
    """The chance that a viewing stalls for more than each threshold, and the mean stall."""
    if not system.player:
        return predict_queues(system, plan, sigmas_s)
    from .players.predict import predict_players  # slow to load, and the queues do without it

    return predict_players(system, plan, sigmas_s)

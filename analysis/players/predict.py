"""The prediction for players. No formula is known, so it is a seeded simulation, with its sampling error."""

from collections.abc import Sequence

from ..interfaces.viewers import USUAL_BUDGET, SegmentBudget
from ..model.plan import Plan, check_plan
from ..model.system import System
from ..model.thresholds import check_sigmas
from .predict_period import predict_period
from .predict_steady import predict_steady
from .prediction import PlayerPrediction


def predict_players(
    system: System,
    plan: Plan,
    sigmas_s: Sequence[float],
    budget: SegmentBudget = USUAL_BUDGET,
    effect_at_s: float | None = None,
) -> PlayerPrediction:
    sigmas = check_sigmas(sigmas_s)
    if effect_at_s is not None:
        check_sigmas([effect_at_s])
    check_plan(system, plan)
    return (predict_period if system.period else predict_steady)(system, plan, sigmas, budget, effect_at_s)

"""The stall figures of a plan: by analysis for the paper's queues, and by simulation for players."""

from collections.abc import Sequence

from .interfaces.viewers import USUAL_BUDGET
from .model.plan import Plan, require_plan
from .model.prediction import Prediction
from .model.system import System, require_system
from .viewers import viewers_of


def predict(
    system: System,
    plan: Plan,
    sigmas_s: Sequence[float],
    *,
    precision: float | None = None,
    seconds: float | None = None,
    effect_at_s: float | None = None,
) -> Prediction:
    """The chance that a viewing stalls for more than each threshold, and the mean stall.

    Players are simulated until the 95% interval reaches no further than `precision` times the SDTP on average to each
    side, or for about `seconds`, whichever comes first. Where the evidence is too little, `undecided` says why.
    With `effect_at_s`, the result's `effect` compares them at that threshold with the same viewers on an unlimited CDN.
    The precision holds at that threshold, or else at the first.
    """
    require_system(system)
    require_plan(plan)
    budget = USUAL_BUDGET._replace(precision=precision, seconds=seconds)
    budget.check()
    return viewers_of(system).predict(system, plan, sigmas_s, budget, effect_at_s)

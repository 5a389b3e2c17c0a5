"""The prediction for players. No formula is known, so it is a seeded simulation, with its sampling error."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import UnsettledError
from ..interfaces.viewers import USUAL_BUDGET, SegmentBudget
from ..measure.settling import RELAXATIONS_TO_TRUST
from ..model.plan import Plan, check_plan
from ..model.system import System
from ..model.thresholds import check_sigmas
from .predict_period import predict_period
from .prediction import PlayerFigures, PlayerPrediction
from .simulator.loads import PlayerLoads, stable_loads
from .simulator.simulate import simulate_players

VIEWINGS = (5000, 2_000_000)
SEED = 2**40  # no experiment and no search for a plan uses it


def predict_players(
    system: System,
    plan: Plan,
    sigmas_s: Sequence[float],
    budget: SegmentBudget = USUAL_BUDGET,
    effect_at_s: float | None = None,
) -> PlayerPrediction:
    sigmas = check_sigmas(sigmas_s)
    check_plan(system, plan)
    if system.period:
        return predict_period(system, plan, sigmas, budget, effect_at_s)
    loads = stable_loads(system, plan)
    found = simulate_players(system, plan, loads, sigmas, viewings_to_settle(system, loads, *budget[:2]), SEED)
    assert found.playback
    no_bound, no_video_bound = np.full(len(sigmas), np.nan), np.full(found.video_sdtp.shape, np.nan)
    return PlayerPrediction(
        sigma_s=sigmas,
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
        busiest_load=loads.highest,
        viewings_per_s=loads.use.viewings_per_s,
        playback=found.playback,
        use=loads.use,
        quality=found.quality,
        players=PlayerFigures(
            ci_low=found.ci_low,
            ci_high=found.ci_high,
            mean_stall_low_s=found.mean_stall_low_s,
            mean_stall_high_s=found.mean_stall_high_s,
            viewings=found.requests,
            playback=found.playback,
            use=loads.use,
            quality=found.quality,
        ),
    )


def check_predictable(system: System, plan: Plan) -> None:
    """Raise what `predict_players` would, without simulating any stall."""
    if not system.period:
        viewings_to_settle(system, stable_loads(system, plan), *USUAL_BUDGET[:2])


def viewings_to_settle(system: System, loads: PlayerLoads, segments: float, most: float) -> int:
    """About `segments` worth, or more until the figure no longer depends on the length."""
    length, needed = system.segments_per_viewing, RELAXATIONS_TO_TRUST * loads.relaxation
    if needed > max(most / length, VIEWINGS[0]):
        link = loads.slowest
        raise UnsettledError(
            f"{link.name} is all but overloaded: at a load of {link.load:.4g}, its stalls are long and would take "
            f"over {float(f'{needed:.2g}'):,.0f} viewings to settle. {link.fix}"
        )
    return math.ceil(max(float(np.clip(segments / length, *VIEWINGS)), needed))

"""Stall figures under shortest-queue routing. No formula gives them, so a prediction is a simulation too."""

import math
from collections.abc import Sequence

import numpy as np

from ...compiling import working_clock_s
from ...interfaces.viewers import SegmentBudget
from ...measure.settling import warn_if_too_few
from ...measure.tally import Simulation, Tally
from ...model.distributions import Floats
from ...model.plan import Plan, check_plan
from ...model.system import System
from ...model.thresholds import check_sigmas
from ..prediction import SimulatedQueuePrediction
from .simulator import ShortestQueues

LEAST_WARM_UP, WARM_UP_PER_STREAM = 20_000, 30  # viewings; enough also to show a clear overload
BUSY_PERIODS_TO_TRUST = 10  # of the longest one seen, which lasts several relaxation times
USUAL_PRECISION = 0.1
LEAST_SEGMENTS_PER_VIEWING = 20  # for the budget, since choosing takes as long as so many segments
PREDICTION_SEED = 2**32  # not one that a user's `simulate` is likely to have, so that it can check the prediction


class _CountedRun:
    def __init__(self, system: System, plan: Plan, sigmas_s: Floats, expected: int, seed: int) -> None:
        self.queues, self._tally = ShortestQueues(system, plan, seed), Tally(system, sigmas_s, expected)
        self._warmup = max(LEAST_WARM_UP, WARM_UP_PER_STREAM * self.queues.streams, expected // 10)
        self.queues.warm_up(self._warmup)

    def extended(self, viewings: int) -> Simulation:
        """The figures of all that were counted, after so many more."""
        for video, late_s in self.queues.run(viewings):
            counted = self.queues.viewings - self._warmup
            self._tally.add(np.arange(counted - len(video), counted), video, np.maximum(late_s, 0))
        self.queues.check_stable()
        return self._tally.result(self._warmup)

    @property
    def needed_viewings(self) -> float:
        return BUSY_PERIODS_TO_TRUST * self.queues.longest_busy_viewings


def simulate_shortest_queue(system: System, plan: Plan, sigmas_s: Floats, requests: int, seed: int) -> Simulation:
    run = _CountedRun(system, plan, sigmas_s, requests, seed)
    found = run.extended(requests)
    warn_if_too_few(run.needed_viewings, requests, "stream")
    return found


def predict_shortest_queue(
    system: System, plan: Plan, sigmas_s: Sequence[float], budget: SegmentBudget, precise_at_s: float | None
) -> SimulatedQueuePrediction:
    """Simulates until the queues have settled and the interval is narrow enough, or until the budget is spent."""
    sigmas = check_sigmas(sigmas_s)
    check_plan(system, plan)
    at = 0 if precise_at_s is None else int(np.abs(sigmas - precise_at_s).argmin())
    cost = max(system.segments_per_viewing, LEAST_SEGMENTS_PER_VIEWING)
    step = max(LEAST_WARM_UP, round(budget.usual / cost / (4 if budget.seconds else 1)))
    ends_s = working_clock_s() + (budget.seconds or math.inf)
    run = _CountedRun(system, plan, sigmas, step, PREDICTION_SEED)
    while True:
        found = run.extended(step)
        is_settled = found.requests >= run.needed_viewings
        half_width = (found.ci_high[at] - found.ci_low[at]) / 2
        is_spent = working_clock_s() >= ends_s if budget.seconds else (found.requests + step) * cost > budget.most
        if is_spent or (is_settled and half_width <= (budget.precision or USUAL_PRECISION) * found.sdtp[at]):
            return _prediction(found, run.queues, is_settled)


def _prediction(found: Simulation, queues: ShortestQueues, is_settled: bool) -> SimulatedQueuePrediction:
    undecided = (
        f"a stream stayed busy for {queues.longest_busy_viewings:,.0f} of the {queues.viewings:,} simulated viewings, "
        "so the queues have not settled and may be overloaded. Simulate for longer with --time-limit."
    )
    tails = ("sigma_s", "sdtp", "ci_low", "ci_high", "video_sdtp")
    means = ("mean_stall_s", "mean_stall_low_s", "mean_stall_high_s", "video_mean_stall_s")
    figures = {key: getattr(found, key) for key in tails + means}
    for key in ("lower", "upper", "paper_bound"):
        figures |= {key: np.full(found.sdtp.shape, np.nan), f"video_{key}": np.full(found.video_sdtp.shape, np.nan)}
    return SimulatedQueuePrediction(
        **figures,
        viewings=found.requests,
        busiest_load=queues.busiest_load,
        viewings_per_s=queues.viewings_per_s,
        undecided="" if is_settled else undecided,
    )

"""Viewers that behave like real players."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..errors import InputError
from ..interfaces.viewers import USUAL_BUDGET, SegmentBudget, TextTable, Viewers
from ..measure.settling import warn_if_too_few
from ..measure.tally import Simulation
from ..model.distributions import Floats
from ..model.plan import Plan
from ..model.prediction import Prediction
from ..model.system import System
from . import text
from .capacity import check_players_capacity
from .predict import predict_players
from .predict_period import simulate_period
from .predict_steady import check_decidable
from .simulator.filling import settling_s
from .simulator.loads import stable_loads
from .simulator.repeats import lateness_of_runs
from .simulator.replay import replay_table
from .simulator.run_length import RunLength
from .simulator.simulate import simulate_players

if TYPE_CHECKING:
    import pandas as pd


class Players(Viewers):
    name = "players"
    only_for_others = "is for the paper's queues. Remove `player`"
    band = "95% interval"
    caveat = ""
    distribution_use = "that the experiment names; players’ predictions use only its mean and fixed delay"
    smallest_sdtp = 1e-4
    keep_links_busy = True
    can_have_period = True
    segments_per_cpu_s = 8e6

    def check_capacity(self, system: System) -> None:
        check_players_capacity(system)

    def check_predictable(self, system: System, plan: Plan) -> None:
        if not system.period:
            check_decidable(system, plan)

    def predict(
        self,
        system: System,
        plan: Plan,
        sigmas_s: Sequence[float],
        budget: SegmentBudget | None = None,
        effect_at_s: float | None = None,
    ) -> Prediction:
        return predict_players(system, plan, sigmas_s, budget or USUAL_BUDGET, effect_at_s)

    def simulate(self, system: System, plan: Plan, sigmas_s: Floats, requests: int, seed: int) -> Simulation:
        if system.period:
            return simulate_period(system, plan, sigmas_s, requests, seed)
        loads = stable_loads(system, plan)
        warn_if_too_few(RunLength(loads).need.viewings, requests, "link")
        return simulate_players(system, plan, loads, sigmas_s, requests, seed)

    def lateness_of_runs(self, system: System, plan: Plan, runs: int, length: int, seed: int) -> Floats:
        return lateness_of_runs(system, plan, runs, length, seed)

    def replay(
        self,
        system: System,
        plan: Plan,
        viewings: "pd.DataFrame",
        service_s: ArrayLike | None,
        origin_s: ArrayLike | None,
        sizes: ArrayLike | None,
    ) -> Floats:
        if service_s is not None or origin_s is not None:
            raise InputError("players' segment times depend on each other, so their replay takes sizes=, and no times.")
        return replay_table(system, plan, viewings, sizes).stall_s

    def settling_viewings(self, system: System, plans: Iterable[Plan]) -> float:
        filling_s = max((settling_s(system, plan) for plan in plans), default=system.longest_viewing_s)
        return filling_s * float(system.rates_per_s.sum())

    def ordinary_players(self, system: System, plan: Plan, sigma_s: float) -> None:
        return None

    def describe(self, system: System) -> str:
        return f"players with a buffer of {system.buffer_s:,.10g} s"

    def describe_prediction(self, summary: dict[str, Any]) -> list[TextTable | str]:
        return text.describe_prediction(summary)

    def describe_plan(self, summary: dict[str, Any]) -> list[TextTable | str]:
        return text.describe_plan(summary)

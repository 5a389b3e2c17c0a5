"""The paper's viewers. The simulators are slow to load and predictions do without them, so they come on first use."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..errors import InputError, UnstableError
from ..interfaces.ordinary_players import OrdinaryPlayers
from ..interfaces.viewers import USUAL_BUDGET, SegmentBudget, TextTable, Viewers
from ..measure.tally import Simulation
from ..model.capacity import check_capacity
from ..model.distributions import Floats
from ..model.plan import Plan, check_plan
from ..model.prediction import Prediction
from ..model.system import System
from . import text
from .analytic.predict import predict_queues
from .planner.site import sites_of

if TYPE_CHECKING:
    import pandas as pd


class QueuedViewers(Viewers):
    name = "queues"
    only_for_others = "is for players. Add `player`, with its buffer"
    band = "proved bounds"
    caveat = text.CAVEAT
    distribution_use = "that plans and predictions use"
    smallest_sdtp = 0.0
    keep_links_busy = False
    can_have_period = False
    segments_per_cpu_s = 4e7

    @property
    def mixed_band(self) -> str:
        return f"{self.band}, or 95% interval where it is simulated"

    def check_capacity(self, system: System) -> None:
        check_capacity(system)
        sites_of(system)

    def check_predictable(self, system: System, plan: Plan) -> None:
        check_plan(system, plan)
        if plan.routing == "shortest-queue" and (undecided := self.predict(system, plan, [0]).undecided):
            raise UnstableError(undecided)

    def predict(
        self,
        system: System,
        plan: Plan,
        sigmas_s: Sequence[float],
        budget: SegmentBudget | None = None,
        effect_at_s: float | None = None,
    ) -> Prediction:
        """Analysis meets any budget. These viewers have no unlimited CDN to be compared with."""
        if plan.routing == "shortest-queue":
            from .shortest_queue.predict import predict_shortest_queue

            return predict_shortest_queue(system, plan, sigmas_s, budget or USUAL_BUDGET, effect_at_s)
        return predict_queues(system, plan, sigmas_s)

    def simulate(self, system: System, plan: Plan, sigmas_s: Floats, requests: int, seed: int) -> Simulation:
        if plan.routing == "shortest-queue":
            from .shortest_queue.predict import simulate_shortest_queue

            return simulate_shortest_queue(system, plan, sigmas_s, requests, seed)
        from .simulator.simulate import simulate_queues

        return simulate_queues(system, plan, sigmas_s, requests, seed)

    def lateness_of_runs(self, system: System, plan: Plan, runs: int, length: int, seed: int) -> Floats:
        from .simulator.simulate import lateness_of_runs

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
        from .simulator.replay import replay_queues

        if service_s is None or sizes is not None:
            raise InputError("a replay of the paper's queues takes service_s, and no sizes.")
        return replay_queues(system, plan, viewings, service_s, origin_s)

    def settling_viewings(self, system: System, plans: Iterable[Plan]) -> float:
        return 0.0  # their caches are filled beforehand

    def ordinary_players(self, system: System, plan: Plan, sigma_s: float) -> OrdinaryPlayers | None:
        from .ordinary import ordinary_players

        return ordinary_players(system, plan, sigma_s)

    def describe(self, system: System) -> str:
        return "the paper’s queues"

    def describe_prediction(self, summary: dict[str, Any]) -> list[TextTable | str]:
        return text.describe_prediction(summary)

    def describe_plan(self, summary: dict[str, Any]) -> list[TextTable | str]:
        return text.describe_plan(summary)

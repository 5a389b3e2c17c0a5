"""What the rest of FastTrack may ask of a kind of viewer. `queues/` and `players/` each answer it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from numpy.typing import ArrayLike

from ..errors import InputError
from ..measure.tally import Simulation
from ..model.distributions import Floats
from ..model.plan import Plan
from ..model.prediction import Prediction
from ..model.system import System
from .ordinary_players import OrdinaryPlayers

if TYPE_CHECKING:
    import pandas as pd


class TextTable(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]


class SegmentBudget(NamedTuple):
    """How many segments a prediction may simulate: about `usual`, and up to `most` where a busy link needs them."""

    usual: float
    most: float
    precision: float | None = None  # wanted: half the width of the SDTP's 95% interval, over the SDTP
    seconds: float | None = None  # by the clock; it takes the place of both numbers of segments
    rough_loads: bool = False  # whether the links' loads need only be good enough to tell an overload

    def check(self) -> None:
        if self.precision is not None and not 0 < self.precision <= 1:
            raise InputError(f"the precision must be above 0 and at most 1, as 0.1 is for 10%, not {self.precision}.")
        if self.seconds is not None and not 0 < self.seconds < math.inf:
            raise InputError(f"the time must be a number of seconds above 0, not {self.seconds}.")


USUAL_BUDGET = SegmentBudget(12e6, 150e6)


class Viewers(ABC):
    name: ClassVar[str]  # as in summary.json
    only_for_others: ClassVar[str]  # ends the refusal of a strategy that cannot serve them
    band: ClassVar[str]  # what stands around a predicted SDTP
    caveat: ClassVar[str]  # what a reader must know before using their plans for a real CDN; may be empty
    distribution_use: ClassVar[str]  # what predictions take from a link's fitted distribution
    smallest_sdtp: ClassVar[float]  # that a prediction can tell from none
    keep_links_busy: ClassVar[bool]  # whether others use a link while one of them waits out its delay
    can_have_period: ClassVar[bool]  # and a network, which failures and upgrades need
    segments_per_cpu_s: ClassVar[float]  # roughly, in the simulator

    @property
    def mixed_band(self) -> str:
        """`band` for strategies of which some may have only a simulated prediction."""
        return self.band

    @abstractmethod
    def check_capacity(self, system: System) -> None:
        """Raise an UnstableError at once if no plan can carry the load. Passing does not prove that one can."""

    @abstractmethod
    def check_predictable(self, system: System, plan: Plan) -> None:
        """Raise an UnstableError if `predict` would give no figure to rest on, without computing any stall."""

    @abstractmethod
    def predict(
        self,
        system: System,
        plan: Plan,
        sigmas_s: Sequence[float],
        budget: SegmentBudget | None = None,
        effect_at_s: float | None = None,
    ) -> Prediction: ...

    @abstractmethod
    def simulate(self, system: System, plan: Plan, sigmas_s: Floats, requests: int, seed: int) -> Simulation:
        """The arguments must have been checked."""

    @abstractmethod
    def lateness_of_runs(self, system: System, plan: Plan, runs: int, length: int, seed: int) -> Floats:
        """As [steady or from empty, run, viewing]. Both have the same viewings."""

    @abstractmethod
    def replay(
        self,
        system: System,
        plan: Plan,
        viewings: "pd.DataFrame",
        service_s: ArrayLike | None,
        origin_s: ArrayLike | None,
        sizes: ArrayLike | None,
    ) -> Floats: ...

    @abstractmethod
    def settling_viewings(self, system: System, plans: Iterable[Plan]) -> float:
        """How many viewings the caches need under any of these plans, to have their usual viewers and contents."""

    @abstractmethod
    def ordinary_players(self, system: System, plan: Plan, sigma_s: float) -> OrdinaryPlayers | None:
        """None where the viewers are players themselves, or players are too many or cannot follow the plan."""

    @abstractmethod
    def describe(self, system: System) -> str:
        """Who the viewers are, in a few words."""

    @abstractmethod
    def describe_prediction(self, summary: dict[str, Any]) -> list[TextTable | str]:
        """What `predict` prints, from what its `--json` gives."""

    @abstractmethod
    def describe_plan(self, summary: dict[str, Any]) -> list[TextTable | str]:
        """What `optimize` prints, from what its `--json` gives."""

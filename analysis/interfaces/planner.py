"""How a strategy makes its plan for one kind of viewer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ..model.plan import Plan
from ..model.server_limits import MissingLevers
from ..model.system import System


@dataclass(frozen=True)
class Goal:
    strategy: str  # its name, for messages
    sigma_s: float
    objective: str
    seed: int
    effort: float


@dataclass(frozen=True)
class Planned:
    plan: Plan
    log_history: list[float]  # the logarithm of the objective, at the start and after each step of a search


class Planner(ABC):
    uses_streams: ClassVar[bool]  # if so it needs the caches' numbers of streams, and plans for one bitrate
    why_not_on_a_testbed: ClassVar[str] = ""  # follows its name in a refusal; empty if its plans can run there

    @abstractmethod
    def objective(self, asked: str) -> str:
        """The one that it uses."""

    @abstractmethod
    def missing_levers(self, system: System) -> MissingLevers | None:
        """Those that it cannot do without and that a cache's server lacks. It searches for no plan."""

    @abstractmethod
    def plan(self, system: System, goal: Goal) -> Planned:
        """A checked plan. Raises an UnstableError if it finds none that is stable."""

"""What ordinary players would get under a plan that was made for the paper's queues."""

from dataclasses import dataclass
from typing import Any

from ..errors import UnstableError
from ..measure.intervals import Interval
from ..model.plan import Plan
from ..model.system import Player, System
from .predict import predict_players

ORDINARY_PLAYER = Player(buffer_s=30)
SEGMENTS, MAX_SEGMENTS = 1.5e6, 30e6


@dataclass(frozen=True)
class OrdinaryPlayers:
    sdtp: Interval | None  # simulated; None if they would overload a stream, or all but

    def summary(self) -> dict[str, Any]:
        figures = dict(zip(("sdtp", "ci_low", "ci_high"), self.sdtp or [None] * 3, strict=True))
        return {"buffer_s": ORDINARY_PLAYER.buffer_s, **figures, "overloaded": self.sdtp is None}


def ordinary_players(system: System, plan: Plan, sigma_s: float) -> OrdinaryPlayers:
    try:
        found = predict_players(system.with_player(ORDINARY_PLAYER), plan, [sigma_s], SEGMENTS, MAX_SEGMENTS)
    except UnstableError:
        return OrdinaryPlayers(None)
    return OrdinaryPlayers(Interval(*found.first))

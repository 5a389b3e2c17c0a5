"""How a plan that was made for other viewers would serve ordinary players."""

from dataclasses import dataclass
from typing import Any

from ..measure.intervals import Interval
from ..model.system import Player

ORDINARY_PLAYER = Player(buffer_s=30)


@dataclass(frozen=True)
class OrdinaryPlayers:
    sdtp: Interval | None  # simulated; None if they would overload a stream

    def summary(self) -> dict[str, Any]:
        figures = dict(zip(("sdtp", "ci_low", "ci_high"), self.sdtp or [None] * 3, strict=True))
        return {"buffer_s": ORDINARY_PLAYER.buffer_s, **figures, "overloaded": self.sdtp is None}

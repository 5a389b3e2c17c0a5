"""What ordinary players would get under a plan that was made for the paper's queues."""

from ..errors import UnstableError
from ..interfaces.ordinary_players import ORDINARY_PLAYER, OrdinaryPlayers
from ..measure.intervals import Interval
from ..model.plan import Plan
from ..model.system import System
from ..players.predict import predict_players

SEGMENTS, MAX_SEGMENTS = 1.5e6, 30e6


def ordinary_players(system: System, plan: Plan, sigma_s: float) -> OrdinaryPlayers:
    try:
        found = predict_players(system.with_player(ORDINARY_PLAYER), plan, [sigma_s], SEGMENTS, MAX_SEGMENTS)
    except UnstableError:
        return OrdinaryPlayers(None)
    return OrdinaryPlayers(Interval(*found.first))

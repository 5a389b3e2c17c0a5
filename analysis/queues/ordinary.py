"""What ordinary players would get under a plan that was made for the paper's queues."""

from ..errors import UnstableError
from ..interfaces.ordinary_players import ORDINARY_PLAYER, OrdinaryPlayers
from ..interfaces.viewers import SegmentBudget
from ..measure.intervals import Interval
from ..model.cache_servers import USUAL_SERVER
from ..model.plan import Plan
from ..model.system import System
from ..players.predict import predict_players

BUDGET = SegmentBudget(1.5e6, 30e6)


def ordinary_players(system: System, plan: Plan, sigma_s: float) -> OrdinaryPlayers | None:
    """None if they are too many to simulate, or cannot follow the plan. A rough figure shows that by its interval."""
    if plan.routing == "shortest-queue":
        return None
    # The figure shows what the queues' assumption is worth under the plan's shares, whichever server keeps those.
    caches = [cache.model_copy(update={"server": USUAL_SERVER}) for cache in system.caches]
    with_players = system.with_player(ORDINARY_PLAYER).model_copy(update={"caches": caches})
    try:
        found = predict_players(with_players, plan, [sigma_s], BUDGET)
    except UnstableError:
        return OrdinaryPlayers(None)
    return OrdinaryPlayers(Interval(*found.first)) if found.players.viewings else None

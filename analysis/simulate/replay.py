"""The stalls of given viewings with given service times or sizes."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..model.distributions import Floats
from ..model.plan import Plan
from ..model.system import System, require_system
from ..players.simulator.replay import replay_fetches
from ..viewers import viewers_of

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["replay", "replay_fetches"]


def replay(
    system: System,
    plan: Plan,
    viewings: "pd.DataFrame",
    service_s: ArrayLike | None = None,
    origin_s: ArrayLike | None = None,
    *,
    sizes: ArrayLike | None = None,
) -> Floats:
    """Each viewing's stall, from an empty start. `viewings` is as `draw_viewings` gives it.

    For the paper's queues, `service_s` holds the time of every segment of the first viewing, then of the second, and
    so on. For store-and-forward it is the edge leg's, and `origin_s` is the origin leg's, laid out alike; its values
    for cached segments are ignored.

    Players' times depend on each other, so they take `sizes` instead: laid out alike, in mean segments. It may be left
    out where the system has each video's own.
    """
    require_system(system)
    return viewers_of(system).replay(system, plan, viewings, service_s, origin_s, sizes)

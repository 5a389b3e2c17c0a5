"""Choosing a plan. The solvers are imported on first use, so that `strategies` stays light."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..model.system import System
    from .result import Optimized


def optimize(
    system: System,
    sigma_s: float,
    strategy: str = "fasttrack",
    objective: str = "tail",
    seed: int = 0,
    *,
    effort: float = 1.0,
) -> Optimized:
    """The plan with the lowest P(stall > `sigma_s`) that `strategy` finds. The same arguments give the same plan.

    `objective` is "tail" or "paper-bound"; "fixed-t" has only the second, and always uses it. The time taken grows
    about in proportion to `effort`. Raises an UnstableError if the strategy finds no stable plan.
    """
    from ..queues.planner.solve import solve

    return solve(system, sigma_s, strategy, objective, seed, effort)


def check_stable(system: System) -> None:
    """Raise an UnstableError at once if no plan can carry the load. Passing does not prove that one can."""
    from ..model.capacity import check_capacity
    from ..queues.planner.site import sites_of

    check_capacity(system)
    if not system.player:
        sites_of(system)

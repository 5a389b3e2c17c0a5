"""Stall figures by simulation, in bounded memory."""

from collections.abc import Sequence

from ..errors import InputError
from ..measure.tally import Simulation
from ..model.plan import Plan, check_plan
from ..model.system import System
from ..model.thresholds import check_sigmas
from ..viewers import viewers_of

__all__ = ["Simulation", "simulate"]


def simulate(system: System, plan: Plan, sigmas_s: Sequence[float], requests: int, seed: int) -> Simulation:
    """Simulate a warm-up and then `requests` counted viewings."""
    sigmas = check_sigmas(sigmas_s)
    if requests < 1:
        raise InputError(f"the number of requests must be 1 or more, not {requests}.")
    check_plan(system, plan)
    return viewers_of(system).simulate(system, plan, sigmas, requests, seed)

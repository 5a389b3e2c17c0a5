"""Stall figures by simulation, in bounded memory."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..measure.settling import slowest, warmup_viewings, warn_if_too_few
from ..measure.tally import Simulation, Tally
from ..model.distributions import Floats
from ..model.plan import Plan, check_plan
from ..model.streams import streams_of
from ..model.system import System
from ..model.thresholds import check_sigmas
from ..players.simulator.loads import stable_loads
from ..players.simulator.simulate import simulate_players
from ..queues.analytic.mg1 import Queue
from ..queues.simulator.network import run

__all__ = ["Simulation", "simulate"]


def simulate(system: System, plan: Plan, sigmas_s: Sequence[float], requests: int, seed: int) -> Simulation:
    """Simulate a warm-up and then `requests` counted viewings."""
    sigmas = check_sigmas(sigmas_s)
    if requests < 1:
        raise InputError(f"the number of requests must be 1 or more, not {requests}.")
    check_plan(system, plan)
    if not system.player:
        return _simulate_queues(system, plan, sigmas, requests, seed)
    loads = stable_loads(system, plan)
    warn_if_too_few(loads.relaxation, requests, "link")
    return simulate_players(system, plan, loads, sigmas, requests, seed)


def _simulate_queues(system: System, plan: Plan, sigmas_s: Floats, requests: int, seed: int) -> Simulation:
    streams, rate_per_s = streams_of(system, plan), system.rates_per_s.sum()
    relaxations_s = np.array([max(queue.relaxation_s for queue in Queue.of(stream)) for stream in streams])
    shares = np.array([stream.rates_per_s.sum() for stream in streams]) / rate_per_s
    relaxation = relaxations_s[slowest(relaxations_s, shares)] * rate_per_s
    warn_if_too_few(relaxation, requests, "stream")
    warmup, tally = warmup_viewings(relaxation, requests), Tally(system, sigmas_s, requests)
    seen = -warmup
    for outcome in run(system, plan, streams, warmup + requests, seed):
        skip, count = max(-seen, 0), len(outcome.hit_s)
        tally.add(seen + np.arange(skip, count), outcome.viewings.video[skip:], outcome.stall_s[skip:])
        seen += count
    return tally.result(warmup)

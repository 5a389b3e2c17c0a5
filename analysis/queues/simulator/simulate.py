"""Random viewings through the paper's queues: one long run, or many short ones."""

import numpy as np

from ...measure.settling import RELAXATIONS_TO_TRUST, slowest, warmup_viewings, warn_if_too_few
from ...measure.tally import Simulation, Tally
from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.streams import streams_of
from ...model.system import System
from ..analytic.mg1 import Queue
from .network import run, run_twice


def simulate_queues(system: System, plan: Plan, sigmas_s: Floats, requests: int, seed: int) -> Simulation:
    streams, rate_per_s = streams_of(system, plan), system.rates_per_s.sum()
    relaxations_s = np.array([max(queue.relaxation_s for queue in Queue.of(stream)) for stream in streams])
    shares = np.array([stream.rates_per_s.sum() for stream in streams]) / rate_per_s
    relaxation = relaxations_s[slowest(relaxations_s, shares)] * rate_per_s
    warn_if_too_few(RELAXATIONS_TO_TRUST * relaxation, requests, "stream")
    warmup, tally = warmup_viewings(relaxation, requests), Tally(system, sigmas_s, requests)
    seen = -warmup
    for outcome in run(system, plan, streams, warmup + requests, seed):
        skip, count = max(-seen, 0), len(outcome.hit_s)
        tally.add(seen + np.arange(skip, count), outcome.viewings.video[skip:], outcome.stall_s[skip:])
        seen += count
    return tally.result(warmup)


def lateness_of_runs(system: System, plan: Plan, runs: int, length: int, seed: int) -> Floats:
    batches = run_twice(system, plan, streams_of(system, plan), runs * length, seed, empty_every=length)
    return np.hstack([[steady.late_s, emptied.late_s] for steady, emptied in batches]).reshape(2, runs, length)

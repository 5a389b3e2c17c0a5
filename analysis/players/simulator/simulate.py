"""Players' stalls and CTA-2066's figures, from a long simulation."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import UnstableError
from ...measure.settling import warmup_viewings
from ...measure.tally import Simulation, Tally
from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.prediction import Playback, Quality
from ...model.system import System
from .loads import PlayerLoads
from .network import Batch, PlayerNetwork

# A shared link at load ρ has over n transfers for a part ρⁿ of the time, so never as many as this over 1 − ρ.
BACKLOG = 40


def simulate_players(
    system: System, plan: Plan, loads: PlayerLoads, sigmas_s: Floats, requests: int, seed: int
) -> Simulation:
    warmup = math.ceil(loads.settling) + warmup_viewings(loads.relaxation, requests)
    tally, weights, totals = Tally(system, sigmas_s, requests), system.weights, np.zeros(8)
    for batch in steady_viewings(system, plan, loads, warmup, requests, seed):
        viewings = batch.viewings
        stall_s, startup_s = np.maximum(viewings["late_s"], 0), viewings["startup_s"]
        tally.add(viewings["number"] - warmup, viewings["video"], stall_s)
        rebuffering_s = np.maximum(stall_s - (startup_s - system.startup_s), 0) * (viewings["stalls"] > 0)
        watched_s = system.startup_s + stall_s + system.segment_s * viewings["segments"]
        figures = [np.ones(len(viewings)), startup_s, viewings["stalls"], rebuffering_s, watched_s]
        figures += [viewings[name] for name in ("bits_per_s", "segments", "switches")]
        totals += (np.array(figures) * weights[viewings["video"]]).sum(axis=1)
    result = tally.result(warmup)
    count, starting, stalls, rebuffering, watched, bitrates, segments, switches = totals.tolist()
    quality = Quality(bitrates / segments, switches / count) if system.ladder else None
    return replace(result, playback=Playback(starting / count, rebuffering / watched, stalls / count), quality=quality)


def steady_viewings(
    system: System, plan: Plan, loads: PlayerLoads, warmup: int, count: int, seed: int
) -> Iterator[Batch]:
    """The counted viewings as they finish. It stops an overload that `loads` missed, as its own error allows."""
    network = PlayerNetwork(system, plan)
    usual = loads.rate_per_s * system.longest_viewing_s
    most = 2 * usual + sum(BACKLOG / (1 - link.load) for link in loads.links)
    for batch in network.counted(network.random_batches(seed), warmup, count):
        viewers = network.viewers
        if sum(viewers) > most:
            raise UnstableError(
                f"cache '{system.caches[np.argmax(viewers)].name}' is overloaded: its viewers keep piling up, and "
                f"reached {max(viewers):,}. Lower arrival_rates_per_s, or speed up its links."
            )
        yield batch

"""How a simulation reaches the steady state: from empty caches, or from a warm start.

Empty caches can overload the links behind them for long, and players who step down then fill them with low rungs.
So only small ones whose links can carry every miss are left to fill themselves.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.arrivals import random_generators
from ...model.plan import Plan
from ...model.system import System
from .demand import ViewingDraws
from .filling import settling_s
from .network import Batch, PlayerNetwork
from .scale import settling_steps_s
from .warm_start import LOOKS, WarmStart

FILLING_SEGMENTS = 1_000_000  # the most that are played only to fill the caches
WARMING = 2  # the purpose of its random numbers


@dataclass(frozen=True)
class SteadyStart:
    viewings: float  # until the caches have their usual viewers and contents
    is_warm: bool

    @classmethod
    def of(cls, system: System, plan: Plan, can_miss_all: bool, stay_s: float) -> "SteadyStart":
        """`stay_s` is the longest for which a viewer stays."""
        rate_per_s, filling_s = float(system.rates_per_s.sum()), settling_s(system, plan) - system.longest_viewing_s
        affordable_s = FILLING_SEGMENTS / system.segments_per_viewing / rate_per_s
        if not filling_s or (can_miss_all and filling_s <= affordable_s):
            return cls((filling_s + stay_s) * rate_per_s, is_warm=False)
        adapting_s = -settling_steps_s(system)[0] - system.longest_viewing_s if system.ladder else 0
        return cls((adapting_s + min(filling_s, affordable_s) + stay_s) * rate_per_s, is_warm=True)

    def begin(self, system: System, plan: Plan, seed: int) -> tuple[PlayerNetwork, Iterator[Batch]]:
        """A network, and its arrivals without end. Each batch must be played before the next is taken."""
        network = PlayerNetwork(system, plan, is_warmed=self.is_warm, seed=seed)
        batches = network.random_batches(seed)
        return network, _warming(system, network, batches, seed) if self.is_warm else batches


def _warming(system: System, network: PlayerNetwork, batches: Iterator[Batch], seed: int) -> Iterator[Batch]:
    start = WarmStart(system, ViewingDraws(system), network.parts, *random_generators(seed, WARMING, 1))
    ahead, steps_s = next(batches), np.array(settling_steps_s(system))
    steps_s -= steps_s[0]
    # With a ladder, the stores are filled for the rungs that players are seen to take.
    stages = np.linspace((steps_s[:-1] + steps_s[1:]) / 2, steps_s[1:], LOOKS).T if system.ladder else [[0.0]]
    for looks_s in stages:
        for look_s in looks_s:
            while (due := int(np.searchsorted(ahead.viewings["arrival_s"], look_s))) == len(ahead.cache):
                yield ahead
                ahead = next(batches)
            if due:
                yield ahead[:due]
                ahead = ahead[due:]
            start.watch()
        start.fill()
    yield ahead
    yield from batches

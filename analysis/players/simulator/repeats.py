"""Many simulated runs of players, each as long as a real one."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.system import System
from .loads import stable_loads
from .network import Batch, PlayerNetwork, join
from .simulate import steady_viewings

STEP = 256  # viewings that are added at a time until a run's own have finished


def lateness_of_runs(system: System, plan: Plan, runs: int, length: int, seed: int) -> Floats:
    """As [steady or from empty, run, viewing]. Both have the same viewings."""
    late_s = np.zeros((2, runs * length))
    _note(late_s[0], steady_viewings(system, plan, stable_loads(system, plan), 0, runs * length, seed))
    network = PlayerNetwork(system, plan, seed=seed)
    ahead = _Lookahead(network.random_batches(seed))
    for first in range(0, runs * length, length):
        network.empty()
        _note(late_s[1], network.counted(ahead.onwards(first, length), first, length))
    return late_s.reshape(2, runs, length)


def _note(late_s: Floats, batches: Iterable[Batch]) -> None:
    for batch in batches:
        late_s[batch.viewings["number"]] = batch.viewings["late_s"]


class _Lookahead:
    """The viewings that end one run are read again to begin the next."""

    def __init__(self, batches: Iterator[Batch]) -> None:
        self._batches, self._kept, self._first = batches, next(batches), 0

    def onwards(self, first: int, length: int) -> Iterator[Batch]:
        self._kept, self._first = self._kept[first - self._first :], first
        start, end = 0, length
        while True:
            while len(self._kept.cache) < end:
                more = next(self._batches)
                self._kept = Batch(join([self._kept.viewings, more.viewings]), np.append(self._kept.cache, more.cache))
            yield self._kept[start:end]
            start, end = end, end + STEP

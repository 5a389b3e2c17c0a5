"""Players' stalls and CTA-2066's figures, from a long simulation of the steady state."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import UnsettledError
from ...measure.tally import Clusters, Simulation, Tally
from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.prediction import Playback, Quality
from ...model.system import System
from ...progress import report_progress
from .loads import PlayerLoads, overload_error
from .meter import Meter
from .network import Batch
from .records import Records
from .run_length import RunLength
from .twins import Twins

BACKLOG = 40  # over 40 / (1 − ρ) active transfers on a link at load ρ mean that it is fuller than that


class SteadyRun:
    """`count` viewings after `warmup` others. Later arrivals slow them, so those go on until all have finished."""

    def __init__(
        self,
        system: System,
        plan: Plan,
        loads: PlayerLoads,
        warmup: int,
        count: int,
        seed: int,
        twins: Twins | None = None,
    ) -> None:
        self.warmup, self.count, self.arrived, self.finished = warmup, count, 0, 0
        self._system, (self._network, self._batches) = system, loads.start.begin(system, plan, seed)
        self._loads, self._twins, self._at_caches = loads, twins, np.zeros(len(system.caches))
        self._meter = Meter(system, self._network)
        self._most_viewers = 2 * loads.rate_per_s * loads.longest_stay_s
        self._most_viewers += sum(BACKLOG / link.spare for link in loads.links)

    def __iter__(self) -> Iterator[Batch]:
        """The counted viewings as they finish."""
        for arriving in self._batches:
            if self.arrived <= self.warmup:
                self._meter = Meter(self._system, self._network)
            if self._twins:
                self._twins.arrive(arriving, self.count)
            finished = self._network.play(arriving)
            self.arrived += len(arriving.cache)
            self._check_backlog()
            numbers = finished.viewings["number"] - self.warmup
            counted = np.flatnonzero((numbers >= 0) & (numbers < self.count))
            self.finished += len(counted)
            batch = finished.take(counted)
            if self._twins:
                self._twins.finish(batch.viewings)
            self._at_caches += np.bincount(batch.cache, minlength=len(self._at_caches))
            yield batch
            if self.finished == self.count:
                return

    @property
    def is_open(self) -> bool:
        """Whether viewings that will count are yet to arrive."""
        return self.arrived < self.warmup + self.count

    def measured(self) -> PlayerLoads:
        """With this run's own counts in place of estimates. It must have ended."""
        return self._loads.as_metered(self._meter, self._at_caches)

    def close(self) -> None:
        """Count no viewing that has yet to arrive."""
        self.count = min(self.count, max(self.arrived - self.warmup, 1))

    def _check_backlog(self) -> None:
        """Stops a load that is higher than was estimated, before it takes all memory."""
        viewers = self._network.viewers
        if viewers.sum() > self._most_viewers:
            links = self._loads.links_at_least(self._meter.link_loads())
            if overloaded := [link for link in links if link.is_overloaded]:
                raise overload_error(self._system, overloaded)
            raise UnsettledError(
                f"the viewers of cache '{self._system.caches[np.argmax(viewers)].name}' kept piling up, and reached "
                f"{viewers.max():,}, though no link's estimated load is surely over 1. Lower arrival_rates_per_s, or "
                "speed up its links."
            )


class PlayerTally:
    def __init__(self, system: System, sigmas_s: Floats, warmup: int, expected: int) -> None:
        self._system, self._weights, self._warmup = system, system.weights, warmup
        self._stalls, self._totals = Tally(system, sigmas_s, expected), np.zeros(9)

    def add(self, viewings: Records) -> None:
        system = self._system
        stall_s, startup_s = np.maximum(viewings["late_s"], 0), viewings["startup_s"]
        self._stalls.add(viewings["number"] - self._warmup, viewings["video"], stall_s)
        rebuffering_s = np.maximum(stall_s - (startup_s - system.startup_s), 0) * (viewings["stalls"] > 0)
        watched_s = system.startup_s + stall_s + system.segment_s * viewings["segments"]
        figures = [np.ones(len(viewings)), startup_s, viewings["stalls"], rebuffering_s, watched_s]
        figures += [viewings[name] for name in ("bits_per_s", "segments", "switches")]
        figures.append(viewings["gave_up"] if system.patience_s < math.inf else np.zeros(len(viewings)))
        self._totals += (np.array(figures) * self._weights[viewings["video"]]).sum(axis=1)

    def result(self, clusters: Clusters) -> Simulation:
        result = self._stalls.result(self._warmup, clusters)
        count, starting, stalls, rebuffering, watched, bitrates, segments, switches, gave_up = self._totals.tolist()
        quality = Quality(bitrates / segments, switches / count) if self._system.ladder else None
        playback = Playback(starting / count, rebuffering / watched, stalls / count)
        is_patient = self._system.patience_s == math.inf
        return replace(result, playback=playback, quality=quality, gave_up=None if is_patient else gave_up / count)


def simulate_players(
    system: System, plan: Plan, loads: PlayerLoads, sigmas_s: Floats, requests: int, seed: int
) -> Simulation:
    length = RunLength(loads)
    run = SteadyRun(system, plan, loads, length.warmup(requests), requests, seed)
    tally = PlayerTally(system, sigmas_s, run.warmup, requests)
    for batch in run:
        tally.add(batch.viewings)
        report_progress(run.arrived, run.warmup + requests + loads.rate_per_s * loads.longest_stay_s)
    return tally.result(length.clusters(requests))


def steady_viewings(
    system: System, plan: Plan, loads: PlayerLoads, warmup: int, count: int, seed: int
) -> Iterator[Batch]:
    return iter(SteadyRun(system, plan, loads, warmup, count, seed))

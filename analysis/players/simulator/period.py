"""One period, from a steady start until its last viewing has ended."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...model.arrivals import random_generators
from ...model.distributions import Floats
from ...model.links import link_count
from ...model.plan import Plan
from ...model.system import System
from .demand import ViewingDraws, unrouted
from .network import PlayerNetwork, join
from .period_limits import why_too_large
from .records import Records
from .scale import after_s, scale_for, settling_steps_s, site_scales
from .scale_model import ScaleModel, sample_of
from .unlimited import wanted_rungs
from .warm_start import LOOKS, WarmStart

CHANCES = 103  # the purpose of its random numbers
SCALED_STEPS_PER_VIEWING, MOST_SCALED_STEPS = 100, 2000  # how often a scale model is brought up to date


@dataclass(frozen=True)
class PlayedPeriod:
    """All but `viewings` and `segments` are at full size."""

    viewings: Records  # that arrive in it, in that order
    weights: Floats  # how many real viewings each stands for
    edges_s: Floats  # of equal steps
    viewers: Floats  # as [edge, site]
    cache_viewers: Floats  # as [edge, cache]
    carried: Floats  # mean segments, as [step, link]
    segments: int  # all that were simulated
    scale: float  # the share of the viewings that were, but for small sites


def play_period(
    system: System, plan: Plan, seed: int, steps: int, unlimited: bool = False, scale: float | None = None
) -> PlayedPeriod:
    """A seed and a scale give every plan, and the unlimited CDN, the same viewings. By default it is `scale_for`'s."""
    assert system.period
    if problem := why_too_large(system):
        raise InputError(f"the system's period: {problem}")
    scale, duration_s = scale or scale_for(system), system.period.duration_s
    run = _Run(system, plan, seed, unlimited, scale)
    run.warm_up()
    edges_s, counts = np.linspace(0, duration_s, steps + 1), [(run.viewers, run.waiting, run.carried)]
    for until_s in edges_s[1:]:
        run.play_until(until_s)
        counts.append((run.viewers, run.waiting, run.carried))
    viewings, (viewers, waiting, carried) = run.finish(), map(np.array, zip(*counts, strict=True))
    return PlayedPeriod(
        viewings=viewings,
        weights=1 / run.site_scales[viewings["site"]],
        edges_s=edges_s,
        viewers=viewers @ (system.cache_sites[:, None] == np.arange(len(system.sites))) + waiting,
        cache_viewers=viewers,
        carried=np.diff(carried, axis=0),
        segments=int(run.network.requests.sum()),
        scale=scale,
    )


class _Run:
    def __init__(self, system: System, plan: Plan, seed: int, unlimited: bool, scale: float) -> None:
        assert system.period
        self._system, self._period, self._plan, self._unlimited = system, system.period, plan, unlimited
        self._scale, self.site_scales = scale, site_scales(system, scale)
        self.network = PlayerNetwork(system, plan, unlimited=unlimited, salt=seed, seed=seed)
        self._demand = ViewingDraws(system)
        self._stages_s = settling_steps_s(system)
        self._now_s, self._end_s = self._stages_s[0], self._period.duration_s + after_s(system)
        viewings, self._count = self._demand.around(self._period, -self._now_s, after_s(system), seed)
        sampling, self._warming, *chances = random_generators(seed, CHANCES, 5)
        self._model, self._step_s = None, math.inf
        if scale < 1:
            sample = sample_of(system, viewings, self.site_scales, sampling)
            if not unlimited:
                self._model = ScaleModel(system, self.network.parts, viewings, sample, scale)
                usual_s = system.segments_per_viewing * system.segment_s / SCALED_STEPS_PER_VIEWING
                self._step_s = max(usual_s, system.segment_s, (self._end_s - self._now_s) / MOST_SCALED_STEPS)
            viewings = viewings[sample]
        drawn = unrouted(viewings)
        self._arrivals_s, self._batch = drawn.arrival_s, self.network.random_batch(drawn, chances)
        self._batch.viewings["number"], self._batch.viewings["segments"] = viewings["number"], viewings["segments"]
        self._arrived, self._left, self._finished = 0, len(self._counted(viewings)), list[Records]()
        self._failures_s = np.array([at_s for one in self._period.failures for at_s in (one.from_s, one.until_s)])
        self.carried = np.zeros(link_count(system))

    @property
    def viewers(self) -> Floats:
        scales = self._model.cache_scales if self._model else self.site_scales[self._system.cache_sites]
        return self.network.viewers / scales

    @property
    def waiting(self) -> Floats:
        """For a cache, by site."""
        sites = np.concatenate([part.sites_of_waiting for part in self.network.parts])
        return np.bincount(sites, minlength=len(self.site_scales)) / self.site_scales

    @cached_property
    def _wanted_rungs(self) -> Floats:
        return wanted_rungs(self._system, self._plan)

    def warm_up(self) -> None:
        """Caches are warm even if nobody watches at first."""
        if not self._unlimited:
            start = WarmStart(self._system, self._demand, self.network.parts, self._warming)
            for stage_s in self._stages_s[1:]:
                for until_s in np.linspace((self._now_s + stage_s) / 2, stage_s, LOOKS):
                    self.play_until(until_s)
                    start.watch()
                if self._system.ladder and not start.has_seen_enough:
                    start.assume(self._wanted_rungs)
                start.fill(float(self._period.factor(0)) or 1)
        self.play_until(np.nextafter(0, -1))

    def play_until(self, until_s: float) -> None:
        steps = max(math.ceil((until_s - self._now_s) / self._step_s), 1)
        failures_s = self._failures_s[(self._now_s < self._failures_s) & (self._failures_s < until_s)]
        for end_s in np.union1d(np.linspace(self._now_s, until_s, steps + 1)[1:], failures_s):
            self._play_step(end_s)

    def finish(self) -> Records:
        """The viewings that count, once they have ended."""
        step_s = after_s(self._system) / 32
        while self._left and self._now_s < self._end_s:
            self.play_until(self._now_s + step_s)
        if self._left:
            self._model = None
            self._play_step(math.inf)
        viewings = join(self._finished)
        return viewings[np.argsort(viewings["number"])]

    def _play_step(self, until_s: float) -> None:
        first, self._arrived = self._arrived, int(np.searchsorted(self._arrivals_s, until_s, "right"))
        batch, before = self._batch[first : self._arrived], self.network.carried
        if self._model:
            self._model.prepare(batch.viewings, until_s)
        self._finished.append(self._counted(self.network.play_until(batch, until_s).viewings))
        self._left, self._now_s = self._left - len(self._finished[-1]), until_s
        scales = self._model.link_scales if self._model else self._scale
        self.carried = self.carried + (self.network.carried - before) / scales

    def _counted(self, viewings: Records) -> Records:
        return viewings[(viewings["number"] >= 0) & (viewings["number"] < self._count)]

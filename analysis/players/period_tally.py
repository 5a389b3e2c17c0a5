"""Counting a period's replicates in bounded memory, and the figures that they give."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import special

from ..errors import InputError
from ..measure.batch_means import MISS, UNSEEN_CLUSTER_SIZE
from ..measure.intervals import Interval
from ..measure.replicates import ratio_interval, share_interval
from ..measure.tally import Simulation
from ..model.distributions import Floats, Ints
from ..model.links import AFTER_SITES, network_links
from ..model.period import Period
from ..model.prediction import CacheUse, Playback, Quality
from ..model.system import System
from .cdn_effect import FULL_LOAD, CdnEffect, Difference, LinkPart, Timeline
from .pairs import Pairs, Rows, pair_sums
from .scale_error import ScaleError, widened
from .simulator.period import PlayedPeriod
from .simulator.records import NONE, Records

TIMELINE_STEPS = 30
# Peaks are looked for in steps of about this length, but in no more than so many for each step of the timeline.
PEAK_STEP_S, MOST_PEAK_STEPS = 60, 48
OVERLOADS_TO_TRUST = 3  # once a link was full in so many periods, they show what that does
Cost = TypeVar("Cost", Difference, LinkPart)


class Totals(NamedTuple):
    """Over one period's viewings, by their weights."""

    weight: float
    squared_weight: float
    stall_s: float
    startup_s: float
    stalls: float
    rebuffering_s: float
    watched_s: float
    bits_per_s: float
    segments: float
    switches: float
    gave_up: float


class Pooled(NamedTuple):
    """What needs no interval, and so is summed over the periods."""

    by_cache: Floats  # real viewings
    viewers: Floats  # as [edge, site]
    cache_viewers: Floats  # as [edge, cache]
    carried: Floats  # as [step, link]
    highest_load: Floats  # in each step. The link may differ from one period to the next, with the hashes
    busiest: Floats  # as [step, link]: the periods in which that link had the highest load
    held_back: Floats  # the stalled ones that the CDN delayed, as `CountedPeriod.stalled`


class CountedPeriod(NamedTuple):
    totals: Totals
    stalled: Floats  # at each threshold, and last at the one that is judged
    most_carried: Floats  # by each link in a step
    pairs: Floats | None
    pooled: Pooled
    videos: Ints  # that were watched
    by_video: Floats  # as [simulated viewings, real ones, their stall time, then those over each threshold; video]


def timeline_edges_s(period: Period, segment_s: float) -> Floats:
    return np.linspace(0, period.duration_s, int(np.clip(period.duration_s // (2 * segment_s), 1, TIMELINE_STEPS)) + 1)


class PeriodTally:
    def __init__(self, system: System, sigmas_s: Floats, effect_at_s: float | None, scale: float = 1) -> None:
        assert system.period
        self._system, self._period, self._sigmas_s, self._effect_at_s = system, system.period, sigmas_s, effect_at_s
        self.scale, duration_s = scale, self._period.duration_s
        self.judged_s = float(sigmas_s[0]) if effect_at_s is None else effect_at_s
        self._edges_s = timeline_edges_s(self._period, system.segment_s)
        coarse = len(self._edges_s) - 1
        self._per_step = min(math.ceil(duration_s / coarse / PEAK_STEP_S), MOST_PEAK_STEPS)
        self.steps = coarse * self._per_step
        self._step_s = duration_s / self.steps
        self._links, self._weights = network_links(system), system.weights
        self._speeds = np.array([link.speed for link in self._links])
        self._periods: list[tuple[Totals, Floats, Floats, Floats | None]] = []
        self._pooled = Pooled(*[np.zeros(())] * len(Pooled._fields))
        self._by_video = np.zeros((3 + len(sigmas_s), len(self._weights)))

    def __len__(self) -> int:
        return len(self._periods)

    def count(self, played: PlayedPeriod, unlimited: Records | None) -> CountedPeriod:
        """It changes nothing, so workers may call it."""
        system, viewings, real = self._system, played.viewings, played.weights
        video, stall_s = viewings["video"], np.maximum(viewings["late_s"], 0)
        weights, over = real * self._weights[video], [stall_s > sigma_s for sigma_s in self._sigmas_s]
        startup_s, stalls, segments = (viewings[name] for name in ("startup_s", "stalls", "segments"))
        rebuffering_s = np.maximum(stall_s - (startup_s - system.startup_s), 0) * (stalls > 0)
        watched_s = system.startup_s + stall_s + system.segment_s * segments
        figures = [1, weights, stall_s, startup_s, stalls, rebuffering_s, watched_s]
        figures += [viewings[name] for name in ("bits_per_s", "segments", "switches", "gave_up")]
        videos, places = np.unique(video, return_inverse=True)
        by_video = np.array([np.bincount(places, own) for own in (None, real, real * stall_s)], float)
        by_video = np.vstack([by_video, *(np.bincount(places, real * rows) for rows in over)])
        routed, judged = viewings["cache"] >= 0, [*over, stall_s > self.judged_s]
        loads = self._load_of(played.carried)
        pooled = Pooled(
            np.bincount(viewings["cache"][routed], real[routed], len(system.caches)).astype(float),
            played.viewers,
            played.cache_viewers,
            played.carried,
            loads.max(axis=1),
            (loads == loads.max(axis=1, keepdims=True)) & (loads > 0),
            np.array([weights[rows & (viewings["held_back"] != NONE)].sum() for rows in judged]),
        )
        pairs = None
        if unlimited is not None and self._effect_at_s is not None:
            assert np.array_equal(video, unlimited["video"]), "a seed must give every plan the same viewings"
            firsts = [0, *np.searchsorted(viewings["arrival_s"], self._edges_s[1:-1]), len(viewings)]
            groups = [*(slice(*ends) for ends in pairwise(firsts)), *self._touched_by_events(viewings, unlimited)]
            pairs = pair_sums(system, viewings, unlimited, weights, self._effect_at_s, groups)
        totals = Totals(*(float(np.sum(weights * figure)) for figure in figures))
        stalled = np.array([weights[rows].sum() for rows in judged])
        return CountedPeriod(totals, stalled, played.carried.max(axis=0), pairs, pooled, videos, by_video)

    def add(self, counted: CountedPeriod) -> None:
        self._periods.append(counted[:4])
        self._pooled = Pooled(*map(np.add, self._pooled, counted.pooled))
        self._by_video[:, counted.videos] += counted.by_video

    @property
    def viewings(self) -> int:
        """That were simulated."""
        return round(self._by_video[0].sum())

    @property
    def has_viewings(self) -> bool:
        return any(totals.weight for totals, *_ in self._periods)

    @property
    def scale_error(self) -> ScaleError | None:
        return self._scale_error_at(None)

    def _scale_error_at(self, site: int | None) -> ScaleError | None:
        peak_viewers = self._pooled.viewers.max(axis=0) / len(self)
        return ScaleError.of(self._system, self.scale, peak_viewers, site) if self.scale < 1 else None

    def sdtp(self, index: int = -1) -> Interval:
        """At one of the thresholds, and by default at `judged_s`."""
        return widened(self.sampled_sdtp(index), self._sdtp_error(index), 0, 1)

    def sampled_sdtp(self, index: int = -1) -> Interval:
        """Without a scale model's error, which more periods do not lessen."""
        weight, squares = (self._each(name) for name in ("weight", "squared_weight"))
        stalled = np.array([period[1][index] for period in self._periods])
        found = share_interval(stalled, weight, weight.sum() ** 2 / squares.sum(), UNSEEN_CLUSTER_SIZE)
        return _raised(found, self._unseen_overloads())

    def simulation(self) -> Simulation:
        if not self.has_viewings:
            raise InputError(
                f"period: no viewing of a video with weight arrived in {len(self):,} simulated periods. Raise its "
                "demand, or lengthen it."
            )
        sdtp, ci_low, ci_high = np.array([self.sdtp(index) for index in range(len(self._sigmas_s))]).T
        mean = ratio_interval(self._each("stall_s"), self._each("weight"))
        mean_s, low_s, high_s = widened(mean, mean.estimate * self._sdtp_error(-1) / (self.sdtp().estimate or 1))
        simulated, real, stall_s = self._by_video[:3]
        real, totals = np.where(real > 0, real, np.nan), self._totals
        quality = Quality(totals.bits_per_s / totals.segments, totals.switches / totals.weight)
        return Simulation(
            sigma_s=self._sigmas_s,
            sdtp=sdtp,
            ci_low=ci_low,
            ci_high=ci_high,
            mean_stall_s=mean_s,
            mean_stall_low_s=max(low_s, 0.0),
            mean_stall_high_s=high_s if mean_s else math.inf,
            requests=self.viewings,
            warmup=0,
            video_requests=simulated.astype(np.int64),
            video_sdtp=self._by_video[3:] / real,
            video_mean_stall_s=stall_s / real,
            playback=Playback(
                totals.startup_s / totals.weight, totals.rebuffering_s / totals.watched_s, totals.stalls / totals.weight
            ),
            quality=quality if self._system.ladder else None,
            gave_up=totals.gave_up / totals.weight if self._system.patience_s < math.inf else None,
            periods=len(self),
            scale=self.scale,
        )

    @property
    def highest_loads(self) -> Floats:
        """In each step."""
        return self._pooled.highest_load / len(self)

    def use(self) -> CacheUse:
        """Loads are at their peaks, and the rest is over the whole period."""
        caches, carried = len(self._system.caches), self._pooled.carried.sum(axis=0)
        loads, seconds = self._peak_loads, len(self) * self._period.duration_s
        edge, origin = slice(caches), slice(caches, 2 * caches)
        return CacheUse(
            self._pooled.by_cache / seconds,
            loads[edge],
            loads[origin],
            carried[edge] / seconds,
            carried[origin] / seconds,
        )

    def effect(self) -> CdnEffect | None:
        if self._effect_at_s is None:
            return None
        pairs = self._pairs
        others, steps, unseen = pairs.of_other_groups(), len(self._edges_s) - 1, self._unseen_overloads()
        sites = [*[None] * (steps + len(self._period.premieres)), *self._sites_of_failures]
        errors = {site: self._scale_error_at(site) for site in (None, *range(len(self._system.sites)))}
        others = [_with_error(found, errors[site]) for found, site in zip(others, sites, strict=True)]
        numbers = {site.name: number for number, site in enumerate(self._system.sites)}
        viewers, caches = self._pooled.viewers.sum(axis=1) / len(self), len(self._system.caches)
        carried = self._pooled.carried.reshape(steps, self._per_step, -1).mean(axis=1) / len(self)
        delivered, filled = carried[:, :caches].sum(axis=1), carried[:, caches : 2 * caches].sum(axis=1)
        loads = zip(self._links, self._load_of(carried).T, strict=True)
        busiest = self._pooled.busiest.reshape(steps, self._per_step, -1).sum(axis=1).argmax(axis=1)
        timeline = Timeline(
            self._edges_s,
            viewers[:: self._per_step],
            {link.name: load for link, load in loads if link.speed < math.inf},
            self.highest_loads.reshape(steps, -1).mean(axis=1),
            [self._links[link].name for link in busiest],
            1 - filled / np.where(delivered > 0, delivered, np.nan),
            others[:steps],
        )

        def raised(found: Difference) -> Difference:
            return replace(found, sdtp=_raised(found.sdtp, unseen), added_sdtp=_raised(found.added_sdtp, unseen))

        # A scale model's error is not known to cancel between two plans, so its periods are not paired.
        whole = replace(pairs.whole(), errors=None if errors[None] else pairs.errors(unseen))
        peaks = zip(self._links, self._peak_loads, strict=True)
        return CdnEffect(
            self._effect_at_s,
            raised(_with_error(whole, errors[None])),
            {name: raised(_with_error(found, errors[numbers[name]])) for name, found in pairs.by_site().items()},
            [_with_error(part, errors[None]) for part in pairs.by_link()],
            float(viewers.max()),
            timeline,
            dict(zip(_event_names(self._period), map(raised, others[steps:]), strict=True)),
            {name: raised(_with_error(found, errors[None])) for name, found in pairs.by_video().items()},
            {link.name: float(load) for link, load in peaks if link.speed < math.inf},
        )

    @property
    def _peak_loads(self) -> Floats:
        return self._load_of(self._pooled.carried.max(axis=0) / len(self))

    def _sdtp_error(self, index: int) -> float:
        """With no unlimited CDN to compare, the CDN may have added every stall that it had a part in."""
        if not (error := self.scale_error):
            return 0.0
        if self._effect_at_s is not None and np.append(self._sigmas_s, self.judged_s)[index] == self.judged_s:
            return error.in_sdtp(self._pairs.whole().added_sdtp.estimate)
        return error.in_sdtp(self._pooled.held_back[index] / self._totals.weight)

    @property
    def _sites_of_failures(self) -> list[int]:
        sites = dict(zip((cache.name for cache in self._system.caches), self._system.cache_sites.tolist(), strict=True))
        return [sites[failure.cache] for failure in self._period.failures]

    @property
    def _pairs(self) -> Pairs:
        return Pairs(self._system, np.array([period[3] for period in self._periods]), UNSEEN_CLUSTER_SIZE)

    @property
    def _totals(self) -> Totals:
        return Totals(*np.sum([period[0] for period in self._periods], axis=0).tolist())

    def _each(self, name: str) -> Floats:
        return np.array([getattr(period[0], name) for period in self._periods])

    def _load_of(self, carried: Floats) -> Floats:
        """A transfer counts when it ends, which can put a little more into one step than a full link carries."""
        return np.minimum(carried / self._step_s / self._speeds, 1)

    def _touched_by_events(self, viewings: Records, unlimited: Records) -> Iterator[Rows]:
        """A premiere touches all who arrive with it, and a failure all who would be watching at its site meanwhile."""
        system, arrival_s = self._system, viewings["arrival_s"]
        for premiere in self._period.premieres:
            yield (premiere.at_s <= arrival_s) & (arrival_s <= premiere.at_s + premiere.over_s)
        end_s = arrival_s + system.startup_s + system.segment_s * unlimited["segments"]
        end_s += np.maximum(unlimited["late_s"], 0)
        for failure, site in zip(self._period.failures, self._sites_of_failures, strict=True):
            yield (viewings["site"] == site) & (end_s > failure.from_s) & (arrival_s < failure.until_s)

    def _unseen_overloads(self) -> float:
        """What the SDTP may lack because a link that fills in some periods did so in hardly any of these.

        It is the chance that the link fills, by how its peak varies, times the share of viewings that use it at once.
        Players that adapt lose a little bitrate to such a marginal overload, and do not stall together.
        """
        count, pooled = len(self), self._pooled
        if self._system.ladder or count < 2:
            return 0.0
        peaks = self._load_of(np.array([period[2] for period in self._periods]))
        spread = np.maximum(peaks.std(axis=0, ddof=1) * math.sqrt(1 + 1 / count), 1e-9)
        chance = special.stdtr(count - 1, (peaks.mean(axis=0) - FULL_LOAD) / spread)
        chance = np.minimum(chance, 1 - MISS ** (1 / count))  # a likelier overload would have been seen
        distrust = np.maximum(1 - (peaks >= FULL_LOAD).sum(axis=0) / OVERLOADS_TO_TRUST, 0)
        by_cache, by_site = pooled.cache_viewers.max(axis=0), pooled.viewers.max(axis=0)
        at_once = np.concatenate([by_cache, by_cache, by_site, [pooled.viewers.sum(axis=1).max()] * AFTER_SITES])
        return float(np.max(chance * distrust * np.minimum(at_once / self._by_video[1].sum(), 1)))


def _with_error(found: Cost, error: ScaleError | None) -> Cost:
    if not error:
        return found
    in_sdtp, lost = error.in_sdtp(found.added_sdtp.estimate), found.lost_bits_per_s
    lost = lost and widened(lost, error.in_bits_per_s(lost.estimate))
    wider: dict[str, Any] = {"added_sdtp": widened(found.added_sdtp, in_sdtp, -1, 1), "lost_bits_per_s": lost}
    if isinstance(found, Difference):
        wider["sdtp"] = widened(found.sdtp, in_sdtp, 0, 1)
    return replace(found, **wider)


def _raised(found: Interval, by: float) -> Interval:
    return found._replace(high=min(found.estimate + math.hypot(found.high - found.estimate, by), 1.0))


def _event_names(period: Period) -> list[str]:
    starts_s = [premiere.at_s for premiere in period.premieres]
    return [
        *(
            f"the premiere{f' of {one.video!r}' * (starts_s.count(one.at_s) > 1)} at {one.at_s:.10g} s"
            for one in period.premieres
        ),
        *(f"the failure of cache '{one.cache}' at {one.from_s:.10g} s" for one in period.failures),
    ]

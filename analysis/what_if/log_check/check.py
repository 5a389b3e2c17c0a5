"""Each figure of a log beside the prediction for today's set-up, with a verdict."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from ...files import finite
from ...measure.batch_means import MISS
from ...measure.intervals import Interval
from .logged import Logged
from .logs_day import LogsDay
from .predicted import Predicted

Verdict = Literal["agrees", "disagrees", "unclear"]
HITS, VIEWERS, ORIGIN, BITRATE = "byte_hit_ratio", "viewer_bits_per_s", "origin_bits_per_s", "mean_bits_per_s"
SDTP, STARTUP = "sdtp", "startup_s"
# A figure's tolerance is so much, or this share of the prediction if that is more. docs/guides/predict.md says why.
TOLERANCES = {
    HITS: (0.05, 0.0),
    VIEWERS: (0.0, 0.1),
    ORIGIN: (0.0, 0.15),
    BITRATE: (0.0, 0.1),
    SDTP: (0.01, 0.5),
    STARTUP: (0.5, 0.25),
}
LEAST_ORIGIN_TOLERANCE = 0.02  # of the traffic to viewers
WIDEST_TO_AGREE = 3  # tolerances
FEWEST_VIEWINGS = 30  # with fewer, the intervals are too rough for a verdict
_NOT_BY_TITLE = ("unmanaged", "least-busy")  # the rules that give every cache the same mix of titles
_NEEDS = {  # the columns that a site must have filled
    HITS: ["hit_share", "miss_share"],
    VIEWERS: ["sent_bytes"],
    ORIGIN: ["hit_share", "miss_share"],
    BITRATE: ["video_bytes", "mean_bits_per_s"],
    SDTP: ["rebuffering_s"],
    STARTUP: ["startup_s"],
}


@dataclass(frozen=True)
class FigureCheck:
    figure: str
    logged: Interval
    predicted: Interval | None
    tolerance: float
    viewings: int
    is_rough: bool = False  # the prediction is undecided
    site: str | None = None
    cache: str | None = None

    @property
    def verdict(self) -> Verdict:
        """A wide range earns no agreement."""
        logged, predicted = self.logged, self.predicted
        if not predicted or self.is_rough or self.viewings < FEWEST_VIEWINGS:
            return "unclear"
        is_near = abs(logged.estimate - predicted.estimate) <= self.tolerance
        # Stalls come in bursts, which one window's interval may not cover.
        least_gap = self.tolerance * (1 if self.figure in (SDTP, STARTUP) else 0.5)
        if not is_near and max(logged.low - predicted.high, predicted.low - logged.high) > least_gap:
            return "disagrees"
        is_narrow = max(logged.high - predicted.low, predicted.high - logged.low) <= WIDEST_TO_AGREE * self.tolerance
        return "agrees" if is_narrow and is_near else "unclear"

    @property
    def is_overall(self) -> bool:
        return self.site is None

    def summary(self) -> dict[str, Any]:
        plain: dict[str, Any] = {key: getattr(self, key) for key in ("figure", "site", "cache", "viewings")}
        for key, found in (("log", self.logged), ("predicted", self.predicted)):
            plain |= zip((key, f"{key}_low", f"{key}_high"), map(finite, found or [np.nan] * 3), strict=True)
        return plain | {"tolerance": self.tolerance, "verdict": self.verdict}


@dataclass(frozen=True, eq=False)
class LogCheck:
    day: LogsDay
    predicted: Predicted

    @cached_property
    def comparisons(self) -> list[FigureCheck]:
        """Overall, then by site, then by cache."""
        rows, has_several = self.day.rows, len(self.day.point.settings.sites) > 1
        by_site = dict(list(rows.groupby("site"))) if self.day.sites and has_several else {}
        groups = [(None, rows), *((site, by_site[site]) for site in self.day.sites if site in by_site)]
        found = [self._compared(figure, own, site) for site, own in groups for figure in TOLERANCES]
        checks = [*filter(None, found), *self._by_cache()]
        places = sum(not one.is_overall for one in checks)
        return [one if one.is_overall else _as_one_of(one, places) for one in checks]

    def sites_with(self, figure: str) -> list[str]:
        """Of the log's."""
        return _having(self.day.rows, figure)["site"].unique().tolist()

    def _compared(self, figure: str, rows: pd.DataFrame, site: str | None) -> FigureCheck | None:
        """Over the sites whose logs have the figure."""
        own, system, predicted = _having(rows, figure), self.predicted.question.system, self.predicted
        if own.empty or (len(own) < len(rows) and not self.day.sites):
            return None
        names = set(own["site"].unique())
        sites = np.array([one.name in names or not self.day.sites for one in system.sites])
        sites |= ~system.rates_per_s.any(axis=1)
        caches, log = sites[system.cache_sites], Logged(own, self.day.is_period)
        pairs: dict[str, Callable[[], tuple[Interval | None, Interval | None]]] = {
            HITS: lambda: (log.hit_ratio(), predicted.hit_ratio(caches)),
            VIEWERS: lambda: (log.viewer_traffic(), predicted.viewer_traffic(caches)),
            ORIGIN: lambda: (log.origin_traffic(), predicted.origin_traffic(caches)),
            BITRATE: lambda: (log.bitrate(system.segment_s), predicted.bitrate(sites)),
            SDTP: lambda: (log.sdtp(system.startup_s, predicted.arm.sigma_s), predicted.sdtp(sites)),
            STARTUP: lambda: (log.startup(system.startup_s), predicted.startup(sites)),
        }
        logged, expected = pairs[figure]()
        if not logged or (figure == STARTUP and not expected):
            return None
        least, share = TOLERANCES[figure]
        least += LEAST_ORIGIN_TOLERANCE * log.sent_in_window() * (figure == ORIGIN)
        tolerance = max(least, share * (expected or logged).estimate)
        is_of_stalls = figure in (SDTP, STARTUP)
        viewings = len(log.stalled_viewings() if figure == SDTP else log.whole)
        return FigureCheck(
            figure, logged, expected, tolerance, viewings, is_of_stalls and bool(predicted.arm.reason), site
        )

    def _by_cache(self) -> Iterator[FigureCheck]:
        """Only the hit ratio. A viewing that several caches served, as under routing by URL, is of none."""
        caches, by_cache = self.predicted.question.system.caches, dict(list(self.day.rows.groupby("cache")))
        for cache in caches:
            peers = [one.name for one in caches if one.site == cache.site]
            if cache.name not in by_cache or len(peers) == 1:
                continue
            log, site = (
                Logged(by_cache[cache.name]),
                Logged(pd.concat([by_cache[one] for one in peers if one in by_cache])),
            )
            by_title = self.predicted.arm.strategy not in _NOT_BY_TITLE
            if logged := log.hit_ratio_of_cache(site.hashing_margin(len(peers)) * by_title):
                expected = self.predicted.hit_ratio(np.array([one is cache for one in caches]))
                yield FigureCheck(
                    HITS, logged, expected, TOLERANCES[HITS][0], len(log.whole), False, cache.site, cache.name
                )


def _as_one_of(check: FigureCheck, count: int) -> FigureCheck:
    """With Bonferroni's wider range, or else one site among many would always disagree by chance."""
    times, (estimate, low, high) = float(special.ndtri(MISS / count) / special.ndtri(MISS)), check.logged
    most = 1 if check.figure in (HITS, SDTP) else np.inf
    low, high = (float(np.clip(estimate + times * (end - estimate), 0, most)) for end in (low, high))
    return replace(check, logged=Interval(estimate, low, high))


def has_figures(rows: pd.DataFrame) -> bool:
    return any(len(_having(rows, figure)) for figure in _NEEDS)


def _having(rows: pd.DataFrame, figure: str) -> pd.DataFrame:
    """The rows of the sites that have it."""
    values = rows[_NEEDS[figure]]
    is_filled = (values.notna() if figure in (SDTP, STARTUP) else values > 0).any(axis=1)
    return rows[rows["site"].isin(rows["site"][is_filled].unique())]

"""An experiment as it would be on the day of its log: the stated set-up, at the log's demand, with no events."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ...experiment.build_catalogue import Catalogues
from ...experiment.experiment import Experiment, Points
from ...experiment.period_settings import PeriodSettings
from ...experiment.point import Point
from ...experiment.viewer_checks import check_viewers
from ...model.distributions import Floats
from ...model.period import Period

SAME_DEMAND = 0.02
SAME_BY_ROWS = 0.15  # a table with no `site_viewings` lacks those who left before the first segment


class NotCheckedError(Exception):
    """Its text says why the model cannot be set beside the log."""


@dataclass(frozen=True, eq=False)
class LogsDay:
    point: Point
    rows: pd.DataFrame  # the log's viewings at the experiment's sites
    sites: list[str]  # that both have. Empty if no name matches, so that only the totals can be compared
    changes: list[str]  # to the experiment, in words
    is_period: bool  # the experiment's own period is the log's window

    @classmethod
    def of(cls, experiment: Experiment, any_point: Point) -> "LogsDay":
        point, changes = any_point, []
        if experiment.sweep:
            point, changes = _as_stated(experiment, any_point), ["without its sweep"]
        rows, sites = _at_known_sites(point)
        if (period := point.period) and (period.premieres or period.failures or _may_lose_a_cache(point)):
            point = _with_period(point, period.model_copy(update={"premieres": (), "failures": ()}))
            changes.append("with no premiere or failure")
        if point.catalogue.weights is not None:
            point = replace(point, catalogue=replace(point.catalogue, weights=None))
            changes.append("with every viewing counted alike")
        times = _times_the_logs_demand(point, rows, sites)
        is_period = bool(point.period and _is_the_window(point, rows, times))
        if point.period and not is_period:
            level = Period(duration_s=min(point.period.duration_s, _window_s(rows)))
            changes += ["in a level period"] * (level != point.period)
            point = _with_period(point, level)
        if not is_period and (abs(times - 1) > _tolerance(point, rows)).any():
            rates = point.catalogue.rates_per_s / times[:, None]
            share = rates.sum() / point.catalogue.rates_per_s.sum()
            point = replace(point, catalogue=replace(point.catalogue, rates_per_s=rates))
            changes.append(f"at the log’s arrival rates, which are {share:.0%} of its own")
        return cls(point, rows, sites, changes, is_period)


def _as_stated(experiment: Experiment, any_point: Point) -> Point:
    document, stated = experiment.document, experiment.settings
    rate = stated.total_arrival_rate or any_point.settings.total_arrival_rate
    settings = stated.model_copy(update={"sweep": None, "total_arrival_rate": rate})
    try:
        check_viewers(document, settings)
        return Points(document, {None: settings}, Catalogues(document, False))[None]
    except InputError:
        raise NotCheckedError("the experiment needs its sweep, so it does not state today’s set-up") from None


def _at_known_sites(point: Point) -> tuple[pd.DataFrame, list[str]]:
    rows, rates = point.catalogue.watched, point.catalogue.rates_per_s.sum(axis=1)
    assert rows is not None
    names = [site.name for site, rate in zip(point.settings.sites, rates, strict=True) if rate]
    if len(point.settings.sites) == 1 == rows["site"].nunique():  # as for the catalogue's `demand`
        rows = rows.assign(site=names[0])
    logged = set(rows["site"].unique())
    sites = [name for name in names if name in logged]
    return (rows[rows["site"].isin(sites)] if sites else rows), sites


def _may_lose_a_cache(point: Point) -> bool:
    return bool(point.settings.period and point.settings.period.failures is None)


def _with_period(point: Point, period: Period) -> Point:
    stated = PeriodSettings.model_construct(duration=period.duration_s)
    return replace(point, period=period, settings=point.settings.model_copy(update={"period": stated}))


def _window_s(rows: pd.DataFrame) -> float:
    """NaN if the table does not show it."""
    span_s = (rows["time_s"].max() - rows["time_s"].min()) * (len(rows) + 1) / max(len(rows) - 1, 1)
    return float(rows["window_s"].fillna(span_s or np.nan).max())


def _times_the_logs_demand(point: Point, rows: pd.DataFrame, sites: list[str]) -> Floats:
    """By site, at a factor of 1. It is 1 for a site that the log lacks."""
    settings, rates = point.settings, point.catalogue.rates_per_s.sum(axis=1)
    by_site = rows.groupby("site")["site_viewings"]
    logged = by_site.max().fillna(by_site.size()) / _window_s(rows)
    if logged.isna().any():
        if settings.total_arrival_rate or settings.period or not settings.catalogue.demand:
            raise NotCheckedError(f"{settings.catalogue.watched} has no `time_s`, so the log’s demand is not known")
        return np.ones(len(rates))
    if not sites:
        return np.full(len(rates), rates.sum() / logged.sum())
    return np.nan_to_num(rates / logged.reindex([site.name for site in settings.sites]).to_numpy(), nan=1)


def _tolerance(point: Point, rows: pd.DataFrame) -> float:
    is_exact = rows["site_viewings"].notna().all() or point.settings.total_arrival_rate
    return SAME_DEMAND if is_exact else SAME_BY_ROWS


def _is_the_window(point: Point, rows: pd.DataFrame, times: Floats) -> bool:
    """Whether the period is as long as the log's window, and has as many viewings."""
    assert point.period
    rate_per_s, period = float(point.catalogue.rates_per_s.sum()), point.period
    factor = period.viewings(rate_per_s) / (rate_per_s * period.duration_s)
    ratios = np.append(factor * times, period.duration_s / _window_s(rows))
    return bool((abs(ratios - 1) <= _tolerance(point, rows)).all())

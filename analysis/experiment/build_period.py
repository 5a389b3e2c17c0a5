"""An experiment's period, checked against its caches and its demand."""

import numpy as np

from ..model.period import MAX_PERIOD_VIEWINGS, DemandPoint, Failure, Period, Premiere
from ..schema import suggest
from .catalogue import Catalogue
from .model_videos import premiere_name
from .period_settings import PeriodSettings
from .settings import Settings
from .yaml_file import Document


def build_period(document: Document, settings: Settings, catalogue: Catalogue) -> Period | None:
    if not (wanted := settings.period):
        return None
    _check_times(document, wanted)
    _check_failures(document, wanted, [cache.name for cache in settings.caches])
    extra = sum(premiere.viewings for premiere in wanted.premieres)
    _check_viewings(document, float(catalogue.rates_per_s.sum()) * _demand_s(wanted) + extra)
    return Period(
        duration_s=wanted.duration,
        demand=tuple(DemandPoint(at_s=point.at, factor=point.factor) for point in wanted.demand),
        premieres=tuple(
            Premiere(video=premiere_name(index), at_s=one.at, over_s=one.over, viewings=one.viewings)
            for index, one in enumerate(wanted.premieres)
        ),
        failures=tuple(Failure(cache=one.cache, from_s=one.start, until_s=one.until) for one in wanted.failures),
    )


def _demand_s(period: PeriodSettings) -> float:
    """The area under the demand curve."""
    if not period.demand:
        return period.duration
    times_s, factors = [point.at for point in period.demand], [point.factor for point in period.demand]
    edges_s = np.array([0, *times_s, period.duration])
    return float(np.diff(edges_s) @ np.interp((edges_s[1:] + edges_s[:-1]) / 2, times_s, factors))


def _check_viewings(document: Document, viewings: float) -> None:
    if viewings > MAX_PERIOD_VIEWINGS:
        problem = f"it has about {viewings:,.0f} viewings, and the limit is {MAX_PERIOD_VIEWINGS:,}."
        raise document.refusal(["period"], f"{problem} Shorten it, or take fewer sites at a time.")
    if viewings < 1:
        problem = f"{viewings:.2g} viewings would arrive in it. Lengthen it, or raise the demand."
        raise document.refusal(["period"], problem)


def _check_times(document: Document, period: PeriodSettings) -> None:
    for index in np.flatnonzero(np.diff([point.at for point in period.demand]) <= 0)[:1].tolist():
        problem = "it must be later than the `at` before. For a sudden change, put two points 1 s apart."
        raise document.refusal(["period", "demand", index + 1, "at"], problem)
    for key, what, times_s in (
        ("demand", "is at", [point.at for point in period.demand]),
        ("premieres", "has arrivals until", [premiere.at + premiere.over for premiere in period.premieres]),
        ("failures", "begins at", [failure.start for failure in period.failures]),
    ):
        for index, time_s in enumerate(times_s):
            if time_s > period.duration:
                problem = f"it {what} {time_s:g} s, and the period ends at {period.duration:g} s."
                fix = "Times count from the period's start: move it, or raise `duration`."
                raise document.refusal(["period", key, index], f"{problem} {fix}")


def _check_failures(document: Document, period: PeriodSettings, caches: list[str]) -> None:
    back_s: dict[str, float] = {}
    for index, failure in sorted(enumerate(period.failures), key=lambda pair: pair[1].start):
        if failure.cache not in caches:
            key, problem = "cache", f"no site has a cache named '{failure.cache}'. {suggest(failure.cache, caches)}"
        elif failure.until <= failure.start:
            key, problem = "until", "it must be later than `from`. Both count from the period's start."
        elif failure.start <= back_s.get(failure.cache, -1):
            key, problem = (
                "from",
                f"'{failure.cache}' is down until {back_s[failure.cache]:g} s. Join the two.",
            )
        else:
            back_s[failure.cache] = failure.until
            continue
        raise document.refusal(["period", "failures", index, key], problem)

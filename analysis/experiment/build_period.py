"""An experiment's period, checked against its caches and its demand."""

from functools import cache

import numpy as np

from ..model.period import ANY_ONE_CACHE, DemandPoint, Failure, Period, Premiere
from ..read.arrivals_table import read_arrivals
from ..schema import suggest
from .catalogue import Catalogue
from .listed_arrivals import listed_arrivals, listed_demand, listed_duration_s
from .model_videos import premiere_name
from .period_settings import PeriodSettings
from .settings import Settings
from .yaml_file import Document


class PeriodSource:
    """For all of one experiment's points. A list of arrivals is read once."""

    def __init__(self, document: Document) -> None:
        self._document, self._read = document, cache(read_arrivals)

    def of(self, settings: Settings, catalogue: Catalogue) -> Period | None:
        if not (wanted := settings.period):
            return None
        document, rate_per_s = self._document, float(catalogue.rates_per_s.sum())
        duration_s, listed = wanted.duration or 0.0, None
        demand = tuple(DemandPoint(at_s=point.at, factor=point.factor) for point in wanted.demand)
        if wanted.arrivals:
            _check_rates_decide_nothing(document, settings)
            table = self._read(path := document.beside(wanted.arrivals))
            duration_s = listed_duration_s(path, table, wanted.duration)
            listed = listed_arrivals(path, table, [site.name for site in settings.sites], catalogue)
            demand = listed_demand(path, table, duration_s, rate_per_s)
        _check_times(document, wanted, duration_s)
        _check_failures(document, wanted, [one.name for one in settings.caches])
        period = Period(
            duration_s=duration_s,
            demand=demand,
            premieres=tuple(
                Premiere(video=premiere_name(index), at_s=one.at, over_s=one.over, viewings=one.viewings)
                for index, one in enumerate(wanted.premieres)
            ),
            failures=tuple(
                Failure(cache=one.cache, from_s=one.start, until_s=one.until, silent=one.silent)
                for one in wanted.failures or ()
            ),
            arrivals=listed,
        )
        if (viewings := period.viewings(rate_per_s)) < 1:
            problem = f"{viewings:.2g} viewings would arrive in it. Lengthen it, or raise the demand."
            raise document.refusal(["period"], problem)
        return period


def _check_rates_decide_nothing(document: Document, settings: Settings) -> None:
    if swept := [place for place, sweep in settings.sweeps if sweep.path[-1].endswith("arrival_rate")]:
        place = [*swept[0], "setting"]
    elif settings.total_arrival_rate:
        place = ["total_arrival_rate"]
    else:
        return
    raise document.refusal(place, "the period's `arrivals` decide how many viewers come. Remove one of the two.")


def _check_times(document: Document, period: PeriodSettings, duration_s: float) -> None:
    for index in np.flatnonzero(np.diff([point.at for point in period.demand]) <= 0)[:1].tolist():
        problem = "it must be later than the `at` before. For a sudden change, put two points 1 s apart."
        raise document.refusal(["period", "demand", index + 1, "at"], problem)
    for key, what, times_s in (
        ("demand", "is at", [point.at for point in period.demand]),
        ("premieres", "has arrivals until", [premiere.at + premiere.over for premiere in period.premieres]),
        ("failures", "begins at", [failure.start for failure in period.failures or ()]),
    ):
        for index, time_s in enumerate(times_s):
            if time_s > duration_s:
                problem = f"it {what} {time_s:g} s, and the period ends at {duration_s:g} s."
                fix = "Times count from the period's start: move it, or raise `duration`."
                raise document.refusal(["period", key, index], f"{problem} {fix}")


def _check_failures(document: Document, period: PeriodSettings, caches: list[str]) -> None:
    back_s: dict[str, float] = {}
    known = [*caches, ANY_ONE_CACHE]
    for index, failure in sorted(enumerate(period.failures or ()), key=lambda pair: pair[1].start):
        if failure.cache not in known:
            key, problem = "cache", f"no site has a cache named '{failure.cache}'. {suggest(failure.cache, known)}"
        elif ANY_ONE_CACHE in (failed := {failure.cache, *back_s}) and len(failed) > 1:
            key, problem = "cache", f"no named cache can fail beside `{ANY_ONE_CACHE}`. Remove one of the two."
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

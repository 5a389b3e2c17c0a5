"""A system in which other caches fail, and the order in which a cache that comes back loads its pins."""

from collections.abc import Mapping

import numpy as np

from .audience import expected_viewers
from .distributions import Ints
from .period import ANY_ONE_CACHE, Failure
from .system import System

NEAR_PEAK = 0.9


def with_any_one_cache_down(system: System) -> System:
    """In place of its period's own failures.

    The cache dies as the viewers who count near their peak, so that it cuts many off and is missed through the busiest
    time. It stays down until they have all ended.
    """
    period, viewers = system.period, expected_viewers(system)
    assert period
    from_s = min(viewers.at_s[np.argmax(viewers.counted >= NEAR_PEAK * viewers.counted.max())], period.duration_s)
    failure = Failure(cache=ANY_ONE_CACHE, from_s=float(np.floor(from_s)), until_s=float(np.ceil(viewers.at_s[-1])))
    return system.model_copy(update={"period": period.model_copy(update={"failures": (failure,)})})


def with_failed_caches(system: System, names: Mapping[str, str]) -> System:
    """At the same times. `names` has the cache that fails in place of each of the period's."""
    assert system.period
    failures = tuple(one.model_copy(update={"cache": names[one.cache]}) for one in system.period.failures)
    return system.model_copy(update={"period": system.period.model_copy(update={"failures": failures})})


def loading_order(system: System) -> Ints:
    """The videos, the most viewed first."""
    period, names = system.period, [video.name for video in system.videos]
    viewings = system.rates_per_s.sum(axis=0) * (period.duration_s if period else 1)
    for premiere in period.premieres if period else ():
        viewings[names.index(premiere.video)] += premiere.viewings
    return np.argsort(-viewings, kind="stable")

"""What a plan is judged on while it is chosen. It may know a premiere, but not which cache fails or what is new."""

from functools import cached_property

import numpy as np

from ...model.churn import with_some_new_titles
from ...model.failures import with_failed_caches
from ...model.period import ANY_ONE_CACHE
from ...model.system import System


class Scenarios:
    def __init__(self, system: System) -> None:
        self.system = system
        failures = sorted(system.period.failures if system.period else (), key=lambda one: (one.from_s, one.until_s))
        self._failed = list(dict.fromkeys(failure.cache for failure in failures))

    @cached_property
    def anonymous(self) -> System:
        """For analysis alone, since failures of several caches may overlap."""
        return self._any_failing(self.system)

    def for_analysis(self) -> tuple[System, System]:
        """On the forecast, and with new titles."""
        return self.anonymous, self._any_failing(self.with_new_titles)

    @cached_property
    def with_new_titles(self) -> System:
        return with_some_new_titles(self.system)

    def with_failures(self, system: System, number: int) -> System:
        """The caches fail in turn from one period to the next."""
        if not self._failed:
            return system
        turn = self._failing_order
        return with_failed_caches(
            system, {name: turn[(number + at) % len(turn)] for at, name in enumerate(self._failed)}
        )

    def _any_failing(self, system: System) -> System:
        return with_failed_caches(system, dict.fromkeys(self._failed, ANY_ONE_CACHE)) if self._failed else system

    @cached_property
    def _failing_order(self) -> list[str]:
        """Those with the most viewers first, and a site's only cache last, since no plan makes up for it."""
        system, sites = self.system, self.system.cache_sites
        speeds = np.array([1 / cache.edge_link.work_s for cache in system.caches])
        viewers = system.rates_per_s.sum(axis=1)[sites] * speeds / np.bincount(sites, speeds)[sites]
        order = np.lexsort([-viewers.round(12), np.bincount(sites)[sites] == 1])
        count = max(int((np.bincount(sites)[sites] > 1).sum()), len(self._failed))
        return [system.caches[at].name for at in order[:count]]

"""Which cache a plan misses most."""

from ..model.failures import with_failed_caches
from ..model.period import ANY_ONE_CACHE
from ..model.plan import Plan
from ..model.system import System


def with_worst_failure(system: System, plan: Plan, sigma_s: float) -> System:
    """With a named cache in place of any one."""
    if not (system.period and system.period.loses_any_one_cache):
        return system
    return with_failed_caches(system, {ANY_ONE_CACHE: min(system.caches, key=lambda one: one.edge_link.work_s).name})

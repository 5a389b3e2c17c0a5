"""Which cache a plan misses most. Analysis ranks them, and the first few are each failed in a simulated period."""

import numpy as np

from ..model.failures import with_failed_caches
from ..model.period import ANY_ONE_CACHE
from ..model.plan import Plan
from ..model.plan_records import BY_HASH
from ..model.system import System
from ..parallel import on_every_core
from ..progress import as_task
from .analytic.load_model import LoadModel
from .analytic.peak_loads import SENT, WantedTraffic
from .simulator.period import play_period
from .simulator.scale import scale_for

SEED = 2**41  # the prediction has others, so that a choice by chance does not make it look worse
FINALISTS, SEGMENTS = 3, 1_000_000
ALL_TRIED = 8  # with more caches, only the busiest of each site's equal ones is
MORE_DEMAND = 1.25  # so that failures which overload nothing differ too
LOST_PER_STALL = 5  # as in the usual target, 5% of the bitrate is as bad as stalls in 1% of the viewings


def with_worst_failure(system: System, plan: Plan, sigma_s: float) -> System:
    """With a named cache in place of any one."""
    if not (system.period and system.period.loses_any_one_cache):
        return system
    return with_failed_caches(system, {ANY_ONE_CACHE: worst_cache(system, plan, sigma_s)})


def worst_cache(system: System, plan: Plan, sigma_s: float) -> str:
    """Of a system in whose period any one may fail."""
    names = [system.caches[at].name for at in _ranked(system, plan)[:FINALISTS]]
    if len(names) == 1:
        return names[0]
    finalists = [with_failed_caches(system, {ANY_ONE_CACHE: name}) for name in names]

    def figures(failing: System | None) -> tuple[float, float]:
        """The SDTP and the mean bitrate. None is the unlimited CDN."""
        played = play_period(failing or finalists[0], plan, SEED, 1, not failing, scale_for(system, SEGMENTS))
        viewings = played.viewings
        weights = played.weights * system.weights[viewings["video"]]
        sdtp = weights @ (viewings["late_s"] > sigma_s) / (weights.sum() or 1)
        return sdtp, weights @ viewings["bits_per_s"] / (weights @ viewings["segments"] or 1)

    with as_task():
        unlimited, *found = on_every_core(figures, [None, *finalists])
    added, lost = ((np.array(found) - unlimited) / [1, -unlimited[1] or 1]).T
    return names[np.maximum(added, lost / LOST_PER_STALL).argmax()]


def _ranked(system: System, plan: Plan) -> list[int]:
    """One of each kind comes first. Equal caches are alike to a hash, which is drawn anew for each period."""
    wanted = WantedTraffic(system)
    model = LoadModel(wanted, plan)
    sent = wanted.weights @ model.traffic(wanted.down(0) & False)[:, SENT]
    caches = np.argsort(-sent, kind="stable").tolist()
    if plan.routing in BY_HASH or len(caches) > ALL_TRIED:
        caches = wanted.unlike(caches)
    caches.sort(key=lambda at: -round(model.lost_share(wanted.down(at), [MORE_DEMAND])[0], 4))
    return list(dict.fromkeys([*wanted.unlike(caches), *caches]))

"""The paper's update of the placement: move towards a fresh plan's, and solve for routes and streams around it."""

import numpy as np

from ...interfaces.planner import Goal
from ...interfaces.replanned import Replanned
from ...model.carry_over import OtherCdnError
from ...model.distributions import Floats, Ints
from ...model.plan import Plan
from ...model.prefix_bytes import PrefixBytes
from ...model.streams import cache_rates
from ...model.system import System
from .baselines import Baseline
from .site import SiteArrays
from .solve import solve


def replan_streams(system: System, held: Ints, sizes: PrefixBytes, budget_bytes: float, goal: Goal) -> Replanned:
    """`held` is what the caches hold now, as [cache, video]."""
    for store in system.caches:
        if store.hit_streams and not store.miss_streams:
            raise OtherCdnError(
                f"cache '{store.name}' has no miss streams, so it must hold its videos whole, whatever that costs. "
                "Give it one, or plan afresh."
            )
    queues = system.with_queues()
    fresh = solve(queues, Baseline(), goal).plan
    wanted = np.array([part.cached_segments for part in fresh.caches])
    worth = cache_rates(system, fresh) * system.weights + 1e-9 * system.rates_per_s[system.cache_sites]
    cache, video = np.unravel_index(np.argsort(-worth, axis=None, kind="stable"), worth.shape)
    lacking, pins = np.maximum(wanted - held, 0)[cache, video], held.copy()
    pins[cache, video] += sizes.affordable(0 * video, video, held[cache, video], lacking, budget_bytes)
    for at, store in enumerate(system.caches):
        order = np.argsort(worth[at], kind="stable")
        spare, excess = (
            np.maximum(pins[at] - wanted[at], 0)[order],
            max(int(pins[at].sum()) - store.capacity_segments, 0),
        )
        pins[at, order] -= np.clip(excess - (spare.cumsum() - spare), 0, spare)
    if (pins >= wanted).all() and (pins == wanted)[cache_rates(system, fresh) > 0].all():
        return Replanned(_holding(fresh, pins), worth[:, None])
    numbers = {store.name: at for at, store in enumerate(system.caches)}

    def placement(site: SiteArrays) -> Floats:
        return pins[[numbers[store.name] for store in site.caches]][:, site.videos].astype(float)

    plan = solve(queues, Baseline(placement=placement), goal).plan
    return Replanned(_holding(plan, pins, cache_rates(system, plan) > 0), worth[:, None])


def _holding(plan: Plan, pins: Ints, is_asked: np.ndarray | bool = False) -> Plan:
    """What a cache is not asked for stays where it is, since it may be wanted again."""
    solved = np.array([part.cached_segments for part in plan.caches])
    rows = np.where(is_asked, solved, pins).tolist()
    parts = [part.model_copy(update={"cached_segments": row}) for part, row in zip(plan.caches, rows, strict=True)]
    return plan.model_copy(update={"caches": parts})

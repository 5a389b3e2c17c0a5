"""Did each player go to its cache, get its class, and find there what the plan says that the cache holds?"""

import numpy as np
import pandas as pd

from ...model.plan import Plan
from ...model.rungs import cached_prefixes, rung_rooms
from ...model.system import System
from ..check import Check
from .eviction import check_eviction, followed
from .traffic import check_hits

MAX_COLD_MISSES = 0.02


def check_routing(fetched: pd.DataFrame, plan: Plan, by_jmeter: pd.DataFrame) -> Check:
    """A browser opens connections as it sees fit."""
    if fetched.empty:
        return Check("routing", "not measured", "No segment was fetched.")
    total, by_viewing = fetched["session"].nunique(), by_jmeter.groupby("session")
    if strayed := fetched.loc[fetched["served_by"] != fetched["cache"], "session"].nunique():
        detail = f"{strayed:,} of {total:,} viewings were answered by another cache than {plan.routing} routing chose."
        return Check("routing", "failed", detail)
    if reconnected := int((by_viewing["connection"].nunique() > 1).sum()):
        return Check("routing", "failed", f"{reconnected:,} of {total:,} viewings did not keep to one connection.")
    how = "kept one connection, to" if len(by_jmeter) == len(fetched) else "was answered by"
    detail = f"Each of {total:,} viewings {how} the cache that {plan.routing} routing chose."
    return Check("routing", "passed", detail)


def check_classes(fetched: pd.DataFrame, plan: Plan, names: list[str]) -> Check:
    if fetched.empty:
        return Check("classes", "not measured", "No segment was fetched.")
    for cache, part in enumerate(plan.caches):
        own = fetched[fetched["cache"] == cache]
        if part.is_open:
            wrong = own["traffic_class"] != np.where(own["segment"] <= part.urgent_segments, "urgent", "ordinary")
        else:
            allowed = [
                (video, hit, f"{kind}-{index}")
                for hit, kind, rows in ((1, "hit", part.hit_choice), (0, "miss", part.miss_choice))
                for video, index in np.argwhere(rows)
            ]
            wrong = own.groupby(["session", "hit"])["traffic_class"].transform("nunique") > 1
            wrong |= ~pd.MultiIndex.from_frame(own[["video", "hit", "traffic_class"]]).isin(allowed)
        if wrong.any():
            detail = (
                f"'{names[cache]}' put {wrong.sum():,} of its {len(own):,} segments in a class that was not planned."
            )
            return Check("classes", "failed", detail)
    return Check("classes", "passed", f"The caches put all {len(fetched):,} segments in their planned classes.")


def check_contents(
    viewed: pd.DataFrame, system: System, plan: Plan, names: list[str], abandoned: pd.DataFrame
) -> list[Check]:
    """`hits` for the caches with fixed prefixes, and `eviction` and `warm-up` for those that fill themselves."""
    fills = np.array([part.eviction is not None for part in plan.caches])
    fixed, checks = viewed[~fills[viewed["cache"]]], []
    if not fills.all():
        cached = np.array([cached_prefixes(system, part) for part in plan.caches])
        planned = np.where(fixed["segment"] <= cached[fixed["cache"], fixed["rung"], fixed["video"]], "hit", "miss")
        checks.append(check_hits(fixed.assign(kind=planned), names))
    if fills.any():
        answered = [abandoned[abandoned["served_by"] >= 0]] if len(abandoned) else []
        fetched = pd.concat([viewed[viewed["ok"]], *answered], ignore_index=True).sort_values("asked_ms", kind="stable")
        found = pd.concat(
            followed(fetched[fetched["cache"] == at], one.server, part, one.capacity_segments, rung_rooms(system))
            for at, (one, part) in enumerate(zip(system.caches, plan.caches, strict=True))
            if part.eviction
        )
        checks += [check_eviction(found, names), _check_warm_up(found[found["warmup"] == 0], names)]
    return checks


def _check_warm_up(counted: pd.DataFrame, names: list[str]) -> Check:
    if counted.empty:
        return Check("warm-up", "not measured", "No segment of a counted viewing was fetched.")
    cold = (~counted["held"] & ~counted["full"]).groupby(counted["cache"]).mean()
    detail = (
        f"At most {cold.max():.1%} of a cache's counted segments were misses while it still had room, at "
        f"'{names[cold.index[int(cold.argmax())]]}' (limit {MAX_COLD_MISSES:.0%})."
    )
    settled = bool(cold.max() <= MAX_COLD_MISSES)
    return Check.of("warm-up", settled, detail if settled else f"{detail} Raise `warmup_viewings`.")

"""Did each player go to its cache, get its class, and find there what the plan says that the cache holds?"""

from collections import OrderedDict

import numpy as np
import pandas as pd

from ...model.plan import Plan
from ...model.rungs import cached_prefixes, rung_rooms
from ...model.system import System
from ..check import Check
from .traffic import check_hits

# JMeter's times are whole milliseconds, so two requests may have reached the cache in the other order.
MAX_SURPRISES, SURPRISES_BY_CHANCE = 0.005, 2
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
        followed = pd.concat(
            _follow(
                fetched[fetched["cache"] == at],
                system.caches[at].capacity_segments,
                rung_rooms(system),
                plan.caches[at].eviction,
            )
            for at in np.flatnonzero(fills)
        )
        checks += [_check_eviction(followed, names), _check_warm_up(followed[followed["warmup"] == 0], names)]
    return checks


def _follow(fetched: pd.DataFrame, capacity: int, rooms: np.ndarray, eviction: str | None) -> pd.DataFrame:
    """With `held`, whether the policy would have had each segment, and `full`, whether it had run out of room."""
    held: OrderedDict[tuple[int, int, int], int] = OrderedDict()
    found, free, is_full = np.zeros((len(fetched), 2), bool), capacity * int(rooms[-1]), False
    for row, segment in enumerate(zip(*(fetched[key].tolist() for key in ("rung", "video", "segment")), strict=True)):
        is_full |= free < rooms[segment[0]]
        found[row] = segment in held, is_full
        if segment not in held:
            held[segment] = int(rooms[segment[0]])
            free -= held[segment]
        if eviction == "lru":
            held.move_to_end(segment)
        while free < 0:
            free += held.popitem(last=False)[1]
    return fetched.assign(held=found[:, 0], full=found[:, 1])


def _check_eviction(followed: pd.DataFrame, names: list[str]) -> Check:
    if followed.empty:
        return Check("eviction", "not measured", "No segment was fetched.")
    kept, lost = followed["hit"] > followed["held"], followed["hit"] < followed["held"]
    counts = pd.DataFrame({"kept": kept, "lost": lost, "all": 1}).groupby(followed["cache"]).sum()
    excess = (counts["kept"] + counts["lost"]) / (MAX_SURPRISES * counts["all"] + SURPRISES_BY_CHANCE)
    worst = counts.iloc[int(excess.argmax())]
    detail = (
        f"'{names[counts.index[int(excess.argmax())]]}' was furthest from its policy: of {worst['all']:,} segments, "
        f"{worst['kept']:,} were hits that it should have evicted, and {worst['lost']:,} were misses that it should "
        f"have held (limit {MAX_SURPRISES:.1%} + {SURPRISES_BY_CHANCE} in all)."
    )
    return Check.of("eviction", bool(excess.max() <= 1), detail)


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

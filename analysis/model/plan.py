"""Reading and writing a plan, and checking it against its system."""

from pathlib import Path

import numpy as np

from ..errors import InputError, UnstableError
from ..files import json_text, write_text
from ..plugins.code_record import CodeRecord
from ..schema import load_json
from .arguments import require_type
from .capacity import check_capacity
from .packing import MAX_PLAIN_VALUES, count_values, packed
from .plan_records import BY_HASH, STREAM_KEYS, CachePlan, Holding, Plan, ShieldPlan
from .rungs import cached_prefixes, held_segments
from .server_limits import missing_levers
from .streams import check_stable, most_hits_and_misses, streams_of
from .system import Cache, System, require_system

__all__ = ["CachePlan", "Plan", "check_plan", "load_plan", "save_plan"]

# Room for the rounding in a file that another program wrote.
TOLERANCE = 1e-6


def load_plan(path: Path | str, system: System, *, require_stable: bool = True) -> Plan:
    require_system(system)
    plan = load_json(Plan, Path(path))
    try:
        check_plan(system, plan, require_stable=require_stable)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    return plan


def save_plan(plan: Plan, path: Path | str) -> None:
    write_text(Path(path), plan_json(plan))


def plan_json(plan: Plan) -> str:
    require_plan(plan)
    content = plan.model_dump(mode="json")
    is_large = content["format"] > 1 and count_values(content) > MAX_PLAIN_VALUES
    return json_text(packed(content) | {"format": max(content["format"], 3)} if is_large else content)


def check_plan(system: System, plan: Plan, *, require_stable: bool = True) -> None:
    """Raise an InputError unless `plan` fits `system`, and an UnstableError if it overloads a queue.

    Players' loads may need simulation, so their simulator checks those.
    """
    require_system(system)
    require_plan(plan)
    planned, expected = [part.name for part in plan.caches], [cache.name for cache in system.caches]
    if planned != expected:
        raise InputError(f"the plan's caches are {planned} and the system's are {expected}; list the same, in order.")
    if (plan.has_format_2_keys or plan.has_format_3_keys) and not system.player:
        raise InputError(
            "least-busy routing, open sharing and eviction are for players, and this system's viewers wait in the "
            'paper\'s queues. Add "player": {"buffer_s": 30} to the system.'
        )
    if missing := missing_levers(system, plan):
        raise InputError(f"the plan {missing}; plan again for this system, or {missing.other_server}.")
    _check_routing(system, plan)
    for cache, part, site in zip(system.caches, plan.caches, system.cache_sites, strict=True):
        try:
            _check_keys(system, plan, part)
            _check_lengths(system, cache, part, needs_access=plan.routing not in BY_HASH)
            _check_holding(system, part, cache.capacity_segments)
            if not part.is_open:
                _check_shares(part)
                _check_choices(system, part, site)
        except InputError as error:
            raise InputError(f"cache '{cache.name}': {error}") from None
    _check_shield(system, plan)
    if plan.routing not in BY_HASH:
        _check_access(system, plan)
    if require_stable and not system.player:
        _check_loads(system, plan)


def require_players(system: System, key: str) -> None:
    if not system.player:
        raise InputError(
            f"`{key}` is for players, and these viewers wait in the paper's queues. Add a `player`, or remove it."
        )


def require_plan(plan: object) -> None:
    require_type("plan", plan, Plan, "`api.load_plan` reads one, and the result of `api.optimize` has one as `plan`.")


def _check_loads(system: System, plan: Plan) -> None:
    if plan.routing == "shortest-queue":  # only its simulator finds its loads
        check_capacity(system)
        return
    try:
        check_stable(system, streams_of(system, plan))
    except UnstableError as overload:
        try:
            check_capacity(system)
        except UnstableError as hopeless:
            raise UnstableError(f"{overload} But {hopeless}") from None
        raise


def _check_routing(system: System, plan: Plan) -> None:
    if plan.routing == "shortest-queue" and system.player:
        raise InputError("shortest-queue routing is for the paper's queues; for players, route by least-busy.")
    if plan.routing in BY_HASH and plan.while_reloading != "any-video":
        raise InputError(f"{plan.routing} routing does not know what a cache has loaded; remove while_reloading.")
    for site in system.sites:
        if plan.routing == "url-hashed" and not site.proxy:
            raise InputError(f"url-hashed routing needs a proxy, and site '{site.name}' has none; route another way.")


def _check_keys(system: System, plan: Plan, part: CachePlan) -> None:
    if part.is_open and (given := [key for key in STREAM_KEYS if getattr(part, key)]):
        raise InputError(f"open sharing has no streams; remove {', '.join(given)}, or set sharing to 'reserved'.")
    if part.urgent_segments and not part.is_open:
        raise InputError("urgent_segments needs open sharing; remove it, or set sharing to 'open'.")
    for key in ("access", "fallback"):
        if getattr(part, key) and plan.routing in BY_HASH:
            raise InputError(f"{plan.routing} routing chooses among all of a site's caches; remove {key}.")
    for applies, subject in (
        (system.ladder, "players that adapt their bitrate need"),
        (system.has_separate_fills, "viewers' links, uplinks, a shield and a period need"),
        (plan.routing in BY_HASH, f"{plan.routing} routing needs"),
        (isinstance(plan.routing, CodeRecord), f"the {plan.routing} needs"),
    ):
        if applies and not part.is_open:
            raise InputError(f"{subject} open sharing; set sharing to 'open'.")


def _check_shield(system: System, plan: Plan) -> None:
    if plan.shield == ShieldPlan():
        return
    try:
        if not system.shield:
            raise InputError("the system has none; remove it from the plan.")
        _check_holding(system, plan.shield, system.shield.capacity_segments)
    except InputError as error:
        raise InputError(f"shield: {error}") from None


def _check_holding(system: System, part: Holding, capacity_segments: int) -> None:
    videos = len(system.videos)
    if part.admission != "always" and not part.eviction:
        raise InputError("admission is for a cache that fills itself; remove it, or set eviction to 'lru'.")
    if part.cached_by_rung:
        if part.cached_segments or not system.ladder:
            raise InputError("cached_by_rung is for a system with a ladder, in place of cached_segments.")
        if [len(row) for row in part.cached_by_rung] != [videos] * (rungs := len(system.ladder.bits_per_s)):
            raise InputError(
                f"cached_by_rung needs a row for each of {rungs} rungs, with a value for each of {videos} videos."
            )
    elif not part.cached_segments and part.eviction:
        return
    elif (found := len(part.cached_segments)) != videos:
        raise InputError(f"cached_segments has {found} entries for {videos} videos; give one for each video.")
    _check_placement(system, part, capacity_segments)


def _check_lengths(system: System, cache: Cache, part: CachePlan, needs_access: bool) -> None:
    by_video = ["access"] * needs_access + ["fallback"] * bool(part.fallback)
    for key in by_video + ["hit_choice", "miss_choice"] * (not part.is_open):
        if (found := len(getattr(part, key))) != len(system.videos):
            raise InputError(f"{key} has {found} entries for {len(system.videos)} videos; give one for each video.")
    if len(part.origin_share) != len(part.miss_share):
        raise InputError(
            f"origin_share has {len(part.origin_share)} values and miss_share has {len(part.miss_share)}; "
            "give each miss stream one of both."
        )
    for kind, shares, choices, allowed in (
        ("hit", part.hit_share, part.hit_choice, cache.hit_streams),
        ("miss", part.miss_share, part.miss_choice, cache.miss_streams),
    ):
        if len(shares) > allowed:
            raise InputError(f"{kind}_share lists {len(shares)} streams, but the system's {kind}_streams is {allowed}.")
        for index, row in enumerate(choices):
            if len(row) != len(shares):
                raise InputError(
                    f"{kind}_choice[{index}] (video '{system.videos[index].name}') has {len(row)} values "
                    f"for the {len(shares)} streams of {kind}_share; give one for each stream."
                )


def _check_placement(system: System, part: Holding, capacity_segments: int) -> None:
    key, prefixes = "cached_by_rung" if part.cached_by_rung else "cached_segments", cached_prefixes(system, part)
    for rung, index in np.argwhere(prefixes > system.segments)[:1]:
        place, video = f"[{rung}]" * bool(part.cached_by_rung) + f"[{index}]", system.videos[index]
        raise InputError(f"{key}{place} is {prefixes[rung, index]}, but video '{video.name}' has {video.segments}.")
    if (held := held_segments(system, part)) > capacity_segments:
        raise InputError(
            f"{key} sum to {held:.12g}{' segments of the top rung' * bool(system.ladder)}, which is "
            f"{held - capacity_segments:.9g} more than its capacity_segments of {capacity_segments}."
        )


def _check_shares(part: CachePlan) -> None:
    for keys, total, link in (
        ("hit_share and miss_share sum", sum(part.hit_share) + sum(part.miss_share), "edge"),
        ("origin_share sums", sum(part.origin_share), "origin"),
    ):
        if total > 1 + TOLERANCE:
            raise InputError(f"{keys} to {total:.7g}; the shares of the {link} link may sum to 1 at most.")


def _check_choices(system: System, part: CachePlan, site: int) -> None:
    requested = system.rates_per_s[site] * part.access > 0
    hits, misses = most_hits_and_misses(system, part)
    for kind, choices, segments in (("hit", part.hit_choice, hits), ("miss", part.miss_choice, misses)):
        totals = np.array([sum(row) for row in choices])
        for index in _not_one(totals, requested & (segments > 0))[:1]:
            raise InputError(
                f"{kind}_choice[{index}] (video '{system.videos[index].name}') sums to {totals[index]:.7g}; "
                "make it sum to 1."
            )


def _check_access(system: System, plan: Plan) -> None:
    access = np.array([part.access for part in plan.caches])
    for part, own in zip(plan.caches, access, strict=True):
        for index in np.flatnonzero(own * (part.fallback or 0))[:1]:
            raise InputError(
                f"cache '{part.name}': fallback[{index}] (video '{system.videos[index].name}') is 1, but the cache "
                "serves that video already; set it to 0."
            )
    for number, (site, rates) in enumerate(zip(system.sites, system.rates_per_s, strict=True)):
        members = system.cache_sites == number
        totals = access[members].sum(axis=0)
        for index in _not_one(totals, rates > 0)[:1]:
            names = ", ".join(f"'{cache.name}'" for cache in system.caches if cache.site == site.name)
            raise InputError(
                f"access[{index}] (video '{system.videos[index].name}') sums to {totals[index]:.7g} over the "
                f"caches of site '{site.name}' ({names}); make it sum to 1."
            )


def _not_one(totals: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Where probabilities fail to sum to 1. Those that no request uses may all be 0 instead."""
    return np.flatnonzero((np.abs(totals - 1) > TOLERANCE) & (used | (totals != 0)))

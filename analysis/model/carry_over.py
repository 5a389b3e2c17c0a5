"""A plan as it would work on for another catalogue and other demand. Nothing is optimized again."""

import hashlib
from typing import Any

import numpy as np

from ..errors import InputError, UnstableError
from ..plugins.code_record import CodeRecord
from .distributions import Floats, Ints
from .plan import check_plan
from .plan_records import BY_HASH, AnyRouting, CachePlan, Holding, Plan
from .rungs import cached_prefixes, held_segments
from .streams import MIN_SHARE
from .system import System

UNKNOWN = -1


class OtherCdnError(InputError):
    """The system is not one that the plan can run on."""


def carried_over(plan: Plan, made_for: System, system: System) -> Plan:
    """Titles are matched by name. Links and capacities may differ, as long as the pins fit.

    A title that the plan never heard of is pinned nowhere, and goes to the cache that its name hashes to. Least-busy
    routing also has the next one, in case it is a hit, or all of them if none would take it in anyway. Raises an
    UnstableError if no stream can carry a title.
    """
    carried = with_titles_of(plan, made_for, system)
    rooms = [(f"cache '{cache.name}'", cache.capacity_segments) for cache in system.caches]
    rooms += [("the shield", system.shield.capacity_segments)] if system.shield else []
    holdings: list[Holding] = [*carried.caches, carried.shield]
    for (name, room), part in zip(rooms, holdings, strict=False):
        if (held := held_segments(system, part)) > room:
            raise OtherCdnError(
                f"{name} has room for {room:,} segments, and the plan pins {held:,.0f} there. "
                "Give it the capacity that the plan was made for."
            )
    check_runs_on(system, carried)
    return carried


def check_runs_on(system: System, plan: Plan) -> None:
    try:
        check_plan(system, plan, require_stable=False)
    except InputError as error:
        raise OtherCdnError(f"the earlier plan cannot run here: {error}") from None


def with_titles_of(plan: Plan, made_for: System, system: System) -> Plan:
    """`carried_over`, whether or not the pins fit."""
    check_same_cdn(made_for, system)
    earlier, by_name = earlier_titles(made_for, system), {part.name: part for part in plan.caches}
    parts = [by_name[cache.name] for cache in system.caches]
    parts = [part.model_copy(update=_pins(system, part, earlier)) for part in parts]
    if plan.routing not in BY_HASH:
        access = _access(system, plan, parts, earlier)
        parts = [_with_routes(part, own, earlier) for part, own in zip(parts, access, strict=True)]
    parts = [part if part.is_open else _with_streams(system, at, part, earlier) for at, part in enumerate(parts)]
    shield = plan.shield.model_copy(update=_pins(system, plan.shield, earlier))
    return plan.model_copy(update={"caches": parts, "shield": shield})


def all_pins(system: System, plan: Plan) -> Ints:
    """As [store, rung, video]: the caches in the system's order, and then any shield."""
    by_name: dict[str, Holding] = {part.name: part for part in plan.caches}
    parts = [by_name[cache.name] for cache in system.caches] + [plan.shield] * bool(system.shield)
    return np.array([cached_prefixes(system, part) for part in parts])


def carried_pins(plan: Plan, made_for: System, system: System) -> Ints:
    """`all_pins` of the plan that is carried over."""
    in_order = made_for.model_copy(update={"caches": system.caches})
    return np.minimum(_by_title(all_pins(in_order, plan), earlier_titles(made_for, system)), system.segments)


def earlier_titles(made_for: System, system: System) -> Ints:
    """For each of `system`'s titles, its index in `made_for`, or UNKNOWN.

    Experiments number their premieres, so two of one name are the same only if they also begin at the same time.
    """
    index = {video.name: at for at, video in enumerate(made_for.videos)}
    then, now = (
        {premiere.video: premiere.at_s for premiere in one.period.premieres} if one.period else {}
        for one in (made_for, system)
    )
    for name in then.keys() & now.keys():
        if then[name] != now[name]:
            del index[name]
    return np.array([index.get(video.name, UNKNOWN) for video in system.videos], np.int64)


def check_same_cdn(made_for: System, system: System) -> None:
    for (what, then), now in zip(_fixed_parts(made_for).items(), _fixed_parts(system).values(), strict=True):
        if then != now:
            raise OtherCdnError(
                f"the plan was made for {what} {then}, and here that is {now}. A plan carries over only to the same "
                "sites, caches, shield, ladder and segment duration: make them the same, or plan afresh."
            )


def server_changes(made_for: System, system: System) -> list[str]:
    """In words, for two systems that `check_same_cdn` passes."""
    then, now = (
        {f"cache '{cache.name}'": cache.server for cache in one.caches}
        | ({"the shield": one.shield.server} if one.shield else {})
        for one in (made_for, system)
    )
    return [f"{store} had the server {then[store]} and has {now[store]}" for store in now if then[store] != now[store]]


def _fixed_parts(system: System) -> dict[str, str]:
    rungs = ", ".join(f"{rung / 1e6:.6g}" for rung in system.ladder.bits_per_s) if system.ladder else ""
    return {
        "the sites": ", ".join(sorted(f"'{site.name}'" for site in system.sites)),
        "the caches": ", ".join(sorted(f"'{cache.name}' at '{cache.site}'" for cache in system.caches)),
        "a CDN": "with a shield" if system.shield else "without a shield",
        "a ladder of": f"{rungs} Mbit/s" if rungs else "one bitrate",
        "segments of": f"{system.segment_s:.3g} s",
    }


def _by_title(values: Any, earlier: Ints) -> np.ndarray:
    """The last axis is the titles'. Unknown ones get 0."""
    return np.where(earlier == UNKNOWN, 0, np.array(values)[..., earlier])


def _pins(system: System, part: Holding, earlier: Ints) -> dict[str, Any]:
    return {
        key: np.minimum(_by_title(prefixes, earlier), system.segments).tolist()
        for key in ("cached_segments", "cached_by_rung")
        if (prefixes := getattr(part, key))
    }


def _access(system: System, plan: Plan, parts: list[CachePlan], earlier: Ints) -> Floats:
    """A site that had no demand for a known title may have no route for it either."""
    access = _by_title([part.access for part in parts], earlier).astype(float)
    speeds = np.array([1 / cache.edge_link.work_s for cache in system.caches])
    can_miss = np.array([part.is_open or _stream_shares(part, "miss").any() for part in parts])
    for site in np.unique(system.cache_sites):
        own = np.flatnonzero(system.cache_sites == site)
        unrouted = np.flatnonzero(~access[own].any(axis=0))
        own = own[can_miss[own]] if can_miss[own].any() else own
        copies = copies_of_new_title(plan.routing, [parts[cache] for cache in own])
        # Each cache has a stretch of the hashes as long as its edge link is fast.
        hashes = np.array([_hash(system.videos[video].name) for video in unrouted]) * speeds[own].sum()
        chosen = own[(np.searchsorted(speeds[own].cumsum()[:-1], hashes, "right") + np.c_[:copies]) % len(own)]
        access[chosen, unrouted] = speeds[chosen]
        access[np.ix_(own, unrouted)] /= access[np.ix_(own, unrouted)].sum(axis=0)
    return access


def copies_of_new_title(routing: AnyRouting, site: list[CachePlan]) -> int:
    """How many of a site's caches serve a title that the plan never heard of."""
    if isinstance(routing, CodeRecord):  # the rule chooses among them
        return len(site)
    if routing != "least-busy":
        return 1
    return 2 if any(part.eviction for part in site) else len(site)


def _with_routes(part: CachePlan, access: Floats, earlier: Ints) -> CachePlan:
    fallback = (_by_title(part.fallback, earlier) * (access == 0)).tolist() if part.fallback else []
    return part.model_copy(update={"access": access.tolist(), "fallback": fallback})


def _hash(name: str) -> float:
    """From 0 to 1."""
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=6).digest(), "big") / 2**48


def _stream_shares(part: CachePlan, kind: str) -> Floats:
    shares = np.array(part.hit_share) if kind == "hit" else np.array(part.miss_share)
    return shares * ((shares if kind == "hit" else np.minimum(shares, part.origin_share)) > MIN_SHARE)


def _with_streams(system: System, cache: int, part: CachePlan, earlier: Ints) -> CachePlan:
    """A title that had no stream of a kind takes each in proportion to its share of the edge link."""
    requested = system.rates_per_s[system.cache_sites[cache]] * part.access > 0
    held = np.array(part.cached_segments or 0)
    changes = {}
    for kind, is_needed in (("hit", held > 0), ("miss", held < system.segments)):
        shares = _stream_shares(part, kind)
        choice = _by_title(np.transpose(getattr(part, f"{kind}_choice")), earlier).T.astype(float)
        lacking = requested & (is_needed | bool(part.eviction)) & ~choice.any(axis=1)
        if lacking.any() and not shares.any():
            raise UnstableError(
                f"cache '{part.name}' has no {kind} stream in this plan, and video "
                f"'{system.videos[int(lacking.argmax())].name}' now needs one."
            )
        choice[lacking] = shares / (shares.sum() or 1)
        changes[f"{kind}_choice"] = choice.tolist()
    return part.model_copy(update=changes)

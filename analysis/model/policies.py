"""A plan with another eviction, admission or routing: a built-in one, or a user's own."""

from collections.abc import Iterable
from typing import Any, get_args

import numpy as np

from ..errors import InputError
from ..plugins.code_record import CodeRecord
from ..schema import suggest
from .plan import check_plan, require_players
from .plan_records import BY_HASH, Admission, Eviction, Plan, Routing
from .rungs import cached_prefixes, held_segments
from .streams import access_of
from .system import System

Policy = str | CodeRecord
BUILT_IN: dict[str, tuple[str, ...]] = {
    "eviction": get_args(Eviction),
    "admission": get_args(Admission),
    "routing": tuple(word for word in get_args(Routing) if word != "shortest-queue"),  # which is not for players
}


class NoEffectError(InputError):
    """A policy would change nothing in this plan."""


def refuse_own_code(policies: Iterable[Policy | None], reason: str) -> None:
    for code in policies:
        if isinstance(code, CodeRecord):
            raise InputError(f"this plan uses the {code}, {reason}. Use a built-in {code.kind}.")


def with_policies(
    system: System,
    plan: Plan,
    *,
    eviction: Policy | None = None,
    admission: Policy | None = None,
    routing: Policy | None = None,
) -> Plan:
    """Eviction and admission are for the caches that fill themselves. The shield and all pins stay as they are.

    Routing may send a title to any cache of its site, but one that the site pins keeps the caches that it had.
    """
    policies = {"eviction": eviction, "admission": admission, "routing": routing}
    given = {kind: policy for kind, policy in policies.items() if policy is not None}
    for kind, policy in given.items():
        _check_policy(system, kind, policy)
    if filling := {kind: policy for kind, policy in given.items() if kind != "routing"}:
        plan = _with_filling(system, plan, filling)
    if routing is not None:
        plan = _with_routing(system, plan, routing)
    check_plan(system, plan, require_stable=False)
    return plan.model_copy(update={"format": plan.oldest_format}) if given else plan


def _check_policy(system: System, kind: str, policy: Policy) -> None:
    if isinstance(policy, CodeRecord) and policy.kind != kind:
        raise InputError(f"the {policy} cannot be used for {kind}.")
    if not isinstance(policy, CodeRecord) and policy not in BUILT_IN[kind]:
        raise InputError(f"there is no built-in {kind} {policy!r}. {suggest(str(policy), BUILT_IN[kind])}")
    require_players(system, kind)


def _with_filling(system: System, plan: Plan, changes: dict[str, Policy]) -> Plan:
    pairs = zip(system.caches, plan.caches, strict=True)
    if not any(part.eviction and held_segments(system, part) < cache.capacity_segments for cache, part in pairs):
        raise NoEffectError(
            f"`{next(iter(changes))}` would have no effect, since no cache of this plan has room that it fills itself. "
            "Start from a strategy whose caches do, such as `hashed`."
        )
    parts = [part.model_copy(update=changes) if part.eviction else part for part in plan.caches]
    return plan.model_copy(update={"caches": parts})


def _with_routing(system: System, plan: Plan, routing: Policy) -> Plan:
    same_site = system.cache_sites[:, None] == system.cache_sites
    if same_site.sum(axis=1).max() == 1:
        raise NoEffectError("`routing` would have no effect, since no site has more than one cache. Remove it.")
    changes: dict[str, Any] = {"routing": routing}
    if routing in BY_HASH:
        parts = [part.model_copy(update={"access": [], "fallback": []}) for part in plan.caches]
        return plan.model_copy(update=changes | {"caches": parts, "while_reloading": "any-video"})
    is_pinned = same_site @ np.array([cached_prefixes(system, part).any(axis=0) for part in plan.caches])
    by_speed = access_of(system, plan.model_copy(update={"routing": BY_HASH[0]}))
    access = np.where(is_pinned, access_of(system, plan), by_speed)
    if routing != plan.routing and (same_site @ (access > 0).astype(int)).max() == 1:
        raise NoEffectError(
            "`routing` would have no effect, since this plan pins each title and serves it from one cache. "
            "Start from a strategy whose caches fill themselves, such as `hashed`."
        )
    parts = [
        part.model_copy(
            update={"access": own.tolist(), "fallback": (kept * part.fallback).tolist() if part.fallback else []}
        )
        for part, own, kept in zip(plan.caches, access, is_pinned, strict=True)
    ]
    return plan.model_copy(update=changes | {"caches": parts})

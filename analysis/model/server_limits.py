"""What a system's cache servers rule out of its plans."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from .cache_servers import CACHE_SERVERS, RESERVED, URGENT, USUAL_SERVER, eviction_lever, lacking_levers
from .plan_records import STREAM_KEYS, Eviction, Holding, Plan
from .system import System

MOST_NAMES = 6


@dataclass(frozen=True)
class MissingLevers:
    cache: str | None  # None: the shield
    server: str
    levers: Sequence[str]

    @property
    def store(self) -> str:
        return "the shield" if self.cache is None else f"cache '{self.cache}'"

    def __str__(self) -> str:
        """To follow a strategy's name, or "the plan"."""
        title = CACHE_SERVERS[self.server].title
        return f"needs {_listed(self.levers)} at {self.store}, which its server, {title}, lacks"

    @property
    def other_server(self) -> str:
        return f"set the `server` of {self.store} to `{USUAL_SERVER}`"


def missing_levers(system: System, plan: Plan) -> MissingLevers | None:
    """At the first store whose server cannot do its part. The plan's caches are the system's, in any order."""
    by_name = {part.name: part for part in plan.caches}
    stores: list[tuple[str | None, str, Holding]] = [(one.name, one.server, by_name[one.name]) for one in system.caches]
    stores += [(None, system.shield.server, plan.shield)] if system.shield else []
    for name, server, part in stores:
        if levers := lacking_levers(server, part, system.needs_marks):
            return MissingLevers(name, server, levers)
    return None


def without_missing_levers(system: System, plan: Plan) -> Plan:
    """Of a plan for players. Its routes and pins stay."""
    servers = {cache.name: cache.server for cache in system.caches}
    parts = [part.model_copy(update=_replacements(servers[part.name], part)) for part in plan.caches]
    shield = plan.shield.model_copy(update=_replacements(system.shield.server, plan.shield) if system.shield else {})
    return plan.model_copy(update={"caches": parts, "shield": shield})


def _replacements(server: str, part: Holding) -> dict[str, Any]:
    lacking, changes = lacking_levers(server, part), dict[str, Any]()
    if isinstance(part.eviction, str) and eviction_lever(part.eviction) in lacking:
        changes["eviction"] = CACHE_SERVERS[server].evictions[0]
    if URGENT in lacking or RESERVED in lacking:
        changes |= {"urgent_segments": 0, "sharing": "open", **{key: [] for key in STREAM_KEYS}}
    return changes


def levers_left_out(system: System) -> str:
    """Which, where and why, in one line. It is empty for the paper's queues, which lose nothing on any server."""
    return " ".join(_sentences(system)) if system.needs_marks else ""


def _sentences(system: System) -> Iterator[str]:
    for server, levers in CACHE_SERVERS.items():
        names = [f"'{cache.name}'" for cache in system.caches if cache.server == server]
        places = [_caches(names, len(system.caches))] if names else []
        places += ["the shield"] * bool(system.shield and system.shield.server == server)
        left_out, reasons = list[str](), list[str]()
        if names and not levers.marks_responses:
            left_out += [URGENT, RESERVED]
            reasons.append("cannot mark single responses for the shaper")
        if evictions := [eviction_lever(kind) for kind in get_args(Eviction) if kind not in levers.evictions]:
            left_out += evictions
            reasons.append(f"evicts only by {' or '.join(levers.evictions).upper()}")
        if places and left_out:
            why = f"{levers.title} {_listed(reasons)}"
            yield f"Plans leave out {_listed(left_out)} at {' and at '.join(places)}, since {why}."


def _caches(names: list[str], total: int) -> str:
    if len(names) == 1:
        return f"cache {names[0]}"
    if len(names) == total:
        return "every cache"
    if len(names) > MOST_NAMES:
        names = [*names[: MOST_NAMES - 1], f"{len(names) - MOST_NAMES + 1} more"]
    return f"caches {_listed(names)}"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))

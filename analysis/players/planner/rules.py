"""Plans for players that follow a simple rule, site by site."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from inspect import isfunction

import numpy as np

from ...compiling import compiled
from ...model.distributions import Floats, Ints
from ...model.plan_records import AnyRouting, CachePlan, Eviction, Plan, Reloading, Routing, ShieldPlan, open_cache
from ...model.system import Cache, System
from ..simulator.loads import player_loads
from .ladder import Rule, with_any_ladder

COPIED_VIDEOS = (0, 1, 3, 8, 20, 50)
EQUAL_SPEEDS = 0.005  # links this near are taken as equal
URGENCY = "urgent first segments and "


def single_site(system: System, site: int) -> System:
    """Sites share no link, so each can be planned alone."""
    own = system.sites[site]
    return system.model_copy(update={"sites": [own], "caches": [one for one in system.caches if one.site == own.name]})


def sites_with_caches(system: System) -> list[System]:
    return [single_site(system, site) for site in np.unique(system.cache_sites)]


def plan_by(system: System, rules: Sequence[Rule]) -> Plan:
    """With a rule for each of those sites. Least-busy routing is random routing too, where a video has one cache."""
    plans = [rule(site) for rule, site in zip(rules, sites_with_caches(system), strict=True)]
    parts = {part.name: part for plan in plans for part in plan.caches}
    (routing,) = {plan.routing for plan in plans} - {"random"} or {"random"}
    return plan_of(routing, [parts[cache.name] for cache in system.caches])


def plan_of(
    routing: AnyRouting,
    parts: list[CachePlan],
    shield: ShieldPlan | None = None,
    while_reloading: Reloading = "any-video",
) -> Plan:
    """In the oldest format that can hold it."""
    plan = Plan(format=2, routing=routing, while_reloading=while_reloading, caches=parts, shield=shield or ShieldPlan())
    return plan.model_copy(update={"format": 3}) if plan.has_format_3_keys else plan


def everywhere(system: System, rule: Rule) -> list[Rule]:
    return [rule] * len(np.unique(system.cache_sites))


def plan_everywhere_by(system: System, rule: Rule) -> Plan:
    return plan_by(system, everywhere(system, rule))


def unmanaged(site: System) -> Plan:
    return open_plan(site, "random", _by_speed(site), "lru")


def least_busy(site: System) -> Plan:
    return open_plan(site, "least-busy", _by_speed(site), "lru")


def hashed(site: System) -> Plan:
    return open_plan(site, "random", _one_cache_each(site, np.zeros(len(site.videos), bool)), "lru")


def bounded_load(site: System) -> Plan:
    return plan_of("bounded-load", [open_cache(cache.name, [], 0, "lru") for cache in site.caches])


def url_hashed(site: System) -> Plan:
    return plan_of("url-hashed", [open_cache(cache.name, [], 0, "lru") for cache in site.caches])


def urgent_at(cache: Cache, urgent_segments: int) -> int:
    return urgent_segments if cache.marks_responses else 0


def with_urgent_segments(site: System, plan: Plan, count: int) -> Plan:
    """At the caches whose server has them."""
    pairs = zip(site.caches, plan.caches, strict=True)
    parts = [part.model_copy(update={"urgent_segments": urgent_at(cache, count)}) for cache, part in pairs]
    return plan.model_copy(update={"caches": parts})


def urgency_in_words(system: System) -> str:
    can = [cache.marks_responses for cache in system.caches]
    return URGENCY if all(can) else "urgent first segments where the server has them, and " * any(can)


def rule_name(rule: Rule) -> str:
    return f"the rule {rule.__name__.replace('_', '-')}" if isfunction(rule) else str(rule)


@dataclass(frozen=True)
class SecondHit:
    """Another rule, whose caches keep a segment only when it is asked for again."""

    rule: Rule

    def __str__(self) -> str:
        return f"{rule_name(self.rule)}, with second-hit admission"

    def __call__(self, site: System) -> Plan:
        plan = self.rule(site)
        return plan_of(plan.routing, [part.model_copy(update={"admission": "second-hit"}) for part in plan.caches])


@dataclass(frozen=True)
class SimpleRule:
    """The hottest videos on every cache and the rest on one each, with first segments urgent and least-busy routing."""

    copied: int
    holds_first_segments: bool
    urgency: str = field(default=URGENCY, compare=False)  # what the site's servers leave of that, in words

    def __str__(self) -> str:
        copies = f"the hottest {self.copied} on every cache" if self.copied else "each video on one cache"
        held = ", and every first segment held" * self.holds_first_segments
        return f"{copies}{held}, with {self.urgency}least-busy routing"

    def __call__(self, site: System) -> Plan:
        return with_any_ladder(site, self._plan, hashed)

    def _plan(self, site: System) -> Plan:
        copied = np.isin(np.arange(len(site.videos)), hottest_first(site)[: self.copied])
        access = np.where(copied, _by_speed(site), _one_cache_each(site, copied))
        held = [
            hottest_held(site, own > 0, cache.capacity_segments, self.holds_first_segments)
            for own, cache in zip(access, site.caches, strict=True)
        ]
        return with_urgent_segments(site, open_plan(site, "least-busy", access, np.array(held)), 1)


@dataclass(frozen=True)
class Reserved:
    """Another rule's routes and prefixes, with one stream for hits and one for misses, each as wide as its traffic."""

    rule: Rule

    def __call__(self, site: System) -> Plan:
        return with_reserved_shares(site, self.rule(site))


SIMPLE_RULES = [SimpleRule(copied, first) for copied in COPIED_VIDEOS for first in (False, True)]


def simple_rules_at(site: System) -> list[SimpleRule]:
    return [replace(rule, urgency=urgency_in_words(site)) for rule in SIMPLE_RULES]


def filled_by_lru(plan: Plan) -> Plan:
    changes = {"eviction": "lru", "cached_segments": [], "cached_by_rung": []}
    return plan.model_copy(update={"caches": [part.model_copy(update=changes) for part in plan.caches]})


def with_reserved_shares(system: System, plan: Plan) -> Plan:
    """At the caches whose server has them."""
    use, parts = player_loads(system, plan).use, []
    for cache, part, traffic, missed in zip(system.caches, plan.caches, use.traffic, use.missed, strict=True):
        share, choice = float(np.clip(missed / (traffic or 1), 0.01, 0.99)), [[1.0]] * len(system.videos)
        streams = {"hit_choice": choice, "miss_choice": choice, "origin_share": [1.0]}
        streams |= {"hit_share": [1 - share], "miss_share": [share]}
        reserved = part.model_copy(update={"sharing": "reserved", "urgent_segments": 0, **streams})
        parts.append(reserved if cache.marks_responses else part)
    return plan.model_copy(update={"caches": parts})


def open_plan(site: System, routing: Routing, access: Floats, holds: Ints | Eviction, urgent_segments: int = 0) -> Plan:
    """`access` and `holds` are [cache, video]."""
    parts = [
        open_cache(
            cache.name, access[at].tolist(), urgent_segments, holds if isinstance(holds, str) else holds[at].tolist()
        )
        for at, cache in enumerate(site.caches)
    ]
    return Plan(format=2, routing=routing, caches=parts)


def hottest_first(site: System) -> Ints:
    return np.argsort(-site.rates_per_s[0], kind="stable")


def hottest_held(site: System, served: np.ndarray, room: int, first_segments: int) -> Ints:
    """Prefixes of the served videos: so many segments of each, and then the hottest whole, as far as the room goes."""
    order, held = hottest_first(site), np.zeros(len(site.videos), np.int64)
    for target in (np.minimum(site.segments, first_segments), site.segments):
        wanted = ((target - held) * served)[order]
        held[order] += np.clip(room - held.sum() - (wanted.cumsum() - wanted), 0, wanted)
    return held


def edge_speeds(site: System) -> Floats:
    """Equal links stay equal, so that a calibration's noise does not decide which gets which video."""
    speeds = np.array([1 / cache.edge_link.work_s for cache in site.caches])
    return speeds[np.isclose(speeds[:, None], speeds, rtol=EQUAL_SPEEDS, atol=0).argmax(axis=1)]


def _by_speed(site: System) -> Floats:
    speeds = edge_speeds(site)
    return np.repeat(speeds[:, None] / speeds.sum(), len(site.videos), axis=1)


def _one_cache_each(site: System, copied: np.ndarray) -> Floats:
    """From the hottest down, each video that is not copied goes where it leaves the edge link least loaded.

    Those that nobody has asked for yet, such as premieres, are spread by their number, as a hash would spread them.
    """
    speeds, traffic = edge_speeds(site), site.rates_per_s[0] * site.prefix_sizes(site.segments)
    order = hottest_first(site)
    order, access = order[~copied[order]], np.zeros((len(speeds), len(traffic)))
    known, new = order[traffic[order] > 0], order[traffic[order] == 0]
    access[least_loaded(traffic[known], speeds), known] = 1
    access[least_loaded(np.ones(len(new)), speeds), new] = 1
    return access


@compiled
def least_loaded(traffic: Floats, speeds: Floats) -> Ints:
    caches, carried = np.empty(len(traffic), np.int64), np.zeros(len(speeds))
    for video in range(len(traffic)):
        caches[video] = np.argmin((carried + traffic[video]) / speeds)
        carried[caches[video]] += traffic[video]
    return caches

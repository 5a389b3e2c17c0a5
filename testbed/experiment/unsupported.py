"""What the simulator has and real servers lack. A run or an export without it would pass for one with it."""

from collections.abc import Iterator

from fasttrack.analysis.experiment.generated_sizes import MAX_LISTED_SEGMENTS
from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.model.plan_records import BY_HASH, Plan, ShieldPlan
from fasttrack.analysis.model.system import System
from fasttrack.analysis.players.planner.rules import plan_everywhere_by
from fasttrack.analysis.schema import Place
from fasttrack.analysis.strategies import simple_rules
from fasttrack.analysis.viewers import viewers_of

ONLY_PREDICTED = "It is for `what-if` and `capacity`; remove it for a run."
_LACKS = {
    "origin": "the testbed has no shared uplinks",
    "uplink": "the testbed has no shared uplinks",
    "shield": "the testbed has no shield",
    "viewer_links": "the testbed's viewers have no links of their own",
    "period": "the testbed runs only a steady state",
    "patience": "the testbed's players never give up",
    "failover": "the testbed's caches never fail",
    "watched": "the testbed's players watch to the end",
    "retention": "the testbed's players watch to the end",
    "weights": "a run's measurements count every viewing alike",
}


def unsupported_keys(point: Point) -> Iterator[tuple[Place, str]]:
    settings = point.settings
    stated = settings.model_dump(exclude_defaults=True)
    places = [
        *settings.network_keys,
        *([["period"]] if settings.period else []),
        *([section, key] for section in ("player", "catalogue") for key in stated.get(section, ()) if key in _LACKS),
    ]
    yield from ((place, f"{_LACKS[str(place[-1])]}. {ONLY_PREDICTED}") for place in places)
    if point.catalogue.drawn:
        problem = (
            f"a table of `titles`, or over {MAX_LISTED_SEGMENTS:,} segments, is for `what-if` and `capacity`. "
            "For a run, use fewer or shorter videos, generated or from `files`."
        )
        yield ["catalogue"], problem


def unsupported_strategies(point: Point) -> Iterator[tuple[Place, str]]:
    rules = simple_rules(viewers_of(point.settings))
    for index, name in enumerate(point.settings.strategies):
        if name in rules and (lacking := unsupported_in_plan(plan_everywhere_by(point.nominal_system(), rules[name]))):
            yield ["strategies", index], f"'{name}' needs {lacking}, which the testbed lacks. {ONLY_PREDICTED}"


def unsupported_in_plan(plan: Plan) -> str | None:
    if plan.routing in BY_HASH:
        return f"{plan.routing} routing"
    if plan.while_reloading != "any-video" or any(part.fallback for part in plan.caches):
        return "routing for a failure"
    for part in plan.caches:
        if part.admission != "always":
            return f"{part.admission} admission"
        if part.has_format_3_keys:
            return "a cache that pins some segments and fills the rest itself"
    return None if plan.shield == ShieldPlan() else "a shield"


def unsupported_in_system(system: System) -> list[str]:
    """The keys of `system.json`."""
    stated = {key for key in ("origin_uplink_bits_per_s", "shield", "viewer_links", "period") if getattr(system, key)}
    stated |= {key for key in ("uplink_bits_per_s", "viewer_links") for site in system.sites if getattr(site, key)}
    return sorted(stated | ({"patience_s"} if system.patience_s < float("inf") else set()))

"""`capacity`."""

import logging
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from ..progress import working_on
from ..workflows.arguments import QUICK_EFFORT, precision_and_seconds
from .options import CalibratedRun, Effort, ExperimentFile, MaxLostBitrate, Strategies, TargetSdtp
from .output import JsonFlag, print_json

if TYPE_CHECKING:
    from ..experiment.experiment import Experiment
    from ..runs.sweep_record import SweepPoint
    from ..what_if.links import LinkSource
    from ..what_if.target import Target
    from ..what_if.variants import Variants

log = logging.getLogger(__name__)


class Vary(StrEnum):
    ARRIVAL_RATE = "arrival-rate"
    EDGE_LINK = "edge-link"
    ORIGIN_LINK = "origin-link"
    CACHE_SIZE = "cache-size"
    UPLINK = "uplink"
    ORIGIN_UPLINK = "origin-uplink"
    SHIELD_EDGE_LINK = "shield-edge-link"
    SHIELD_ORIGIN_LINK = "shield-origin-link"
    SHIELD_SIZE = "shield-size"


def capacity(
    experiment: ExperimentFile,
    target: TargetSdtp = None,
    max_lost_bitrate: MaxLostBitrate = None,
    vary: Annotated[
        Vary | None, typer.Option(help="What to scale, alike at every site or cache.", show_default="arrival-rate")
    ] = None,
    any_one_cache: Annotated[
        bool, typer.Option("--any-one-cache", help="Meet the target with any one cache down.")
    ] = False,
    cheapest: Annotated[
        bool, typer.Option("--cheapest", help="Find the cheapest upgrades, by the experiment's `prices`.")
    ] = False,
    strategy: Strategies = None,
    calibration: CalibratedRun = None,
    effort: Effort = QUICK_EFFORT,
    precision: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="Try values this far apart.",
            show_default="2.5%",
        ),
    ] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="TIME", help="Simulate for this long at each value near the limit, as 20s.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the most viewers, the least link rate or storage, or the cheapest upgrade that meets a target."""
    from ..experiment.experiment import Experiment
    from ..players.unlimited_periods import sharing_unlimited_periods
    from ..viewers import viewers_of
    from ..what_if.choose import strategies_to_compare
    from ..what_if.links import link_source
    from ..what_if.unused import warn_of_unused_settings
    from ..workflows.target import target_of
    from .capacity_output import show_capacity
    from .cheapest_output import show_cheapest

    share, limit_s = precision_and_seconds(precision, time_limit)
    if cheapest and (vary or share):
        raise InputError(
            "--cheapest tries all that has a price, in steps of its own. Leave out --vary and --precision."
        )
    with working_on(f"reading {experiment}"):
        loaded, links = Experiment.load(experiment), link_source(calibration)
    viewers = viewers_of(loaded.settings)
    strategies = strategies_to_compare(loaded, strategy or [])
    warnings = [*loaded.demand_warnings(), *warn_of_unused_settings(loaded)]
    if (cheapest or any_one_cache) and not viewers.can_have_period:
        flag = "--cheapest" if cheapest else "--any-one-cache"
        raise InputError(f"{flag} is for players. Add `player: {{buffer: 30 s}}` to {experiment}.")
    if cheapest:
        _check_prices(loaded)
    found: dict[str, Any] = {"vary": (vary := vary or Vary.ARRIVAL_RATE).value, "limits": []}
    with sharing_unlimited_periods():
        for value in loaded.points:
            variants = _variants(loaded, value, links, effort, any_one_cache, may_add_caches=cheapest)
            period = (system := variants.question().system).period
            wanted = target_of(loaded.settings, system, target, max_lost_bitrate)
            if cheapest:
                found = _cheapest(loaded, variants, wanted, strategies if strategy else [], limit_s)
            else:
                found["limits"] += _limits(variants, vary, wanted, strategies, share, limit_s)
                found["premieres_are_scaled"] = bool(vary is Vary.ARRIVAL_RATE and period and period.premieres)
    result = {"kind": "predicted", "links": str(links), "target": wanted.sdtp} | found
    result |= {
        "judged_by": "added_sdtp" if wanted.counts_added_stalls else "sdtp",
        "max_lost_bitrate": wanted.lost_share,
        "any_one_cache": bool(period and period.loses_any_one_cache),
        "viewers": viewers.name,
        "sweep": loaded.sweep and loaded.sweep.model_dump(),
        "warnings": warnings,
    }
    if as_json:
        print_json(result)
    elif cheapest:
        show_cheapest(result, experiment)
    else:
        show_capacity(result, viewers, experiment)


def _check_prices(loaded: "Experiment") -> None:
    if not loaded.settings.prices:
        example = "`prices: {ports: 400 per Gbit/s, transit: 900 per Gbit/s, disks: 25 per TB, caches: 6000}`"
        raise InputError(f"{loaded.document.path}: --cheapest needs prices. Add your own, as in {example}.")
    if loaded.sweep:
        raise loaded.document.refusal(["sweep"], "--cheapest upgrades one CDN. Remove the sweep.")


def _variants(
    loaded: "Experiment",
    value: "SweepPoint",
    links: "LinkSource",
    effort: float,
    any_one_cache: bool,
    may_add_caches: bool,
) -> "Variants":
    from ..strategies import KNOWS_NO_NETWORK
    from ..what_if.variants import Variants, any_one_cache_down, sites_lost_with_one_cache

    settings, document = loaded.settings, loaded.document
    for name in (name for name, planner in settings.planners.items() if planner.uses_streams and any_one_cache):
        raise document.refusal(["strategies"], f"'{name}' {KNOWS_NO_NETWORK}. Remove it, or --any-one-cache.")
    always = any_one_cache_down(loaded.points[value], links) if any_one_cache else ()
    variants = Variants(loaded, value, links, effort, always)
    may_add_caches = may_add_caches and bool(settings.prices and settings.prices.caches) and not links.calibration
    for name in [] if may_add_caches else sites_lost_with_one_cache(variants.point()):
        at = [site.name for site in settings.sites].index(name)
        raise document.refusal(
            ["sites", at, "caches"],
            f"site '{name}' has one cache, and its viewers cannot use another site's. So it cannot survive the loss "
            "of any one cache, however fast its links are. Add a second, or price `caches` and use --cheapest.",
        )
    return variants


def _limits(
    variants: "Variants",
    vary: Vary,
    target: "Target",
    strategies: list[str],
    share: float | None,
    limit_s: float | None,
) -> list[dict[str, Any]]:
    from ..what_if.limits import capacity_limits, limit_of
    from ..what_if.varied import VARIED
    from .capacity_output import capacity_rows

    varied, point, path = VARIED[vary.value], variants.point(), variants.document.path
    if not varied.total(point):
        raise InputError(f"{path}: it has no {varied.name} above 0 to scale. Give one, or vary something else.")
    if varied.is_demand and point.period and point.period.arrivals:
        raise InputError(f"{path}: period.arrivals lists real viewings, which cannot be scaled. Use --vary.")
    log.info("Searching for the limits of %s", ", ".join(strategies))
    search = partial(limit_of, variants, vary.value, target, share, limit_s)
    return capacity_rows(variants, varied, capacity_limits(variants.question().system, strategies, search))


def _cheapest(
    loaded: "Experiment", variants: "Variants", target: "Target", asked: list[str], limit_s: float | None
) -> dict[str, Any]:
    from ..what_if.cheapest import cheapest
    from ..what_if.choose import strategies_to_compare
    from ..what_if.strategy_trials import StrategyTrials
    from .cheapest_output import cheapest_summary

    prices = loaded.settings.prices
    assert prices
    if variants.links.calibration:  # which knows only the run's own caches
        prices = prices.model_copy(update={"caches": None})
    own = asked or list(loaded.settings.strategies)
    for name in (name for name in own if variants.question().planner(name).uses_streams):
        raise InputError(f"--cheapest cannot size links for '{name}', which plans streams. Give another --strategy.")
    usual = [name for name in strategies_to_compare(loaded, []) if not variants.question().planner(name).uses_streams]
    trials = {name: StrategyTrials(variants, name, target, limit_s) for name in (*own, *usual)}
    log.info("Searching for the cheapest upgrade")
    found = cheapest([trials[name] for name in own], [trials[name] for name in usual if name not in own], prices)
    return cheapest_summary(variants, found, prices.currency)

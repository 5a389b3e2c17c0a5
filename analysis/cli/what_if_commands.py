"""Answers from the experiment file alone."""

import logging
from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, UnstableError
from ..progress import working_on
from ..units import parse_fraction
from .options import ExperimentFile, Precision, TimeLimit, parsed, precision_and_seconds
from .output import JsonFlag, print_json

log = logging.getLogger(__name__)

QUICK_EFFORT = 0.25
Strategies = Annotated[
    list[str] | None,
    typer.Option("--strategy", metavar="NAME", help="In place of the experiment's. Repeat it, or give `all`."),
]
CalibratedRun = Annotated[
    Path | None, typer.Option(metavar="RUN", help="Take the links from this run's calibration, not the stated rates.")
]
Effort = Annotated[float, typer.Option(help="How long plans are searched for. `run` and `optimize` use 1.")]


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


def what_if(
    experiment: ExperimentFile,
    out: Annotated[Path | None, typer.Option(help="The report's folder.", show_default="what-if/EXPERIMENT")] = None,
    strategy: Strategies = None,
    calibration: CalibratedRun = None,
    effort: Effort = QUICK_EFFORT,
    precision: Precision = None,
    time_limit: TimeLimit = None,
    compare_shield: Annotated[
        bool | None,
        typer.Option(help="Also predict the best strategy without the shield.", show_default="unless --strategy"),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Predict every strategy's stalls from the experiment file alone, with no testbed and no setup."""
    from ..experiment.experiment import Experiment
    from ..files import require_writable_folder, sparing
    from ..report.what_if import write_what_if
    from ..runs.file_formats import arm_name
    from ..what_if.choose import strategies_to_compare
    from ..what_if.compare import Observed, Wanted, WhatIf, predict_strategies, predict_without_shield
    from ..what_if.folder import refuse_other_files
    from ..what_if.links import link_source
    from ..what_if.unused import warn_of_unused_settings
    from .what_if_output import show_what_if

    wanted = Wanted(*precision_and_seconds(precision, time_limit))
    out = out or Path("what-if") / experiment.stem
    require_writable_folder(out)
    with working_on(f"reading {experiment}"):
        loaded, links = Experiment.load(experiment), link_source(calibration)
    strategies, arms = strategies_to_compare(loaded, strategy or []), []
    if compare_shield and (loaded.sweep or not loaded.settings.shield):
        raise InputError(f"--compare-shield needs a `shield`, and no `sweep`, in {experiment}.")
    refuse_other_files(out, [arm_name(name, value) for value in loaded.points for name in strategies])
    warnings = [*loaded.demand_warnings(), *warn_of_unused_settings(loaded)]
    for number, point in enumerate(loaded.points.values(), start=1):
        if loaded.sweep:
            log.info("Point %d of %d", number, len(loaded.points))
        question = point.question(links.system(point), effort)
        # An explanation simulates some twenty variants, and a period is too long for that.
        arms += predict_strategies(question, strategies, not (loaded.sweep or question.system.period), wanted)
    watched, stated = point.catalogue.watched, loaded.settings
    observed = None if watched is None else Observed.of(watched, stated.startup_delay, stated.threshold)
    result = WhatIf(loaded.name, question.system, str(links), loaded.sweep, arms, observed, warnings)
    if result.leading and result.system.shield and (not strategy if compare_shield is None else compare_shield):
        result = replace(result, without_shield=predict_without_shield(result.system, result.leading, wanted))
    with sparing(loaded.input_files), working_on("writing the report"):
        page = write_what_if(result, out).absolute()
    if as_json:
        print_json(result.summary() | {"report": str(page)})
    else:
        show_what_if(result)
        print(f"Report: {page}")
    if not any(arm.plan for arm in arms):
        raise UnstableError(f"{experiment}: no strategy can carry this load; `fasttrack capacity` finds one that can.")


def capacity(
    experiment: ExperimentFile,
    target: Annotated[
        str,
        typer.Option(
            metavar="SDTP",
            help="The highest SDTP that will do, as 1%. With viewer_links, the most that the CDN may add.",
        ),
    ] = "1%",
    max_lost_bitrate: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="The most that the CDN may cost of the mean bitrate.",
            show_default="5% with a network or a period",
        ),
    ] = None,
    vary: Annotated[Vary, typer.Option(help="What to scale, alike at every site or cache.")] = Vary.ARRIVAL_RATE,
    strategy: Strategies = None,
    calibration: CalibratedRun = None,
    effort: Effort = QUICK_EFFORT,
    precision: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="Narrow the limit down to this.",
            show_default="0.5%; 2.5% for a period or long videos",
        ),
    ] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="TIME", help="Simulate for this long at each value near the limit, as 20s.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the most viewers, or the least link rate or cache size, that keeps the SDTP under a target."""
    from ..experiment.experiment import Experiment
    from ..viewers import viewers_of
    from ..what_if.capacity import capacity_limit, capacity_limits
    from ..what_if.choose import strategies_to_compare
    from ..what_if.links import link_source
    from ..what_if.trial import Target
    from ..what_if.unused import warn_of_unused_settings
    from ..what_if.varied import VARIED, varying
    from .capacity_output import capacity_rows, show_capacity

    sdtp, varied = parsed("--target", target, parse_fraction), VARIED[vary.value]
    lost_share = None if max_lost_bitrate is None else parsed("--max-lost-bitrate", max_lost_bitrate, parse_fraction)
    share, limit_s = precision_and_seconds(precision, time_limit)
    with working_on(f"reading {experiment}"):
        loaded, links = Experiment.load(experiment), link_source(calibration)
    viewers = viewers_of(loaded.settings)
    if not 0 < sdtp < 1 or sdtp < viewers.smallest_sdtp:
        lowest = (
            f"from {viewers.smallest_sdtp:.2%}, the least that can be simulated,"
            if viewers.smallest_sdtp
            else "above 0"
        )
        raise InputError(f"--target: give a share of viewings {lowest} and under 100%, not {target}.")
    if lost_share is not None and not (0 < lost_share <= 1 and loaded.settings.catalogue.ladder):
        raise InputError("--max-lost-bitrate: give a share above 0 and up to 100%, for a catalogue with a `ladder`.")
    strategies, rows = strategies_to_compare(loaded, strategy or []), []
    warnings = [*loaded.demand_warnings(), *warn_of_unused_settings(loaded)]
    for point in loaded.points.values():
        question = point.question(links.system(point), effort)
        system, period = question.system, question.system.period
        if not varied.stated(point, system):
            raise InputError(
                f"{experiment}: it has no {varied.name} above 0 to scale. Give one, or vary something else."
            )
        if varied.is_demand and period and period.arrivals:
            raise InputError(f"{experiment}: period.arrivals lists real viewings, which cannot be scaled. Use --vary.")
        log.info("Searching for the limits of %s", ", ".join(strategies))
        system_at, wanted = varying(links, point, vary.value), Target.for_system(system, sdtp, lost_share)
        search = partial(capacity_limit, question, vary.value, system_at, wanted, precision=share, seconds=limit_s)
        rows += capacity_rows(point, system, varied, capacity_limits(system, strategies, search))
    result = {"kind": "predicted", "links": str(links), "target": sdtp, "vary": vary.value, "limits": rows}
    result |= {
        "judged_by": "added_sdtp" if wanted.counts_added_stalls else "sdtp",
        "max_lost_bitrate": wanted.lost_share,
        "premieres_are_scaled": bool(varied.is_demand and period and period.premieres),
        "viewers": viewers.name,
        "sweep": loaded.sweep and loaded.sweep.model_dump(),
        "warnings": warnings,
    }
    if as_json:
        print_json(result)
    else:
        show_capacity(result, viewers)


PANEL = "Without a testbed"
COMMANDS: list[Callable[..., None]] = [what_if, capacity]

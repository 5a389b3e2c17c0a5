"""Answers from the experiment file alone."""

import logging
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, UnstableError
from ..units import parse_fraction
from .options import ExperimentFile, parsed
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


def what_if(
    experiment: ExperimentFile,
    out: Annotated[Path | None, typer.Option(help="The report's folder.", show_default="what-if/EXPERIMENT")] = None,
    strategy: Strategies = None,
    calibration: CalibratedRun = None,
    effort: Effort = QUICK_EFFORT,
    as_json: JsonFlag = False,
) -> None:
    """Predict every strategy's stalls from the experiment file alone, with no testbed and no setup."""
    from ..experiment.experiment import Experiment
    from ..files import require_writable_folder, sparing
    from ..report.what_if import write_what_if
    from ..runs.file_formats import arm_name
    from ..what_if.choose import strategies_to_compare
    from ..what_if.compare import Observed, WhatIf, predict_strategies
    from ..what_if.folder import refuse_other_files
    from ..what_if.links import link_source
    from ..what_if.unused import warn_of_unused_settings
    from .what_if_output import show_what_if

    out = out or Path("what-if") / experiment.stem
    require_writable_folder(out)
    loaded, links = Experiment.load(experiment), link_source(calibration)
    strategies, arms = strategies_to_compare(loaded, strategy or []), []
    refuse_other_files(out, [arm_name(name, value) for value in loaded.points for name in strategies])
    warnings = [*loaded.demand_warnings(), *warn_of_unused_settings(loaded)]
    for number, point in enumerate(loaded.points.values(), start=1):
        if loaded.sweep:
            log.info("Point %d of %d", number, len(loaded.points))
        arms += predict_strategies(point.question(links.system(point), effort), strategies, explain=not loaded.sweep)
    watched, stated = point.catalogue.watched, loaded.settings
    observed = None if watched is None else Observed.of(watched, stated.startup_delay, stated.threshold)
    result = WhatIf(loaded.name, str(links), loaded.sweep, arms, observed, warnings)
    with sparing(loaded.input_files):
        page = write_what_if(result, out).absolute()
    if as_json:
        print_json(result.summary() | {"report": str(page)})
    else:
        show_what_if(result)
        print(f"Report: {page}")
    if not any(arm.curve for arm in arms):
        raise UnstableError(f"{experiment}: no strategy can carry this load; `fasttrack capacity` finds one that can.")


def capacity(
    experiment: ExperimentFile,
    target: Annotated[str, typer.Option(metavar="SDTP", help="The highest SDTP that will do, as 1%.")] = "1%",
    vary: Annotated[Vary, typer.Option(help="What to scale, alike at every site or cache.")] = Vary.ARRIVAL_RATE,
    strategy: Strategies = None,
    calibration: CalibratedRun = None,
    effort: Effort = QUICK_EFFORT,
    as_json: JsonFlag = False,
) -> None:
    """Find the most viewers, or the least link rate or cache size, that keeps the SDTP under a target."""
    from ..experiment.experiment import Experiment
    from ..parallel import on_every_core
    from ..viewers import viewers_of
    from ..what_if.capacity import capacity_limit, varying
    from ..what_if.choose import strategies_to_compare
    from ..what_if.links import link_source
    from ..what_if.unused import warn_of_unused_settings
    from .capacity_output import capacity_rows, show_capacity

    sdtp = parsed("--target", target, parse_fraction)
    loaded, links = Experiment.load(experiment), link_source(calibration)
    viewers = viewers_of(loaded.settings)
    if not 0 < sdtp < 1 or sdtp < viewers.smallest_sdtp:
        lowest = (
            f"from {viewers.smallest_sdtp:.2%}, the least that can be simulated,"
            if viewers.smallest_sdtp
            else "above 0"
        )
        raise InputError(f"--target: give a share of viewings {lowest} and under 100%, not {target}.")
    strategies, rows = strategies_to_compare(loaded, strategy or []), []
    warnings = [*loaded.demand_warnings(), *warn_of_unused_settings(loaded)]
    for point in loaded.points.values():
        question = point.question(links.system(point), effort)
        if vary == Vary.CACHE_SIZE and not any(cache.capacity_segments for cache in question.system.caches):
            raise InputError(f"{experiment}: every capacity is 0, which cannot be scaled. Give the caches some room.")
        log.info("Searching for the limits of %s", ", ".join(strategies))
        system_at = varying(links, point, vary.value)
        limits = on_every_core(partial(capacity_limit, question, vary.value, system_at, sdtp), strategies)
        rows += capacity_rows(point, question.system, vary.value, limits)
    result = {"kind": "predicted", "links": str(links), "target": sdtp, "vary": vary.value, "limits": rows}
    result |= {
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

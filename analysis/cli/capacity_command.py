"""`capacity`."""

import logging
from enum import StrEnum
from functools import partial
from typing import Annotated

import typer

from ..errors import InputError
from ..progress import working_on
from .options import (
    QUICK_EFFORT,
    CalibratedRun,
    Effort,
    ExperimentFile,
    Strategies,
    precision_and_seconds,
)
from .output import JsonFlag, print_json
from .target_options import MaxLostBitrate, TargetSdtp, target_of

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
    from ..what_if.unused import warn_of_unused_settings
    from ..what_if.varied import VARIED, varying
    from .capacity_output import capacity_rows, show_capacity

    varied = VARIED[vary.value]
    share, limit_s = precision_and_seconds(precision, time_limit)
    with working_on(f"reading {experiment}"):
        loaded, links = Experiment.load(experiment), link_source(calibration)
    viewers = viewers_of(loaded.settings)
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
        system_at, wanted = (
            varying(links, point, vary.value),
            target_of(loaded.settings, system, target, max_lost_bitrate),
        )
        search = partial(capacity_limit, question, vary.value, system_at, wanted, precision=share, seconds=limit_s)
        rows += capacity_rows(point, system, varied, capacity_limits(system, strategies, search))
    result = {"kind": "predicted", "links": str(links), "target": wanted.sdtp, "vary": vary.value, "limits": rows}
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

"""`capacity`."""

from enum import StrEnum
from typing import Annotated

import typer

from ..workflows.arguments import QUICK_EFFORT
from .options import CalibratedRun, Cluster, Effort, ExperimentFile, MaxLostBitrate, Strategies, TargetSdtp
from .output import JsonFlag, print_json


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
    cluster: Cluster = None,
) -> None:
    """Find the most viewers, the least link rate or storage, or the cheapest upgrade that meets a target."""
    from ..workflows import capacity as workflow
    from ..workflows.capacity_result import CapacityResult
    from .capacity_output import show_capacity
    from .cheapest_output import show_cheapest
    from .log_check_output import show_log_check

    result = workflow.capacity(
        experiment,
        target=target,
        max_lost_bitrate=max_lost_bitrate,
        vary=vary and vary.value,
        any_one_cache=any_one_cache,
        cheapest=cheapest,
        strategies=strategy,
        calibration=calibration,
        effort=effort,
        precision=precision,
        time_limit=time_limit,
        cluster=cluster,
    )
    if as_json:
        print_json(result.summary())
        return
    show_log_check(result.summary()["log_check"])
    if isinstance(result, CapacityResult):
        show_capacity(result.summary(), result._viewers, result._band, experiment)
    else:
        show_cheapest(result.summary(), experiment)

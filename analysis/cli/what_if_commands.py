"""Answers from the experiment file alone."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ..errors import UnstableError
from ..workflows.arguments import QUICK_EFFORT
from .capacity_command import capacity
from .options import (
    CalibratedRun,
    Captions,
    Cluster,
    Effort,
    ExperimentFile,
    MaxLostBitrate,
    Precision,
    Strategies,
    TargetSdtp,
    TimeLimit,
)
from .output import JsonFlag, print_json
from .replan_command import replan

Churn = Annotated[
    str | None,
    typer.Option(
        metavar="SHARE", help="Judge the plans after this share of the top ten swap places with other titles."
    ),
]
NewTitles = Annotated[
    str | None,
    typer.Option(metavar="SHARE", help="Judge the plans after unknown titles replace this share of the top ten."),
]
JudgeOn = Annotated[
    Path | None, typer.Option(metavar="EXPERIMENT", help="Judge the plans on this one: the same CDN, other demand.")
]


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
    target: TargetSdtp = None,
    max_lost_bitrate: MaxLostBitrate = None,
    churn: Churn = None,
    new_titles: NewTitles = None,
    judge_on: JudgeOn = None,
    cluster: Cluster = None,
    captions: Captions = True,
) -> None:
    """Predict every strategy's stalls from the experiment file alone, with no testbed and no setup."""
    from ..workflows import what_if as workflow
    from .what_if_output import show_what_if

    # So that such a prediction does not replace the one whose plans are in use.
    endings = {"-churn": churn, "-new-titles": new_titles, f"-on-{judge_on.stem if judge_on else ''}": judge_on}
    ending = "".join(ending for ending, value in endings.items() if value is not None)
    result = workflow.what_if(
        experiment,
        out=out or Path("what-if") / f"{experiment.stem}{ending}",
        strategies=strategy,
        calibration=calibration,
        effort=effort,
        precision=precision,
        time_limit=time_limit,
        compare_shield=compare_shield,
        target=target,
        max_lost_bitrate=max_lost_bitrate,
        churn=churn,
        new_titles=new_titles,
        judge_on=judge_on,
        cluster=cluster,
        captions=captions,
    )
    if as_json:
        print_json(result.summary())
    else:
        show_what_if(result._found)
        print(f"Report: {result.report}")
    if not any(arm.plan for arm in result._found.arms):
        raise UnstableError(f"{experiment}: no strategy can carry this load; `fasttrack capacity` finds one that can.")


PANEL = "Without a testbed"
COMMANDS: list[Callable[..., None]] = [what_if, capacity, replan]

"""`replan`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import UnstableError
from ..workflows.arguments import QUICK_EFFORT
from .options import CalibratedRun, Precision, TimeLimit
from .output import JsonFlag, print_json


def replan(
    experiment: Annotated[Path, typer.Argument(help="The experiment with the new demand.", show_default=False)],
    earlier_folder: Annotated[
        Path,
        typer.Option("--from", metavar="FOLDER", help="Of a what-if or a replan, or with system.json and plan.json."),
    ],
    move: Annotated[str, typer.Option(metavar="SIZE", help="The most to load into all caches together, as 500GB.")],
    out: Annotated[
        Path | None, typer.Option(help="For the plan and its moves.", show_default="replan/EXPERIMENT")
    ] = None,
    strategy: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose plan to take from a what-if.", show_default="fasttrack")
    ] = None,
    predict: Annotated[bool, typer.Option(help="Predict both plans and the best rule on the new demand.")] = True,
    calibration: CalibratedRun = None,
    effort: Annotated[
        float, typer.Option(help="How long a plan with the paper's streams is searched for.")
    ] = QUICK_EFFORT,
    precision: Precision = None,
    time_limit: TimeLimit = None,
    as_json: JsonFlag = False,
) -> None:
    """Update an earlier plan for new demand, within a budget of bytes to load, and list the moves."""
    from ..what_if.replan import REPLANNED
    from ..workflows import replan as workflow
    from .replan_output import show_replan

    out = out or Path("replan") / experiment.stem
    result = workflow.replan(
        experiment,
        earlier_folder,
        move,
        out=out,
        strategy=strategy,
        predict=predict,
        calibration=calibration,
        effort=effort,
        precision=precision,
        time_limit=time_limit,
    )
    if as_json:
        print_json(result.summary())
    else:
        show_replan(result._found, out)
    if (own := result._found.arm(REPLANNED)) and own.status == "overloaded":
        raise UnstableError(f"{experiment}: the new plan cannot carry this load. Raise --move, or add capacity.")

"""`replan`."""

import json
import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, UnstableError
from ..progress import working_on
from ..units import parse_bytes
from ..workflows.arguments import QUICK_EFFORT, parsed, precision_and_seconds
from .options import CalibratedRun, Precision, TimeLimit
from .output import JsonFlag, print_json

log = logging.getLogger(__name__)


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
    from ..experiment.experiment import Experiment
    from ..experiment.later_demand import as_later_stretch
    from ..files import require_writable_folder, sparing
    from ..model.carry_over import server_changes
    from ..model.server_limits import missing_levers
    from ..what_if.compare import Wanted
    from ..what_if.forecast import demand_change
    from ..what_if.links import link_source
    from ..what_if.replan import EARLIER, REPLANNED, predict_replan, replan
    from ..what_if.replan_folder import plan_folder, read_earlier, refuse_other_results, write_replan
    from ..what_if.stored_plan import PLAN_FILES
    from ..workflows.target import target_of
    from ..workflows.true_demand import naming_the_other
    from .replan_output import show_replan

    budget_bytes, wanted = parsed("--move", move, parse_bytes), Wanted(*precision_and_seconds(precision, time_limit))
    if not 0 < effort <= 1000:
        raise InputError(f"--effort: give a number above 0 and at most 1000, not {effort:g}.")
    source, out = plan_folder(earlier_folder, strategy), out or Path("replan") / experiment.stem
    require_writable_folder(out)
    refuse_other_results(out, source)
    with working_on(f"reading {experiment} and {source}"):
        loaded, links, earlier = Experiment.load(experiment), link_source(calibration), read_earlier(source)
    if loaded.sweep:
        raise loaded.document.refusal(["sweep"], "`replan` makes one plan, for one demand. Remove the sweep.")
    point, system, kept = as_later_stretch(loaded.points[None], links.system(loaded.points[None]), earlier.system)
    question, warnings = point.question(system, effort), [f"{experiment}: {warning}" for warning in kept]
    with working_on("planning again"), naming_the_other(experiment):
        result = replan(earlier, question, point.catalogue.mean_bytes, budget_bytes)
    if changes := server_changes(earlier.system, system):
        more = f", and {len(changes) - 1} more have another server" * (len(changes) > 1)
        warnings.append(
            f"{experiment}: {changes[0]} now{more}. The moves take the earlier pins as held, so load all of a "
            "store's pins if it starts empty."
        )
    if predict:
        arms = predict_replan(earlier, result.plan, question, wanted)
        result = replace(result, arms=arms, target=target_of(loaded.settings, system, None, None))
        if not result.arm(EARLIER):
            why = f"it {missing}" if (missing := missing_levers(system, earlier.plan)) else "its pins no longer fit"
            warnings.append(f"{experiment}: the earlier plan is not predicted, since {why}.")
    for warning in warnings:
        log.warning("%s", warning)
    result = replace(result, change=demand_change(earlier.system, system), warnings=loaded.demand_warnings() + warnings)
    with sparing([*loaded.input_files, *(source / name for name in PLAN_FILES)]), working_on(f"writing {out}"):
        write_replan(result, out)
    if as_json:
        moves = json.loads(result.moves.to_json(orient="records"))
        print_json(result.summary() | {"earlier": str(source), "folder": str(out), "moves": moves})
    else:
        show_replan(result, out)
    if (own := result.arm(REPLANNED)) and own.status == "overloaded":
        raise UnstableError(f"{experiment}: the new plan cannot carry this load. Raise --move, or add capacity.")

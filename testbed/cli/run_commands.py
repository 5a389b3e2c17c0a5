"""From nothing to a report."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fasttrack.analysis.cli.options import Captions, ExperimentFile
from fasttrack.analysis.cli.output import JsonFlag, print_json, print_table
from fasttrack.analysis.cli.run_output import show_run
from fasttrack.analysis.workflows.arguments import DEFAULT_TRIES

if TYPE_CHECKING:
    from ..workflows.run import DryRun

log = logging.getLogger(__name__)


def run(
    experiment: ExperimentFile,
    out: Annotated[Path | None, typer.Option(help="The run's folder.", show_default="runs/EXPERIMENT")] = None,
    testbed: Annotated[str | None, typer.Option(help="Use or make the testbed of this name, and leave it up.")] = None,
    redo: Annotated[list[str] | None, typer.Option(metavar="ARM", help="Run this arm again, alone.")] = None,
    recalibrate: Annotated[bool, typer.Option("--recalibrate", help="Reuse no earlier calibration.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list the arms, their traffic and time.")] = False,
    scale: Annotated[
        str | None,
        typer.Option(
            metavar="PART",
            help="Shrink viewers, links and catalogue together: 10%, 0.1, 1/10, or `auto` for what the machines hold.",
            show_default="100%, or that of the run that goes on",
        ),
    ] = None,
    tries: Annotated[
        int,
        typer.Option(
            min=1,
            envvar="FASTTRACK_TRIES",
            help="The most tries for an arm that the machine spoils. With 1, each arm runs once, to its end.",
        ),
    ] = DEFAULT_TRIES,
    retry_time: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="The most that failed tries, waiting and lower speed-ups may add to the run.",
            show_default="the run's expected time, and at least 20 min",
        ),
    ] = None,
    as_json: JsonFlag = False,
    captions: Captions = True,
) -> None:
    """Build the testbed, calibrate, plan, send load, report and take it down. Run again, it resumes."""
    from fasttrack.analysis.workflows.runs import redo_hint

    from ..workflows import run as workflow

    given: dict[str, Any] = {"testbed": testbed, "redo": redo, "scale": scale, "tries": tries, "retry_time": retry_time}
    if dry_run:
        _show_forecast(workflow.dry_run(experiment, out, **given), as_json)
        return
    try:
        result = workflow.run(experiment, out, recalibrate=recalibrate, captions=captions, **given)
    except (workflow.UnfinishedRunError, workflow.OverloadedRunError) as error:
        show_run(error.result, as_json)
        raise
    show_run(result, as_json)
    if again := redo_hint(result._found):
        log.warning("%s", again)


def _show_forecast(planned: "DryRun", as_json: bool) -> None:
    from fasttrack.analysis.report.wording import duration, number
    from fasttrack.analysis.viewers import viewers_of

    from ..campaign.scale_model import scale_note
    from ..experiment.scale import full_size_needs

    if as_json:
        print_json(planned.summary())
        return
    experiment = planned._experiment
    print(*planned.changes, sep="\n", end="\n\n")
    if experiment.scale < 1:
        print(scale_note(experiment), end="\n\n")
    print_table(
        ["arm", "viewings", "counted", "speed-up", "requests/s", "Mbit/s", "time"],
        [
            [
                arm.name,
                f"{arm.viewings:,}",
                f"{arm.counted_viewings:,}",
                f"{arm.speed_up:g}",
                number(arm.requests_per_s),
                number(arm.bits_per_s / 1e6),
                duration(arm.seconds),
            ]
            for arm in planned.arms
        ],
    )
    slower = "" if experiment.settings.speed_up else ", or longer if a trial shows that this speed-up is too high"
    print(f"\nAbout {duration(planned.seconds)} once the nodes are up, calibration included{slower}.")
    print(planned._limits)
    if viewers_of(experiment.settings).can_have_period:
        print(full_size_needs(experiment.full_size.points.values()))


PANEL = "Experiments"
COMMANDS: list[Callable[..., None]] = [run]

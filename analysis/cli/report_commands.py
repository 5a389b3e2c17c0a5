"""Commands that read finished runs."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from .output import JsonFlag
from .run_output import show_run


def report(
    run: Annotated[Path, typer.Argument(help="A run's folder.", show_default=False)],
    as_json: JsonFlag = False,
    p1203: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also write each valid arm's viewings as ITU-T P.1203 input.")
    ] = None,
) -> None:
    """Rebuild a run's tables, figures and report from its raw files."""
    from ..files import require_writable_folder
    from ..report.build import build_report
    from ..runs.folder import RunFolder
    from ..runs.playback import p1203_inputs
    from ..workflows.runs import MeasuredRun, log_warnings
    from .exports import save_p1203

    RunFolder(run).manifest()  # a folder that is no run's gets that message first
    for folder in filter(None, [run, p1203]):
        require_writable_folder(folder)
    result, page = build_report(run)
    for arm in result.arms:
        if p1203 and arm.valid:
            save_p1203(p1203_inputs(arm), p1203 / arm.name)
    log_warnings(result)
    show_run(MeasuredRun(result, run, page), as_json)


PANEL = "Experiments"
COMMANDS: list[Callable[..., None]] = [report]

"""Commands that read finished runs."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .options import Captions
from .output import JsonFlag, print_json
from .run_output import show_run


def report(
    run: Annotated[Path, typer.Argument(help="A run's folder.", show_default=False)],
    as_json: JsonFlag = False,
    p1203: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also write each valid arm's viewings as ITU-T P.1203 input.")
    ] = None,
    captions: Captions = True,
) -> None:
    """Rebuild a run's tables, figures and report from its raw files."""
    from ..workflows.runs import reported_run

    show_run(reported_run(run, p1203, captions), as_json)


def compare(
    first: Annotated[Path, typer.Argument(help="A run's folder.", show_default=False)],
    second: Annotated[Path, typer.Argument(help="The run whose figures are subtracted.", show_default=False)],
    as_json: JsonFlag = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print the differences as LaTeX tables.")] = False,
) -> None:
    """Give the differences between two runs' matching arms, paired where their arrivals are the same."""
    from ..workflows import comparison
    from .compare_output import show_comparison

    if as_json and latex:
        raise InputError("give either --json or --latex.")
    result = comparison.compare(first, second)
    if as_json:
        print_json(result.summary())
    elif latex:
        print(result.latex(), *([result.summed_latex()] if result._found.sums else []), sep="\n", end="")
    else:
        show_comparison(result)


PANEL = "Experiments"
COMMANDS: list[Callable[..., None]] = [report, compare]

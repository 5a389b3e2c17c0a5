"""`optimize` and `study`."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..files import sparing
from ..workflows.arguments import seconds
from .model_commands import SystemFile, naming
from .output import JsonFlag, print_blocks, print_json, print_table
from .plan_output import show_explanation

log = logging.getLogger(__name__)

Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Effort = Annotated[float, typer.Option(help="Above 1 searches longer, below 1 shorter.")]


def optimize(
    system_file: SystemFile,
    sigma: Annotated[str, typer.Option(metavar="S", help="The stall threshold, as 2 or 500ms.")],
    out: Annotated[Path, typer.Option(metavar="PLAN", help="Where to write the plan.")],
    strategy: Annotated[
        str, typer.Option(help="Or a rival, such as hashed for players or pea for the queues.")
    ] = "fasttrack",
    objective: Annotated[str, typer.Option(help="tail, or paper-bound for the paper's algorithm.")] = "tail",
    seed: Seed = 0,
    effort: Effort = 1.0,
    history: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV", help="Where to write each step's objective. With paper-bound it goes beside PLAN by default."
        ),
    ] = None,
    explain: Annotated[bool, typer.Option(help="For players, also say how good the plan is, and why.")] = True,
    as_json: JsonFlag = False,
) -> None:
    """Choose routing, caching and bandwidth shares so that long stalls are rare."""
    from ..model.server_limits import levers_left_out
    from ..model.system import load_system
    from ..viewers import viewers_of
    from ..workflows.optimize import optimize, usual_history

    sigma_s, system = seconds("--sigma", sigma), load_system(system_file)
    history = history or usual_history(system, strategy, objective, out)
    for flag, path in (("--out", out), ("--history", history)):
        if path and path.resolve() == system_file.resolve():
            raise InputError(f"{flag} {path} would overwrite the system file; give another file name.")
    if left_out := levers_left_out(system):
        log.info("%s", left_out)
    with naming(system_file), sparing([system_file]):
        result = optimize(system, sigma_s, strategy, objective, seed, effort=effort, out=out, history=history)
        summary = result.summary(explain=explain, ordinary_players=True)
    if as_json:
        print_json(summary)
        return
    print_blocks(viewers_of(system).describe_plan(summary))
    if explain and result._explanation:
        show_explanation(result._explanation)
    print(f"\nWrote {out}" + (f" and {summary['history']}." if summary["history"] else "."))


def study(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write. Run again, it resumes.")],
    figures: Annotated[
        list[str] | None,
        typer.Option(
            "--figure",
            help="Only this one: convergence, threshold, arrival-rate, groups, bandwidth or streams. Repeatable.",
        ),
    ] = None,
    videos: Annotated[int, typer.Option(help="The catalogue's size; the total of requests stays the same.")] = 1000,
    requests: Annotated[int, typer.Option(help="The most viewings to simulate for one plan.")] = 1_000_000,
    seed: Seed = 0,
    effort: Effort = 1.0,
    jobs: Annotated[int, typer.Option(help="How many cases to compute at once.")] = 1,
    as_json: JsonFlag = False,
) -> None:
    """Redo the paper's six simulation figures, with simulation beside analysis."""
    from ..workflows.study import study

    result = study(out, figures or (), videos=videos, requests=requests, seed=seed, effort=effort, jobs=jobs)
    if as_json:
        print_json(result.summary())
        return
    print_table(["figure", "files"], [[name, "  ".join(map(str, paths))] for name, paths in result.files.items()])
    if result.unstable:
        print(f"\nNo stable plan for: {', '.join(result.unstable)}. The CSVs' note column says why.")
    print(f"\nThe cases took {result.cpu_s:.0f} s of CPU in all.")


PANEL = "The model"
COMMANDS: list[Callable[..., None]] = [optimize, study]

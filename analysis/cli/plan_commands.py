"""`optimize` and `study`."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..files import require_writable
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
    from ..model.plan import save_plan
    from ..model.server_limits import levers_left_out
    from ..model.system import load_system
    from ..optimize import optimize
    from ..strategies import planners_for
    from ..viewers import viewers_of

    sigma_s, system = seconds("--sigma", sigma), load_system(system_file)
    viewers = viewers_of(system)
    planner = planners_for(viewers).get(strategy)
    if not history and planner and planner.objective(objective) == "paper-bound":
        history = out.parent / f"{out.stem}.history.csv"
    _check_outputs(system_file, {"--out": out, "--history": history})
    if left_out := levers_left_out(system):
        log.info("%s", left_out)
    with naming(system_file):
        result = optimize(system, sigma_s, strategy, objective, seed, effort=effort)
        summary = result.summary()
    save_plan(result.plan, out)
    if history:
        result.save_history(history)
    if ordinary := viewers.ordinary_players(system, result.plan, sigma_s):
        summary["ordinary_players"] = ordinary.summary()
    explanation = result.explain(effort) if explain else None
    if explanation:
        summary["explanation"] = explanation.summary()
    if as_json:
        print_json(summary | {"plan": str(out), "history": str(history) if history else None})
        return
    print_blocks(viewers.describe_plan(summary))
    if explanation:
        show_explanation(explanation)
    print(f"\nWrote {out}" + (f" and {history}." if history else "."))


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
    from ..study.study import run_study

    result = run_study(out, figures or (), videos=videos, requests=requests, seed=seed, effort=effort, jobs=jobs)
    files = {name: [str(path) for path in paths] for name, paths in result.files.items()}
    if as_json:
        print_json({"files": files, "unstable": result.unstable, "cpu_s": result.cpu_s})
        return
    print_table(["figure", "files"], [[name, "  ".join(paths)] for name, paths in files.items()])
    if result.unstable:
        print(f"\nNo stable plan for: {', '.join(result.unstable)}. The CSVs' note column says why.")
    print(f"\nThe cases took {result.cpu_s:.0f} s of CPU in all.")


def _check_outputs(system_file: Path, outputs: dict[str, Path | None]) -> None:
    taken = {system_file.resolve(): "the system file"}
    for flag, path in outputs.items():
        if path is None:
            continue
        if path.is_dir():
            raise InputError(f"{flag} {path} is a folder; give a file name.")
        require_writable(path)
        if path.resolve() in taken:
            raise InputError(f"{flag} {path} would overwrite {taken[path.resolve()]}; give another file name.")
        taken[path.resolve()] = f"the file of {flag}"


PANEL = "The model"
COMMANDS: list[Callable[..., None]] = [optimize, study]

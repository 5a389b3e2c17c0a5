"""`fasttrack export` and `fasttrack deploy`."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from fasttrack.analysis.cli import what_if_commands
from fasttrack.analysis.cli.model_commands import PlanFile, SystemFile
from fasttrack.analysis.cli.output import JsonFlag, print_json

from ..rollout.rate import parse_loading_rate


def export(
    system_file: SystemFile,
    plan_file: PlanFile,
    deployment: Annotated[Path, typer.Argument(help="A YAML file with the CDN's addresses, link rates and paths.")],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write.")] = Path("export"),
    as_json: JsonFlag = False,
) -> None:
    """Write a plan as files for Traffic Server or nginx, HAProxy and tc, with the segments to pin."""
    from ..workflows.export import export

    result = export(system_file, plan_file, deployment, out)
    if as_json:
        print_json(result.summary())
    else:
        print(*result.notes, sep="\n")
        print(f"Wrote {len(result.files)} files. {out / 'README.txt'} says how to deploy them.")


class DeployAction(StrEnum):
    APPLY = "apply"
    CHECK = "check"
    ROLLBACK = "rollback"
    REMOVE = "remove"


def _bitrate(text: str) -> float:
    try:
        return parse_loading_rate(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def deploy(
    action: Annotated[DeployAction, typer.Argument(help="`apply` also resumes. `check` changes nothing.")],
    folder: Annotated[Path, typer.Argument(help="An export.")] = Path("export"),
    rate: Annotated[
        float | None,
        typer.Option(
            parser=_bitrate, metavar="BITRATE", help="At which each cache loads. By default a quarter of its link."
        ),
    ] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Restart caches, one at a time, for a change that needs it.")
    ] = False,
    drop_first: Annotated[
        bool, typer.Option("--drop-first", help="Drop the old pins first, where both plans' do not fit.")
    ] = False,
    without: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave out a machine that is down, as in cache-2.")
    ] = None,
    ssh_config: Annotated[Path | None, typer.Option(metavar="FILE", help="In place of ~/.ssh/config.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Remove without asking.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Bring an export into force over SSH, check it, go back to the plan before, or remove it."""
    from ..workflows.deploy import deploy

    def confirm() -> bool:
        return yes or typer.confirm("Stop FastTrack's servers on these machines, and delete their stores?", err=True)

    result = deploy(
        action.value,
        folder,
        rate=rate,
        restart=restart,
        drop_first=drop_first,
        without=without,
        ssh_config=ssh_config,
        confirm=confirm,
    )
    differences = result.differences
    if as_json:
        print_json(result.summary())
    else:
        print("\n".join(f"{name}: {line}" for name, lines in differences.items() for line in lines) or _DONE[action])
    if differences:
        raise typer.Exit(1)


_DONE = {
    DeployAction.APPLY: "The plan is in force.",
    DeployAction.CHECK: "Every machine is as planned.",
    DeployAction.ROLLBACK: "The plan before is in force.",
    DeployAction.REMOVE: "Removed.",
}
PANEL = what_if_commands.PANEL
COMMANDS: list[Callable[..., None]] = [export, deploy]

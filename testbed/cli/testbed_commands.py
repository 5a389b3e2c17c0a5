"""A testbed's life by hand."""

import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fasttrack.analysis.cli.options import ExperimentFile
from fasttrack.analysis.cli.output import JsonFlag, print_json, print_table
from fasttrack.analysis.errors import InputError

if TYPE_CHECKING:
    from ..leftovers import Search

log = logging.getLogger(__name__)

TestbedName = Annotated[str | None, typer.Argument(help="A testbed; needed only if there are several.")]


def up(
    experiment: ExperimentFile,
    name: Annotated[str, typer.Option(help="What to call the testbed.")] = "default",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only check, and list what would be made.")] = False,
) -> None:
    """Make an experiment's nodes, or finish making them, and leave them up."""
    from ..workflows.up import up

    if isinstance(found := up(experiment, name, dry_run=dry_run), list):
        print(*found, sep="\n")
        return
    _show_nodes(found.nodes)
    log.info("Use it with `fasttrack run %s --testbed %s`; end it with `fasttrack down %s`.", experiment, name, name)


def status(
    name: Annotated[str | None, typer.Argument(help="A testbed.", show_default="all")] = None, as_json: JsonFlag = False
) -> None:
    """List the testbeds, and which of their nodes answer."""
    from ..workflows.by_hand import status

    if as_json:
        print_json(status(name).summary())
    else:
        _show_nodes(status(name).nodes)


def _show_nodes(nodes: list[dict[str, str]]) -> None:
    if nodes:
        print_table(list(nodes[0]), [list(node.values()) for node in nodes])
    else:
        print("No testbed is up.")


def ssh(
    node: Annotated[str, typer.Argument(help="A node, as `status` names it.", show_default=False)],
    command: Annotated[list[str] | None, typer.Argument(help="Run this, after `--`, and not a shell.")] = None,
    testbed: Annotated[str | None, typer.Option(help="Needed only if there are several.")] = None,
) -> None:
    """Log in to a node, or run a command on it."""
    from ..workflows.by_hand import ssh_command

    os.execvp("ssh", ssh_command(node, command, testbed=testbed))


def down(
    name: TestbedName = None,
    everything: Annotated[bool, typer.Option("--all", help="Find what any earlier run left behind.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="With --all: do not ask.")] = False,
    cloud: Annotated[str | None, typer.Option(help="With --all: search only this entry of clouds.yaml.")] = None,
    experiment: Annotated[Path | None, typer.Option(help="With --all: search only this file's cloud or hosts.")] = None,
) -> None:
    """Take a testbed away."""
    from ..workflows.by_hand import down, find_leftovers

    if everything and name:
        raise InputError("Give a testbed's name or --all, not both.")
    if not everything and (cloud or experiment):
        raise InputError("--cloud and --experiment go with --all.")
    if everything:
        _remove_all(find_leftovers(cloud=cloud, experiment=experiment), yes)
    elif gone := down(name):
        print(f"The testbed '{gone}' is gone.")
    else:
        print(f"There is no testbed{f' {name!r}' if name else ''}. `fasttrack down --all` looks for lost ones.")


def _remove_all(search: "Search", yes: bool) -> None:
    found = list(search.found.values())
    for leftover in found:
        print(f"Testbed '{leftover.name}' ({leftover.id}):", *leftover.resources, sep="\n  ", flush=True)
    if found and not yes:
        print("Delete all of this? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError("Nothing was deleted. Answer y, or add --yes.")
    try:
        search.remove(lambda name: print(f"The testbed '{name}' is gone."))
        if not found:
            print("Nothing was found in the places searched." if search.left_out else "Nothing was left behind.")
    finally:
        if search.left_out:
            print("Not searched:", *search.left_out, sep="\n  ")


PANEL = "Testbeds"
COMMANDS: list[Callable[..., None]] = [up, status, ssh, down]

"""A testbed's life by hand."""

import logging
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fasttrack.analysis.cli.options import ExperimentFile
from fasttrack.analysis.cli.output import JsonFlag, print_json, print_table
from fasttrack.analysis.errors import FastTrackError, InputError, TestbedError

if TYPE_CHECKING:
    from ..leftovers import Search
    from ..providers.base import Testbed

log = logging.getLogger(__name__)

TestbedName = Annotated[str | None, typer.Argument(help="A testbed; needed only if there are several.")]


def up(
    experiment: ExperimentFile,
    name: Annotated[str, typer.Option(help="What to call the testbed.")] = "default",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only check, and list what would be made.")] = False,
) -> None:
    """Make an experiment's nodes, or finish making them, and leave them up."""
    from .. import lifecycle
    from ..experiment.runnable import RunnableExperiment
    from ..experiment.topology import node_specs
    from ..tools.prepare import require_set_up

    settings = RunnableExperiment.load(experiment).settings
    wanted = (name, settings.provider, settings.provider_settings, node_specs(settings))
    if dry_run:
        print(*lifecycle.check_testbed(*wanted), sep="\n")
        return
    if settings.provider == "local":
        require_set_up(local=True)
    with lifecycle.in_use(name):
        log.info("Bringing up the testbed '%s' (%s)", name, settings.provider)
        try:
            lifecycle.bring_up(*wanted)
        except (FastTrackError, KeyboardInterrupt):
            if lifecycle.find_testbed(name):
                log.warning("What was made stays, and in a cloud may cost money. `fasttrack down %s` removes it.", name)
            raise
    status(name)
    log.info("Use it with `fasttrack run %s --testbed %s`; end it with `fasttrack down %s`.", experiment, name, name)


def status(
    name: Annotated[str | None, typer.Argument(help="A testbed.", show_default="all")] = None, as_json: JsonFlag = False
) -> None:
    """List the testbeds, and which of their nodes answer."""
    from concurrent.futures import ThreadPoolExecutor

    from .. import lifecycle
    from ..providers.ssh import answers

    columns, rows = ["testbed", "provider", "node", "label", "address", "state"], []
    for testbed in map(lifecycle.load_testbed, [name] if name else lifecycle.saved_names()):
        own = [testbed.name, testbed.provider]
        with ThreadPoolExecutor(32) as pool:
            answering = list(pool.map(partial(answers, testbed), testbed.nodes))
        for node, is_up in zip(testbed.nodes, answering, strict=True):
            rows.append([*own, node.name, node.label, node.address, "up" if is_up else "no answer"])
        if not testbed.nodes:
            rows += [[*own, spec.name, spec.label, "", "half-built"] for spec in testbed.specs]
    if as_json:
        print_json({"nodes": [dict(zip(columns, row, strict=True)) for row in rows]})
    elif rows:
        print_table(columns, rows)
    else:
        print("No testbed is up.")


def ssh(
    node: Annotated[str, typer.Argument(help="A node, as `status` names it.", show_default=False)],
    command: Annotated[list[str] | None, typer.Argument(help="Run this, after `--`, and not a shell.")] = None,
    testbed: Annotated[str | None, typer.Option(help="Needed only if there are several.")] = None,
) -> None:
    """Log in to a node, or run a command on it."""
    from fasttrack.analysis.schema import suggest

    chosen = _the_testbed(testbed)
    if not chosen.nodes:
        raise InputError(f"The testbed '{chosen.name}' is half-built. Run `fasttrack up` again to finish it.")
    names = {each.label: each.name for each in chosen.nodes} | {each.name: each.name for each in chosen.nodes}
    if node not in names:
        raise InputError(f"The testbed '{chosen.name}' has no node '{node}'. {suggest(node, list(names))}")
    os.execvp("ssh", ["ssh", "-F", str(chosen.ssh_config), "--", names[node], *(command or [])])


def down(
    name: TestbedName = None,
    everything: Annotated[bool, typer.Option("--all", help="Find what any earlier run left behind.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="With --all: do not ask.")] = False,
    cloud: Annotated[str | None, typer.Option(help="With --all: search only this entry of clouds.yaml.")] = None,
    experiment: Annotated[Path | None, typer.Option(help="With --all: search only this file's cloud or hosts.")] = None,
) -> None:
    """Take a testbed away."""
    from .. import lifecycle
    from ..leftovers import find_everything

    if everything and name:
        raise InputError("Give a testbed's name or --all, not both.")
    if not everything and (cloud or experiment):
        raise InputError("--cloud and --experiment go with --all.")
    if everything:
        _remove_all(find_everything(cloud, experiment), yes)
    elif not (lifecycle.find_testbed(name) if name else lifecycle.saved_names()):
        print(f"There is no testbed{f' {name!r}' if name else ''}. `fasttrack down --all` looks for lost ones.")
    else:
        testbed = _the_testbed(name)
        with lifecycle.in_use(testbed.name):
            lifecycle.take_down(testbed)
        print(f"The testbed '{testbed.name}' is gone.")


def _remove_all(search: "Search", yes: bool) -> None:
    found, problems = list(search.found.values()), list(search.problems)
    for leftover in found:
        print(f"Testbed '{leftover.name}' ({leftover.id}):", *leftover.resources, sep="\n  ", flush=True)
    if found and not yes:
        print("Delete all of this? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError("Nothing was deleted. Answer y, or add --yes.")
    for leftover in found:
        try:
            leftover.remove()
            print(f"The testbed '{leftover.name}' is gone.")
        except FastTrackError as error:
            problems.append(str(error))
    if not (found or problems):
        print("Nothing was found in the places searched." if search.left_out else "Nothing was left behind.")
    if search.left_out:
        print("Not searched:", *search.left_out, sep="\n  ")
    if problems:
        raise TestbedError("\n".join(problems))


def _the_testbed(name: str | None) -> "Testbed":
    from .. import lifecycle

    names = [name] if name else lifecycle.saved_names()
    if not names:
        raise InputError("No testbed is up. Start one with `fasttrack up EXPERIMENT`.")
    if len(names) > 1:
        raise InputError(f"There are several testbeds; name one of: {', '.join(names)}.")
    return lifecycle.load_testbed(names[0])


PANEL = "Testbeds"
COMMANDS: list[Callable[..., None]] = [up, status, ssh, down]

"""`export`."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from fasttrack.analysis.cli import what_if_commands
from fasttrack.analysis.cli.model_commands import PlanFile, SystemFile
from fasttrack.analysis.cli.output import JsonFlag, print_json
from fasttrack.analysis.errors import InputError

log = logging.getLogger(__name__)


def export(
    system_file: SystemFile,
    plan_file: PlanFile,
    deployment: Annotated[Path, typer.Argument(help="A YAML file with the CDN's addresses, link rates and paths.")],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write.")] = Path("export"),
    as_json: JsonFlag = False,
) -> None:
    """Write a plan as rules for tc, Traffic Server and HAProxy, with the segments to preload."""
    from fasttrack.analysis.files import require_writable_folder, sparing
    from fasttrack.analysis.model.plan import load_plan
    from fasttrack.analysis.model.system import load_system
    from fasttrack.analysis.viewers import viewers_of

    from ..experiment.unsupported import unsupported_in_plan, unsupported_in_system
    from ..export.deployment import load_deployment
    from ..export.export import export_plan, rates_disagree

    require_writable_folder(out)
    system = load_system(system_file)
    if system.ladder:
        raise InputError(f"{system_file}: a plan for a ladder cannot be exported yet, since paths name no rung.")
    if keys := unsupported_in_system(system):
        raise InputError(
            f"{system_file}: an export has no rules for {', '.join(keys)} yet. Remove them from a copy of the system "
            "to export the rules for its caches alone."
        )
    plan = load_plan(plan_file, system)
    if lacking := unsupported_in_plan(plan):
        raise InputError(f"{plan_file}: it needs {lacking}, which cannot be exported yet. Plan with another strategy.")
    nodes = load_deployment(deployment, system)
    if caveat := viewers_of(system).caveat:
        log.warning("%s Plan with `player` first.", caveat)
    if rates_disagree(system, nodes):
        log.warning(
            "The link rates in %s are not in the system's proportions, so the plan may not suit them.", deployment
        )
    with sparing([system_file, plan_file, deployment]):
        files = export_plan(system, plan, nodes, out)
    if as_json:
        print_json({"files": [str(out / name) for name in files]})
    else:
        print(f"Wrote {len(files)} files. {out / 'README.txt'} says where each goes, and what does not carry over.")


PANEL = what_if_commands.PANEL
COMMANDS: list[Callable[..., None]] = [export]

"""A testbed's life by hand."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.schema import suggest
from fasttrack.analysis.workflows.arguments import listed

from .. import lifecycle
from ..providers.base import Testbed
from ..providers.ssh import answers

if TYPE_CHECKING:
    import pandas as pd

    from ..leftovers import Search


COLUMNS = ("testbed", "provider", "node", "label", "address", "state")


@dataclass(frozen=True)
class NodeStates:
    nodes: list[dict[str, str]]

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"nodes": self.nodes}

    def table(self) -> "pd.DataFrame":
        import pandas as pd  # which `status` can do without

        return pd.DataFrame(self.nodes, columns=list(COLUMNS))


def status(name: str | None = None) -> NodeStates:
    """Of this testbed, or of all."""
    rows = []
    for testbed in map(lifecycle.load_testbed, [name] if name else lifecycle.saved_names()):
        own = [testbed.name, testbed.provider]
        with ThreadPoolExecutor(32) as pool:
            answering = list(pool.map(partial(answers, testbed), testbed.nodes))
        for node, is_up in zip(testbed.nodes, answering, strict=True):
            rows.append([*own, node.name, node.label, node.address, "up" if is_up else "no answer"])
        if not testbed.nodes:
            rows += [[*own, spec.name, spec.label, "", "half-built"] for spec in testbed.specs]
    return NodeStates([dict(zip(COLUMNS, row, strict=True)) for row in rows])


def ssh_command(node: str, command: str | Iterable[str] | None = None, *, testbed: str | None = None) -> list[str]:
    """The arguments that log in to a node, or run `command` on it. They suit `subprocess.run`."""
    chosen = _the_testbed(testbed)
    if not chosen.nodes:
        raise InputError(f"The testbed '{chosen.name}' is half-built. Run `fasttrack up` again to finish it.")
    names = {each.label: each.name for each in chosen.nodes} | {each.name: each.name for each in chosen.nodes}
    if node not in names:
        raise InputError(f"The testbed '{chosen.name}' has no node '{node}'. {suggest(node, list(names))}")
    return ["ssh", "-F", str(chosen.ssh_config), "--", names[node], *listed(command)]


def down(name: str | None = None) -> str | None:
    """Take this testbed away, or the only one. Returns its name, or None if there was none."""
    if not (lifecycle.find_testbed(name) if name else lifecycle.saved_names()):
        return None
    testbed = _the_testbed(name)
    with lifecycle.in_use(testbed.name):
        lifecycle.take_down(testbed)
    return testbed.name


def find_leftovers(*, cloud: str | None = None, experiment: PathLike[str] | str | None = None) -> "Search":
    """What `down --all` lists. Nothing is deleted until the result's `remove` is called."""
    from ..leftovers import find_everything

    return find_everything(cloud, Path(experiment) if experiment else None)


def _the_testbed(name: str | None) -> Testbed:
    names = [name] if name else lifecycle.saved_names()
    if not names:
        raise InputError("No testbed is up. Start one with `fasttrack up EXPERIMENT`.")
    if len(names) > 1:
        raise InputError(f"There are several testbeds; name one of: {', '.join(names)}.")
    return lifecycle.load_testbed(names[0])

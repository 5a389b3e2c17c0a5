"""Nodes as sets of namespaces on this machine, booted from the node image."""

import contextlib
import logging
import os
import re
import select
import signal
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from ipaddress import IPv4Address
from pathlib import Path

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.files import write_text
from fasttrack.analysis.folders import state_folder

from ...tools.commands import as_namespace_root, host_environment
from ...tools.image import image_folder
from ..base import Leftover, Node, NodeSpec, Provider, SshRoute, Testbed
from ..ssh import answers, make_key
from . import hub

log = logging.getLogger(__name__)

HUB_MARK = "fasttrack-testbed"
TIMEOUT_S = 120


class LocalProvider(Provider):
    def check(self, specs: Sequence[NodeSpec], existing: Testbed | None = None) -> list[str]:
        return [f"{len(specs)} nodes in namespaces, with no route out: {', '.join(spec.name for spec in specs)}"]

    def up(self, testbed: Testbed) -> list[Node]:
        if testbed.nodes and all(answers(testbed, node) for node in testbed.nodes):
            return list(testbed.nodes)
        self.down(testbed)  # nodes keep nothing that the playbooks cannot put back
        nodes = [_node(testbed, spec, index) for index, spec in enumerate(testbed.specs)]
        write_text(testbed.known_hosts, "".join(f"{node.name} {_host_key(testbed, node)}" for node in nodes))
        _start_hub(testbed, nodes)
        return nodes

    def down(self, testbed: Testbed) -> None:
        _stop_hub(testbed.id)

    def find_leftovers(self, saved: Sequence[Testbed] = ()) -> list[Leftover]:
        return [
            Leftover(testbed_id, name, [f"local nodes under process {min(pids)}"], partial(_stop_hub, testbed_id))
            for (testbed_id, name), pids in _running_hubs().items()
        ]


def _node(testbed: Testbed, spec: NodeSpec, index: int) -> Node:
    address = str(IPv4Address(hub.HUB_ADDRESS) + 1 + index)
    route = SshRoute(host=address, key_file=testbed.key_file, unix_socket=testbed.folder / f"{spec.name}.sock")
    return Node(**spec.model_dump(), address=address, ssh=route)


def _host_key(testbed: Testbed, node: Node) -> str:
    private = testbed.folder / f"{node.name}.host-key"
    public = private.with_name(f"{private.name}.pub")
    if not public.exists():
        private.unlink(missing_ok=True)
        make_key(private)
    return public.read_text()


def _start_hub(testbed: Testbed, nodes: list[Node]) -> None:
    (testbed.folder / "scratch").mkdir(exist_ok=True)
    log_file = testbed.folder / "hub.log"
    command = ["setsid", "--fork", *as_namespace_root()]
    command += ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
    command += [sys.executable, "-P", "-m", hub.__name__, HUB_MARK, testbed.id, testbed.name]
    command += [str(testbed.folder), str(image_folder()), *(f"{node.name}={node.address}" for node in nodes)]
    with (
        log_file.open("wb") as output,
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=output, env=host_environment()
        ) as starter,
    ):
        assert starter.stdout
        if not (select.select([starter.stdout], [], [], TIMEOUT_S)[0] and starter.stdout.readline()):
            raise TestbedError(f"The local nodes did not boot:\n{log_file.read_text(errors='replace')[-1000:]}")
    for warning in dict.fromkeys(re.findall(r"^warning: (.*)", log_file.read_text(errors="replace"), re.MULTILINE)):
        log.warning("%s", warning)


def _running_hubs() -> dict[tuple[str, str], list[int]]:
    """This user's hub processes with this state folder, by the testbed's id and name in their arguments."""
    hubs = defaultdict(list)
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, ValueError):
            arguments = (process / "cmdline").read_text(errors="replace").split("\0")
            at = arguments.index(hub.__name__)
            mark, testbed_id, name, folder = arguments[at + 1 : at + 5]
            ours = process.stat().st_uid == os.geteuid() and Path(folder).is_relative_to(state_folder())
            if arguments[at - 1] == "-m" and mark == HUB_MARK and ours:
                hubs[testbed_id, name].append(int(process.name))
    return hubs


def _stop_hub(testbed_id: str) -> None:
    with contextlib.ExitStack() as opened:
        handles = []
        for pid in (pid for (found, _), pids in _running_hubs().items() if found == testbed_id for pid in pids):
            with contextlib.suppress(ProcessLookupError):
                handles.append(os.pidfd_open(pid))
                opened.callback(os.close, handles[-1])
        for handle in handles:
            with contextlib.suppress(ProcessLookupError):
                signal.pidfd_send_signal(handle, signal.SIGKILL)
        # Process 1 ends last in its namespace, so its end confirms that every node is gone.
        if not all(select.select([handle], [], [], TIMEOUT_S)[0] for handle in handles):
            raise TestbedError("The local nodes did not end. Try `fasttrack down --all` again.")

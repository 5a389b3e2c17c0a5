"""One of FastTrack's programs on a node, in the background and with a time limit."""

import io
import math
import shlex
import tarfile
from typing import ClassVar

from fasttrack.analysis.errors import TestbedError

from ..providers.ssh import Shell
from .inventory import DAEMON, HOME

READY_TIMEOUT_S = 1200


class NodeDaemon:
    """It makes the file `ready`, and then waits for `start`."""

    daemon: ClassVar[str]  # names its folder on the node
    program: ClassVar[str]  # for messages

    def __init__(self, shell: Shell) -> None:
        self.shell, self.name = shell, shell.node.name

    @property
    def work(self) -> str:
        return f"{HOME}/{self.daemon}/work"

    def _run_until_ready(
        self, command: list[str], files: dict[str, str], limit_s: float, is_ready: str = "[ -e ready ]"
    ) -> None:
        """In a new folder with these files. `is_ready` is a shell's test."""
        limited = shlex.join(["timeout", "--signal=KILL", str(math.ceil(READY_TIMEOUT_S + limit_s)), *command])
        self.shell.run_as_root(
            f"{DAEMON} stop {self.daemon} && rm -rf {self.work} && mkdir -p {self.work} && tar -xz -C {self.work} && "
            f"{DAEMON} ensure {self.daemon} - env -C {self.work} {limited}",
            _packed(files),
        )
        still_runs = f'[ "$({DAEMON} runs {self.daemon})" = yes ]'
        waiting = f"cd {self.work}; until {is_ready}; do {still_runs} || exit 0; sleep 0.1; done; echo ready"
        if not self.shell.run_as_root(waiting, timeout_s=READY_TIMEOUT_S):
            said = self.shell.run_as_root(f"tail -n 5 {HOME}/{self.daemon}/log/output.log").strip()
            raise TestbedError(f"{self.name}: {self.program} ended before it was ready: {said}")

    def start(self, at_ms: int) -> None:
        self.shell.run_as_root(f"cd {self.work} && printf {at_ms} > start.next && mv start.next start")
        self._ending = self.shell.start(self.shell.as_root(f"{DAEMON} wait {self.daemon}"))

    @property
    def has_ended(self) -> bool:
        return self._ending.exit_status_ready()

    def stop(self) -> None:
        self.shell.run_as_root(f"[ ! -x {DAEMON} ] || {DAEMON} stop {self.daemon}")


def _packed(files: dict[str, str]) -> bytes:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz", compresslevel=1) as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(text.encode())
            archive.addfile(member, io.BytesIO(text.encode()))
    return packed.getvalue()

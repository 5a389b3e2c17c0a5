"""Commands on a CDN's machines, through the operator's own `ssh`."""

import logging
import shlex
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from fasttrack.analysis.errors import TestbedError

from ..exports.machines import DeployedMachine
from ..providers.ssh import OUTPUT_BEGINS, for_any_login_shell

log = logging.getLogger(__name__)

MOST_AT_ONCE = 64
PROGRESS_EVERY_S = 10
SSH_OPTIONS = ("BatchMode=yes", "ConnectTimeout=20", "ServerAliveInterval=15")
Result = TypeVar("Result")


class Remote:
    def __init__(self, ssh_config: Path | None) -> None:
        self._ssh = [
            "ssh",
            "-T",
            *(f"-o{option}" for option in SSH_OPTIONS),
            *["-F", str(ssh_config)] * bool(ssh_config),
        ]
        self._running, self._is_stopped = set[subprocess.Popen[str]](), False

    def run(
        self, machine: DeployedMachine, script: str, stdin: bytes = b"", statuses: Sequence[int] = (0,)
    ) -> list[str]:
        """As root. Returns the lines that it printed, and shows one now and then."""
        inner = shlex.quote(f"echo {OUTPUT_BEGINS}; {script}")
        as_root = f'if [ "$(id -u)" = 0 ]; then exec sh -ec {inner}; else exec sudo -n sh -ec {inner}; fi'
        lines, shown_s = list[str](), time.monotonic()
        with tempfile.TemporaryFile() as sent:
            sent.write(stdin)
            sent.seek(0)
            command = [*self._ssh, "--", str(machine.ssh), for_any_login_shell(as_root)]
            with subprocess.Popen(
                command, stdin=sent, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
            ) as process:
                self._running.add(process)
                if self._is_stopped:
                    process.terminate()
                for line in map(str.strip, process.stdout or ()):
                    lines = [] if line == OUTPUT_BEGINS else [*lines[-200:], line]
                    if time.monotonic() > shown_s + PROGRESS_EVERY_S and lines:
                        log.info("  %s: %s", machine.name, line)
                        shown_s = time.monotonic()
        self._running.discard(process)
        if process.returncode not in statuses:
            raise TestbedError(f"{machine.name} ({machine.ssh}): {_reason(lines, process.returncode, machine)}")
        return lines

    def on_each(
        self, machines: Sequence[DeployedMachine], work: Callable[[DeployedMachine], Result], at_once: bool = True
    ) -> list[Result]:
        """The first failure, or Ctrl-C, stops them all."""
        failures: list[Exception] = []

        def guarded(machine: DeployedMachine) -> Result:
            try:
                return work(machine)
            except Exception as error:
                failures.append(error)
                self._stop()
                raise failures[0] from None

        with ThreadPoolExecutor(MOST_AT_ONCE if at_once else 1) as pool:
            try:
                return list(pool.map(guarded, machines))
            except BaseException:
                self._stop()
                raise

    def _stop(self) -> None:
        self._is_stopped = True
        for process in list(self._running):
            process.terminate()


def _reason(lines: list[str], status: int, machine: DeployedMachine) -> str:
    said = " ".join(lines[-8:])
    if status == 255:
        return f"no SSH: {said} Check its `ssh` in the deployment file, or add --without {machine.name} if it is down."
    return "\n".join(lines).rpartition("error: ")[2] if "error: " in said else said

"""A node's server as a process of its own: under systemd where there is one, and otherwise in the background."""

from __future__ import annotations

import http.client
import os
import pwd
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from . import NodeError
from .files import replace
from .program import Program
from .release import Release, log_folder, run_folder

START_TIMEOUT_S = 600  # Traffic Server first reads or clears its store's directory
UNIT = """[Unit]
Description=FastTrack's {role}
Wants=network-online.target
After=network-online.target

[Service]
WorkingDirectory={folder}
ExecStart={python} -B -m {package} run
Restart=always
KillMode=mixed
LimitNOFILE=524288

[Install]
WantedBy=multi-user.target
"""


class Service:
    def __init__(self, role: str) -> None:
        self._role, self._record = role, Path(f"{run_folder(role)}.process")
        self._unit = Path(f"/etc/systemd/system/fasttrack-{role}.service")
        self._has_systemd = Path("/run/systemd/system").is_dir()
        self._output = Path(log_folder(role), "output.log")

    @property
    def pid(self) -> int | None:
        """The server's, if it runs. With its start time, it is never taken for a later process's."""
        pid, _, started = (self._record.read_text() if self._record.exists() else "0").partition(" ")
        found = _stat(Path(f"/proc/{pid}"))
        return int(pid) if found and found[0] != "Z" and found[19] == started else None

    @property
    def workers(self) -> int:
        pid = str(self.pid)
        return sum(found[1] == pid for path in Path("/proc").glob("[0-9]*") if (found := _stat(path)))

    @property
    def log(self) -> str:
        return f"`journalctl -u {self._unit.stem}`" if self._has_systemd else str(self._output)

    def start(self, release: Release, program: Program) -> None:
        """The release must be installed."""
        make_folders(self._role, program)
        self._record.unlink(missing_ok=True)
        if self._has_systemd:
            unit = UNIT.format(
                role=self._role, folder=release.config_folder, python=sys.executable, package=__package__
            )
            replace(self._unit, unit.encode())
            for action in (["daemon-reload"], ["enable", self._unit.name], ["restart", self._unit.name]):
                subprocess.run(["systemctl", "--quiet", *action], check=True)
        else:
            with self._output.open("ab") as output:
                command = [sys.executable, "-B", "-m", str(__package__), "run"]
                folder, nothing = release.config_folder, subprocess.DEVNULL
                subprocess.Popen(
                    command, cwd=folder, stdin=nothing, stdout=output, stderr=output, start_new_session=True
                )
        self._wait(self._record.exists, f"{program.title} was not started")
        self._wait_for_rules(program)

    def reload(self, program: Program) -> None:
        if served_status(program)[0] != program.stamp and program.reload_signal and (pid := self.pid):
            os.kill(pid, getattr(signal, program.reload_signal))
        self._wait_for_rules(program)

    def stop(self) -> None:
        if self._unit.exists():
            subprocess.run(["systemctl", "--quiet", "disable", "--now", self._unit.name], check=True)
            self._unit.unlink()
            subprocess.run(["systemctl", "daemon-reload"], check=True)
        if pid := self.pid:
            os.kill(pid, signal.SIGTERM)
        self._wait(lambda: not self.pid, f"process {pid} did not stop")
        self._record.unlink(missing_ok=True)

    def spawn(self, release: Release, program: Program) -> subprocess.Popen[bytes]:
        most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        command, environment = in_folder(program, program.command, release.folder)
        server = subprocess.Popen(command, env=environment)
        replace(self._record, f"{server.pid} {_stat(Path(f'/proc/{server.pid}'))[19]}".encode())
        return server

    def _wait_for_rules(self, program: Program) -> None:
        def follows_them() -> bool:
            if not self.pid:
                raise NodeError(f"{program.title} has stopped. See {self.log}.")
            return served_status(program)[0] == program.stamp

        self._wait(follows_them, f"{program.title} did not take up its rules")

    def _wait(self, condition: Callable[[], bool], failure: str) -> None:
        deadline = time.monotonic() + START_TIMEOUT_S
        while not condition():
            if time.monotonic() > deadline:
                raise NodeError(f"{failure}. See {self.log}.")
            time.sleep(0.05)


def served_status(program: Program) -> tuple[str | None, str]:
    """The digest of the rules that the server follows, and what else it says of itself."""
    try:
        with closing(http.client.HTTPConnection("127.0.0.1", program.ports[0], timeout=10)) as server:
            server.request("GET", "/fasttrack/status")
            answer = server.getresponse()
            return answer.getheader("X-Rules"), answer.read().decode(errors="replace")
    except (OSError, http.client.HTTPException):
        return None, ""


def in_folder(program: Program, command: list[str], folder: Path) -> tuple[list[str], dict[str, str]]:
    """The command and its environment, for the files in this folder."""
    own = {name: value.replace("{folder}", str(folder)) for name, value in program.environment.items()}
    return [word.replace("{folder}", str(folder)) for word in command], {**os.environ, **own}


def output_of(command: list[str], environment: dict[str, str] | None = None) -> subprocess.CompletedProcess[str]:
    """With what it prints to either stream in `stdout`."""
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace")


def make_folders(role: str, program: Program) -> None:
    user = pwd.getpwnam(program.user)
    for folder in (run_folder(role), log_folder(role), *program.own_folders):
        Path(folder).mkdir(parents=True, exist_ok=True)
    for folder in program.own_folders:
        os.chown(folder, user.pw_uid, user.pw_gid)


def _stat(process: Path) -> list[str]:
    """From the third field on."""
    try:
        return (process / "stat").read_text().rpartition(")")[2].split()
    except OSError:
        return []

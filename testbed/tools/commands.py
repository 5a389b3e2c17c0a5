"""Running the host's own tools."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from fasttrack.analysis.errors import TestbedError


def host_environment() -> dict[str, str]:
    """An ordinary user's PATH often lacks the sbin folders, where `ip` and `pivot_root` live."""
    return {**os.environ, "PATH": f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"}


def is_installed(program: str) -> bool:
    return shutil.which(program, path=host_environment()["PATH"]) is not None


def as_namespace_root() -> list[str]:
    """The prefix that makes an ordinary user root over a range of ids, as the nodes' own accounts need."""
    return [] if os.geteuid() == 0 else ["unshare", "--user", "--map-root-user", "--map-auto"]


def run_logged(command: Sequence[str | Path], log_file: Path, failure: str) -> None:
    with log_file.open("ab") as log:
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=host_environment())
        try:
            status = child.wait()
        finally:  # after Ctrl-C, let it undo its own work
            child.terminate()
            child.wait()
    if status != 0:
        lines = log_file.read_text(errors="replace").splitlines()
        reasons = [line for line in lines if line.startswith(("E:", "[ERROR]"))][:3] or lines[-3:]
        raise TestbedError("\n  ".join([f"{failure} The whole log is {log_file}.", *reasons]))

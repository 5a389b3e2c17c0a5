"""Running the playbook through ansible-runner."""

import json
import logging
import os
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ansible_runner

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.folders import shipped

from ..providers.base import Testbed
from ..providers.ssh import MAX_LOGINS_AT_ONCE

log = logging.getLogger(__name__)

PROGRESS_EVERY_S = 60
TIMEOUT_S = 3 * 3600  # installing packages in a slow VM can take an hour


@dataclass(frozen=True)
class Playbook:
    work: Path
    log_file: Path
    behind_jump_host: list[str]

    def run(self, inventory: dict[str, Any], only_plan: bool) -> int:
        """Returns how many tasks changed something."""
        (self.work / "inventory.json").write_text(json.dumps(inventory))
        with ThreadPoolExecutor(MAX_LOGINS_AT_ONCE) as pool:  # Ansible would have them all log in at once
            list(pool.map(self._log_in, self.behind_jump_host))
        failures: list[str] = []
        output: list[str] = []
        tasks = ["starting"]

        def note(event: dict[str, Any]) -> bool:
            output.append(event.get("stdout", ""))
            data = event.get("event_data", {})
            tasks.append(data.get("task") or tasks[-1])
            if event["event"] in ("runner_on_failed", "runner_on_unreachable") and not data.get("ignore_errors"):
                reasons = (str(data.get("res", {}).get(key) or "").strip() for key in ("msg", "stderr"))
                failures.append(f"{data.get('host')}: {data.get('task')}: {' '.join(reasons).strip()[-600:]}")
            return event["event"] == "playbook_on_stats"

        cancelled, deadline = threading.Event(), time.monotonic() + TIMEOUT_S
        thread, runner = ansible_runner.run_async(
            private_data_dir=str(self.work),
            playbook=str(shipped("playbooks") / "site.yml"),
            cmdline=shlex.join(["--inventory", str(self.work / "inventory.json")]),
            tags="plan" if only_plan else None,
            envvars=self._environment(),
            settings={"pexpect_timeout": 0.1},
            suppress_env_files=True,
            rotate_artifacts=1,
            quiet=True,
            event_handler=note,
            cancel_callback=lambda: cancelled.is_set() or time.monotonic() > deadline,
        )
        saved, told = 0, time.monotonic()
        try:
            while thread.is_alive():
                time.sleep(0.05)
                if time.monotonic() - told >= PROGRESS_EVERY_S:
                    log.info("  configuring the nodes: %s", tasks[-1])
                    saved, told = self._save_log(output, saved), time.monotonic()
        finally:
            cancelled.set()
            thread.join()
            self._save_log(output, saved)
        if runner.status != "successful":
            reason = failures[0] if failures else " ".join(output)[-600:] or runner.status
            raise TestbedError(f"The nodes could not be configured. {reason}\nThe whole log is {self.log_file}.")
        return sum(runner.stats["changed"].values())

    def _save_log(self, output: list[str], saved: int) -> int:
        """Append what follows the first `saved` entries, and return how many are saved now."""
        fresh = output[saved:]
        with self.log_file.open("a", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in fresh if line)
        return saved + len(fresh)

    def _log_in(self, node: str) -> None:
        """Opens the connection that Ansible will share. If that fails, Ansible tries again and gives the reason."""
        nowhere = subprocess.DEVNULL
        subprocess.call(["ssh", *self._ssh_options(), node, "true"], stdin=nowhere, stdout=nowhere, stderr=nowhere)

    def _ssh_options(self) -> list[str]:
        sharing = [f"ControlPath={self.work}/%n.ssh", "ControlMaster=auto", "ControlPersist=600"]
        return ["-F", str(self.work / "ssh_config"), *(f"-o{option}" for option in sharing)]

    def _environment(self) -> dict[str, str]:
        # ansible-runner saves its environment to a file, so a cloud's credentials are blanked.
        return {name: "" for name in os.environ if name.startswith("OS_")} | {
            "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)]),
            "LC_ALL": utf8_locale(),
            "ANSIBLE_CONFIG": str(self.work / "ansible.cfg"),
            "ANSIBLE_HOME": str(self.work / "home"),
            "ANSIBLE_FORKS": "32",
            "ANSIBLE_HOST_KEY_CHECKING": "True",
            "ANSIBLE_NOCOLOR": "True",
            "ANSIBLE_PIPELINING": "True",
            "ANSIBLE_PYTHON_INTERPRETER": "/usr/bin/python3",
            "ANSIBLE_TIMEOUT": "120",
            "ANSIBLE_SSH_ARGS": shlex.join(self._ssh_options()),
            "ANSIBLE_SSH_RETRIES": "3",
            "ANSIBLE_SSH_USETTY": "False",
        }


def utf8_locale() -> str:
    """Ansible starts in no other. Before version 14, macOS has no C.UTF-8."""
    listing = (
        subprocess.run(["locale", "-a"], capture_output=True, check=False).stdout if shutil.which("locale") else b""
    )
    names = [name for name in listing.decode(errors="replace").split() if name.lower().endswith((".utf-8", ".utf8"))]
    return min(names, key=lambda name: (not name.startswith("C."), not name.startswith("en_US")), default="C.UTF-8")


@contextmanager
def open_playbook(testbed: Testbed, log_file: Path) -> Iterator[Playbook]:
    # Not the user's TMPDIR, since a socket's path must be short.
    with tempfile.TemporaryDirectory(prefix="fasttrack-", dir="/tmp", ignore_cleanup_errors=True) as folder:
        work = Path(folder)
        (work / "ansible.cfg").touch()  # keeps the user's own settings out
        shutil.copy(testbed.ssh_config, work / "ssh_config")
        try:
            yield Playbook(work, log_file, [node.name for node in testbed.nodes if node.ssh.jump])
        finally:
            for control in work.glob("*.ssh"):
                hang_up = ["ssh", "-F", "none", "-S", str(control), "-O", "exit", control.stem]
                subprocess.run(hang_up, stdin=subprocess.DEVNULL, capture_output=True, check=False)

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
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ansible_runner

from fasttrack.analysis.errors import TestbedError

from ..folders import shipped
from ..providers.base import Testbed

log = logging.getLogger(__name__)

PROGRESS_EVERY_S = 60
TIMEOUT_S = 3 * 3600  # installing packages in a slow VM can take an hour


@dataclass(frozen=True)
class Playbook:
    work: Path
    log_file: Path

    def run(self, inventory: dict[str, Any], only_plan: bool) -> int:
        """Returns how many tasks changed something."""
        (self.work / "inventory.json").write_text(json.dumps(inventory))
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

    def _environment(self) -> dict[str, str]:
        ssh = ["-F", str(self.work / "ssh_config"), "-o", f"ControlPath={self.work}/%n.ssh"]
        # ansible-runner saves its environment to a file, so a cloud's credentials are blanked.
        return {name: "" for name in os.environ if name.startswith("OS_")} | {
            "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)]),
            "LC_ALL": "C.UTF-8",
            "ANSIBLE_CONFIG": str(self.work / "ansible.cfg"),
            "ANSIBLE_HOME": str(self.work / "home"),
            "ANSIBLE_FORKS": "32",
            "ANSIBLE_HOST_KEY_CHECKING": "True",
            "ANSIBLE_NOCOLOR": "True",
            "ANSIBLE_PIPELINING": "True",
            "ANSIBLE_PYTHON_INTERPRETER": "/usr/bin/python3",
            "ANSIBLE_TIMEOUT": "120",
            "ANSIBLE_SSH_ARGS": shlex.join([*ssh, "-o", "ControlMaster=auto", "-o", "ControlPersist=600"]),
        }


@contextmanager
def open_playbook(testbed: Testbed, log_file: Path) -> Iterator[Playbook]:
    # Not the user's TMPDIR, since a socket's path must be short.
    with tempfile.TemporaryDirectory(prefix="fasttrack-", dir="/tmp", ignore_cleanup_errors=True) as folder:
        work = Path(folder)
        (work / "ansible.cfg").touch()  # keeps the user's own settings out
        shutil.copy(testbed.ssh_config, work / "ssh_config")
        try:
            yield Playbook(work, log_file)
        finally:
            for control in work.glob("*.ssh"):
                hang_up = ["ssh", "-F", "none", "-S", str(control), "-O", "exit", control.stem]
                subprocess.run(hang_up, stdin=subprocess.DEVNULL, capture_output=True, check=False)

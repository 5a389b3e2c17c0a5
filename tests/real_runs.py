"""The `fasttrack` command as a user runs it, and small experiments for it."""

import json
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import yaml

from fasttrack.analysis import api
from fasttrack.analysis.runs.checks.causes import explained_by_machine

FASTTRACK = str(Path(sys.executable).with_name("fasttrack"))
TIMEOUT_S = 900
# What the test under way could not require of a busy machine. conftest.py then shows it as skipped, not as passed.
NOT_REQUIRED = set()


def cache(name, **changes):
    links = {"edge_link": "20 Mbit/s", "origin_link": "10 Mbit/s"}
    return {"name": name, **links, "capacity": "50%", "hit_streams": 1, "miss_streams": 1} | changes


def write_experiment(path, **changes):
    content = {
        "sites": [{"name": "site", "arrival_rate": "0.15 /s", "caches": [cache("edge")]}],
        "catalogue": {"videos": 6, "duration": "12 s to 16 s", "segment_duration": "4 s", "bitrate": "2 Mbit/s"},
        "startup_delay": "1 s",
        "threshold": "1 s",
        "strategies": ["fasttrack"],
        "viewings": 10,
        "speed_up": 20,
        "calibration": {"segments": 8},
    }
    path.write_text(yaml.safe_dump(content | changes, allow_unicode=True, sort_keys=False), encoding="utf-8")
    return path


def fasttrack(*arguments, status=0, answer=""):
    done = subprocess.run(
        [FASTTRACK, *map(str, arguments)], input=answer, capture_output=True, text=True, timeout=TIMEOUT_S
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


class Running:
    """A command whose progress a test follows, to act at a chosen stage."""

    def __init__(self, *arguments):
        # Tests that run as a background job ignore Ctrl-C, and the command would inherit that.
        command = ["env", "--default-signal=INT", FASTTRACK, *map(str, arguments)]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        self.said = ""
        self._limit = threading.Timer(TIMEOUT_S, self.process.kill)
        self._limit.start()

    def until(self, *stages):
        for stage in stages:
            line = ""
            while stage not in line:
                line = self.process.stderr.readline()
                assert line, f"it ended before {stage!r}:\n{self.said}"
                self.said += line
        return line

    def finish(self):
        self.said += self.process.stderr.read()
        assert "Traceback" not in self.said, self.said
        return self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._limit.cancel()
        self.process.kill()
        self.process.wait()
        self.process.stderr.close()


def arms_of(run):
    return {arm["name"]: arm for arm in json.loads((run / "summary.json").read_text())["arms"]}


def failed_checks(arm):
    return [check["name"] for check in arm["checks"] if check["result"] == "failed"]


def unmeasured_checks(arm):
    return [check["name"] for check in arm["checks"] if check["result"] == "not measured"]


def faults_among(failed):
    """The failed checks that a busy machine does not explain. If it explains any, the test cannot pass in full."""
    explained = explained_by_machine(failed)
    NOT_REQUIRED.update(explained)
    return [name for name in failed if name not in explained]


def faults_of(arm):
    return faults_among(failed_checks(arm))


def processes_naming(text):
    found = []
    for command in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if str(text).encode() in command.read_bytes():
                found.append(int(command.parent.name))
        except OSError:
            continue
    return found


def logged_and_measured(folder, speed_up):
    """Each viewing's stalls in an arm's access logs, beside those that the run measured."""
    logged = api.stalls(sorted(folder.glob("cache-*.log.gz"))).sessions
    sessions = pd.read_csv(folder / "jobs.csv").set_index("job")["session"][logged["sid"].astype(int)]
    measured = pd.read_csv(folder / "sessions.csv").set_index("session").loc[sessions]
    return logged.set_index(sessions.to_numpy()).assign(
        rebuffering_s=lambda rows: speed_up * rows["rebuffering_s"],
        startup_s=lambda rows: speed_up * rows["startup_s"],
        measured_s=measured["rebuffering_s"],
        measured_startup_s=measured["startup_s"],
    )

"""hls.js in one page of a headless Chromium, with a video element for each viewing."""

import json
from pathlib import Path

from fasttrack.analysis.files import finite
from fasttrack.analysis.runs.clients.browser import record_file

from ..nodes.daemon import NodeDaemon
from ..nodes.inventory import HOME
from ..tools.browser import hls_js
from .base import Client
from .schedule import PlayerSchedule


class Browser(NodeDaemon, Client[PlayerSchedule]):
    daemon, program = "browser", "The browser"

    def ansible_variables(self) -> dict[str, str]:
        return {"browser_hls_js": str(hls_js())}

    def prepare(
        self, schedule: PlayerSchedule, jobs: list[int], cache_addresses: dict[int, str], limit_s: float
    ) -> None:
        root, real_ms = schedule.workload.content_id, 1000 / schedule.speed_up
        # A host name for each viewing gives it connections of its own, which a browser limits to six a name.
        viewings = [
            {key: job[key] for key in ("job", "session", "at_ms", "count", "timeout_ms")}
            | {"url": f"http://v{job['job']}.cache{job['cache']}.test:{job['port']}/{root}/{job['folder']}/master.m3u8"}
            for job in schedule.for_client(jobs).to_dict("records")
        ]
        plan = {
            "viewings": viewings,
            "caches": {f"*.cache{cache}.test": address for cache, address in cache_addresses.items()},
            "speed_up": schedule.speed_up,
            "startup_ms": schedule.startup_s * real_ms,
            "buffer_ms": schedule.buffer_s * real_ms,
            "patience_ms": finite(schedule.patience_s * real_ms),
            "failover_ms": schedule.failover_s and schedule.failover_s * real_ms,
        }
        command = ["python3", "-B", f"{HOME}/browser/etc/serve_page.py"]
        self._run_until_ready(command, {"plan.json": json.dumps(plan)}, limit_s)

    def collect(self, folder: Path) -> bool:
        self.stop()
        self.shell.download(f"{self.work}/record.jsonl", record_file(folder, self.name))
        return record_file(folder, self.name).read_bytes().endswith(b'{"kind":"end"}\n')

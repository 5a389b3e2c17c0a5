"""A testbed in use: it takes a workload, plays it and hands back the raw records."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from fasttrack.analysis.csv_files import write_csv
from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.files import write_json, write_text
from fasttrack.analysis.runs.file_formats import ClassRecord, CpuRecord, LoadRecord

from ..clients.jmeter_streams import DAEMON, JMeter
from ..experiment.topology import cache_node
from ..nodes.inventory import HOME, HtbClass, ServerLimits, client_home, htb_classes, inventory, limits_for
from ..nodes.monitor import Counter, CpuMonitor, node_facts, read_counters
from ..nodes.playbook import Playbook, open_playbook
from ..nodes.workload import Workload
from ..providers.base import Testbed
from ..providers.ssh import Shell
from ..setup.jmeter_home import client_archive

log = logging.getLogger(__name__)

PROGRESS_EVERY_S = 30
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Counters = dict[str, dict[int, Counter]]


class Controller:
    def __init__(self, testbed: Testbed, shells: dict[str, Shell], clients: list[str], playbook: Playbook) -> None:
        """`clients` names each cache's client."""
        self.testbed, self.shells, self.clients, self.playbook = testbed, shells, clients, playbook
        self.archive = client_archive()
        self.jmeters = [JMeter(shells[name], client_home(self.archive)) for name in dict.fromkeys(clients)]
        self.servers = [shell for shell in shells.values() if shell.node.role != "client"]
        self.room: ServerLimits | None = None
        self.least_room = ServerLimits(0, 0, 0)

    def facts(self) -> list[dict[str, Any]]:
        return _on_all(node_facts, self.shells.values())

    def configure(self, workload: Workload) -> int:
        """Returns how many of the playbook's tasks changed something."""
        room = limits_for(workload) | (self.room or self.least_room)
        variables = inventory(self.testbed, self.clients, workload, room, self.archive)
        changed = self.playbook.run(variables, only_plan=room == self.room)
        self.room = room
        return changed

    def play(self, workload: Workload, folder: Path) -> LoadRecord:
        """Play a configured workload, and write its raw records into `folder`."""
        write_csv(workload.jobs_table(), folder / "jobs.csv")
        write_csv(workload.sizes_table(), folder / "sizes.csv")
        limit_s = 1.5 * workload.duration_s + 60
        before = self._counters()
        _on_all(lambda jmeter: self._get_ready(jmeter, workload, limit_s), self.jmeters)
        for jmeter in self.jmeters:
            jmeter.measure_clock()
        machines = {facts["boot_id"]: facts["name"] for facts in reversed(self.facts())}
        watches = [CpuMonitor(self.shells[name]) for name in machines.values()]
        # Time to tell every client, and for JMeter to make its threads. A slow node shows in its round trip.
        slowness = max(1.0, max(jmeter.round_trip_ms for jmeter in self.jmeters) / 3)
        lead_s = min(slowness * (1 + 0.01 * len(workload.streams)), 120)
        started = time.time() + lead_s
        _on_all(lambda jmeter: jmeter.start(1000 * started), self.jmeters)
        log.info("  playing for about %s", duration(lead_s + workload.duration_s))
        cpu = self._wait(watches, lead_s + workload.duration_s, lead_s + limit_s)
        clients = _on_all(lambda jmeter: jmeter.collect(folder), self.jmeters)
        after = self._counters()
        record = LoadRecord(
            started=datetime.fromtimestamp(started, UTC).isoformat(timespec="seconds"),
            clients=tuple(clients),
            cpu=tuple(cpu),
            classes=tuple(_class_record(shaped, before, after) for shaped in htb_classes(workload, self.clients)),
            stopped_servers=tuple(shell.node.name for shell in self.servers if not _serves(shell)),
        )
        write_json(folder / "playback.json", record.model_dump(mode="json"))
        return record

    def keep_logs(self, folder: Path) -> None:
        for name, shell in self.shells.items():
            with suppress(TestbedError, OSError):
                text = shell.run_as_root(f"tail -v -n 200 {HOME}/*/log/* {HOME}/client/work/*.log; :", timeout_s=20)
                write_text(folder / f"{name}.log", text)

    def stop_load(self) -> None:
        for jmeter in self.jmeters:
            with suppress(TestbedError):
                jmeter.stop()

    def _get_ready(self, jmeter: JMeter, workload: Workload, limit_s: float) -> None:
        own = [cache for cache, client in enumerate(self.clients) if client == jmeter.name]
        jmeter.launch(workload, {cache: self.shells[cache_node(cache)].node.address for cache in own}, limit_s)
        jmeter.wait_until_ready()

    def _wait(self, watches: list[CpuMonitor], expected_s: float, limit_s: float) -> list[CpuRecord]:
        began, told_s = time.monotonic(), 0.0
        while (passed_s := time.monotonic() - began) < limit_s:
            if not all(watch.poll() for watch in watches) or all(jmeter.has_ended for jmeter in self.jmeters):
                break
            if passed_s - told_s >= max(PROGRESS_EVERY_S, expected_s / 10):
                told_s = passed_s
                log.info("  %s of about %s", duration(passed_s), duration(expected_s))
            time.sleep(0.2)
        return [watch.finish() for watch in watches]

    def _counters(self) -> Counters:
        return dict(zip([shell.node.name for shell in self.servers], _on_all(read_counters, self.servers), strict=True))


@contextmanager
def open_controller(testbed: Testbed, clients: list[str], logs: Path) -> Iterator[Controller]:
    logs.mkdir(parents=True, exist_ok=True)
    with ExitStack() as opened:
        shells = {node.name: opened.enter_context(Shell(node, testbed.known_hosts)) for node in testbed.nodes}
        controller = Controller(
            testbed, shells, clients, opened.enter_context(open_playbook(testbed, logs / "ansible.log"))
        )
        controller.stop_load()  # a killed run may have left its JMeter playing
        opened.callback(controller.keep_logs, logs)
        opened.callback(controller.stop_load)
        yield controller


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _on_all(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    pool = ThreadPoolExecutor(32)
    try:
        return list(pool.map(work, items))
    finally:  # after Ctrl-C, the closing of their connections ends the other threads
        pool.shutdown(wait=False, cancel_futures=True)


def _serves(shell: Shell) -> bool:
    return shell.run_as_root(f"{DAEMON} runs {shell.node.role}").strip() == "yes"


def _class_record(shaped: HtbClass, before: Counters, after: Counters) -> ClassRecord:
    first, last = (counters[shaped.node].get(shaped.number) for counters in (before, after))
    return ClassRecord.model_validate(
        {
            "side": shaped.side,
            "cache": shaped.stream.cache,
            "stream": shaped.stream.name,
            "planned_bits_per_s": shaped.stream.rates[shaped.side],
            "before_bits_per_s": first and first.bits_per_s,
            "after_bits_per_s": last and last.bits_per_s,
            "sent_bytes": last.sent_bytes - first.sent_bytes if first and last else 0,
        }
    )

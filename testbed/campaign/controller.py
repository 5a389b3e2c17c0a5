"""A testbed in use: it configures the nodes, runs a load on them and saves the raw records."""

import logging
import math
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import astuple
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from fasttrack.analysis.csv_files import write_csv
from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.files import write_json, write_text
from fasttrack.analysis.model.arrivals import UNROUTED
from fasttrack.analysis.report.wording import duration
from fasttrack.analysis.runs.check import Check
from fasttrack.analysis.runs.checks.machines import cannot_pass, check_all_cpus
from fasttrack.analysis.runs.file_formats import (
    CacheCpuRecord,
    ClassRecord,
    ClientKind,
    ClientRecord,
    CpuRecord,
    DelayRecord,
    LoadRecord,
)
from fasttrack.analysis.version import source_digest

from ..clients.base import Client
from ..clients.browser import Browser
from ..clients.jmeter_players import JMeterPlayers
from ..clients.jmeter_streams import JMeterStreams
from ..clients.schedule import PlayerSchedule, Schedule
from ..digest import digest
from ..experiment.topology import ORIGIN, SHIELD, cache_node
from ..nodes.access_log import clear_access_log, save_access_log
from ..nodes.daemon import NodeDaemon
from ..nodes.delays import LinkDelay, round_trip_ms
from ..nodes.inventory import CACHE_PLAIN_PORT, DAEMON, HOME, ORIGIN_PLAIN_PORT, ServerLimits, inventory, limits_for
from ..nodes.monitor import (
    SAMPLE_S,
    CacheCpuMonitor,
    ClassCounter,
    CpuMonitor,
    busy_at_rest,
    measure_clock,
    node_facts,
    read_counters,
    steal_at_work,
)
from ..nodes.playbook import Playbook, open_playbook
from ..nodes.shaping import HtbClass, htb_classes
from ..nodes.workload import Workload
from ..providers.base import Testbed
from ..providers.ssh import Shell, on_all
from ..rehearsal.front_end import FrontEnd
from ..rehearsal.nodes import PACKAGES, RehearsalNodes
from ..rehearsal.timeline import NodeTimeline

log = logging.getLogger(__name__)

CLIENTS: dict[ClientKind, type[Client]] = {
    "jmeter-streams": JMeterStreams,
    "jmeter-players": JMeterPlayers,
    "browser": Browser,
}
PROGRESS_EVERY_S = 30
STAMP_FILE = f"{HOME}/configured"  # a digest of how the whole playbook last set this node up, and the limits
# A load is stopped once it has taken this many times its expected time, and then this much more.
OVERRUN_FACTOR, OVERRUN_S = 1.5, 60
# Clients get a second's notice of the start, and more for each thread that they must make. A node whose round trip
# is longer than a local one's is that much slower at everything.
NOTICE_S, NOTICE_PER_THREAD_S, MAX_NOTICE_S, LOCAL_ROUND_TRIP_MS = 1.0, 0.01, 120, 3
Counters = dict[str, dict[int, ClassCounter]]


class StoppedEarlyError(TestbedError):
    """The load could no longer pass these checks. Its records so far are saved."""

    def __init__(self, checks: list[Check]) -> None:
        super().__init__(" ".join(check.detail for check in checks))
        self.checks = checks


class Controller:
    def __init__(
        self, testbed: Testbed, shells: dict[str, Shell], cache_clients: list[list[str]], playbook: Playbook
    ) -> None:
        """`cache_clients` names each cache's clients."""
        self.testbed, self.shells, self.cache_clients, self.playbook = testbed, shells, cache_clients, playbook
        self.clients = self._clients("jmeter-streams") + self._clients("browser")  # those that may be running
        self.has_browsers = self.rehearses = False
        self.servers = [shell for shell in shells.values() if shell.node.role != "client"]
        self.limits = ServerLimits(0, 0, 0)  # they only grow, so that most arms need no new server configuration
        self._installed: ServerLimits | None = None
        self._had_delays = True  # an earlier command may have left some

    def facts(self) -> list[dict[str, Any]]:
        return on_all(node_facts, self.shells.values())

    def busy_at_rest(self) -> float:
        return max(on_all(busy_at_rest, self._machines))

    def steal_at_work(self) -> float:
        return max(on_all(steal_at_work, self._machines))

    @cached_property
    def _machines(self) -> list[Shell]:
        """One node of each kernel."""
        names = {facts["boot_id"]: facts["name"] for facts in reversed(self.facts())}
        return [self.shells[name] for name in names.values()]

    def _clients(self, kind: ClientKind) -> list[Client]:
        return [CLIENTS[kind](shell) for shell in self.shells.values() if shell.node.role == "client"]

    def configure(self, workload: Workload, players: int = 0) -> int:
        """Run the playbook, or only its quick part where the rest is done. Returns how many tasks changed something."""
        installs = {client.name: client.ansible_variables() for client in self._clients("jmeter-streams")}
        for client in self._clients("browser") if self.has_browsers else []:
            installs[client.name] |= client.ansible_variables()
        for node in self.testbed.nodes if self.rehearses else ():
            installs.setdefault(node.name, {})["base_rehearsal_packages"] = PACKAGES.get(node.role, "")
        addresses = [node.address for node in self.testbed.nodes]
        stamp = digest([source_digest("playbooks"), addresses, self.cache_clients, installs])
        installed = self._installed or self._limits_on_nodes(stamp)
        self.limits |= limits_for(workload, players) | (installed or self.limits)
        variables = inventory(self.testbed, self.cache_clients, workload, self.limits, installs, self._had_delays)
        self._had_delays = True
        changed = self._run_quick_part(variables) if installed == self.limits else None
        if changed is None:
            self._on_every_node(f"rm -f {STAMP_FILE}")
            changed = self.playbook.run(variables, only_plan=False)
            self._on_every_node(f"cat > {STAMP_FILE}", " ".join(map(str, [stamp, *astuple(self.limits)])).encode())
        self._installed, self._had_delays = self.limits, bool(workload.delays.links)
        return changed

    def _limits_on_nodes(self, stamp: str) -> ServerLimits | None:
        """What an earlier command set every node up for, if it did so in the same way."""
        texts = set(self._on_every_node(f"[ ! -f {STAMP_FILE} ] || cat {STAMP_FILE}"))
        found = re.fullmatch(rf"{stamp} (\d+) (\d+) (\d+) (\d+)", texts.pop())
        return ServerLimits(*map(int, found.groups())) if found and not texts else None

    def _run_quick_part(self, variables: dict[str, Any]) -> int | None:
        """None if the nodes, which an earlier command set up, turn out to need the rest."""
        try:
            return self.playbook.run(variables, only_plan=True)
        except TestbedError:
            if self._installed:
                raise
            log.info("  the nodes have changed since they were set up, so they are set up again")
            return None

    def run_load(
        self,
        schedule: Schedule | PlayerSchedule,
        folder: Path,
        may_stop: bool = False,
        rehearsal: RehearsalNodes | None = None,
    ) -> LoadRecord:
        """Run a schedule whose workload is configured, and write its raw records into `folder`.

        With `may_stop`, it raises StoppedEarlyError as soon as the machines' samples rule out a valid arm.
        """
        write_csv(schedule.jobs_table(), folder / "jobs.csv")
        write_csv(schedule.workload.sizes_table(), folder / "sizes.csv")
        limit_s = OVERRUN_FACTOR * schedule.duration_s + OVERRUN_S
        if rehearsal:
            rehearsal.prepare(folder, limit_s)
        before, round_trips_ms = self._counters(), self._round_trips_ms(schedule.workload)
        caches = [shell for shell in self.servers if shell.node.role == "cache"]
        with_logs = [shell for shell in caches if schedule.has_access_logs and shell.node.name != SHIELD]
        on_all(clear_access_log, with_logs)
        by_node = schedule.deal(self.cache_clients)
        dealt = {
            CLIENTS[kind](self.shells[name]): (kind, own)
            for name in self.shells
            if name in by_node
            for kind, own in schedule.by_kind(by_node[name]).items()
        }
        self.clients = list(dealt)
        on_all(lambda one: one.prepare(schedule, dealt[one][1], self._caches_of(one), limit_s), self.clients)
        clocks = {client: measure_clock(client.shell) for client in self.clients}
        monitors = on_all(CpuMonitor, self._machines)
        cache_monitors = on_all(CacheCpuMonitor, [*caches, *(rehearsal.front_ends if rehearsal else [])])
        slowness = max(1.0, max(clock.round_trip_ms for clock in clocks.values()) / LOCAL_ROUND_TRIP_MS)
        notice_s = min(slowness * (NOTICE_S + NOTICE_PER_THREAD_S * schedule.threads), MAX_NOTICE_S)
        started = time.time() + notice_s
        starts_ms = {client: round(1000 * started + clock.offset_ms) for client, clock in clocks.items()}
        on_all(lambda client: client.start(starts_ms[client]), self.clients)
        if rehearsal:
            rehearsal.start(started)
        log.info("  sending load for about %s", duration(notice_s + schedule.duration_s))
        stopped = self._wait(monitors, cache_monitors, notice_s + schedule.duration_s, notice_s + limit_s, may_stop)
        for monitor in (*monitors, *cache_monitors):
            monitor.stop()
        cpu, cache_cpu = _samples(monitors, cache_monitors)
        finished = on_all(lambda client: client.collect(folder), self.clients)
        if rehearsal:
            rehearsal.collect(folder)
        after = self._counters()
        on_all(lambda cache: save_access_log(cache, folder), with_logs)
        sharing = {name for names in self.cache_clients if len(names) > 1 for name in names}
        later = {client: measure_clock(client.shell).offset_ms for client in self.clients if client.name in sharing}
        delays = tuple(
            DelayRecord(side=link.side, cache=link.cache, planned_ms=link.ms, before_ms=first_ms, after_ms=last_ms)
            for (link, first_ms), (_, last_ms) in zip(
                round_trips_ms, self._round_trips_ms(schedule.workload), strict=True
            )
        )
        record = LoadRecord(
            format=1 if schedule.client_kind == "jmeter-streams" and not later and not delays else 2,
            client_kind=schedule.client_kind,
            started=datetime.fromtimestamp(started, UTC).isoformat(timespec="seconds"),
            clients=tuple(
                ClientRecord(
                    name=client.name,
                    start_ms=starts_ms[client],
                    offset_ms=round(clock.offset_ms, 3),
                    round_trip_ms=round(clock.round_trip_ms, 3),
                    finished=reached_end,
                    later_offset_ms=round(later[client], 3) if client in later else None,
                    kind=None if dealt[client][0] == schedule.client_kind else dealt[client][0],
                )
                for (client, clock), reached_end in zip(clocks.items(), finished, strict=True)
            ),
            cpu=cpu,
            classes=tuple(_class_record(shaped, before, after) for shaped in htb_classes(schedule.workload.classes)),
            stopped_servers=tuple(shell.node.name for shell in self.servers if not _serves(shell)),
            delays=delays,
        )
        write_json(folder / "cache-cpu.json", cache_cpu.model_dump(mode="json"))
        content = {"format": record.format} | record.model_dump(mode="json", exclude_defaults=True)
        write_json(folder / "playback.json", content)
        if stopped and not record.stopped_servers:  # that is no passing fault, and the arm's checks will say so
            raise StoppedEarlyError([check for check in check_all_cpus(record, cache_cpu) if check.failed])
        return record

    def keep_logs(self, folder: Path) -> None:
        for name, shell in self.shells.items():
            try:
                text = shell.run_as_root(f"tail -v -n 200 {HOME}/*/log/* {HOME}/client/work/*.log; :", timeout_s=20)
                write_text(folder / f"{name}.log", text)
            except (TestbedError, OSError) as error:
                log.warning("The logs of %s were not saved: %s", name, error)

    def stop_load(self) -> None:
        def stop(program: Client | NodeDaemon) -> None:
            with suppress(TestbedError):  # one that cannot be reached ends at its own time limit
                program.stop()

        on_all(stop, self.clients)
        front_ends = [FrontEnd(shell) for shell in self.shells.values() if shell.node.role == "client"]
        on_all(stop, [*map(NodeTimeline, self.shells.values()), *front_ends])

    def _caches_of(self, client: Client) -> dict[int, str]:
        own = [cache for cache, names in enumerate(self.cache_clients) if client.name in names]
        names = {cache: cache_node(cache) for cache in own} | {UNROUTED: self.cache_clients[own[0]][0]}
        return {cache: self.shells[name].node.address for cache, name in names.items()}

    def _wait(
        self,
        monitors: list[CpuMonitor],
        cache_monitors: list[CacheCpuMonitor],
        expected_s: float,
        limit_s: float,
        may_stop: bool,
    ) -> bool:
        """Until the clients end, a node is lost or the time is up. Returns whether it stopped before all those."""
        began, told_s, judged_s = time.monotonic(), 0.0, 0.0
        while (passed_s := time.monotonic() - began) < limit_s:
            for monitor in (*monitors, *cache_monitors):
                monitor.poll()
            lost = not all(shell.is_connected for shell in self.shells.values())
            if lost or all(client.has_ended for client in self.clients):
                break
            # The controller may share its cores with the nodes, so a long load is judged less often.
            if may_stop and passed_s - judged_s >= max(SAMPLE_S, passed_s / 100):
                judged_s = passed_s
                # By the longest that it may run, since a load that ends late could still pass.
                samples_left = math.ceil((limit_s - passed_s) / SAMPLE_S) + 1
                if cannot_pass(*_samples(monitors, cache_monitors), samples_left):
                    return True
            if passed_s - told_s >= max(PROGRESS_EVERY_S, expected_s / 10):
                told_s = passed_s
                log.info("  %s of about %s", duration(passed_s), duration(expected_s))
            time.sleep(0.2)
        return False

    def _round_trips_ms(self, workload: Workload) -> list[tuple[LinkDelay, float | None]]:
        def measure(link: LinkDelay, asker: str) -> float | None:
            port = ORIGIN_PLAIN_PORT if link.sender == ORIGIN else CACHE_PLAIN_PORT
            return round_trip_ms(self.shells[asker], self.shells[link.sender].node.address, port)

        return [
            (link, measure(link, asker)) for link in workload.delays.links for asker in link.askers(self.cache_clients)
        ]

    def _counters(self) -> Counters:
        return dict(zip([shell.node.name for shell in self.servers], on_all(read_counters, self.servers), strict=True))

    def _on_every_node(self, command: str, stdin: bytes = b"") -> list[str]:
        return on_all(lambda shell: shell.run_as_root(command, stdin), self.shells.values())


@contextmanager
def open_controller(testbed: Testbed, cache_clients: list[list[str]], logs: Path) -> Iterator[Controller]:
    logs.mkdir(parents=True, exist_ok=True)
    with ExitStack() as opened:
        connected = on_all(lambda node: opened.enter_context(Shell(node, testbed.known_hosts)), testbed.nodes)
        shells = {shell.node.name: shell for shell in connected}
        playbook = opened.enter_context(open_playbook(testbed, logs / "ansible.log"))
        controller = Controller(testbed, shells, cache_clients, playbook)
        controller.stop_load()  # a killed run may have left its clients running
        opened.callback(controller.keep_logs, logs)
        opened.callback(controller.stop_load)
        yield controller


def _samples(
    monitors: list[CpuMonitor], cache_monitors: list[CacheCpuMonitor]
) -> tuple[tuple[CpuRecord, ...], CacheCpuRecord]:
    busy = {monitor.node: monitor.samples() for monitor in cache_monitors}
    return tuple(monitor.samples() for monitor in monitors), CacheCpuRecord(busy=busy)


def _serves(shell: Shell) -> bool:
    return shell.run_as_root(f"{DAEMON} runs {shell.node.role}").strip() == "yes"


def _class_record(shaped: HtbClass, before: Counters, after: Counters) -> ClassRecord:
    first, last = (counters[shaped.node].get(shaped.number) for counters in (before, after))
    return ClassRecord.model_validate(
        {
            "side": shaped.side,
            "cache": shaped.traffic_class.cache,
            "stream": shaped.traffic_class.name,
            "planned_bits_per_s": shaped.traffic_class.rates[shaped.side],
            "before_bits_per_s": first and first.bits_per_s,
            "after_bits_per_s": last and last.bits_per_s,
            "sent_bytes": last.sent_bytes - first.sent_bytes if first and last else 0,
        }
    )

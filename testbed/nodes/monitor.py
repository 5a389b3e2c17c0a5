"""What the nodes say about themselves: their facts, clocks, CPU and tc's counters."""

import re
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from fasttrack.analysis.model.cache_servers import CACHE_SERVERS
from fasttrack.analysis.runs.file_formats import CpuRecord
from fasttrack.analysis.runs.rehearsal.node_records import bits_per_s_of

from ..providers.ssh import SSH_FAULTS, Shell
from ..servers.registry import SERVERS
from .inventory import FRONT_END, HOME

SAMPLE_S = 2
CLOCK_PROBES = 10
_PRINT_CPU = 'read -r line < /proc/stat && echo "$line"'
_FACTS = """
cat /proc/sys/kernel/random/boot_id; nproc; awk '/^MemTotal/ { print int($2 / 1024) }' /proc/meminfo; uname -r
. /etc/os-release; echo "$PRETTY_NAME"
servers='apache2-bin trafficserver nginx haproxy iproute2'
dpkg-query -W -f='${Package} ${Version}\\n' $servers 'openjdk-*-jre-headless' || :
cat /opt/fasttrack/debian-12/version 2>/dev/null || :
"""
_PROGRAMS = {
    "origin": {"apache2-bin": "Apache", "iproute2": "tc"},
    "cache": {"iproute2": "tc"},
    "client": {"openjdk": "Java", "haproxy": "HAProxy"},
}


@dataclass(frozen=True)
class ClassCounter:
    bits_per_s: float
    sent_bytes: int


@dataclass(frozen=True)
class ClockOffset:
    offset_ms: float  # how far the node's clock is ahead of the controller's
    round_trip_ms: float


def node_facts(shell: Shell) -> dict[str, Any]:
    """Nodes with one `boot_id` share a kernel, and so their CPUs."""
    boot_id, cpus, memory_mb, kernel, system, *packages = shell.run(_FACTS).splitlines()
    node, installed = shell.node, [fields for line in packages if len(fields := line.split()) == 2]
    server = {SERVERS[node.server].packages[0]: CACHE_SERVERS[node.server].title} if node.role == "cache" else {}
    programs = server | _PROGRAMS[node.role]
    return {
        "name": node.name,
        "role": node.role,
        "label": node.label,
        "boot_id": boot_id,
        "hypervisor": node.hypervisor,
        "cpus": int(cpus),
        "memory_mb": int(memory_mb),
        "kernel": kernel,
        "system": system,
        "versions": {
            program: version
            for start, program in programs.items()
            for package, version in installed
            if package.startswith(start)
        },
    }


def read_counters(shell: Shell) -> dict[int, ClassCounter]:
    listing = shell.run_as_root(f'read -r name _ < {HOME}/shaping/interface; tc -s class show dev "$name"')
    found = re.findall(r"class htb fa57:(\w+) .*? ceil (\S+) .*\n\s*Sent (\d+) bytes", listing)
    return {int(number, 16): ClassCounter(bits_per_s_of(rate), int(sent)) for number, rate, sent in found}


def measure_clock(shell: Shell) -> ClockOffset:
    """The quickest of several round trips gives the offset."""
    channel = shell.start("while read -r _; do date +%s%N; done", stdin=None)
    answers, probes = channel.makefile("r"), []
    try:
        for _ in range(CLOCK_PROBES):
            sent_ms = time.time() * 1000
            channel.sendall(b"\n")
            there_ms = int(answers.readline()) / 1e6
            back_ms = time.time() * 1000
            probes.append(ClockOffset(there_ms - (sent_ms + back_ms) / 2, back_ms - sent_ms))
    except (*SSH_FAULTS, ValueError) as error:
        raise shell.lost(error) from None
    channel.close()
    return min(probes, key=lambda probe: probe.round_trip_ms)


class _Sampler:
    """A line of counters from a node every SAMPLE_S. The loop ends by itself once nobody reads it."""

    def __init__(self, shell: Shell, print_line: str) -> None:
        self.node = shell.node.name
        self._channel = shell.start(shell.as_root(f"while {print_line}; do sleep {SAMPLE_S}; done"))
        self._output = b""

    def poll(self) -> bool:
        """Whether it is still sampling."""
        while self._channel.recv_ready():
            self._output += self._channel.recv(1 << 16)
        return not self._channel.exit_status_ready()

    def stop(self) -> None:
        """A very short load still gets one sample."""
        deadline = time.monotonic() + 5 * SAMPLE_S
        while self.poll() and self._output.count(b"\n") < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        self._channel.close()


def _steps(output: str, columns: list[int]) -> np.ndarray:
    """The counters' growth from each whole line to the next, as [sample, column]."""
    rows = [[fields[at] for at in columns] for fields in map(str.split, output.split("\n")[:-1])]
    return np.diff(np.array(rows, float).reshape(-1, len(columns)), axis=0)


def _cpu_record(node: str, output: str) -> CpuRecord:
    ticks = _steps(output, list(range(1, 9)))
    parts = ticks / np.maximum(ticks.sum(axis=1, keepdims=True), 1)
    idle, steal = parts[:, 3] + parts[:, 4], parts[:, 7]
    return CpuRecord(node=node, busy=(1 - idle - steal).round(3).tolist(), steal=steal.round(3).tolist())


def busy_at_rest(shell: Shell) -> float:
    """The part of its CPU that a machine uses in one sample, while no load runs."""
    return _sample_during(shell, f"sleep {SAMPLE_S}").busy[0]


def steal_at_work(shell: Shell) -> float:
    """A hypervisor can take nothing from an idle machine, so every core is kept busy for this one sample."""
    spin = f"timeout {SAMPLE_S} nice -n 19 sh -c 'while :; do :; done'"
    return _sample_during(shell, f"for _ in $(seq $(nproc)); do {spin} & done; wait").steal[0]


def _sample_during(shell: Shell, command: str) -> CpuRecord:
    return _cpu_record(shell.node.name, shell.run(f"{_PRINT_CPU}; {command}; {_PRINT_CPU}"))


class CpuMonitor(_Sampler):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell, _PRINT_CPU)

    def samples(self) -> CpuRecord:
        return _cpu_record(self.node, self._output.decode())


class CacheCpuMonitor(_Sampler):
    """The own CPU time of a cache's server, or of a front end. One that is down uses none."""

    TICKS_PER_S = 100  # Linux's USER_HZ
    UPTIME, USER, SYSTEM = 0, 12, 13  # in a line of the uptime and then /proc/PID/stat from its third field

    def __init__(self, shell: Shell) -> None:
        name, no_use = "cache" if shell.node.role == "cache" else FRONT_END, " 0" * self.SYSTEM
        worker = 'pid=$(pgrep --parent "$pid" --full "^(nginx: worker|haproxy)" || echo "$pid")'
        finds = f'[ -e "/proc/${{pid:-none}}" ] || {{ read -r pid _ < /run/fasttrack/{name}.pid && {worker}; }}'
        reads = f"{{ {finds}; read -r stat < /proc/${{pid:-none}}/stat || stat='{no_use}'; }} 2>/dev/null"
        super().__init__(shell, reads + '; read -r up _ < /proc/uptime && echo "$up ${stat##*) }"')

    def samples(self) -> tuple[float, ...]:
        passed_s, user, system = _steps(self._output.decode(), [self.UPTIME, self.USER, self.SYSTEM]).T
        return tuple((np.maximum(user + system, 0) / self.TICKS_PER_S / passed_s).round(3).tolist())

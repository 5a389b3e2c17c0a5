"""What the nodes say about themselves: their facts, their CPU and tc's counters."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fasttrack.analysis.runs.file_formats import CpuRecord

from ..providers.ssh import Shell
from .inventory import HOME

SAMPLE_S = 2
_RATE_UNITS = {"": 1, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_FACTS = """
cat /proc/sys/kernel/random/boot_id; nproc; awk '/^MemTotal/ { print int($2 / 1024) }' /proc/meminfo; uname -r
. /etc/os-release; echo "$PRETTY_NAME"
dpkg-query -W -f='${Package} ${Version}\\n' apache2-bin trafficserver iproute2 'openjdk-*-jre-headless' || :
"""
_PROGRAMS = {
    "origin": {"apache2-bin": "Apache", "iproute2": "tc"},
    "cache": {"trafficserver": "Traffic Server", "iproute2": "tc"},
    "client": {"openjdk": "Java"},
}


@dataclass(frozen=True)
class Counter:
    bits_per_s: float
    sent_bytes: int


def node_facts(shell: Shell) -> dict[str, Any]:
    """Nodes with one `boot_id` share a kernel, and so their CPUs."""
    boot_id, cpus, memory_mb, kernel, system, *packages = shell.run(_FACTS).splitlines()
    node, installed = shell.node, [fields for line in packages if len(fields := line.split()) == 2]
    return {
        "name": node.name,
        "role": node.role,
        "label": node.label,
        "boot_id": boot_id,
        "cpus": int(cpus),
        "memory_mb": int(memory_mb),
        "kernel": kernel,
        "system": system,
        "versions": {
            program: version
            for start, program in _PROGRAMS[node.role].items()
            for package, version in installed
            if package.startswith(start)
        },
    }


def read_counters(shell: Shell) -> dict[int, Counter]:
    listing = shell.run_as_root(f'read -r name _ < {HOME}/shaping/interface; tc -s class show dev "$name"')
    found = re.findall(r"class htb fa57:(\w+) .*? ceil ([\d.]+)([KMGT]?)bit .*\n\s*Sent (\d+) bytes", listing)
    return {int(number, 16): Counter(float(rate) * _RATE_UNITS[unit], int(sent)) for number, rate, unit, sent in found}


class CpuMonitor:
    def __init__(self, shell: Shell) -> None:
        self._node = shell.node.name
        # The loop ends by itself once nobody reads it.
        self._channel = shell.start(f'while read -r line < /proc/stat && echo "$line"; do sleep {SAMPLE_S}; done')
        self._output = b""

    def poll(self) -> bool:
        """Whether the node is still there."""
        while self._channel.recv_ready():
            self._output += self._channel.recv(1 << 16)
        return not self._channel.exit_status_ready()

    def finish(self) -> CpuRecord:
        self.poll()
        self._channel.close()
        lines = self._output.decode().split("\n")[:-1]
        ticks = np.diff(np.array([line.split()[1:9] for line in lines], float).reshape(-1, 8), axis=0)
        parts = ticks / np.maximum(ticks.sum(axis=1, keepdims=True), 1)
        idle, steal = parts[:, 3] + parts[:, 4], parts[:, 7]
        return CpuRecord(node=self._node, busy=(1 - idle - steal).round(3).tolist(), steal=steal.round(3).tolist())

"""Link delays on the nodes.

A link's whole round trip is added to what the asking side sends: requests and acknowledgements. TCP and the player see
the same times as with half of it each way, and the segments themselves pass only through HTB.
"""

import shlex
from dataclasses import dataclass
from typing import Any, Literal

from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.model.distance import first_window

from ..experiment.topology import ORIGIN, cache_node
from ..providers.ssh import Shell

HANDSHAKES = 15
_ROUND_TRIP = f"""
import contextlib, os, socket, statistics, sys, time
with contextlib.suppress(OSError):
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
times = []
for _ in range({HANDSHAKES}):
    with socket.socket() as probe:
        probe.settimeout(10)
        began = time.perf_counter()
        if probe.connect_ex((sys.argv[1], int(sys.argv[2]))):
            sys.exit()
        times.append(time.perf_counter() - began)
print(1000 * statistics.median(times))
"""


@dataclass(frozen=True)
class LinkDelay:
    side: Literal["edge", "origin"]
    cache: int
    ms: float  # on the clock
    upstream: str = ORIGIN  # or the shield

    @property
    def sender(self) -> str:
        return cache_node(self.cache) if self.side == "edge" else self.upstream

    def askers(self, cache_clients: list[list[str]]) -> list[str]:
        return cache_clients[self.cache] if self.side == "edge" else [cache_node(self.cache)]


@dataclass(frozen=True)
class Delays:
    links: tuple[LinkDelay, ...] = ()
    first_window: int = 0  # in packets, of a new connection on one of them

    def variables(self, address: dict[str, str], cache_clients: list[list[str]]) -> dict[str, dict[str, Any]]:
        """For each node's part of the playbook."""
        nodes: dict[str, dict[str, Any]] = {name: {"delay_ms": {}, "delay_first_windows": {}} for name in address}
        for link in self.links:
            for asker in link.askers(cache_clients):
                nodes[asker]["delay_ms"][address[link.sender]] = link.ms
                nodes[link.sender]["delay_first_windows"][address[asker]] = self.first_window
        return nodes


def delays_of(point: Point, speed_up: float, upstream: str = ORIGIN) -> Delays:
    sides: tuple[Literal["edge", "origin"], ...] = ("edge", "origin")
    links = [
        LinkDelay(side, number, round(1000 * delay_s / speed_up, 4), upstream)
        for number, cache in enumerate(point.settings.caches)
        for side in sides
        if (delay_s := getattr(cache, f"{side}_delay"))
    ]
    return Delays(tuple(links), first_window(speed_up))


def round_trip_ms(shell: Shell, address: str, port: int) -> float | None:
    """None if the server does not answer."""
    said = shell.run_as_root(shlex.join(["python3", "-", address, str(port)]), _ROUND_TRIP.encode())
    return round(float(said), 3) if said.strip() else None

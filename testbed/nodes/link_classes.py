"""A rehearsal's HTB classes on one server: its links, one inside the other, and under them a class for each transfer.

Only the outermost link has a rate of its own. All else borrows from it in turn, up to a ceiling, so transfers share
every link on their way max-min fairly.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from fasttrack.analysis.model.packets import PACKET_BYTES, PAYLOAD_BYTES

from ..providers.ssh import Shell
from ..servers.marks import Mark
from .inventory import HOME
from .shaping import TABLE_SIZE

HANDLE = "fa57"
FIRST_LEAF = 0x1000
BURST_S = 0.002
OVERLOAD = 1.5  # sharing stays fair with so many times the viewers that a link can serve
BORROWING = "rate 800bit burst 1"
ETHERNET_BYTES = 14


@dataclass(frozen=True)
class ShapedInterface:
    name: str
    mtu: int
    offloaded_packets: int

    @classmethod
    def of(cls, shell: Shell) -> "ShapedInterface":
        """The one that the playbook has prepared."""
        said = shell.run_as_root(f'read -r name _ < {HOME}/shaping/interface; ip -details -oneline link show "$name"')
        words = said.split()
        mtu, packets = (int(words[words.index(key) + 1]) for key in ("mtu", "gso_max_segs"))
        return cls(words[1].rstrip(":").partition("@")[0], mtu, packets)

    @property
    def packet_bytes(self) -> int:
        return self.mtu + ETHERNET_BYTES

    def on_the_wire(self, goodput: float) -> float:
        return goodput * self.packet_bytes / (self.packet_bytes - PACKET_BYTES + PAYLOAD_BYTES)


@dataclass(frozen=True)
class Leaves:
    """Classes in a row, under one link."""

    link: int
    first: int
    priority: int


@dataclass
class LinkClasses:
    interface: ShapedInterface
    rates: Sequence[float]  # on the wire, by the link's number in the model
    least_bits_per_s: float = math.inf  # that a viewer needs, and so how many transfers a link has when it matters
    lines: list[str] = field(default_factory=list)  # for `tc -batch`
    _made: set[int] = field(default_factory=set)
    _tables: int = 0

    def __post_init__(self) -> None:
        # A handshake passes unshaped, or a viewer in an outage would take its cache for dead.
        self._filter(f"u32 match ip protocol 6 0xff match u8 0x02 0x02 at 33 flowid {HANDLE}:0")

    def add_links(self, outermost_first: Sequence[int]) -> None:
        for depth, (outer, link) in enumerate(zip([None, *outermost_first], outermost_first, strict=False)):
            if link not in self._made:
                rate, burst = _whole(self.rates[link]), self._link_burst(link, outermost_first[:depth])
                own = f"rate {rate}bit burst {burst}" if outer is None else BORROWING
                limits = f"{own} ceil {rate}bit cburst {burst} quantum {self.interface.packet_bytes}"
                self.lines.append(self._class("add", outer, link + 1, limits))
                self._made.add(link)

    def add_viewers(self, link: int, ports: range, mark: Mark) -> Leaves:
        """One for each port, so that no two viewers share one. An ordinary class takes what no other has."""
        leaves = Leaves(link, FIRST_LEAF + TABLE_SIZE * self._tables, mark.priority)
        dscp = f" match ip dsfield {4 * mark.dscp:#x} 0xfc" * bool(mark.dscp)
        for port in ports[::TABLE_SIZE]:
            table = self._add_table(link, mark.priority)
            self._filter(f"u32 match ip sport {port} 0xff00{dscp} hashkey mask 0xff0000 at 20 link {table:x}:")
        return leaves

    def add_fills(self, link: int, priority: int, matches: Sequence[str], tables: int) -> None:
        """Connections are hashed over them by their port, which Linux makes even. `tables` is a power of two."""
        for part in range(tables):
            table, ports = (
                self._add_table(link, priority),
                f"{2 * TABLE_SIZE * part} {2 * TABLE_SIZE * (tables - 1):#x}",
            )
            for match in matches:
                self._filter(f"u32 {match} match ip dport {ports} hashkey mask 0x1fe at 20 link {table:x}:")

    def change(self, leaves: Leaves, place: int, goodput: float) -> str:
        return self._leaf("change", leaves, place, self.interface.on_the_wire(goodput))

    def _link_burst(self, link: int, outer_links: Sequence[int]) -> int:
        """HTB gives all of an inner link's transfers their turns in a row, at the outer link's rate.

        If the ceiling cut that short, other links' transfers would get a further turn.
        """
        rate = self.rates[link]
        if not outer_links:
            return _burst(rate)
        outer, turn = self.rates[outer_links[0]], self.interface.offloaded_packets * self.interface.packet_bytes
        ahead = max(1 - rate / outer, 0) * OVERLOAD * rate / self.least_bits_per_s * turn
        return _burst(rate) + 2 * _burst(min(outer, 4 * rate)) + round(ahead)

    def _add_table(self, link: int, priority: int) -> int:
        leaves = Leaves(link, FIRST_LEAF + TABLE_SIZE * self._tables, priority)
        self._tables += 1
        self._filter(f"handle {self._tables:x}: u32 divisor {TABLE_SIZE}")
        for bucket in range(TABLE_SIZE):
            self.lines.append(self._leaf("add", leaves, bucket, math.inf))
            self._filter(f"u32 ht {self._tables:x}:{bucket:x}: match u32 0 0 flowid {HANDLE}:{leaves.first + bucket:x}")
        return self._tables

    def _leaf(self, verb: str, leaves: Leaves, place: int, bits_per_s: float) -> str:
        """Turns are fair in bytes only if the quantum holds the largest packet."""
        unlimited, quantum = 2 * self.rates[leaves.link], self.interface.offloaded_packets * self.interface.packet_bytes
        ceiling = min(bits_per_s, unlimited)
        burst = _burst(ceiling) * (2 if ceiling == unlimited else 1)
        limits = f"{BORROWING} ceil {_whole(ceiling)}bit cburst {burst} quantum {quantum} prio {leaves.priority}"
        return self._class(verb, leaves.link, leaves.first + place, limits)

    def _class(self, verb: str, link: int | None, number: int, limits: str) -> str:
        parent = f"{HANDLE}:" if link is None else f"{HANDLE}:{link + 1:x}"
        return f"class {verb} dev {self.interface.name} parent {parent} classid {HANDLE}:{number:x} htb {limits}"

    def _filter(self, rest: str) -> None:
        self.lines.append(f"filter add dev {self.interface.name} parent {HANDLE}: protocol ip prio 1 {rest}")


def _whole(bits_per_s: float) -> int:
    """tc keeps whole bytes a second."""
    return 8 * max(1, round(bits_per_s / 8))


def _burst(bits_per_s: float) -> int:
    return max(1, round(bits_per_s / 8 * BURST_S))

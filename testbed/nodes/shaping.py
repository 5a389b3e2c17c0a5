"""The HTB classes of each node, and how tc finds their packets."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..experiment.topology import ORIGIN, SHIELD, cache_node
from ..servers.cache_server import CACHE_PORT
from ..servers.marks import FIRST_ORIGIN_PORT, Mark
from ..servers.rules import CacheRules
from .workload import TrafficClass

FIRST_PORT = {"hit": 8001, "miss": 8501, "origin": FIRST_ORIGIN_PORT}
# Connections are spread by port over HTB children. A node's marks share a budget of children, within these limits.
# tc's time grows with the square of their number.
CHILDREN_PER_NODE, CHILDREN = 4096, (32, 1024)
TABLE_SIZE = 256  # the most that a u32 hash table holds


@dataclass(frozen=True)
class HtbClass:
    number: int
    side: str
    traffic_class: TrafficClass

    @property
    def node(self) -> str:
        return ORIGIN if self.side == "origin" else cache_node(self.traffic_class.cache)

    def for_tc(self, peer: str | None, rules: list[CacheRules] | None) -> dict[str, Any]:
        """As the shaping module takes it. `peer` is the address at the link's other end, or None for any."""
        if rules:
            return self.by_marks(peer, [own.marks for own in rules])
        own = self.traffic_class
        return self._link(peer) | {"port": port_of(own) if self.side == "edge" else FIRST_PORT["origin"] + own.index}

    def by_marks(self, peer: str | None, marks: list[dict[str, Mark]]) -> dict[str, Any]:
        """For players, who share a port. `marks` has every cache's."""
        own = marks[self.traffic_class.cache]
        in_class = own.values() if self.traffic_class.kind == "open" else [own[self.traffic_class.name]]
        return self._link(peer) | {"marks": list(map(self._match, in_class)), "children": self.children(marks)}

    def children(self, marks: list[dict[str, Mark]]) -> int:
        """For each of its marks."""
        if self.side == "origin":
            return _children_of_each(sum(mark.origin_port is not None for each in marks for mark in each.values()))
        return _children_of_each(len(marks[self.traffic_class.cache]))

    def _link(self, peer: str | None) -> dict[str, Any]:
        return {"number": self.number, "peer": peer, "bits_per_s": self.traffic_class.rates[self.side]}

    def _match(self, mark: Mark) -> dict[str, Any]:
        if self.side == "origin":
            return {"port": mark.origin_port, "priority": mark.priority}
        return {"port": CACHE_PORT, "dscp": mark.dscp, "priority": mark.priority}


def fill_tables(rules: list[CacheRules], caches: int) -> dict[str, int]:
    """By a rehearsal's sender of fills, its tables for each mark of each asker. A shield has the last of `rules`."""
    marks = [len(own.marks) for own in rules]
    on_node = {ORIGIN: marks[-1], SHIELD: caches * marks[-1]} if len(rules) > caches else {ORIGIN: sum(marks)}
    return {sender: math.ceil(_children_of_each(count) / TABLE_SIZE) for sender, count in on_node.items()}


def _children_of_each(marks_on_node: int) -> int:
    return int(np.clip(2 ** int(math.log2(CHILDREN_PER_NODE / marks_on_node)), *CHILDREN))


def port_of(traffic_class: TrafficClass) -> int:
    return FIRST_PORT[traffic_class.kind] + traffic_class.index


def htb_classes(classes: list[TrafficClass]) -> list[HtbClass]:
    return [HtbClass(number, side, own) for number, own in enumerate(classes, start=1) for side in own.rates]

"""A workload as Ansible's variables: ports, HTB classes and content for each node."""

import math
from dataclasses import dataclass
from typing import Any

from ..experiment.experiment import digest
from ..experiment.topology import ORIGIN, cache_node
from ..providers.base import Testbed
from .workload import TrafficClass, Workload

HOME = "/opt/fasttrack"
DAEMON = f"{HOME}/bin/daemon"
CACHE_PLAIN_PORT = 8000  # unshaped, for filling the cache and warming JMeter up
ORIGIN_PLAIN_PORT = 8080
FIRST_PORT = {"hit": 8001, "miss": 8501, "origin": 9001}
MIN_STORE_MB = 256


@dataclass(frozen=True)
class ServerLimits:
    """What the servers are configured for. A workload that fits needs only the playbook's quick part."""

    hit_streams: int
    miss_streams: int
    store_mb: int

    def __or__(self, other: "ServerLimits") -> "ServerLimits":
        return ServerLimits(*map(max, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class HtbClass:
    node: str
    number: int
    side: str
    traffic_class: TrafficClass
    port: int
    peer: str  # a node's name


def store_mb(held_bytes: float, objects: int) -> int:
    # Traffic Server's store is a ring with one directory entry per 8 KB; room to spare keeps it from wrapping.
    return MIN_STORE_MB + math.ceil(2 * (held_bytes + 8192 * objects) / 2**20)


def limits_for(workload: Workload) -> ServerLimits:
    hits, misses = (
        max((traffic_class.index + 1 for traffic_class in workload.classes if traffic_class.kind == kind), default=0)
        for kind in ("hit", "miss")
    )
    stores = [
        store_mb(sum(workload.videos[folder][:count].sum() for folder, count in held.items()), sum(held.values()))
        for held in workload.prefixes
    ]
    return ServerLimits(hits, misses, max(stores))


def port_of(traffic_class: TrafficClass) -> int:
    return FIRST_PORT[traffic_class.kind] + traffic_class.index


def htb_classes(workload: Workload, clients: list[str]) -> list[HtbClass]:
    classes = []
    for number, traffic_class in enumerate(workload.classes, start=1):
        cache = cache_node(traffic_class.cache)
        if "edge" in traffic_class.rates:
            classes.append(
                HtbClass(cache, number, "edge", traffic_class, port_of(traffic_class), clients[traffic_class.cache])
            )
        if "origin" in traffic_class.rates:
            classes.append(
                HtbClass(ORIGIN, number, "origin", traffic_class, FIRST_PORT["origin"] + traffic_class.index, cache)
            )
    return classes


def inventory(
    testbed: Testbed,
    clients: list[str],
    workload: Workload,
    limits: ServerLimits,
    client_variables: dict[str, dict[str, str]],
) -> dict[str, Any]:
    """`clients` names each cache's client, and `client_variables` has what each needs to be installed."""
    address = {node.name: node.address for node in testbed.nodes}
    hosts: dict[str, dict[str, Any]] = {
        node.name: {"ansible_user": _text(node.ssh.user), "base_role": node.role, "shaping_classes": []}
        for node in testbed.nodes
    }
    for shaped in htb_classes(workload, clients):
        match = {"number": shaped.number, "port": shaped.port, "peer": address[shaped.peer]}
        hosts[shaped.node]["shaping_classes"].append(match | {"bits_per_s": shaped.traffic_class.rates[shaped.side]})
    origin_ports = _ports("origin", limits.miss_streams)
    hosts[ORIGIN] |= {
        "shaping_towards": address[cache_node(0)],
        "origin_content_id": workload.content_id,
        "origin_segment_s": workload.segment_ms / 1000,
        "origin_videos": {folder: " ".join(map(str, sizes)) for folder, sizes in workload.content.items()},
        "origin_ports": [ORIGIN_PLAIN_PORT, *origin_ports],
        "origin_connections": len(clients) * (limits.miss_streams + 2),
        "origin_allowed": [address[cache_node(cache)] for cache in range(len(clients))],
    }
    for cache, client in enumerate(clients):
        rates = [[traffic_class.name, traffic_class.rates] for traffic_class in workload.classes]
        hosts[cache_node(cache)] |= {
            "shaping_towards": address[client],
            "cache_address": address[cache_node(cache)],
            "cache_client": address[client],
            "cache_origin": address[ORIGIN],
            "cache_plain_port": CACHE_PLAIN_PORT,
            "cache_hit_ports": _ports("hit", limits.hit_streams),
            "cache_miss_ports": _ports("miss", limits.miss_streams),
            "cache_origin_ports": origin_ports,
            "cache_origin_plain_port": ORIGIN_PLAIN_PORT,
            "cache_store_mb": limits.store_mb,
            "cache_plan_digest": digest([workload.content_id, workload.held(cache), rates]),
            "cache_content_id": workload.content_id,
            "cache_prefixes": workload.held(cache),
        }
    for client, variables in client_variables.items():
        hosts[client] |= {name: _text(value) for name, value in variables.items()}
    return {
        f"{role}s": {"hosts": {node.name: hosts[node.name] for node in testbed.nodes if node.role == role}}
        for role in ("origin", "cache", "client")
    }


def _ports(kind: str, count: int) -> list[int]:
    return [FIRST_PORT[kind] + index for index in range(count)]


def _text(value: object) -> dict[str, str]:
    """Ansible never evaluates templates in a value marked so."""
    return {"__ansible_unsafe": str(value)}

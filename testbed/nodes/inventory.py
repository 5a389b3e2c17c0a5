"""A workload as Ansible's variables: ports, HTB classes and content for each node."""

import math
import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..digest import digest
from ..experiment.topology import ORIGIN, SHIELD, cache_node
from ..providers.base import Testbed
from ..servers.cache_server import OnTestbed, Upstream
from ..servers.registry import SERVERS
from ..servers.rules import CacheRules
from .cache_files import cache_files
from .local_ports import port_counts
from .shaping import FIRST_PORT, htb_classes
from .workload import Workload

HOME = "/opt/fasttrack"
DAEMON = f"{HOME}/bin/daemon"
FRONT_END = "front-end"  # its daemon
CACHE_PLAIN_PORT = 8000  # unshaped, for filling the cache and warming JMeter up
ORIGIN_PLAIN_PORT = 8080
MIN_STORE_MB = 256
MAX_ORIGIN_THREADS = 2000


@dataclass(frozen=True)
class ServerLimits:
    """What the servers are configured for. A workload that fits needs only the playbook's quick part."""

    hit_streams: int
    miss_streams: int
    store_mb: int
    players: int = 0  # the most at once

    def __or__(self, other: "ServerLimits") -> "ServerLimits":
        return ServerLimits(*map(max, vars(self).values(), vars(other).values()))


def store_mb(held_bytes: float, objects: int) -> int:
    # Traffic Server's store is a ring with one directory entry per 8 KB; room to spare keeps it from wrapping.
    return MIN_STORE_MB + math.ceil(2 * (held_bytes + 8192 * objects) / 2**20)


def limits_for(workload: Workload, players: int = 0) -> ServerLimits:
    hits, misses = (
        max((traffic_class.index + 1 for traffic_class in workload.classes if traffic_class.kind == kind), default=0)
        for kind in ("hit", "miss")
    )
    stores = [
        store_mb(sum(workload.videos[folder][:count].sum() for folder, count in held.items()), sum(held.values()))
        for held in workload.prefixes
    ]
    if not workload.rules:
        return ServerLimits(hits, misses, max(stores), players)
    filled = [_most_held(workload, rules) for rules in workload.rules]
    stores = [
        held + store_mb(sizes.sum(), len(sizes)) - MIN_STORE_MB for held, sizes in zip(stores, filled, strict=True)
    ]
    return ServerLimits(0, max(misses, 2), max(stores), players)


def _most_held(workload: Workload, rules: CacheRules) -> np.ndarray:
    """The sizes that a cache which fills itself holds at its fullest."""
    sizes = np.concatenate([workload.videos[folder] for folder in rules.videos])
    rooms = np.concatenate([[rule.room or 1] * len(workload.videos[name]) for name, rule in rules.videos.items()])
    densest_first = np.argsort(-sizes / rooms)
    return sizes[densest_first][rooms[densest_first].cumsum() <= rules.capacity * bool(rules.eviction)]


def inventory(
    testbed: Testbed,
    clients: list[list[str]],
    workload: Workload,
    limits: ServerLimits,
    client_variables: dict[str, dict[str, str]],
    had_delays: bool,
) -> dict[str, Any]:
    """`clients` names each cache's clients, and `client_variables` has what each needs to be installed."""
    nodes, address = {node.name: node for node in testbed.nodes}, {node.name: node.address for node in testbed.nodes}
    shared = {"shaping_opens_firewall": testbed.settings.get("open_firewall", True), "ports_count": 0}
    hosts: dict[str, dict[str, Any]] = {
        node.name: {"ansible_user": _text(node.ssh.user), "base_role": node.role, "shaping_classes": [], **shared}
        for node in testbed.nodes
    }
    for shaped in htb_classes(workload.classes):
        cache = shaped.traffic_class.cache
        peers = clients[cache] if shaped.side == "edge" else [cache_node(cache)]
        peer = address[peers[0]] if len(peers) == 1 else None  # the cache answers no others on these ports
        hosts[shaped.node]["shaping_classes"].append(shaped.for_tc(peer, workload.rules))
    for name, count in port_counts(workload, clients, limits.players).items():
        hosts[name]["ports_count"] = count
    origin_ports = _ports("origin", limits.miss_streams)
    caches = [address[cache_node(cache)] for cache in range(len(clients))]
    stores = {cache_node(cache): [address[name] for name in own] for cache, own in enumerate(clients)}
    stores |= {SHIELD: caches} if SHIELD in nodes else {}
    for name, bits_per_s in workload.rehearsed.slowest_bits_per_s.items() if workload.rehearsed else ():
        hosts[name]["shaping_slowest_bits_per_s"] = bits_per_s
    hosts[ORIGIN] |= {
        "shaping_peers": [address[name] for name in stores],
        "origin_content_id": workload.content_id,
        "origin_segment_s": workload.segment_ms / 1000,
        "origin_videos": {folder: " ".join(map(str, sizes)) for folder, sizes in workload.content.items()},
        "origin_masters": workload.masters,
        "origin_playable": workload.playable,
        "origin_ports": [ORIGIN_PLAIN_PORT, *origin_ports],
        "origin_connections": len(clients) * (limits.miss_streams + 2) + min(limits.players, MAX_ORIGIN_THREADS),
        "origin_allowed": [address[name] for name in stores],
    }
    for cache, (store, askers) in enumerate(stores.items()):
        rates = [[traffic_class.name, traffic_class.rates] for traffic_class in workload.classes]
        node = nodes[store]
        limited = OnTestbed(
            address=node.address,
            clients=tuple(askers),
            plain_port=CACHE_PLAIN_PORT,
            hit_ports=tuple(_ports("hit", limits.hit_streams)),
            miss_ports=dict(zip(_ports("miss", limits.miss_streams), origin_ports, strict=True)),
            players=limits.players,
            store_mb=limits.store_mb,
            segment_ms=workload.segment_ms,
            has_separate_fills=bool(workload.rehearsed and workload.rehearsed.has_separate_fills),
        )
        # A calibration times each cache's own links, and so passes the shield by.
        shield = address.get(SHIELD) if workload.rehearsed and store != SHIELD else None
        upstream = Upstream(address[ORIGIN], ORIGIN_PLAIN_PORT, shield=shield)
        files = cache_files(workload, cache, node, upstream, f"{HOME}/cache", limited)
        # A cache restarts when this changes, and one that fills itself must start empty each time.
        fresh = str(uuid.uuid4()) if any(own.eviction for own in (workload.rules or [])[cache : cache + 1]) else ""
        hosts[node.name] |= {
            "shaping_peers": list(limited.clients),
            "base_server_packages": list(SERVERS[node.server].packages),
            "cache_files": {name: _text(text) for name, text in files.items()},
            "cache_plan_digest": digest([rates, str(workload.delays.links), fresh]),
        }
    if workload.delays.links or had_delays:
        for name, delays in workload.delays.variables(address, clients).items():
            hosts[name] |= delays
    for client, variables in client_variables.items():
        hosts[client] |= {name: _text(value) for name, value in variables.items()}
    groups = {node.name: SHIELD if node.name == SHIELD else node.role for node in testbed.nodes}
    return {
        f"{group}s": {"hosts": {name: hosts[name] for name, own in groups.items() if own == group}}
        for group in ("origin", SHIELD, "cache", "client")
    }


def _ports(kind: str, count: int) -> list[int]:
    return [FIRST_PORT[kind] + index for index in range(count)]


def _text(value: object) -> dict[str, str]:
    """Ansible never evaluates templates in a value marked so."""
    return {"__ansible_unsafe": str(value)}

"""A workload as Ansible's variables: ports, HTB classes and content for each node."""

import math
import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..digest import digest
from ..experiment.topology import ORIGIN, cache_node
from ..providers.base import Testbed
from .cache_rules import CacheRules
from .segment_paths import SegmentPaths
from .shaping import CACHE_PLAYERS_PORT, FIRST_PORT, htb_classes
from .workload import Workload

HOME = "/opt/fasttrack"
DAEMON = f"{HOME}/bin/daemon"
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
        return ServerLimits(hits, misses, max(stores))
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


def _rules_text(workload: Workload, cache: int, address: str, origin: str) -> str:
    """plan.lua. A cache restarts when it changes, so one that fills itself gets a new one each time, to start empty."""
    if not workload.rules:
        return "return {}\n"
    rules, paths = (
        workload.rules[cache],
        SegmentPaths(f"/{workload.content_id}/{{video}}/{{segment}}.{workload.suffix}"),
    )
    text = rules.as_lua(cache, paths, purges_from=address, origin=origin, origin_port=ORIGIN_PLAIN_PORT)
    return text + f"-- {uuid.uuid4()}\n" * bool(rules.eviction)


def inventory(
    testbed: Testbed,
    clients: list[list[str]],
    workload: Workload,
    limits: ServerLimits,
    client_variables: dict[str, dict[str, str]],
    had_delays: bool,
) -> dict[str, Any]:
    """`clients` names each cache's clients, and `client_variables` has what each needs to be installed."""
    address = {node.name: node.address for node in testbed.nodes}
    shared = {"shaping_opens_firewall": testbed.settings.get("open_firewall", True)}
    hosts: dict[str, dict[str, Any]] = {
        node.name: {"ansible_user": _text(node.ssh.user), "base_role": node.role, "shaping_classes": [], **shared}
        for node in testbed.nodes
    }
    for shaped in htb_classes(workload.classes):
        cache = shaped.traffic_class.cache
        peers = clients[cache] if shaped.side == "edge" else [cache_node(cache)]
        peer = address[peers[0]] if len(peers) == 1 else None  # the cache answers no others on these ports
        hosts[shaped.node]["shaping_classes"].append(shaped.for_tc(peer, workload.rules))
    origin_ports = _ports("origin", limits.miss_streams)
    caches = [address[cache_node(cache)] for cache in range(len(clients))]
    hosts[ORIGIN] |= {
        "shaping_peers": caches,
        "origin_content_id": workload.content_id,
        "origin_segment_s": workload.segment_ms / 1000,
        "origin_videos": {folder: " ".join(map(str, sizes)) for folder, sizes in workload.content.items()},
        "origin_masters": workload.masters,
        "origin_playable": workload.playable,
        "origin_ports": [ORIGIN_PLAIN_PORT, *origin_ports],
        "origin_connections": len(clients) * (limits.miss_streams + 2) + min(limits.players, MAX_ORIGIN_THREADS),
        "origin_allowed": caches,
    }
    for cache, own_clients in enumerate(clients):
        rates = [[traffic_class.name, traffic_class.rates] for traffic_class in workload.classes]
        hosts[cache_node(cache)] |= {
            "shaping_peers": [address[client] for client in own_clients],
            "cache_address": address[cache_node(cache)],
            "cache_clients": [address[client] for client in own_clients],
            "cache_origin": address[ORIGIN],
            "cache_plain_port": CACHE_PLAIN_PORT,
            "cache_config_folder": f"{HOME}/cache/etc",
            "cache_players": limits.players,
            "cache_players_port": CACHE_PLAYERS_PORT,
            "cache_rules": _text(_rules_text(workload, cache, address[cache_node(cache)], address[ORIGIN])),
            "cache_hit_ports": _ports("hit", limits.hit_streams),
            "cache_miss_ports": _ports("miss", limits.miss_streams),
            "cache_origin_ports": origin_ports,
            "cache_origin_plain_port": ORIGIN_PLAIN_PORT,
            "cache_store_mb": limits.store_mb,
            "cache_plan_digest": digest([workload.content_id, workload.held(cache), rates, str(workload.delays.links)]),
            "cache_content_id": workload.content_id,
            "cache_prefixes": workload.held(cache),
            "cache_masters": list(workload.masters),
            "cache_playable": workload.playable,
        }
    if workload.delays.links or had_delays:
        for name, delays in workload.delays.variables(address, clients).items():
            hosts[name] |= delays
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

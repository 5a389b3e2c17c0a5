"""A plan as the files that an operator deploys. The caches' and tc's rules are the ones that the testbed applies."""

import importlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.experiment.settings import MAX_PLAYERS_STREAMS
from fasttrack.analysis.files import delete, write_text
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import System

from ..experiment.topology import ORIGIN, cache_node
from ..folders import shipped
from ..nodes.cache_rules import CacheRules, cache_rules, lua
from ..nodes.shaping import CACHE_PLAYERS_PORT, htb_classes
from ..nodes.workload import player_classes
from .deployment import Deployment, Interface

CACHE_ROLE = shipped("playbooks") / "roles/cache"
TEMPLATES = Path(__file__).with_name("templates")
LISTING = ".fasttrack-export"  # names its files, so that the next one can remove what it no longer has
# Plans and predictions used the system's rates, so the deployment's must be in the same proportions, this nearly.
RATE_TOLERANCE = 0.1


def export_plan(system: System, plan: Plan, deployment: Deployment, out: Path) -> list[str]:
    """Returns the files' names."""
    files = dict(_files(system, plan, deployment))
    earlier = (out / LISTING).read_text(errors="replace").split() if (out / LISTING).is_file() else []
    if in_the_way := [name for name in files if name not in earlier and (out / name).exists()]:
        raise InputError(f"{out / in_the_way[0]} is not from an earlier export. Choose another folder with --out.")
    write_text(out / LISTING, "".join(f"{name}\n" for name in dict.fromkeys([*earlier, *files])))
    for name, text in files.items():
        write_text(out / name, text, 0o777 if name.endswith(".sh") else 0o666)
    for name in set(earlier) - set(files):
        if (out / name).resolve().is_relative_to(out.resolve()):
            delete(out / name)
    write_text(out / LISTING, "".join(f"{name}\n" for name in files))
    return list(files)


def rates_disagree(system: System, deployment: Deployment) -> bool:
    segment_bits = [
        getattr(deployed, key) * getattr(cache, key).work_s
        for cache, deployed in zip(system.caches, deployment.caches, strict=True)
        for key in ("edge_link", "origin_link")
    ]
    return not math.isclose(min(segment_bits), max(segment_bits), rel_tol=RATE_TOLERANCE)


def _files(system: System, plan: Plan, deployment: Deployment) -> Iterator[tuple[str, str]]:
    folders, rules = [video.name for video in system.videos], []
    for cache, part in zip(system.caches, plan.caches, strict=True):
        if (streams := len(part.hit_share) + len(part.miss_share)) > MAX_PLAYERS_STREAMS:
            raise InputError(
                f"cache '{cache.name}' has {streams} streams, and DSCP can mark {MAX_PLAYERS_STREAMS}. Plan with fewer."
            )
        rules.append(cache_rules(system, cache, part, folders))
    classes = _tc_classes(system, plan, deployment, rules)
    ports = sorted({mark.origin_port for own in rules for mark in own.marks.values() if mark.origin_port})
    yield f"{ORIGIN}/shaping.sh", _shaping_script(deployment.origin, classes[ORIGIN])
    yield f"{ORIGIN}/ports.conf", "".join(f"Listen {port}\n" for port in ports)
    for number, own in enumerate(rules):
        node = cache_node(number)
        yield f"{node}/shaping.sh", _shaping_script(deployment.caches[number], classes[node])
        yield from ((f"{node}/{name}", text) for name, text in _cache_files(deployment, number, own))
    sites = {f"front-end-{site + 1}": site for site in np.unique(system.cache_sites).tolist()}
    for node, site in sites.items():
        yield from ((f"{node}/{name}", text) for name, text in _front_end_files(system, plan, deployment, site))
    places = {ORIGIN: f"the origin, {deployment.origin.address}"}
    places |= {cache_node(at): f"the cache {own.name!r}, {own.address}" for at, own in enumerate(deployment.caches)}
    places |= {node: f"HAProxy at the site {system.sites[site].name!r}" for node, site in sites.items()}
    yield "README.txt", _render("README.txt.j2", places=places, deployment=deployment, port=CACHE_PLAYERS_PORT)


def _tc_classes(
    system: System, plan: Plan, deployment: Deployment, rules: list[CacheRules]
) -> dict[str, list[dict[str, Any]]]:
    """By node."""
    classes: dict[str, list[dict[str, Any]]] = {node: [] for node in (ORIGIN, *map(cache_node, range(len(rules))))}
    for shaped in htb_classes(player_classes(deployment.caches, system, plan)):
        cache = shaped.traffic_class.cache
        peer = str(deployment.caches[cache].address) if shaped.side == "origin" else None
        classes[shaped.node].append(shaped.for_tc(peer, rules))
    return classes


def _shaping_script(node: Interface, classes: list[dict[str, Any]]) -> str:
    # Ansible sends this module to the nodes by itself, so it lives with the playbook.
    htb = importlib.import_module("fasttrack.playbooks.roles.shaping.library.htb_streams")
    packets = htb.offloaded_packets(node.mtu, classes)
    batch = htb.tc_batch(node.interface, node.mtu, classes, packets)
    return _render("shaping.sh.j2", interface=node.interface, handle=htb.HANDLE, packets=packets, batch=batch)


def _cache_files(deployment: Deployment, number: int, rules: CacheRules) -> Iterator[tuple[str, str]]:
    origin, paths = deployment.origin, deployment.paths
    variables = {"cache_origin": origin.address, "cache_origin_plain_port": origin.port}
    variables |= {"cache_players_port": CACHE_PLAYERS_PORT, "cache_config_folder": deployment.traffic_server_folder}
    yield "remap.config", _render("players.remap.j2", **variables)
    yield (
        "records.config",
        f"CONFIG proxy.config.http.server_ports STRING {CACHE_PLAYERS_PORT}\n" + _render("players.records.j2"),
    )
    for name in ("cache.config", "players.lua", "videos.lua"):
        yield name, (CACHE_ROLE / "files" / name).read_text()
    yield "plan.lua", rules.as_lua(number, paths, "127.0.0.1", str(origin.address), origin.port)
    held = [paths.path(folder, at + 1) for folder, rule in rules.videos.items() for at in range(rule.cached or 0)]
    yield (
        "preload.txt",
        "".join(f"http://{deployment.caches[number].address}:{CACHE_PLAYERS_PORT}{path}\n" for path in held),
    )


def _front_end_files(system: System, plan: Plan, deployment: Deployment, site: int) -> Iterator[tuple[str, str]]:
    own = np.flatnonzero(system.cache_sites == site).tolist()
    routes = {
        "routing": plan.routing,
        "segment_s": system.segment_s,
        "paths": deployment.paths.for_lua(),
        "work_s": {cache_node(at): system.caches[at].edge_link.work_s for at in own},
        "videos": {
            video.name: {"segments": video.segments, "caches": caches}
            for index, video in enumerate(system.videos)
            if (caches := [(cache_node(at), chance) for at in own if (chance := plan.caches[at].access[index])])
        },
    }
    servers = {cache_node(at): f"{deployment.caches[at].address}:{CACHE_PLAYERS_PORT}" for at in own}
    yield "haproxy.cfg", _render("haproxy.cfg.j2", deployment=deployment, servers=servers)
    yield "route.lua", (TEMPLATES / "route.lua").read_text()
    yield "videos.lua", (CACHE_ROLE / "files/videos.lua").read_text()
    yield "routes.lua", f"return {lua(routes)}\n"


def _render(template: str, **variables: object) -> str:
    loader = FileSystemLoader([TEMPLATES, CACHE_ROLE / "templates"])
    environment = Environment(loader=loader, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    return environment.get_template(template).render(**variables)

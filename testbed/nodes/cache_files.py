"""A workload as the files of one cache's server."""

from dataclasses import replace

import numpy as np

from ..providers.base import Node
from ..servers.cache_server import CacheSetup, Folders, OnTestbed, Requests, StoreSizes, Upstream
from ..servers.node.pin_list import NUMBER, PINS_FILE, PinList, PinRun
from ..servers.registry import SERVERS
from ..servers.rules import CacheRules
from ..servers.shipped_files import node_package
from .on_node.failures import NOT_RELOADED
from .workload import Workload

BLOCK_BYTES, HEADER_BYTES = 4096, 600  # of a file in a store


def cache_files(
    workload: Workload, cache: int, node: Node, origin: Upstream, home: str, testbed: OnTestbed
) -> dict[str, str]:
    rules = workload.rules[cache] if workload.rules and cache < len(workload.rules) else CacheRules()
    videos = {f"/{workload.content_id}/{folder}": rule for folder, rule in rules.videos.items()}
    setup = CacheSetup(
        label=str(cache + 1),
        upstream=origin,
        folders=Folders(f"{home}/store", f"{home}/run", f"{home}/log"),
        sizes=_sizes(workload, rules),
        rules=replace(rules, videos=videos),
        requests=Requests(segment_number="/(%d+)%.%w+$"),
        testbed=testbed,
    )
    made = SERVERS[node.server].configure(setup)
    return made.files | node_package() | {PINS_FILE: PinList(made.pin_store, _pins(workload, cache)).text()}


def _sizes(workload: Workload, rules: CacheRules) -> StoreSizes:
    """For a server that evicts by bytes: what the plan's room takes on disk, with segments of the mean size."""
    kept = {folder: rule.room for folder, rule in rules.videos.items() if rule.room}
    on_disk = (
        sum(np.ceil((workload.videos[folder] + HEADER_BYTES) / BLOCK_BYTES).sum() for folder in kept) * BLOCK_BYTES
    )
    rooms = sum(room * len(workload.videos[folder]) for folder, room in kept.items())
    objects, capacity = sum(map(len, workload.content.values())), rules.capacity * on_disk / (rooms or 1)
    return StoreSizes(capacity, 0, BLOCK_BYTES * objects, BLOCK_BYTES, BLOCK_BYTES)


def _pins(workload: Workload, cache: int) -> list[PinRun]:
    root, held = f"/{workload.content_id}", workload.held(cache)
    small = [f"{folder}/index.m3u8" for folder in held] + [f"{folder}/master.m3u8" for folder in workload.masters]
    runs = [PinRun(NOT_RELOADED, 0, f"{root}/{name}") for name in small + ["init.mp4"] * workload.playable]
    ranks = workload.rehearsed.ranks if workload.rehearsed else {}
    segments = [
        PinRun(ranks.get(folder, NOT_RELOADED), 0, f"{root}/{folder}/{NUMBER}.{workload.suffix}", "", 1, int(count))
        for folder, count in held.items()
        if count
    ]
    return runs + sorted(segments, key=lambda run: run.rank)

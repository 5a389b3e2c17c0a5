"""The files of each cache and of the shield."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.cache_servers import CACHE_SERVERS, RESERVED, URGENT, lacking_levers
from fasttrack.analysis.model.failures import loading_order
from fasttrack.analysis.model.plan_records import CachePlan, Holding, Plan
from fasttrack.analysis.model.rungs import cached_prefixes, rung_ratios
from fasttrack.analysis.model.system import System

from ..experiment.topology import cache_node
from ..servers.cache_server import CACHE_PORT, CacheSetup, Folders, Requests, StoreSizes, Upstream
from ..servers.marks import marks_for
from ..servers.node.pin_list import PINS_FILE, PinList, PinRun, PinStore
from ..servers.node.release import log_folder, run_folder
from ..servers.registry import SERVERS
from ..servers.rules import CacheRules, VideoRule, built_in_policies, stream_choices
from .deployment import DeployedStore, Deployment
from .exported_node import ExportedNode
from .link_rates import segment_bytes
from .shaping import Shaping
from .video_paths import VideoPaths

ROLE, SHIELD = "cache", "shield"
LOADING_SHARE = 0.25  # of a cache's part of its narrowest link to the origin
MOST_LISTED = 2_000_000  # URLs in all the caches' preload.txt


class CacheNodes:
    def __init__(self, system: System, plan: Plan, deployment: Deployment, paths: VideoPaths, shaping: Shaping) -> None:
        self._system, self._plan, self._deployment, self._paths, self._shaping = (
            system,
            plan,
            deployment,
            paths,
            shaping,
        )
        self._order, self._segment_bytes = loading_order(system), segment_bytes(system, deployment)

    def __iter__(self) -> Iterator[ExportedNode]:
        system, deployment = self._system, self._deployment
        if system.shield and deployment.shield:
            narrowest = min(system.shield.origin_bits_per_s, system.origin_uplink_bits_per_s or np.inf)
            capacity = system.shield.capacity_segments
            yield self._node(SHIELD, "the shield", deployment.shield, self._plan.shield, capacity, narrowest)[0]
        is_listed = sum(cached_prefixes(system, part).sum() for part in self._plan.caches) <= MOST_LISTED
        for at, (cache, part, own) in enumerate(zip(system.caches, self._plan.caches, deployment.caches, strict=True)):
            label, name = f"the cache {cache.name!r}", cache_node(at)
            node, runs = self._node(name, label, own, part, cache.capacity_segments, self._narrowest(at), at)
            node.files["shaping.sh"] = self._shaping.scripts[name]
            if is_listed:
                urls = dict.fromkeys(pin.url for run in runs for pin in run.pins() if not pin.byte_range)
                node.files["preload.txt"] = "".join(f"http://{own.address}:{CACHE_PORT}{url}\n" for url in urls)
            yield node

    def _node(
        self,
        name: str,
        label: str,
        own: DeployedStore,
        part: Holding,
        capacity_segments: int,
        narrowest_bits_per_s: float,
        at: int | None = None,
    ) -> tuple[ExportedNode, list[PinRun]]:
        deployment, origin, server = self._deployment, self._deployment.origin, str(own.server)
        is_shaped = at is not None and self._shaping.caches[at]
        _require_levers(label, server, part, is_shaped)
        runs, rules, requests = self._runs(part), *self._rules(part, is_shaped)
        shield = str(deployment.shield.address) if deployment.shield and at is not None else None
        setup = CacheSetup(
            label=SHIELD if at is None else str(at + 1),
            upstream=Upstream(str(origin.address), origin.port, origin.host, shield),
            folders=Folders(own.store_folder or deployment.store_folder, run_folder(ROLE), log_folder(ROLE)),
            sizes=self._sizes(label, own, capacity_segments, PinList(PinStore(0), runs).total_bytes),
            rules=rules,
            requests=requests,
            version=own.version,
            user=own.user,
        )
        made = SERVERS[server].configure(setup)
        pins = PinList(replace(made.pin_store, bits_per_s=LOADING_SHARE * narrowest_bits_per_s), runs)
        ports = {origin.port, *(mark.origin_port for mark in rules.marks.values() if mark.origin_port)}
        node = ExportedNode(
            name=name,
            role=ROLE,
            place=f"{label}, {own.address}: {made.program.title}, {pins.objects:,} pins of "
            f"{_size_text(pins.total_bytes)}, {_size_text(made.program.store_bytes)} of disk",
            ssh=own.ssh or str(own.address),
            config_folder=deployment.config_folder(server),
            files=made.files | {PINS_FILE: pins.text()},
            program=made.program,
            needs=[] if shield else [(str(origin.address), port) for port in sorted(ports)],
        )
        return node, runs

    def _runs(self, part: Holding) -> list[PinRun]:
        by_rank = cached_prefixes(self._system, part)[:, self._order].T
        runs = (
            run
            for rank, rung in np.argwhere(by_rank).tolist()
            for run in self._paths.runs(int(self._order[rank]), rung, int(by_rank[rank, rung]), rank)
        )
        return list(dict.fromkeys(runs))  # rungs may share an init segment

    def _rules(self, part: Holding, is_shaped: bool) -> tuple[CacheRules, Requests]:
        eviction, admission = built_in_policies(part)
        rules = CacheRules(eviction=eviction, admission=admission)
        if not (is_shaped and isinstance(part, CachePlan)):
            return rules, self._paths.requests(0)
        marks = marks_for(part)
        if not self._shaping.origin_ports:
            marks = {name: replace(mark, origin_port=None) for name, mark in marks.items()}
        videos = {
            folder: VideoRule(0, *stream_choices(part, video))
            for video, folders in enumerate([] if part.is_open else self._paths.folders)
            for folder in folders
        }
        rules = replace(rules, marks=marks, urgent_segments=part.urgent_segments, videos=videos)
        return rules, self._paths.requests(part.urgent_segments)

    def _sizes(self, label: str, own: DeployedStore, capacity_segments: int, pinned: int) -> StoreSizes:
        capacity = own.capacity or max(capacity_segments, 1) * self._segment_bytes
        if own.capacity and pinned > 1.05 * own.capacity:
            raise InputError(
                f"The plan pins {_size_text(pinned)} at {label}, whose capacity in the deployment file is "
                f"{_size_text(own.capacity)}. Raise that, or plan again with it."
            )
        smallest = rung_ratios(self._system)[0] * self._segment_bytes
        # Real sizes vary, and init segments come on top.
        spare = max(self._deployment.spare_room * capacity, 1.01 * pinned - capacity)
        return StoreSizes(capacity, pinned, spare, self._segment_bytes, smallest)

    def _narrowest(self, at: int) -> float:
        system, sites = self._system, self._system.cache_sites
        shared = system.shield.edge_bits_per_s if system.shield else np.inf
        return min(
            self._deployment.caches[at].origin_link,
            (system.sites[sites[at]].uplink_bits_per_s or np.inf) / (sites == sites[at]).sum(),
            min(shared, system.origin_uplink_bits_per_s or np.inf) / len(sites),
        )


def _require_levers(label: str, server: str, part: Holding, is_shaped: bool) -> None:
    if lacking := lacking_levers(server, part, needs_marks=is_shaped):
        without = ", or go without them by `shaping: never`" * ({*lacking} <= {URGENT, RESERVED})
        raise InputError(
            f"The plan has {' and '.join(lacking)} at {label}, which {CACHE_SERVERS[server].title} cannot do. Plan "
            f"again with `server: {server}` on it in the experiment file{without}."
        )


def _size_text(size: float) -> str:
    scale, unit = next((pair for pair in ((1e12, "TB"), (1e9, "GB")) if size >= pair[0]), (1e6, "MB"))
    return f"{size / scale:,.{2 if size < 10 * scale else 0}f} {unit}"

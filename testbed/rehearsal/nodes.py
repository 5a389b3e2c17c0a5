"""What the nodes do in a rehearsal, beside the clients' load: front ends, warm caches, shaped links and failures."""

import logging
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fasttrack.analysis.csv_files import write_csv
from fasttrack.analysis.files import write_text
from fasttrack.analysis.model.arrivals import UNROUTED
from fasttrack.analysis.runs.clients.served import SERVED
from fasttrack.analysis.runs.load import rung_folder, video_folder
from fasttrack.analysis.runs.rehearsal.failures import health_check_s
from fasttrack.analysis.runs.rehearsal.node_records import CROWDS_FILE, WARM_FILE

from ..clients.schedule import usual_timeout_ms
from ..experiment.topology import ORIGIN, SHIELD, cache_node
from ..nodes.inventory import DAEMON, HOME
from ..nodes.link_classes import ShapedInterface
from ..nodes.monitor import measure_clock
from ..providers.ssh import Shell, on_all
from ..servers.cache_server import CACHE_PORT
from ..servers.haproxy import FrontEndOnTestbed, RoutedCache, front_end_routes
from ..servers.node.supervisor import ALL_LOADED
from .front_end import FrontEnd, make_requests
from .schedule import Rehearsal, falls_silent
from .shaping import edge_classes, fill_classes, front_end_changes
from .timeline import NodeTimeline, port_table

log = logging.getLogger(__name__)

PACKAGES = {"cache": "nftables", "client": "haproxy iproute2 procps"}
CROWDS_LOG = f"{HOME}/origin/log/crowds.log"
WARMING_CONNECTIONS = 4
EXPORTED_CHECK_S = 1


def say_all_loaded(cache: Shell) -> None:
    """A front end's health check reads this."""
    cache.run_as_root(f"umask 022; mkdir -p {HOME}/cache/run; echo {ALL_LOADED} > {HOME}/cache/run/loaded")


class RehearsalNodes:
    def __init__(self, rehearsal: Rehearsal, shells: Mapping[str, Shell], cache_clients: list[list[str]]) -> None:
        self._rehearsal, self._shells, self._system = rehearsal, shells, rehearsal.system
        self._addresses = {name: shell.node.address for name, shell in shells.items()}
        self._clients = dict(zip(self._system.cache_sites.tolist(), cache_clients, strict=True))
        self._stores = [*map(cache_node, range(len(cache_clients))), *[SHIELD] * bool(self._system.shield)]
        self._front_ends = {site: FrontEnd(shells[names[0]]) for site, names in self._clients.items()}
        names = [ORIGIN, *self._stores, *(one.name for one in self._front_ends.values())]
        self._timelines = {name: NodeTimeline(shells[name]) for name in names}

    @property
    def front_ends(self) -> list[Shell]:
        return [one.shell for one in self._front_ends.values()]

    def prepare(self, folder: Path, limit_s: float) -> None:
        changes = {site: front_end_changes(self._rehearsal, site) for site in self._front_ends}
        on_all(say_all_loaded, [self._shells[name] for name in self._stores])
        self._shells[ORIGIN].run_as_root(f"truncate --size 0 {CROWDS_LOG}")
        on_all(lambda site: self._run_front_end(site, tuple(changes[site]), limit_s), self._front_ends)
        write_csv(self._warm_stores(), folder / WARM_FILE)
        log.info("  giving each link and each viewer its class")
        on_all(lambda name: self._prepare_server(name, limit_s), [ORIGIN, *self._stores])
        for site, one in self._front_ends.items():
            commands = chain.from_iterable(changes[site].values())
            self._timelines[one.name].prepare({"socket": one.socket, "port": CACHE_PORT}, [], commands, limit_s)
        self._offsets_ms = {name: measure_clock(self._shells[name]).offset_ms for name in self._timelines}

    def start(self, zero_s: float) -> None:
        """The schedule's, on the controller's clock."""
        on_all(lambda one: one.start(round(1000 * zero_s + self._offsets_ms[one.name])), self._timelines.values())

    def collect(self, folder: Path) -> None:
        on_all(lambda timeline: timeline.collect(folder), self._timelines.values())
        on_all(FrontEnd.stop, self._front_ends.values())
        write_text(folder / CROWDS_FILE, self._shells[ORIGIN].run_as_root(f"cat {CROWDS_LOG}"))

    def _run_front_end(self, site: int, maps: tuple[str, ...], limit_s: float) -> None:
        system, schedule = self._system, self._rehearsal.schedule
        caches = {
            at: RoutedCache(cache_node(at), self._addresses[cache_node(at)], "", 1 / system.caches[at].edge_link.work_s)
            for at in np.flatnonzero(system.cache_sites == site).tolist()
        }
        folders = [(f"/{schedule.workload.content_id}/{video_folder(at)}",) for at in range(len(system.videos))]
        routes = front_end_routes(system, self._rehearsal.plan, caches, folders, schedule.speed_up)
        silence_s = usual_timeout_ms(schedule.workload) / 1000 + self._rehearsal.silences_s.max() / schedule.speed_up
        clients = tuple(self._addresses[name] for name in self._clients[site])
        check_s, ports = health_check_s(schedule.speed_up), self._rehearsal.ports[site]
        # Only a silent cache needs a short time limit, which a pause of the machine may pass too.
        timeout_s = check_s if falls_silent(system) else max(check_s, EXPORTED_CHECK_S)
        testbed = FrontEndOnTestbed(clients, ports, check_s, timeout_s, silence_s, maps, schedule.workload.playable)
        self._front_ends[site].run(routes, testbed, limit_s)

    def _warm_stores(self) -> pd.DataFrame:
        """Returns the requests, each with the cache that got it. The shield is last: caches' misses change it."""
        warm = self._rehearsal.warm
        if len(warm):
            log.info("  warming the caches with %s requests", f"{len(warm):,}")
        groups = [own for _, own in warm.groupby(["site", "cache"])]
        rounds = ([own for own in groups if (own["site"].iloc[0] < 0) == is_shield] for is_shield in (False, True))
        return pd.concat([warm[:0], *(done for own in rounds for done in on_all(self._warm_one, own))])

    def _warm_one(self, requests: pd.DataFrame) -> pd.DataFrame:
        site, cache, workload = requests["site"].iloc[0], requests["cache"].iloc[0], self._rehearsal.schedule.workload
        folders = requests["video"].map(video_folder)
        folders = folders.combine(requests["rung"], rung_folder) if self._system.ladder else folders
        paths = f"/{workload.content_id}/" + folders + "/" + requests["segment"].astype(str) + f".{workload.suffix}"
        lines = paths.groupby((paths != paths.shift()).cumsum()).agg(" ".join).tolist()
        if cache == UNROUTED:  # several at once would spill over, under bounded-load routing
            answers = make_requests(self._front_ends[site].shell, "127.0.0.1", lines)
        else:
            answers = make_requests(self._shells[self._stores[cache]], "127.0.0.1", lines, WARMING_CONNECTIONS)
        served = pd.Series([text for _, text in answers], requests.index).str.extract(SERVED)
        return requests.assign(cache=served["cache"].astype(np.int64) - 1)

    def _prepare_server(self, name: str, limit_s: float) -> None:
        rehearsal, interface = self._rehearsal, ShapedInterface.of(self._shells[name])
        plan: dict[str, Any] = {"interface": interface.name, "home": f"{HOME}/cache", "daemon": DAEMON}
        plan |= {"port": CACHE_PORT, "table": "", "failures": []}
        if name in (ORIGIN, SHIELD):
            classes, changes = fill_classes(rehearsal, name, interface, self._addresses), list[tuple[int, str]]()
        else:
            cache = self._stores.index(name)
            classes, changes = edge_classes(rehearsal, cache, interface)
            ports = rehearsal.ports[int(self._system.cache_sites[cache])]
            plan |= {"table": port_table(self._addresses[name], ports, CACHE_PORT), "failures": self._failures(cache)}
        self._timelines[name].prepare(plan, classes, changes, limit_s)

    def _failures(self, cache: int) -> list[dict[str, Any]]:
        """Its server starts again soon, but not while the viewers are failing over."""
        system, clock_ms = self._system, self._rehearsal.clock_ms
        return [
            {"from_ms": clock_ms(one.from_s), "until_ms": clock_ms(one.until_s), "silent": one.silent}
            | {"restart_ms": clock_ms(one.from_s + min(2 * system.failover_s, (one.until_s - one.from_s) / 4))}
            for one in sorted(system.period.failures if system.period else (), key=lambda one: one.from_s)
            if one.cache == system.caches[cache].name
        ]

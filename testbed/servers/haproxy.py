"""A site's front end: HAProxy, as a proxy before the caches or as the server for HLS Content Steering."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from fasttrack.analysis.model.carry_over import copies_of_new_title
from fasttrack.analysis.model.failures import loading_order
from fasttrack.analysis.model.plan_records import BY_HASH, AnyRouting, Plan
from fasttrack.analysis.model.system import System

from ..digest import digest
from .cache_server import CACHE_PORT
from .lua import lua
from .node.program import Program
from .shipped_files import render, scripts

STEERING_TTL_S = 5  # how often a player asks which cache to use
MOST_WEIGHT = 256
SERVER_TIMEOUT_S = 10
LATENCIES, SILENCES = "latencies.map", "silences.map"


@dataclass(frozen=True)
class RoutedCache:
    node: str
    address: str
    url: str  # as players reach it
    speed: float  # of its edge link, in any unit


@dataclass(frozen=True)
class RoutedTitle:
    """Caches are counted from 1."""

    folders: tuple[str, ...]
    viewing_s: float  # of its mean viewing
    rank: int  # in the order of loading
    caches: tuple[tuple[int, float], ...]  # each with its chance
    fallback: tuple[int, ...]


@dataclass(frozen=True)
class FrontEndRoutes:
    routing: AnyRouting
    caches: list[RoutedCache]
    titles: list[RoutedTitle]
    waits_for_pins: bool  # a cache that comes back is sent only the titles that it has loaded
    # A title that the plan does not know is so many folders deep, is watched so long, and has so many caches.
    usual_depth: int
    usual_viewing_s: float
    usual_copies: int


@dataclass(frozen=True)
class FrontEndOnTestbed:
    """Each viewer has a port of its own, which leads to the same port at the cache. Times are on the clock."""

    clients: tuple[str, ...]
    ports: range
    check_s: float  # between two health checks. It stands for an export's 1 s
    check_timeout_s: float
    silence_s: float  # after which a cache's answer is given up
    # Those of LATENCIES and SILENCES that are in use. They have ms by port: that a segment's request first waits, and
    # in place of `silence_s`.
    maps: tuple[str, ...] = ()
    has_browsers: bool = False


@dataclass(frozen=True)
class FrontEndSetup:
    routes: FrontEndRoutes
    port: int
    steers: bool
    keeps_connections_apart: bool  # shaped links are shared fairly between connections
    run_folder: str
    user: str | None = None
    testbed: FrontEndOnTestbed | None = None


def front_end_routes(
    system: System,
    plan: Plan,
    caches: Mapping[int, RoutedCache],
    folders: Sequence[tuple[str, ...]],
    speed_up: float = 1,
) -> FrontEndRoutes:
    """`caches` are one site's, by their place in the system. `folders` has each video's."""
    parts, ranks = [plan.caches[at] for at in caches], np.argsort(loading_order(system)).tolist()
    viewings_s = (system.watched_segments * system.segment_s / speed_up).round(1).tolist()
    titles = [
        RoutedTitle(
            own,
            viewings_s[video],
            ranks[video],
            tuple((at, part.access[video]) for at, part in enumerate(parts, 1) if part.access and part.access[video]),
            tuple(at for at, part in enumerate(parts, 1) if part.fallback and part.fallback[video]),
        )
        for video, own in enumerate(folders)
        if own
    ]
    return FrontEndRoutes(
        routing=plan.routing,
        caches=list(caches.values()),
        titles=titles,
        waits_for_pins=plan.while_reloading == "loaded-videos",
        usual_depth=Counter(title.folders[0].count("/") for title in titles).most_common(1)[0][0],
        usual_viewing_s=round(system.segments_per_viewing * system.segment_s / speed_up, 1),
        usual_copies=copies_of_new_title(plan.routing, parts),
    )


def configure_front_end(setup: FrontEndSetup) -> tuple[dict[str, str], Program]:
    routes, user = setup.routes, setup.user or "haproxy"
    fastest = max(cache.speed for cache in routes.caches)
    variables = vars(setup) | {"user": user, "cache_port": CACHE_PORT, "is_own_rule": routes.routing in BY_HASH}
    variables["server_timeout_s"] = SERVER_TIMEOUT_S
    variables["weights"] = [max(1, round(MOST_WEIGHT * cache.speed / fastest)) for cache in routes.caches]
    files = scripts("route.lua", "choose.lua", "steering.lua", "videos.lua") | {"routes.lua": _routes_text(routes)}
    if testbed := setup.testbed:
        usual_ms = {LATENCIES: 0, SILENCES: round(1000 * testbed.silence_s)}
        files |= {name: "".join(f"{port} {usual_ms[name]}\n" for port in testbed.ports) for name in testbed.maps}
        files |= scripts("latency.lua")
    stamp = digest([files, render("haproxy.cfg.j2", **variables, stamp="")])
    program = Program(
        title="HAProxy",
        command=["haproxy", "-W", "-db", "-f", "{folder}/haproxy.cfg"],
        test=["haproxy", "-c", "-f", "{folder}/haproxy.cfg"],
        user=user,
        ports=[setup.port],
        stamp=stamp,
        reload_signal="SIGUSR2",
        drain_s=2 * STEERING_TTL_S if setup.steers else 0,
    )
    return files | {"haproxy.cfg": render("haproxy.cfg.j2", **variables, stamp=stamp)}, program


def _routes_text(routes: FrontEndRoutes) -> str:
    settings = {key: value for key, value in vars(routes).items() if key not in ("caches", "titles")}
    settings |= {"caches": list(map(asdict, routes.caches)), "cache_port": CACHE_PORT, "ttl_s": STEERING_TTL_S}
    titles = "".join(f"{lua(tuple(vars(title).values()))},\n" for title in routes.titles)
    fields = "-- folders, seconds of a mean viewing, rank in loading, caches with their chances, fallback caches"
    return f"local routes = {lua(settings)}\n{fields}\nroutes.titles = {{\n{titles}}}\nreturn routes\n"

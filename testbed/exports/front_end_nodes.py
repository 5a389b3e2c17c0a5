"""The files of each site's front end."""

from collections.abc import Iterator

import numpy as np

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.plan_records import Plan
from fasttrack.analysis.model.system import System

from ..experiment.topology import cache_node
from ..servers.cache_server import CACHE_PORT
from ..servers.haproxy import FrontEndRoutes, FrontEndSetup, RoutedCache, configure_front_end, front_end_routes
from ..servers.node.release import run_folder
from .deployment import Deployment
from .exported_node import ExportedNode
from .shaping import Shaping
from .video_paths import VideoPaths

ROLE = "front-end"


def front_end_nodes(
    system: System, plan: Plan, deployment: Deployment, paths: VideoPaths, shaping: Shaping
) -> Iterator[ExportedNode]:
    for number in np.unique(system.cache_sites).tolist():
        site, caches = system.sites[number], np.flatnonzero(system.cache_sites == number).tolist()
        steers = deployment.routing == "steering" if deployment.routing else not site.proxy
        if steers and plan.routing == "url-hashed":
            raise InputError(
                "The plan routes each request by its URL, which steering cannot do. Set `routing: proxy` in the "
                "deployment file, or plan again with `proxy: false` on the sites."
            )
        own = next((one for one in deployment.front_ends if one.site == site.name), None)
        routes, is_shaped = _routes(system, plan, deployment, paths, caches), any(shaping.caches[at] for at in caches)
        setup = FrontEndSetup(
            routes, deployment.front_end_port, steers, is_shaped, run_folder(ROLE), own.user if own else None
        )
        files, program = configure_front_end(setup)
        yield ExportedNode(
            name=f"{ROLE}-{number + 1}",
            role=ROLE,
            place=f"the front end of site {site.name!r}{f', {own.address}' if own else ''}: HAProxy, "
            f"{'for Content Steering' if steers else 'as a proxy'}",
            ssh=own.ssh or str(own.address) if own else None,
            config_folder=deployment.config_folder("haproxy"),
            files=files,
            program=program,
        )


def _routes(system: System, plan: Plan, deployment: Deployment, paths: VideoPaths, caches: list[int]) -> FrontEndRoutes:
    routed = {
        at: RoutedCache(
            cache_node(at), str(own.address), own.url or f"http://{own.address}:{CACHE_PORT}", 1 / link.work_s
        )
        for at in caches
        for own, link in [(deployment.caches[at], system.caches[at].edge_link)]
    }
    return front_end_routes(system, plan, routed, paths.folders)

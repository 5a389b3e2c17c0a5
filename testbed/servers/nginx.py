"""nginx as a cache, with no module beyond those of a stock build."""

import math

from ..digest import digest
from .cache_server import CACHE_PORT, LOADER_PORT, CacheConfiguration, CacheServer, CacheSetup
from .marks import ORDINARY
from .node.pin_list import PinStore
from .node.program import Program
from .shipped_files import render, script

KEY_BYTES = 160  # nginx takes 128 for each object, and begins to evict when 7/8 of its zone is used
SMALL_OBJECTS = 200_000  # playlists and the like, on top of the segments


class Nginx(CacheServer):
    packages = ("nginx", "procps")
    log_time = "msec"

    def configure(self, setup: CacheSetup) -> CacheConfiguration:
        sizes, store, ordinary = setup.sizes, setup.store("nginx"), setup.rules.marks.get(ORDINARY)
        # The zones' sizes do not depend on the plan, since nginx would read the whole store again after a change.
        keys_mb = math.ceil(
            ((sizes.capacity + sizes.spare) / sizes.smallest_segment + SMALL_OBJECTS) * KEY_BYTES / 2**20
        )
        user = setup.user or "www-data"
        variables = vars(setup) | {"store": store, "keys_mb": keys_mb, "user": user}
        variables |= {"port": CACHE_PORT, "loader_port": LOADER_PORT, "traffic_class": ORDINARY if ordinary else "none"}
        variables |= {"origin_port": (ordinary and ordinary.origin_port) or setup.upstream.port}
        stamp = digest(render("nginx.conf.j2", **variables, stamp=""))
        command = ["nginx", "-e", "stderr", "-c", "{folder}/nginx.conf"]
        program = Program(
            title="nginx",
            command=[*command, "-g", "daemon off;"],
            test=[*command, "-t", "-q"],
            user=user,
            ports=[CACHE_PORT, LOADER_PORT],
            stamp=stamp,
            reload_signal="SIGHUP",
            store=[f"{store}-{part}" for part in ("pinned", "filling", "temp")],
            store_bytes=round(sizes.pinned + sizes.filling + sizes.spare),
        )
        files = {"nginx.conf": render("nginx.conf.j2", **variables, stamp=stamp)}
        files |= {"start.sh": script("start-nginx.sh")} if setup.testbed else {}
        return CacheConfiguration(files, program, PinStore(LOADER_PORT, folder=f"{store}-pinned"))

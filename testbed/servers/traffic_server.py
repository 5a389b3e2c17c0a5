"""Traffic Server 9 and 10 as a cache. scripts/players.lua does what their own configuration cannot."""

import math
from dataclasses import asdict
from typing import Any

import yaml

from ..digest import digest
from .cache_server import CACHE_PORT, LOADER_PORT, CacheConfiguration, CacheServer, CacheSetup, OnTestbed
from .lua import lua
from .node.pin_list import PinStore
from .node.program import Program
from .shipped_files import render, script, scripts
from .volumes import Volumes, volumes_for

STORE_HEADER_MB = 8
Records = dict[str, str | int]


class TrafficServer(CacheServer):
    versions = (9, 10)
    packages = ("trafficserver",)
    log_time = "start-time"

    def configure(self, setup: CacheSetup) -> CacheConfiguration:
        testbed, version, user = setup.testbed, setup.version or self.versions[0], setup.user or "trafficserver"
        volumes = Volumes(2, 128 * math.ceil(testbed.store_mb / 128), 1, 0) if testbed else volumes_for(setup.sizes)
        store, store_mb = setup.store("traffic-server"), volumes.count * volumes.size_mb
        keys = [f"http://volume-{number}.invalid:80" for number in range(1, volumes.count + 1)]
        if testbed:  # the streams' ports run no script, and find pins under the origin's own URL
            keys[0] = f"http://{setup.upstream.origin}:{setup.upstream.port}"
        variables = vars(setup) | {"volumes": volumes, "port": CACHE_PORT, "loader_port": LOADER_PORT}
        names = ("remap.config", "cache.config", "hosting.config", "volume.config", "parent.config", "ip_allow.yaml")
        files = {name: render(f"traffic-server/{name}.j2", **variables) for name in names}
        files |= dict.fromkeys(("plugin.config", "ssl_multicert.config"), "# None.\n")
        files["storage.config"] = f"{store} {store_mb + STORE_HEADER_MB}M\n"
        files |= _records_file(_records(setup, user) | (_testbed_records(testbed) if testbed else {}), version)
        files |= scripts("players.lua", "videos.lua", *["counted.lua", "logging.yaml"] * bool(testbed))
        files |= {"start.sh": script("start-traffic-server.sh")} if testbed else {}
        plan = f"return {lua(_plan(setup, keys, volumes))}\n"
        stamp = digest(plan)
        program = Program(
            title=f"Traffic Server {version}",
            command=["traffic_server"],
            test=["traffic_server", "--command", "verify_config"],
            environment={"PROXY_CONFIG_CONFIG_DIR": "{folder}"},
            version=(["traffic_server", "--version"], rf"Traffic Server {version}\."),
            user=user,
            ports=[CACHE_PORT, LOADER_PORT],
            stamp=stamp,
            read_at_start=list(files),
            store=[store],
            store_bytes=store_mb * 2**20,
            own_folders=[store, setup.folders.log],
        )
        pin_store = PinStore(LOADER_PORT, volumes=volumes.pinned, volume_bytes=volumes.pin_room_bytes or None)
        return CacheConfiguration(files | {"plan.lua": f"-- {stamp}\n{plan}"}, program, pin_store)


def _plan(setup: CacheSetup, keys: list[str], volumes: Volumes) -> dict[str, Any]:
    """The script reads this again whenever it changes."""
    rules, requests = setup.rules, setup.requests
    return asdict(rules) | {
        "label": setup.label,
        "host": setup.upstream.host_header,
        "loaded_file": f"{setup.folders.run}/loaded",
        "volumes": keys,
        "pinned_volumes": volumes.pinned,
        "remembered": math.ceil(setup.sizes.filling / setup.sizes.segment) + 1,
        "counts_segments": bool(setup.testbed),
        "key_parameters": requests.key_parameters,
        "allow_origin": requests.allow_origin,
        "segment_number": requests.segment_number,
        "first_segment": requests.first_segment,
        "urgent": {path + byte_range: True for path, byte_range in requests.urgent},
    }


def _records(setup: CacheSetup, user: str) -> Records:
    return {
        "admin.user_id": user,
        # Testing its files runs a copy of each plugin from there, so it cannot be in /run, which may be noexec.
        "local_state_dir": setup.store("traffic-server"),
        "log.logfile_dir": setup.folders.log,
        "log.logging_enabled": 0,
        "crash_log_helper": "NULL",
        "plugin.dynamic_reload_mode": 0,
        "http.server_ports": f"{CACHE_PORT} {LOADER_PORT}:ip-in=127.0.0.1",
        "http.wait_for_cache": 2,
        "http.insert_request_via_str": 0,
        "net.sock_option_flag_in": 33,  # lets the script set a response's DSCP
        "cache.permit.pinning": 1,
        "cache.agg_write_backlog": 2**26,  # with more waiting for a volume than this, a miss is not stored
        # What was asked for since the last lap is kept for another, which is how near a ring comes to LRU.
        # It measures the volume in blocks of 8 kB and a place in it in 512 bytes, so this is all of it.
        "cache.hit_evacuate_percent": 0 if setup.rules.eviction == "fifo" else 1600,
        # The directory has an entry for each such size, and takes 10 bytes of memory for it.
        "cache.min_average_object_size": 32_000 if setup.sizes.smallest_segment > 128_000 else 8000,
        # A fill runs at most this far ahead of its first viewer, who would otherwise set the pace for all who follow.
        # Memory is taken only for what a viewer has yet to get, so at most a segment for each.
        "http.default_buffer_water_mark": 2**25,
        # Whoever asks for a segment that is on its way follows that one transfer.
        "http.cache.open_write_fail_action": 5,
        "http.cache.max_open_read_retries": 10,
        "cache.read_while_writer_retry.delay": 10,
        "cache.read_while_writer.max_retries": 3000,
        "http.uncacheable_requests_bypass_parent": 0,
        "http.parent_proxy.fail_threshold": 2,
        "http.parent_proxy.retry_time": 10,
    }


def _testbed_records(testbed: OnTestbed) -> Records:
    ports = [testbed.plain_port, *[CACHE_PORT] * bool(testbed.players), *testbed.hit_ports, *testbed.miss_ports]
    return {
        "http.server_ports": " ".join([*map(str, ports), f"{LOADER_PORT}:ip-in=127.0.0.1"]),
        "http.server_session_sharing.pool": "global",
        "proxy_name": "cache",
        "http.response_via_str": "ATS",
        "http.insert_response_via_str": 2,
        "dns.nameservers": "127.0.0.1",
        "dns.resolv_conf": "NULL",
        "http.keep_alive_no_activity_timeout_in": 86400,
        "http.keep_alive_no_activity_timeout_out": 80000,
        "http.transaction_no_activity_timeout_in": 3600,
        "http.transaction_no_activity_timeout_out": 3600,
        "http.transaction_active_timeout_in": 0,
        "net.default_inactivity_timeout": 86400,
        "net.connections_throttle": 3000 + 2 * testbed.players,
        "net.max_connections_in": 2000 + testbed.players,
        "exec_thread.autoconfig": 0,
        "exec_thread.limit": 1,
        "exec_thread.affinity": 0,
        "accept_threads": 0,
        "task_threads": 1,
        "cache.threads_per_disk": 1,
        "cache.hit_evacuate_percent": 0,
        "cache.min_average_object_size": 8000,
        "cache.ram_cache.size": f"{min(testbed.store_mb, 512)}M",
        "cache.ram_cache_cutoff": "32M",
        "cache.ram_cache.use_seen_filter": 0,
        # Time runs faster there, so waits must be shorter.
        "http.cache.open_read_retry_time": 1,
        "cache.read_while_writer_retry.delay": 1,
        "cache.read_while_writer.max_retries": 100_000,
        "log.logging_enabled": 2 if testbed.players else 0,
        "log.rolling_enabled": 0,
        "log.max_secs_per_buffer": 1,
        "log.periodic_tasks_interval": 1,
        "log.max_space_mb_headroom": 10,
    }


def _records_file(records: Records, version: int) -> dict[str, str]:
    """Version 10 does not start while there is a records.config."""
    if version == 9:
        kinds = {key: "INT" if str(value).rstrip("M").isdigit() else "STRING" for key, value in records.items()}
        lines = (f"CONFIG proxy.config.{key} {kinds[key]} {value}\n" for key, value in records.items())
        return {"records.config": "".join(lines)}
    tree: dict[str, Any] = {}
    for key, value in records.items():
        *sections, name = key.split(".")
        branch = tree
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[name] = None if value == "NULL" else value
    return {"records.yaml": yaml.safe_dump({"records": tree})}

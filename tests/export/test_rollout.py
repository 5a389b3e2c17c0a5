"""From one plan to the next, under load, on machines that already serve other sites. The tests follow one another."""

import json
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from export.origin_content import HASHED, NUMBERED, PATTERNED, RANGES, SEGMENTS, request_for
from export.real_cdn import TITLES, ladder_system, pinning, real_cdn
from real_runs import Running

from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import Player
from fasttrack.testbed.servers.node.pin_list import read_pin_list

pytestmark = [pytest.mark.testbed, pytest.mark.slow]

# The first two titles change caches, the third is dropped and the fourth is new. Ten segments of the first two are
# pinned by both plans.
OLD = Plan(caches=[pinning(0, [1, 0, 1, 0], [10, 0, 10, 0]), pinning(1, [0, 1, 0, 1], [0, 10, 0, 0])])
NEW = Plan(caches=[pinning(0, [0, 1, 1, 0], [0, SEGMENTS, 0, 0]), pinning(1, [1, 0, 0, 1], [SEGMENTS, 0, 0, 10])])
OTHER_SITES = {
    "cache-1": (
        8080,
        "echo 'map / http://{origin}:8080/' >> /etc/trafficserver/remap.config; "
        "install -d -o trafficserver /run/trafficserver; setsid -f traffic_server",
    ),
    "cache-2": (80, "mkdir -p /var/www/html; echo mine > /var/www/html/megabyte; nginx"),
    "client-1": (
        80,
        "printf '\\nlisten mine\\n  bind :80\\n  server one {origin}:8080\\n' >> /etc/haproxy/haproxy.cfg; "
        "mkdir -p /run/haproxy; haproxy -D -f /etc/haproxy/haproxy.cfg",
    ),
}


def other_sites(cdn):
    """Their answers, processes and files, and the interface's queues."""
    look = (
        "curl -fsS --retry 20 --retry-all-errors --retry-delay 1 127.0.0.1:{port}/megabyte 2> /dev/null | md5sum; "
        "ss -Htlnp 'sport = :{port}' | grep -o 'pid=[0-9]*'; tc qdisc; "
        "find /etc/trafficserver /etc/nginx /etc/haproxy -name fasttrack -prune -o -type f -exec md5sum {{}} + | sort"
    )
    return {node: cdn.shells[node].run(look.format(port=port)) for node, (port, _) in OTHER_SITES.items()}


def servers(cdn):
    return [cdn.shells[node].run("cat /run/fasttrack-*.process") for node in OTHER_SITES]


@pytest.fixture(scope="module")
def cdn(state, tmp_path_factory):
    with real_cdn(tmp_path_factory.mktemp("rollout"), "rollout") as ready:
        for node, (_, start) in OTHER_SITES.items():
            ready.shells[node].run(f"({start.format(origin=ready.addresses['origin'])}) > /dev/null 2>&1 < /dev/null")
        ready.others = other_sites(ready)
        assert not any("d41d8cd98f00b204e9800998ecf8427e  -" in text for text in ready.others.values())
        ready.old, ready.new = ready.export(OLD), ready.export(NEW)
        yield ready


@contextmanager
def under_load(cdn, name):
    """Viewers keep their connections, and never ask twice."""
    viewings = [[request_for(title, rung, at + 1) for at in range(10)] for title in TITLES for rung in (0, 2)]
    with ThreadPoolExecutor() as pool:
        watching = pool.submit(cdn.fetch, viewings, until=f"/tmp/{name}", pause_s=0.03)
        try:
            yield
        finally:
            cdn.shells["client-1"].run(f"sleep 0.5; touch /tmp/{name}")
    answers = watching.result()
    print(f"{name}: {sum(map(len, answers))} requests")
    assert {one["status"] for viewing in answers for one in viewing} == {200, 206}
    assert {(one["lookup"], one["store"]) for viewing in answers[:4] for one in viewing} == {("hit", "pinned")}
    assert all({one["cache"] for one in viewing} == {"1", "2"} for viewing in answers[:4])


def pinned_at(cdn, title, number=1):
    answers = [cdn.get(request_for(title, 1, number), node=node)[0] for node in ("cache-1", "cache-2")]
    return "".join(one["cache"] for one in answers if one["store"] == "pinned")


def test_a_port_that_is_taken_stops_everything_before_it_starts(cdn):
    said = cdn.deploy("apply", cdn.export(OLD, front_end_port=80), status=1).stderr
    assert "front-end-1 (client-1): Another program has port 80" in said
    assert cdn.shells["cache-1"].run("ss -Htln 'sport = :7999'") == ""


def test_the_first_plan_has_none_before_it(cdn):
    cdn.deploy("apply", cdn.old)
    assert "no earlier plan" in cdn.deploy("rollback", cdn.old, status=2).stderr
    assert [pinned_at(cdn, title) for title in TITLES] == ["1", "2", "1", ""]
    assert other_sites(cdn) == cdn.others


def test_an_update_is_stopped_and_resumed_with_no_failure_and_no_miss(cdn):
    before = servers(cdn)
    with under_load(cdn, "update"):
        with Running("deploy", "apply", cdn.new, *cdn.over_ssh, "--rate", "4 Mbit/s") as update:
            update.until("Loading")
            time.sleep(3)
            update.process.send_signal(signal.SIGINT)
            assert update.finish() != 0
        cdn.shells["cache-2"].run("timeout 20 flock /run/fasttrack-cache.lock true")
        found = json.loads(cdn.deploy("check", cdn.new, "--json", status=1).stdout)["differences"]
        missing = int(re.search(r"(\d+) of 156 pins are missing", " ".join(found["cache-2"]))[1])
        assert 0 < missing < 156
        assert "/etc/haproxy/fasttrack/routes.lua differs." in found["front-end-1"]
        assert "Up to 33 pins of another plan have not been dropped." in found["cache-2"]
        assert f"cache-2: loaded {missing} of 156 pins" in cdn.deploy("apply", cdn.new).stderr
    assert [pinned_at(cdn, title) for title in TITLES] == ["2", "1", "", "2"]
    assert cdn.deploy("check", cdn.new).stdout == "Every machine is as planned.\n"
    assert (servers(cdn), other_sites(cdn)) == (before, cdn.others)


def test_a_rollback_brings_the_whole_plan_back(cdn):
    before = servers(cdn)
    with under_load(cdn, "rollback"):
        cdn.deploy("rollback", cdn.new)
    assert [pinned_at(cdn, title) for title in TITLES] == ["1", "2", "1", ""]
    cdn.deploy("check", cdn.old)
    assert (servers(cdn), other_sites(cdn)) == (before, cdn.others)


def test_wrong_paths_stop_an_update_before_the_routes_switch(cdn):
    export = cdn.export(NEW, videos=[{"name": PATTERNED, "folder": "mistyped"}])
    assert "/vod/mistyped/low/init.mp4 got HTTP 404" in cdn.deploy("apply", export, status=1).stderr
    assert [one["cache"] for one in cdn.get(request_for(NUMBERED, 0, 1), request_for(RANGES, 0, 1))] == ["1", "2"]
    cdn.deploy("rollback", export)
    assert [pinned_at(cdn, title) for title in (NUMBERED, RANGES, HASHED)] == ["1", "2", "1"]


def test_a_change_that_needs_a_restart_is_refused_unless_asked_for(cdn):
    fifo = Plan(caches=[OLD.caches[0].model_copy(update={"eviction": "fifo"}), OLD.caches[1]])
    assert "the changes in records.config only at a restart" in cdn.deploy("apply", cdn.export(fifo), status=1).stderr


def test_pins_outlast_a_flood_while_the_border_between_traffic_servers_volumes_moves(cdn):
    """Until the switch, the volumes that the new pins go to still take misses, and turn over."""
    system = ladder_system(ladder=None, player=Player(buffer_s=30), segment_bits=8e6)
    videos = [video.model_copy(update={"name": f"any-{at}", "segments": 100}) for at, video in enumerate(system.videos)]
    caches = [cache.model_copy(update={"capacity_segments": 450}) for cache in system.caches]
    few, many = (
        cdn.export(
            Plan(caches=[pinning(0, [1] * 4, pins), pinning(1, [0] * 4, [0] * 4)]),
            system.model_copy(update={"videos": videos, "caches": caches}),
            rungs=["high"],
            init_path=None,
        )
        for pins in ([60, 40, 0, 0], [100, 0, 100, 100])
    )
    before, after = (read_pin_list(one / "cache-1/pins.jsonl").store.volumes for one in (few, many))
    assert after >= before + 2

    def stores(title, count):
        urls = [f"/vod/any-{title}/high/seg{at + 1:03}.m4s" for at in range(count)]
        return {(one["lookup"], one["store"]) for one in cdn.get(*urls, node="cache-1")}

    cdn.by_hand("cache-1", few / "cache-1", "ready --restart", "load --restart --rate 1e10", "switch", "drop")
    cdn.by_hand("cache-1", many / "cache-1", "ready", "load --rate 1e10")
    cdn.fetch([[f"/vod/any-flood/{part}-{at}.ts" for at in range(300)] for part in range(4)], "cache-1", at_once=4)
    assert stores(0, 100) == stores(1, 40) == stores(2, 100) == {("hit", "pinned")}
    cdn.by_hand("cache-1", many / "cache-1", "switch")
    assert stores(0, 100) == stores(1, 40) == {("hit", "pinned")}
    cdn.by_hand("cache-1", many / "cache-1", "drop", "check")
    assert stores(1, 40) == {("miss", "filling")}


def test_removing_leaves_the_machines_as_they_were(cdn):
    cdn.deploy("remove", cdn.old, "--yes")
    assert other_sites(cdn) == cdn.others
    for node in OTHER_SITES:
        left = (
            "ss -Htln | grep -E ':(799.|8088) '; find /etc /var/cache /var/log /var/lib/fasttrack/* -name 'fasttrack*'"
        )
        assert cdn.shells[node].run(f"{left} || true") == ""

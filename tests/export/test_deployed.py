"""An export, applied as its README says to fresh nodes with the packages' own settings, and fetched with curl."""

import io
import re
import shlex
import tarfile
from collections import Counter
from contextlib import ExitStack
from urllib.parse import quote

import pytest
from export.export_case import PLAN, VIDEOS, write_case
from real_runs import cache, fasttrack, write_experiment

from fasttrack.testbed.lifecycle import load_testbed
from fasttrack.testbed.providers.ssh import Shell

pytestmark = [pytest.mark.testbed, pytest.mark.slow]

SEGMENT_BYTES = 50_000
APACHE = """ServerName origin
PidFile /run/apache.pid
ErrorLog /var/log/apache.log
User www-data
Group www-data
LoadModule mpm_event_module /usr/lib/apache2/modules/mod_mpm_event.so
LoadModule authz_core_module /usr/lib/apache2/modules/mod_authz_core.so
LoadModule headers_module /usr/lib/apache2/modules/mod_headers.so
Listen 8080
Include /srv/export/ports.conf
DocumentRoot /srv/www
Header set Cache-Control max-age=86400
"""
START_CACHE = """cd /srv/export && cp *.lua /etc/trafficserver
for name in *.config; do cat $name >> /etc/trafficserver/$name; done
install -d -o trafficserver /run/trafficserver
setsid traffic_server > /var/log/traffic_server.log 2>&1 < /dev/null &
for try in $(seq 600); do
  grep -qs 'cache enabled' /var/log/trafficserver/diags.log && curl -s -o /dev/null localhost:7999 && break
  sleep 0.1
done
xargs -r curl -fsS < preload.txt > /dev/null"""


def send(shell, folder):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        archive.add(folder, "export")
    shell.run_as_root("rm -rf /srv/export && tar -x -C /srv", packed.getvalue())


def start_front_end(shell):
    restart = "haproxy -D -f /etc/haproxy/haproxy.cfg -p /run/haproxy.pid -st $(cat /run/haproxy.pid 2>/dev/null)"
    shell.run_as_root(
        f"cp /srv/export/* /etc/haproxy && {restart} > /var/log/haproxy.log 2>&1 < /dev/null && sleep 0.5"
    )


@pytest.fixture(scope="module")
def nodes(state, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    sites = [{"name": "site", "arrival_rate": "0.01 /s", "caches": [cache("a"), cache("b")]}]
    fasttrack("up", write_experiment(folder / "nodes.yaml", sites=sites), "--name", "export")
    testbed = load_testbed("export")
    with ExitStack() as opened:
        shells = {node.name: opened.enter_context(Shell(node, testbed.known_hosts)) for node in testbed.nodes}
        addresses = [shells[name].node.address for name in ("origin", "cache-1", "cache-2")]
        fasttrack("export", *write_case(folder, addresses), "--out", folder / "out")
        for name, shell in shells.items():
            send(shell, folder / "out" / name.replace("client", "front-end"))
        for video in [*VIDEOS, "new"]:
            place = shlex.quote(f"/srv/www/vod/{video}/720p")
            files = "seg-000.ts seg-001.ts seg-002.ts seg-003.ts ../index.m3u8"
            shells["origin"].run_as_root(f"mkdir -p {place} && cd {place} && truncate -s {SEGMENT_BYTES} {files}")
        shells["origin"].run_as_root("cat > /srv/apache.conf && apache2 -f /srv/apache.conf", APACHE.encode())
        for name in ("cache-1", "cache-2"):
            shells[name].run_as_root(START_CACHE)
        for name in ("origin", "cache-1", "cache-2"):
            shells[name].run_as_root("/srv/export/shaping.sh apply && /srv/export/shaping.sh apply")
        start_front_end(shells["client-1"])
        yield shells


def served(nodes, video, *names):
    """What each answer on one connection to the front end says of its cache, class and lookup."""
    urls = [f"http://127.0.0.1:8088/vod/{quote(video)}/{name}" for name in names]
    headers = nodes["client-1"].run(shlex.join(["curl", "-fsS", "-D", "-", *("-o/dev/null" for _ in urls), *urls]))
    return re.findall(r"(?i)x-served: cache=(\d) class=(\S+) lookup=(\w+)", headers)


def sent_bytes(nodes):
    """By node, class and priority, as tc counted them."""
    counted = Counter()
    for name in ("origin", "cache-1", "cache-2"):
        listing = nodes[name].run_as_root("tc -s class show dev eth0")
        for parent, priority, count in re.findall(r"parent fa57:(\w+) prio (\d).*\n Sent (\d+)", listing):
            counted[name, int(parent, 16), int(priority)] += int(count)
    return counted


# The classes are numbered: the second cache's hit stream, its two miss streams, and then the open cache.
@pytest.mark.parametrize(
    ("video", "segment", "answer", "classes"),
    [
        (0, 0, ("1", "urgent", "hit"), {("cache-1", 4, 0)}),
        (0, 1, ("1", "ordinary", "hit"), {("cache-1", 4, 1)}),
        (0, 2, ("1", "ordinary", "miss"), {("cache-1", 4, 1), ("origin", 4, 1)}),
        (1, 1, ("2", "hit-0", "hit"), {("cache-2", 1, 0)}),
        (1, 2, ("2", "miss-1", "miss"), {("cache-2", 3, 0), ("origin", 3, 0)}),
        (2, 0, ("1", "urgent", "miss"), {("cache-1", 4, 0), ("origin", 4, 0)}),
    ],
)
def test_each_request_is_at_the_planned_cache_and_in_the_planned_class(nodes, video, segment, answer, classes):
    start_front_end(nodes["client-1"])
    before = sent_bytes(nodes)
    assert served(nodes, VIDEOS[video], *[f"720p/seg-{segment:03}.ts"] * 2) == [answer] * 2
    grown = {key: count for key, count in (sent_bytes(nodes) - before).items() if count > 2000}
    assert grown == pytest.approx(dict.fromkeys(classes, 2.1 * SEGMENT_BYTES), rel=0.05)


def test_least_busy_routing_counts_every_viewer_and_keeps_each_on_its_cache(nodes):
    start_front_end(nodes["client-1"])
    for _ in range(3):
        served(nodes, VIDEOS[0], "index.m3u8")
    viewings = [served(nodes, "both", "index.m3u8", "720p/seg-000.ts", "720p/seg-001.ts") for _ in range(7)]
    # The first cache is twice as fast, already has three viewers, and wins a tie.
    assert ["".join(answer[0] for answer in viewing) for viewing in viewings] == [3 * own for own in "2121121"]


def test_a_viewer_stops_counting_when_its_video_should_end(nodes):
    start_front_end(nodes["client-1"])
    nodes["client-1"].run(
        f"for n in 1 2 3; do curl -s 'http://127.0.0.1:8088/vod/{quote(VIDEOS[0])}/720p/seg-039.ts'; done"
    )
    nodes["client-1"].run("sleep 5")
    assert served(nodes, "both", "index.m3u8")[0][0] == "1"


def test_a_video_that_the_plan_does_not_know_is_served_but_not_kept(nodes):
    assert [answer[1:] for answer in served(nodes, "new", *["720p/seg-000.ts"] * 2)] == [("none", "miss")] * 2


def test_random_routing_follows_the_chances(nodes, tmp_path):
    parts = [
        part.model_copy(update={"access": [*part.access[:2], own]})
        for part, own in zip(PLAN.caches, (0.2, 0.8), strict=True)
    ]
    addresses = [nodes[name].node.address for name in ("origin", "cache-1", "cache-2")]
    plan = PLAN.model_copy(update={"routing": "random", "caches": parts})
    fasttrack("export", *write_case(tmp_path, addresses, plan), "--out", tmp_path / "out")
    send(nodes["client-1"], tmp_path / "out/front-end-1")
    start_front_end(nodes["client-1"])
    answers = nodes["client-1"].run(
        "curl -sI -H 'Connection: close' 'http://127.0.0.1:8088/vod/both/index.m3u8?[1-400]'"
    )
    assert (answers.count("cache="), answers.count("cache=1")) == (400, pytest.approx(80, abs=36))


def test_the_tc_rules_come_off_again_and_leave_a_strangers_alone(nodes):
    shell, state = (
        nodes["cache-2"],
        "tc qdisc show dev eth0; ip -details link show dev eth0 | grep -o 'gso_max_segs [0-9]*'",
    )
    assert "fa57" in shell.run_as_root(state)
    shell.run_as_root("/srv/export/shaping.sh remove && /srv/export/shaping.sh remove")
    assert shell.run_as_root(state) == nodes["client-1"].run_as_root(state)
    shell.run_as_root("tc qdisc add dev eth0 root handle 7: htb")
    said = shell.run_as_root("/srv/export/shaping.sh apply 2>&1; /srv/export/shaping.sh remove; tc qdisc show dev eth0")
    assert "not FastTrack's" in said
    assert said.splitlines()[-1].startswith("qdisc htb 7:")

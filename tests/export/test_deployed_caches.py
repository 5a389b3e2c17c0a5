"""Exported caches on fresh nodes: cache-1 is Traffic Server and cache-2 nginx, unless a test says otherwise."""

import re
import time
from collections import Counter
from urllib.parse import quote

import pytest
from export.origin_content import HASHED, NEW, NUMBERED, PATTERNED, RANGES, TOKEN, files_of, request_for
from export.real_cdn import CAPACITY, SLOW_PORT, TITLES, Viewer, ladder_system, pinning, real_cdn, written_bytes
from player_cases import zipf_system

from fasttrack.analysis.model.plan import CachePlan, Plan
from fasttrack.analysis.model.plan_records import ShieldPlan
from fasttrack.testbed.servers.node.files import contents

pytestmark = [pytest.mark.testbed, pytest.mark.slow]
on_each_server = pytest.mark.parametrize("node", ["cache-1", "cache-2"])

PINS = 6
SHIELD_RETRY_S = 12  # both servers pass a lost shield by for 10 s, counted in whole seconds
BOTH = Plan(caches=[pinning(number, [0.5] * 4, [PINS] * 4) for number in (0, 1)])
PINNED, KEPT, MISSED = ("hit", "pinned"), ("hit", "filling"), ("miss", "filling")


@pytest.fixture(scope="module")
def cdn(state, tmp_path_factory):
    with real_cdn(tmp_path_factory.mktemp("caches"), "caches", caches=3) as ready:
        ready.first = ready.export(BOTH)
        ready.deploy("apply", ready.first)
        yield ready


def found(answers):
    assert {answer["status"] for answer in answers} <= {200, 206}, answers
    return [(answer["lookup"], answer["store"]) for answer in answers]


def all_pins(cdn, node):
    wanted = [request_for(title, rung, at + 1) for title in TITLES for rung in range(3) for at in range(PINS)]
    return Counter(found(cdn.get(*wanted, node=node)))


@on_each_server
@pytest.mark.parametrize("title", TITLES)
def test_the_plans_segments_are_pinned_and_the_next_fills(cdn, node, title):
    answers = cdn.get(*(request_for(title, 2, number) for number in (1, PINS, PINS + 1, PINS + 1)), node=node)
    assert found(answers) == [PINNED, PINNED, MISSED, KEPT]
    assert {(answer["status"], answer["size"]) for answer in answers} == {(206 if title == RANGES else 200, 100_000)}
    assert len({answer["digest"] for answer in answers}) == 3


@on_each_server
def test_only_init_segments_are_pinned_besides(cdn, node):
    folder = f"/vod/{quote(NUMBERED)}"
    assert found(cdn.get(f"{folder}/low/init.mp4", f"/vod/{PATTERNED}/mid/init.mp4", node=node)) == [PINNED] * 2
    for url in (f"{folder}/audio/seg001.m4s", f"{folder}/master.m3u8", request_for(NEW, 0, 1)):
        assert found(cdn.get(url, url, node=node)) == [MISSED, KEPT]


@on_each_server
def test_a_path_is_one_object_however_it_is_encoded(cdn, node):
    url = request_for(NUMBERED, 0, 1)[0]
    assert found(cdn.get(url.replace("%27", "'").replace("%C3%BC", "%c3%bc"), node=node)) == [PINNED]


@on_each_server
def test_tokens_and_cmcd_reach_the_origin_but_not_the_key(cdn, node):
    segment, pinned = (request_for(HASHED, 0, number)[0].partition("?")[0] for number in (20, 1))
    assert cdn.get(f"{segment}?token=wrong", node=node)[0]["status"] == 403
    for url in (segment, f"/vod/{HASHED}/low/index.m3u8"):
        assert found(cdn.get(f"{url}?{TOKEN}&CMCD=bl%3D1", f"{url}?CMCD=bl%3D2&{TOKEN}x", node=node)) == [MISSED, KEPT]
    assert found(cdn.get(f"{pinned}?CMCD=su", node=node)) == [PINNED]
    assert {line[4] for line in cdn.origin_log(segment)} == {"origin.example"}


@on_each_server
def test_a_range_is_cut_from_a_pin_and_stored_on_a_miss(cdn, node):
    content = files_of(PATTERNED)
    for number, lookups in ((1, [PINNED] * 3), (30, [MISSED, KEPT, MISSED])):
        url = request_for(PATTERNED, 0, number)[0]
        answers = cdn.get((url, "bytes=4-7"), (url, "bytes=4-7"), (url, "bytes=12-15"), node=node)
        assert found(answers) == lookups
        assert [(one["status"], one["headers"]["content-range"], one["text"]) for one in answers] == [
            (206, f"bytes {at}-{at + 3}/25000", content[url[1:]][at : at + 4].decode()) for at in (4, 4, 12)
        ]


@on_each_server
def test_errors_and_private_answers_are_not_kept(cdn, node):
    """The origin gives even a 404 a max-age."""
    for url, status in ((f"/vod/{PATTERNED}/low/seg999.m4s", 404), ("/vod/private/1.ts", 200)):
        assert [(one["status"], one["lookup"]) for one in cdn.get(url, url, node=node)] == [(status, "miss")] * 2


@on_each_server
def test_a_crowd_shares_one_fill(cdn, node):
    url = f"/vod/slow-{node}/1.ts"
    answers = cdn.fetch([[f"{url}?CMCD={viewer}"] for viewer in range(30)], node=node, at_once=30)
    assert {(one["status"], one["size"]) for (one,) in answers} == {(200, 10**6)}
    assert len(cdn.origin_log(url)) == 1


@on_each_server
def test_a_slow_first_viewer_does_not_hold_up_the_next(cdn, node):
    """The segment is larger than the sockets' buffers, which would hide that."""
    url = cdn.new_segment(12 * 10**6)
    with cdn.slow_viewers(node, 10**6):
        slow, fast = cdn.follow(node, [Viewer(url, port=SLOW_PORT, leaves_s=3), Viewer(url, at_s=0.3)])["answers"]
    assert slow["first_s"] < fast["last_s"] < slow["last_s"]
    assert slow["size"] < fast["size"] == 12 * 10**6
    assert len(cdn.origin_log(url)) == 1


@on_each_server
def test_a_flood_leaves_the_pins_and_writes_about_what_it_missed(cdn, node):
    store_mb = int(re.search(rf"{node}/ .* (\d+) MB of disk", (cdn.first / "README.txt").read_text())[1])
    flood, before = [f"/vod/any-{node}/{number}.ts" for number in range(4 * store_mb)], written_bytes(cdn, node)
    # A minute after nginx starts, its cache loader puts the segments in the order of the disk, and ends.
    cdn.shells[node].run("timeout 90 sh -c 'while pgrep -f \"^nginx: cache loader\"; do sleep 0.5; done'")
    answers = cdn.fetch([flood[part:-1:4] for part in range(4)], node=node, at_once=4)
    answers.append(cdn.get(flood[-1], node=node))  # on a busy machine, any of the four may end long before the others
    assert {pair for own in answers for pair in found(own)} == {MISSED}
    ratio = (written_bytes(cdn, node) - before) / len(flood) / 10**6 - (node == "cache-2")
    print(f"{node}: {len(flood)} MB missed in a store of {store_mb} MB, and {ratio:.3f} times that written")
    assert 0.95 < ratio < 1.1
    assert all_pins(cdn, node) == {PINNED: 4 * 3 * PINS}
    # nginx evicts every 10 s.
    evicted = f"until [ $(du -sm /var/cache/fasttrack-*[gr] | cut -f 1) -le {store_mb + 8} ]; do sleep 0.2; done"
    cdn.shells[node].run(f"timeout 30 sh -c '{evicted}'")
    assert found(cdn.get(flood[0], flood[-1], node=node)) == [MISSED, KEPT]


@pytest.mark.parametrize(
    ("node", "name", "command"),
    [("cache-2", "cache-2", "nginx -t -c $PWD/nginx.conf"), ("client-1", "front-end-1", "haproxy -c -f haproxy.cfg")],
)
def test_the_servers_accept_the_files_wherever_they_lie(cdn, node, name, command):
    cdn.send(node, contents(cdn.first / name), "/tmp/files")
    assert not re.search(r"(?i)warn|alert", cdn.shells[node].run(f"cd /tmp/files && {command} 2>&1"))


def test_nothing_serves_as_root(cdn):
    for node, ports in (("cache-1", "7999|7998"), ("cache-2", "7999|7998"), ("client-1", "8088")):
        pids = re.findall(r"pid=(\d+)", cdn.shells[node].run(f"ss -Htlnp | grep -E ':({ports}) '"))
        listing = cdn.shells[node].run(f"ps -o user=,pid=,ppid= -p {','.join(pids)}").splitlines()
        masters = {line.split()[2] for line in listing}
        users = {user for user, pid, _ in map(str.split, listing) if pid not in masters}
        assert users and "root" not in users
    worker = cdn.shells["client-1"].run("pgrep -u haproxy haproxy").split()[0]
    assert cdn.shells["client-1"].run(f"readlink /proc/{worker}/root").strip() == "/run/fasttrack-front-end"


@on_each_server
def test_viewers_cannot_pin_or_purge(cdn, node):
    url, ask = request_for(PATTERNED, 0, 1)[0], "curl -s -o /dev/null -w '%{http_code}'"
    assert cdn.shells["client-1"].run(f"{ask} -X PURGE http://{cdn.addresses[node]}:7999{url}") == "403"
    assert cdn.shells["client-1"].run(f"{ask} http://{cdn.addresses[node]}:7998{url} || true") == "000"


def test_second_hit_admission_key_parameters_and_pins_past_their_max_age(cdn):
    caches = [pinning(number, [0.5] * 4, [PINS] * 4, admission="second-hit") for number in (0, 1)]
    keys = {"key_parameters": ["cut"], "allow_origin": "https://www.example.net"}
    export = cdn.export(Plan(caches=caches), videos=[{"name": PATTERNED, "folder": "brief"}], **keys)
    assert "a new, empty store" in cdn.deploy("apply", export, status=1).stderr
    cdn.deploy("apply", export, "--restart")
    time.sleep(2)
    for node in ("cache-1", "cache-2"):
        answers = cdn.get(*(f"/vod/any/1.ts?cut={cut}&other={at}" for at, cut in enumerate("aaab")), node=node)
        assert found(answers) == [MISSED, MISSED, KEPT, MISSED]
        assert {one["headers"]["access-control-allow-origin"] for one in answers} == {"https://www.example.net"}
        assert found(cdn.get("/vod/brief/low/seg001.m4s", node=node)) == [PINNED]


def sent_bytes(cdn):
    """By node, class and priority, as tc counted them."""
    counted = Counter()
    for name in ("origin", "cache-1"):
        listing = cdn.shells[name].run("tc -s class show dev eth0")
        for parent, priority, count in re.findall(r"parent fa57:(\w+) prio (\d).*\n Sent (\d+)", listing):
            counted[name, int(parent, 16), int(priority)] += int(count)
    return counted


def assert_classes(cdn, expected):
    for request, (name, classes) in expected.items():
        before = sent_bytes(cdn)
        (answer,) = cdn.get(request, node="cache-1")
        grown = {key: count for key, count in (sent_bytes(cdn) - before).items() if count > 10_000}
        assert (answer["class"], grown) == (name, pytest.approx(dict.fromkeys(classes, 105_000), rel=0.08))


def test_urgent_segments_go_first_on_both_links(cdn):
    caches = [pinning(0, [1] * 4, [1] * 4, urgent_segments=2), pinning(1, [0] * 4, [0] * 4)]
    export = cdn.export(Plan(caches=caches), shaping="always")
    cdn.deploy("apply", export, "--restart")
    urgent, ordinary = ({("cache-1", 1, priority), ("origin", 1, priority)} for priority in (0, 1))
    expected = {request_for(title, 2, 2): ("urgent", urgent) for title in (RANGES, HASHED, NEW)}
    expected |= {request_for(title, 2, 3): ("ordinary", ordinary) for title in (RANGES, HASHED, NEW)}
    assert_classes(cdn, expected | {request_for(NUMBERED, 2, 1): ("urgent", {("cache-1", 1, 0)})})
    assert cdn.get(request_for(NEW, 2, 1), node="cache-2")[0]["class"] == "ordinary"
    cdn.shells["cache-1"].run("tc qdisc del dev eth0 root")
    assert "cache-1: eth0 has none of FastTrack's rules" in cdn.deploy("check", export, status=1).stdout


def test_reserved_shares_have_their_own_classes(cdn):
    names = [cache.name for cache in ladder_system().caches]
    streams = {"hit_choice": [[1]] * 4, "miss_choice": [[1, 0], [0, 1]] * 2, "origin_share": [0.4, 0.6]}
    streams |= {"hit_share": [0.5], "miss_share": [0.2, 0.3], "cached_segments": [1] * 4}
    plan = Plan(caches=[CachePlan(name=names[0], access=[1] * 4, **streams), pinning(1, [0] * 4, [0] * 4)])
    system = ladder_system(ladder=None, player=zipf_system([1], 1, [(CAPACITY, 1, 1)]).player)
    cdn.deploy("apply", cdn.export(plan, system, rungs=["high"]))
    assert_classes(
        cdn,
        {
            request_for(NUMBERED, 2, 1): ("hit-0", {("cache-1", 1, 0)}),
            request_for(NUMBERED, 2, 33): ("miss-0", {("cache-1", 2, 0), ("origin", 2, 0)}),
            request_for(RANGES, 2, 33): ("miss-1", {("cache-1", 3, 0), ("origin", 3, 0)}),
            request_for(NEW, 2, 33): ("none", set()),
        },
    )


@pytest.mark.parametrize(("shield", "number"), [("traffic-server", 35), ("nginx", 38)])
def test_misses_go_by_the_shield_while_it_lives(cdn, shield, number):
    plan = Plan(caches=BOTH.caches, shield=ShieldPlan(cached_segments=[0, number, 0, 0]))
    servers = ("traffic-server", "nginx", shield)
    cdn.deploy("apply", cdn.export(plan, ladder_system(shield=True), servers=servers), "--restart")
    assert "htb" not in cdn.shells["origin"].run("tc qdisc") + cdn.shells["cache-1"].run("tc qdisc")
    pinned, unpinned, later = (
        request_for(title, 1, at) for title, at in ((RANGES, number), (NEW, number), (NEW, number + 1))
    )
    time.sleep(max(getattr(cdn, "shield_lost_s", 0) + SHIELD_RETRY_S - time.monotonic(), 0))
    before = len(cdn.origin_log(pinned[0]))
    for node in ("cache-1", "cache-2"):
        answers = cdn.get(pinned, pinned, unpinned, node=node)
        assert (found(answers), answers[0]["status"], answers[0]["cache"]) == ([MISSED, KEPT, MISSED], 206, node[-1])
    assert len(cdn.origin_log(pinned[0])) == before
    assert [line[0] for line in cdn.origin_log(unpinned[0])] == [cdn.addresses["cache-3"]]
    cdn.kill("cache-3")
    assert [found(cdn.get(later, node=node)) for node in ("cache-1", "cache-2")] == [[MISSED]] * 2
    cdn.shield_lost_s = time.monotonic()

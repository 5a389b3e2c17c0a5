"""The exported front end before a real Traffic Server (cache-1) and a real nginx (cache-2), with real hls.js."""

import json
import re
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote, unquote, urlsplit

import m3u8
import pytest
from export.origin_content import HASHED, NEW, NUMBERED, PATTERNED, RANGES, SEGMENTS, request_for
from export.real_cdn import TITLES, ladder_system, pinning, real_cdn

from fasttrack.analysis.model.plan import Plan

pytestmark = [pytest.mark.testbed, pytest.mark.slow]

PINS = 4
CACHE_OF = {NUMBERED: "1", RANGES: "2", HASHED: "1", PATTERNED: "2"}
APART = Plan(caches=[pinning(0, [1, 0, 1, 0], [PINS] * 4), pinning(1, [0, 1, 0, 1], [PINS] * 4)])
SWAPPED = Plan(caches=[pinning(0, [0, 1, 0, 1], [PINS] * 4), pinning(1, [1, 0, 1, 0], [PINS] * 4)])


@pytest.fixture(scope="module")
def cdn(state, tmp_path_factory):
    with real_cdn(tmp_path_factory.mktemp("routing"), "routing") as ready:
        ready.caches = ready.export(APART)
        ready.deploy("apply", ready.caches)
        yield ready


def route_by(cdn, plan, system=None, **changes):
    """A fresh front end, which need not wait for viewers to leave the last one."""
    cdn.by_hand("client-1", cdn.export(plan, system, **changes) / "front-end-1", "remove", "ready", "load", "switch")


def wait_for_status(cdn, word):
    ask = f"until curl -s 127.0.0.1:8088/fasttrack/status | grep -q {word}; do sleep 0.1; done"
    cdn.shells["client-1"].run(f"timeout 30 sh -c '{ask}'")


def revive(cdn, node):
    cdn.shells[node].run("cd /var/lib/fasttrack/cache/releases/* && python3 -B -m fasttrack_node load")
    wait_for_status(cdn, f"{node}=1")


def caches_of(cdn, viewings):
    return ["".join(answer["cache"] for answer in viewing) for viewing in cdn.fetch(viewings)]


def master(title):
    return f"/vod/{quote(title)}/master.m3u8"


def pinned_urls(title):
    return {
        (url.partition("?")[0], part)
        for rung in range(3)
        for at in range(PINS)
        for url, part in [request_for(title, rung, at + 1)]
    }


@pytest.mark.parametrize("routing", ["proxy", "steering"])
def test_hls_js_finds_each_request_at_the_planned_cache(cdn, routing):
    """Each server has a title with byte ranges under one form, and with tokens and awkward names under the other."""
    route_by(cdn, APART if routing == "proxy" else SWAPPED, routing=routing)
    for title, viewing in zip([*TITLES, NEW], cdn.play([*TITLES, NEW], play_s=3), strict=True):
        assert viewing["played_s"] >= 3, viewing
        served = [one | dict(pair.split("=") for pair in one["served"].split()) for one in viewing["requests"]]
        media = [one for one in served if re.search(r"\.(m4s|mp4)", one["url"])]
        assert {one["status"] for one in served} <= {200, 206}
        assert {unquote(one["url"]).split("/")[5] for one in media} > {"audio", "high"}
        (cache,) = {one["cache"] for one in media}
        if routing == "steering":
            assert {urlsplit(one["url"]).hostname for one in media} == {cdn.addresses[f"cache-{cache}"]}
        if title != NEW:
            assert (cache == CACHE_OF[title]) == (routing == "proxy")
            pinned = [
                one for one in media if (quote(unquote(urlsplit(one["url"]).path)), one["range"]) in pinned_urls(title)
            ]
            assert len(pinned) >= PINS
            assert {(one["lookup"], one["store"]) for one in pinned} == {("hit", "pinned")}


def test_steering_sends_no_video_and_keeps_a_viewer_where_the_plan_allows(cdn):
    route_by(cdn, APART, routing="steering")
    url = request_for(HASHED, 0, 1)[0]
    asks = [
        f"/fasttrack/steering?video=/vod/{title}/master.m3u8&_HLS_pathway=cache-{at}"
        for title in (RANGES, NEW)
        for at in (1, 2)
    ]
    moved, *manifests = cdn.get(url, *asks)
    assert (moved["status"], moved["headers"]["location"]) == (302, f"http://{cdn.addresses['cache-1']}:7999{url}")
    priorities = [json.loads(one["text"])["PATHWAY-PRIORITY"] for one in manifests]
    assert priorities[0] == priorities[1] == ["cache-2", "cache-1"]
    assert priorities[2] == priorities[3]


def test_every_track_of_a_long_master_playlist_is_on_each_pathway(cdn):
    route_by(cdn, APART, routing="steering")
    lines = ["#EXTM3U", '#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="a, b",URI="/text/en.m3u8?t=1"']
    lines += ['#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=9,URI="https://other.example/i.m3u8"']
    for at in range(1, 301):
        lines += [f'#EXT-X-STREAM-INF:BANDWIDTH={at},SUBTITLES="s",CLOSED-CAPTIONS=NONE', f"{at}/index.m3u8"]
    cdn.send("origin", {"long.m3u8": "\r\n".join(lines).encode()}, f"/srv/www/vod/{RANGES}")
    found = m3u8.loads(cdn.shells["client-1"].run(f"curl -fsS 127.0.0.1:8088/vod/{RANGES}/long.m3u8"))
    roots = {node: f"http://{cdn.addresses[node]}:7999" for node in ("cache-2", "cache-1")}
    assert found.content_steering.pathway_id == "cache-2"
    assert [(one.group_id, one.uri) for one in found.media] == [
        (f"s-{node}", f"{root}/text/en.m3u8?t=1") for node, root in roots.items()
    ]
    assert [one.uri for one in found.iframe_playlists] == ["https://other.example/i.m3u8"] * 2
    assert [(one.stream_info.pathway_id, one.stream_info.subtitles, one.uri) for one in found.playlists] == [
        (node, f"s-{node}", f"{root}/vod/{RANGES}/{at}/index.m3u8")
        for node, root in roots.items()
        for at in range(1, 301)
    ]


def test_a_dead_caches_titles_go_to_their_fallbacks(cdn):
    """Nothing listens at the third cache, which is the origin's machine."""
    system, fallbacks = ladder_system(), ([1, 1, 0, 0], [0, 0, 1, 1])
    system = system.model_copy(
        update={"caches": [*system.caches, system.caches[0].model_copy(update={"name": "dead"})]}
    )
    machines = [
        {"name": cache.name, "address": cdn.addresses[node], "edge_link": "84 Mbit/s", "origin_link": "84 Mbit/s"}
        for cache, node in zip(system.caches, ("cache-1", "cache-2", "origin"), strict=True)
    ]
    for order, expected in ((1, "1122"), (-1, "2211")):
        parts = [pinning(at, [0] * 4, [PINS] * 4, fallback=own) for at, own in enumerate(fallbacks[::order])]
        route_by(cdn, Plan(caches=[*parts, pinning(0, [1] * 4, [0] * 4, name="dead")]), system, caches=machines)
        wait_for_status(cdn, "cache-3=0")
        assert "".join(caches_of(cdn, [[master(title)] for title in TITLES])) == expected


@pytest.mark.parametrize(("node", "title"), [("cache-1", HASHED), ("cache-2", RANGES)])
def test_hls_js_leaves_a_dead_cache_by_steering(cdn, node, title):
    route_by(cdn, APART, routing="steering")
    cdn.shells["client-1"].run("rm -f /tmp/playing")
    with ThreadPoolExecutor() as pool:
        playing = pool.submit(cdn.play, [title], play_s=10)
        cdn.wait_until_playing()
        cdn.kill(node)
        (viewing,) = playing.result()
    revive(cdn, node)
    print(f"{node} killed: hls.js stalled {viewing['stall_s']:.2f} s, with {viewing['errors']}")
    assert viewing["played_s"] >= 10
    caches = re.findall(r"cache=(\d)", " ".join(one["served"] for one in viewing["requests"]))
    assert (caches[0], caches[-1]) == (node[-1], "21"[int(node[-1]) - 1])


@pytest.mark.parametrize(("node", "title"), [("cache-1", HASHED), ("cache-2", RANGES)])
def test_a_killed_cache_costs_no_request_by_proxy(cdn, node, title):
    route_by(cdn, APART)
    viewings = [[request_for(title, 0, at + 1) for at in range(PINS)]] * 8
    with ThreadPoolExecutor() as pool:
        watching = pool.submit(cdn.fetch, viewings, until=f"/tmp/{node}", pause_s=0.02)
        time.sleep(1)
        cdn.kill(node)
        wait_for_status(cdn, f"{node}=0")
        cdn.shells["client-1"].run(f"sleep 0.5; touch /tmp/{node}")
        answers = watching.result()
    assert f"front-end-1: It takes {node} for down." in cdn.deploy("check", cdn.caches, status=1).stdout
    revive(cdn, node)
    # No proxy can ask again for an answer that it has begun to pass on, and the kill may fall into one.
    failures = [[one["status"] for one in viewing if one["status"] not in (200, 206)] for viewing in answers]
    print(f"{node} killed: {sum(map(len, failures))} of {sum(map(len, answers))} requests failed")
    assert all(re.fullmatch(r"\[('IncompleteRead[^']*')?\]", str(own)) for own in failures), failures
    assert {(viewing[0]["cache"] == node[-1], viewing[-1]["cache"] == node[-1]) for viewing in answers} == {
        (True, False)
    }


def test_the_origin_learns_the_viewers_address(cdn):
    url = request_for(NEW, 0, 17)[0]
    route_by(cdn, APART)
    cdn.shells["origin"].run(f"curl -fsS -o /dev/null {cdn.addresses['client-1']}:8088{url}")  # as the viewer
    assert cdn.origin_log(url)[0][5].rstrip(",") == cdn.addresses["origin"]


def least_busy(**changes):
    return Plan(
        routing="least-busy",
        caches=[pinning(0, [1, 0, 0.5, 0.5], [PINS] * 4), pinning(1, [0, 1, 0.5, 0.5], [PINS] * 4)],
        **changes,
    )


def test_least_busy_routing_counts_each_viewing_once(cdn):
    route_by(cdn, least_busy())
    cdn.fetch([[master(NUMBERED)]] * 3)
    # The first cache is twice as fast, already has three viewers, and wins a tie.
    viewing = [master(HASHED), request_for(HASHED, 0, 1), request_for(HASHED, 2, 2)]
    assert caches_of(cdn, [viewing] * 7) == [3 * own for own in "2121121"]
    by_cmcd = [
        [(master(PATTERNED), {"CMCD-Session": 'cid="x",sid="one"'})],
        [f"{master(PATTERNED)}?CMCD=sid%3D%22one%22"],
    ]
    assert caches_of(cdn, by_cmcd * 3 + [[master(PATTERNED)]]) == [*"111111", "2"]


def test_a_viewer_counts_for_the_mean_viewing_and_not_the_whole_video(cdn):
    system = ladder_system()
    brief = system.videos[0].model_copy(update={"retention": (1.0, 1.0) + (0.0,) * (SEGMENTS - 2)})
    route_by(cdn, least_busy(), system.model_copy(update={"videos": [brief, *system.videos[1:]]}))
    assert caches_of(cdn, [[master(NUMBERED)]] * 9 + [[master(HASHED)]])[-1] == "2"
    time.sleep(3)
    assert caches_of(cdn, [[master(HASHED)]]) == ["1"]


def test_random_routing_follows_the_chances(cdn):
    route_by(cdn, Plan(caches=[pinning(number, [chance] * 4, [PINS] * 4) for number, chance in enumerate((0.2, 0.8))]))
    assert Counter(caches_of(cdn, [[master(RANGES)]] * 400))["1"] == pytest.approx(80, abs=36)


@pytest.mark.parametrize("routing", ["random", "bounded-load", "url-hashed"])
def test_hashing_follows_the_caches_speeds(cdn, routing):
    access = [0.5] * 4 if routing == "random" else []
    route_by(cdn, Plan(routing=routing, caches=[pinning(number, access, [PINS] * 4) for number in (0, 1)]))
    viewings = [
        [f"/vod/none-{title}/{name}" for name in ("a/1.ts", "b/2.ts", "a/1.ts?token=1")] for title in range(300)
    ]
    caches = caches_of(cdn, viewings)
    assert all(own[0] == own[2] for own in caches)
    assert all(own[0] == own[1] for own in caches) == (routing != "url-hashed")
    assert Counter(own[0] for own in caches)["1"] == pytest.approx(200, abs=40)


@pytest.mark.parametrize("form", ["proxy", "steering"])
def test_bounded_load_spreads_a_hit_title(cdn, form):
    route_by(cdn, Plan(routing="bounded-load", caches=[pinning(at, [], [PINS] * 4) for at in (0, 1)]), routing=form)
    if form == "proxy":  # HAProxy counts requests under way
        caches = [one["cache"] for (one,) in cdn.fetch([[f"/vod/slow/{at}.ts"] for at in range(24)], at_once=24)]
    else:
        caches = [re.search(r'PATHWAY-ID="cache-(\d)', one["text"])[1] for one in cdn.get(*[master(RANGES)] * 24)]
    assert 14 <= caches.count("1") <= 20


def test_a_cache_that_comes_back_empty_gets_a_title_only_once_it_has_loaded_it(cdn):
    route_by(cdn, APART.model_copy(update={"while_reloading": "loaded-videos"}))
    cdn.kill("cache-2")
    wait_for_status(cdn, "cache-2=0")
    # As after a reboot with a new disk. At this rate the four titles take about 2 s each.
    cdn.shells["cache-2"].run(
        "rm -r /var/cache/fasttrack-nginx-*; cd /etc/nginx/fasttrack; "
        """sed -i '1s/"bits_per_s": [0-9.]*/"bits_per_s": 2.8e6/' pins.jsonl; """
        "setsid -f python3 -B -m fasttrack_node run > /dev/null 2>&1 < /dev/null"
    )
    seen, deadline = [], time.monotonic() + 60
    while seen[-1:] != [("2", "2")] and time.monotonic() < deadline:
        answers = [one for (one,) in cdn.fetch([[request_for(title, 2, PINS)] for title in (RANGES, PATTERNED)])]
        assert {one["store"] for one in answers} == {"pinned"}
        seen.append(tuple(one["cache"] for one in answers))
    assert list(dict.fromkeys(seen)) == [("1", "1"), ("2", "1"), ("2", "2")]

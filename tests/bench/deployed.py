"""What an export costs and how near it comes to the model: Traffic Server's eviction, a dead cache, the front end, and
the time to export. All but the last run on local nodes. Run nothing beside it.
"""

import os
import re
import sys
import tempfile
import time
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from fasttrack.analysis import api
from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import Ladder, Player

sys.path.insert(0, str(Path(__file__).parents[1]))
from export.origin_content import HASHED, RANGES, request_for
from export.real_cdn import ladder_system, pinning, real_cdn, written_bytes
from player_cases import zipf_system
from real_runs import fasttrack

OBJECT_BYTES, OBJECTS, HELD, REQUESTS = 250_000, 20_000, 2000, 30_000
APART = Plan(caches=[pinning(0, [1, 0, 1, 0], [4] * 4), pinning(1, [0, 1, 0, 1], [4] * 4)])
# With so small a socket buffer, a killed server cuts its transfer off.
SLOW_LINK = """sysctl -w net.ipv4.tcp_wmem='4096 8192 8192'; tc qdisc add dev eth0 root handle 1: htb default 1
tc class add dev eth0 parent 1: classid 1:1 htb rate 1300kbit"""
UNTIL_A_TRANSFER = """sends() { ss -Htn 'sport = :7999' | awk '$3 > 3000' | grep -q .; }
while sends; do :; done; until sends; do :; done"""


def modelled_hits(trace, eviction, admission):
    held, seen = OrderedDict(), OrderedDict()
    for wanted in trace:
        yield wanted in held
        if wanted not in held:
            taker = held if admission == "always" or seen.pop(wanted, False) else seen
            taker[wanted] = True
            if len(taker) > HELD:
                taker.popitem(last=False)
        elif eviction == "lru":
            held.move_to_end(wanted)


def eviction(cdn):
    """Zipf 0.9, with a cache for a tenth of the objects. The second half of the requests counts."""
    chances = np.arange(1.0, OBJECTS + 1) ** -0.9
    trace = np.random.default_rng(1).choice(OBJECTS, REQUESTS, p=chances / chances.sum()).tolist()
    system = ladder_system(ladder=None, player=Player(buffer_s=30), segment_bits=8 * OBJECT_BYTES)
    system = system.model_copy(
        update={"caches": [one.model_copy(update={"capacity_segments": HELD}) for one in system.caches]}
    )
    requests = [(f"/vod/any/{wanted}.ts", f"bytes=0-{OBJECT_BYTES - 1}") for wanted in trace]
    for policy, admission in (("lru", "always"), ("fifo", "always"), ("lru", "second-hit")):
        plan = Plan(caches=[pinning(at, [0.5] * 4, [0] * 4, eviction=policy, admission=admission) for at in (0, 1)])
        export = cdn.export(plan, system, rungs=["high"], servers=["traffic-server"] * 2)
        cdn.by_hand("cache-1", export / "cache-1", "remove", "ready", "load", "switch")
        cdn.get(*requests[: REQUESTS // 2], node="cache-1")
        before = written_bytes(cdn, "cache-1")
        hits = np.array([one["lookup"] == "hit" for one in cdn.get(*requests[REQUESTS // 2 :], node="cache-1")])
        modelled = np.mean(list(modelled_hits(trace, policy, admission))[REQUESTS // 2 :])
        written = (written_bytes(cdn, "cache-1") - before) / OBJECT_BYTES / (~hits).sum()
        yield [f"{policy}, {admission}", f"{hits.mean():.3f}", f"{modelled:.3f}", f"{written:.2f}"]
    cdn.by_hand("cache-1", cdn.export(APART) / "cache-1", "remove")


def dead_caches(cdn):
    """One viewing with a buffer of 4 s, on a link that is slow enough for a transfer to be under way."""
    for routing in ("proxy", "steering"):
        export = cdn.export(APART, routing=routing)
        for node, title in (("cache-1", HASHED), ("cache-2", RANGES)):
            for fate in ("killed", "silent"):
                cdn.deploy("apply", export)
                cdn.shells[node].run(SLOW_LINK)
                cdn.shells["client-1"].run("rm -f /tmp/playing; sleep 2")
                with ThreadPoolExecutor() as pool:
                    playing = pool.submit(cdn.play, [title], play_s=12)
                    cdn.wait_until_playing()
                    time.sleep(2)
                    cdn.shells[node].run(UNTIL_A_TRANSFER)
                    cdn.kill(node, "KILL" if fate == "killed" else "STOP")
                    (viewing,) = playing.result()
                if fate == "silent":
                    cdn.kill(node)
                cdn.shells[node].run("tc qdisc del dev eth0 root; sysctl -w net.ipv4.tcp_wmem='4096 16384 4194304'")
                yield [
                    routing,
                    node,
                    fate,
                    f"{viewing['played_s']:.0f}",
                    f"{viewing['stall_s']:.1f}",
                    str(len(viewing["errors"])),
                ]


def front_end(cdn):
    """HAProxy's own CPU time for a request on a kept connection, for a pinned segment of 25 kB."""
    ticks = "awk '{ print $14 + $15 }' /proc/$(pgrep -u haproxy haproxy)/stat"
    cdn.deploy("apply", cdn.export(APART))
    for routing in ("url-hashed", "bounded-load", "least-busy"):
        access = [0.5] * 4 if routing == "least-busy" else []
        plan = Plan(routing=routing, caches=[pinning(at, access, [4] * 4) for at in (0, 1)])
        cdn.by_hand("client-1", cdn.export(plan) / "front-end-1", "remove", "ready", "switch")
        before = int(cdn.shells["client-1"].run(ticks))
        cdn.fetch([[request_for(HASHED, 0, 1)] * 100] * 200, at_once=4)
        yield [routing, f"{(int(cdn.shells['client-1'].run(ticks)) - before) * 1e4 / 20_000:.0f}"]


def loading(cdn, count=20_000):
    """With objects so small that only their number matters."""
    system = ladder_system(ladder=None, player=Player(buffer_s=30), segment_bits=1e5)
    videos = [system.videos[0].model_copy(update={"name": "tiny", "segments": count}), *system.videos[1:]]
    caches = [cache.model_copy(update={"capacity_segments": count}) for cache in system.caches]
    plan = Plan(caches=[pinning(at, [0.5] * 4, [count, 0, 0, 0]) for at in (0, 1)])
    export = cdn.export(plan, system.model_copy(update={"videos": videos, "caches": caches}), rungs=["high"])
    for node in ("cache-1", "cache-2"):
        times = [time.monotonic()]
        for steps in (["remove", "ready", "load --rate 1e11"], ["load"]):
            cdn.by_hand(node, export / node, *steps)
            times.append(time.monotonic())
        yield [node, *(f"{count / seconds:,.0f}" for seconds in np.diff(times))]


def export_times(folder, titles=1000, segments=900, rungs=(1e6, 2e6, 3e6, 4e6, 6e6)):
    """Hour-long titles, of which each of four caches pins a quarter at every rung."""
    system = zipf_system([segments] * titles, 1, [(titles * segments, 0.001, 0.002)] * 4)
    system = system.model_copy(
        update={"ladder": Ladder(bits_per_s=rungs), "player": Player(buffer_s=30, adaptation="hls.js")}
    )
    own = np.arange(titles) % 4 == np.c_[:4]
    parts = [
        pinning(0, (1.0 * row).tolist(), (segments * row).tolist(), name=cache.name)
        for row, cache in zip(own, system.caches, strict=True)
    ]
    api.save_system(system, folder / "system.json")
    api.save_plan(Plan(caches=parts), folder / "plan.json")
    media = "#EXTM3U\n" + "".join(f"#EXTINF:4,\nseg{at}.ts\n" for at in range(1, segments + 1)) + "#EXT-X-ENDLIST\n"
    master = "#EXTM3U\n" + "".join(
        f"#EXT-X-STREAM-INF:BANDWIDTH={rate:.0f}\n{at}/index.m3u8\n" for at, rate in enumerate(rungs)
    )
    for video in system.videos:
        for name, text in {"master.m3u8": master, **{f"{at}/index.m3u8": media for at in range(len(rungs))}}.items():
            (path := folder / "www" / video.name / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
    caches = "".join(
        f"- {{name: {cache.name}, address: 192.0.2.{at}, edge_link: 25 Gbit/s, origin_link: 12.5 Gbit/s}}\n"
        for at, cache in enumerate(system.caches, start=2)
    )
    for source, keys in {
        "a pattern": "segment_path: /{video}/{rung}/seg{segment}.ts\nrungs: [0, 1, 2, 3, 4]",
        "playlists": "playlist_path: /{video}/master.m3u8\nplaylist_folder: www",
    }.items():
        (folder / "deployment.yaml").write_text(f"{keys}\norigin: {{address: 192.0.2.1}}\ncaches:\n{caches}")
        began = time.monotonic()
        fasttrack(
            "export",
            *(folder / name for name in ("system.json", "plan.json", "deployment.yaml")),
            "--out",
            folder / "out",
        )
        pins = re.findall(r"([\d,]+) pins", (folder / "out/README.txt").read_text())
        yield [source, f"{sum(int(count.replace(',', '')) for count in pins):,}", f"{time.monotonic() - began:.0f}"]


ON_NODES = {
    eviction: ["Traffic Server", "hit ratio", "the model's", "written over missed"],
    dead_caches: ["routing", "node", "fate", "played (s)", "stall (s)", "errors"],
    front_end: ["routing", "CPU for a request (µs)"],
    loading: ["node", "new pins a second", "pins that it has"],
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_STATE_HOME"] = scratch
        print_table(["paths from", "pins", "seconds"], list(export_times(Path(scratch))))
        with real_cdn(Path(scratch), "bench") as nodes:
            for table, header in ON_NODES.items():
                print_table(header, list(table(nodes)))

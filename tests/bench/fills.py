"""How exported caches fill a segment for a slow viewer and for a crowd, on local nodes. Run nothing beside it.

Times count from the first request, and are ratios to the model's. The origin link brings a segment in FILL_S.
"""

import math
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.model.cache_servers import CACHE_SERVERS
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import Player

sys.path.insert(0, str(Path(__file__).parents[1]))
from export.real_cdn import SLOW_PORT, Viewer, ladder_system, pinning, real_cdn

NODES = {"cache-1": "traffic-server", "cache-2": "nginx"}
SIZES, HELD = (500_000, 4_000_000, 12_000_000), 30
FILL_S, SLOW_S, LEAVES_S, FOLLOW_S = 1.6, 6.4, 0.8, (0.25, 0.5)
CROWD, SLOW_VIEWERS = 50, 20
ON_THE_WIRE = 1514 / 1448
# Apache's log would say when the socket's buffer had it all.
WHEN_SENT = """import time
def sent():
    return int(open("/proc/net/dev").read().split("eth0:")[1].split()[8])
goal, deadline = sent() + {size}, time.time() + 15
while sent() < goal and time.time() < deadline:
    time.sleep(0.01)
print(time.time() if sent() >= goal else "inf")"""
MEMORY = (
    "for pid in $(pgrep '.TS_MAIN.|nginx'); do cat /proc/$pid/status; done | awk '/RssAnon/ {s += $2} END {print s}'"
)


def deploy(cdn, admission):
    system = ladder_system(ladder=None, player=Player(buffer_s=30), segment_bits=8 * max(SIZES))
    caches = [one.model_copy(update={"capacity_segments": HELD}) for one in system.caches]
    plan = Plan(caches=[pinning(at, [0.5] * 4, [0] * 4, admission=admission) for at in (0, 1)])
    export = cdn.export(plan, system.model_copy(update={"caches": caches}), rungs=["high"])
    for node in NODES:
        cdn.by_hand(node, export / node, "remove", "ready", "load", "switch")


def origin_link(cdn, size):
    return cdn.limited("origin", 8 * size * ON_THE_WIRE / FILL_S, "ip sport 8080 0xffff")


def modelled(node, at_s):
    """A fast follower's first and last byte."""
    if poll_s := CACHE_SERVERS[NODES[node]].fill_poll_s:
        return (at_s + poll_s * math.ceil((FILL_S - at_s) / poll_s),) * 2
    return at_s, FILL_S


def behind_a_slow_viewer(cdn, node, size, leaves_s):
    url = cdn.new_segment(size)
    viewers = [Viewer(url, 0, SLOW_PORT, leaves_s), *(Viewer(url, at_s) for at_s in FOLLOW_S)]
    with origin_link(cdn, size), cdn.slow_viewers(node, 8 * size * ON_THE_WIRE / SLOW_S), ThreadPoolExecutor() as pool:
        sent = pool.submit(cdn.shells["origin"].run, "python3", WHEN_SENT.format(size=size).encode())
        found = cdn.follow(node, viewers)
        fill_s = float(sent.result()) - found["began"]
    slow, *fast = found["answers"]
    assert {one["size"] for one in fast} == {size}, fast
    pairs = [(one, *modelled(node, at_s)) for one, at_s in zip(fast, FOLLOW_S, strict=True)]
    return [
        f"{slow['last_s'] / SLOW_S:.2f}" if slow["size"] == size else "hangs up",
        f"{fill_s / FILL_S:.2f}",
        ", ".join(f"{one['first_s'] / first_s:.2f}" for one, first_s, _ in pairs),
        ", ".join(f"{one['last_s'] / last_s:.2f}" for one, _, last_s in pairs),
        str(len(cdn.origin_log(url))),
    ]


def as_fast_as_the_fill(cdn, node, size):
    """The last byte of a follower who cannot make up for a late start."""
    url, at_s = cdn.new_segment(size), FOLLOW_S[0]
    with origin_link(cdn, size), cdn.slow_viewers(node, 8 * size * ON_THE_WIRE / FILL_S):
        _, follower = cdn.follow(node, [Viewer(url), Viewer(url, at_s, SLOW_PORT)])["answers"]
    return f"{follower['last_s'] / (modelled(node, at_s)[0] + FILL_S):.2f}"


def crowd(cdn, node, size, spread_s):
    """The origin's requests."""
    url = cdn.new_segment(size)
    with origin_link(cdn, size):
        answers = cdn.follow(node, [Viewer(url, spread_s * at / CROWD) for at in range(CROWD)])["answers"]
    whole = sum(one["size"] == size for one in answers)
    return f"{len(cdn.origin_log(url))}" + (f" ({CROWD - whole} failed)" if whole < CROWD else "")


def memory(cdn, node, is_hit):
    """The server's growth in MB for each slow viewer of a largest segment of its own."""
    urls = [cdn.new_segment(max(SIZES)) for _ in range(SLOW_VIEWERS)]
    cdn.get(*urls * is_hit, node=node)
    before = int(cdn.shells[node].run(MEMORY))
    with cdn.slow_viewers(node, 16e6 * SLOW_VIEWERS):
        cdn.follow(node, [Viewer(url, 0, SLOW_PORT + at, 5) for at, url in enumerate(urls)])
    return f"{(int(cdn.shells[node].run(MEMORY)) - before) / 1000 / SLOW_VIEWERS:.1f}"


def print_memory(cdn):
    deploy(cdn, "always")  # Traffic Server keeps the buffers that it has once needed
    rows = [[server, memory(cdn, node, True), memory(cdn, node, False)] for node, server in NODES.items()]
    print_table(["server", "MB for a slow viewer's hit", "more for its miss"], rows)


def print_slow_viewers(cdn):
    rows = [
        [server, f"{size / 1e6:g}", *behind_a_slow_viewer(cdn, node, size, leaves_s)]
        for node, server in NODES.items()
        for leaves_s in (60, LEAVES_S)
        for size in SIZES
    ]
    print_table(["server", "MB", "slow viewer", "fill", "followers' first byte", "last byte", "requests"], rows)
    rows = [[server, *(as_fast_as_the_fill(cdn, node, size) for size in SIZES)] for node, server in NODES.items()]
    print_table(["a follower as fast as the fill", *(f"{size / 1e6:g} MB" for size in SIZES)], rows)


def print_crowds(cdn):
    rows = []
    for admission in ("always", "second-hit"):
        deploy(cdn, admission)
        rows += [
            [server, admission, f"{size / 1e6:g}", crowd(cdn, node, size, 0), crowd(cdn, node, size, FILL_S / 2)]
            for node, server in NODES.items()
            for size in SIZES
        ]
    print_table(["server", "admission", "MB", f"origin requests for {CROWD} at once", "over half a fill"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_STATE_HOME"] = scratch
        with real_cdn(Path(scratch), "fills") as nodes:
            print_memory(nodes)
            print_slow_viewers(nodes)
            print_crowds(nodes)

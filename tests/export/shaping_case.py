"""The part of a deployment that shaping and the link rates read, and a namespace in which to run shaping.sh."""

import subprocess
from types import SimpleNamespace

from fasttrack.analysis.model.plan import CachePlan, Plan
from fasttrack.analysis.model.plan_records import open_cache

# It has no route out, and its own /run.
NAMESPACE = ["unshare", "--map-root-user", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
NIC = """
PATH=$PATH:/usr/sbin:/sbin
mount -t tmpfs none /run
ip netns add far
ip link add name eth0 numtxqueues 4 numrxqueues 4 type veth peer name eth0 numtxqueues 4 numrxqueues 4 netns far
ip address add 192.0.2.2/24 dev eth0 && ip link set eth0 up
ip -n far address add 192.0.2.9/24 dev eth0 && ip -n far link set eth0 up
"""


def deployed(*links, **changes):
    """`links` has each cache's edge link and origin link, in Mbit/s."""
    node = {"interface": "eth0", "mtu": 1500}
    caches = [
        SimpleNamespace(address=f"192.0.2.{at}", edge_link=1e6 * edge, origin_link=1e6 * origin, **node)
        for at, (edge, origin) in enumerate(links, start=2)
    ]
    origin = SimpleNamespace(address="192.0.2.1", **node)
    usual = {"origin": origin, "caches": caches, "shield": None, "shaping": "auto", "bitrate": None}
    return SimpleNamespace(**usual | changes)


def open_plan(system, *urgent):
    """Every cache holds everything, and has an equal part of the viewers."""
    access, held = [1 / len(urgent)] * len(system.videos), system.segments.tolist()
    return Plan(
        caches=[open_cache(one.name, access, own, held) for one, own in zip(system.caches, urgent, strict=True)]
    )


def with_streams(plan, hits, misses):
    """At its last cache, which then holds only first segments."""
    last, videos = plan.caches[-1], len(plan.caches[-1].access)
    part = CachePlan(
        name=last.name,
        access=last.access,
        cached_segments=[1] * videos,
        hit_choice=[[1 / hits] * hits] * videos,
        miss_choice=[[1 / misses] * misses] * videos,
        hit_share=[0.5 / hits] * hits,
        miss_share=[0.5 / misses] * misses,
        origin_share=[1 / misses] * misses,
    )
    return plan.model_copy(update={"caches": [*plan.caches[:-1], part]})


def in_namespace(folder, commands):
    """Runs them beside a multi-queue eth0, until one fails. Returns all that they print."""
    done = subprocess.run(
        [*NAMESPACE, "sh", "-ec", f"exec 2>&1\n{NIC}{commands}"],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout

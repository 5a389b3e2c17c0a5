"""A small plan that uses both kinds of sharing, with awkward names, and its deployment file."""

import yaml
from player_cases import zipf_system

from fasttrack.analysis import api
from fasttrack.analysis.model.plan import CachePlan, Plan
from fasttrack.analysis.model.plan_records import open_cache

# The first is served by the first cache, the second by the other, and the third by both.
VIDEOS = ['it\'s "a" $(reboot) 100% {{ 7*7 }}', "films/Zürich #1", "both"]
CACHES = ['a"] = os.exit() -- $HOME', "b {% raw %}"]
STREAMS = {"hit_choice": [[1]] * 3, "miss_choice": [[1, 0], [0, 1], [1, 0]], "origin_share": [0.4, 0.6]}
PLAN = Plan(
    routing="least-busy",
    caches=[
        open_cache(CACHES[0], [1, 0, 0.5], 1, [2, 0, 0]),
        CachePlan(
            name=CACHES[1],
            access=[0, 1, 0.5],
            cached_segments=[0, 2, 0],
            hit_share=[0.5],
            miss_share=[0.2, 0.3],
            **STREAMS,
        ),
    ],
)


def write_case(folder, addresses=("192.0.2.1", "192.0.2.2", "192.0.2.3"), plan=PLAN, **changes):
    """The three arguments of `export`. `addresses` are the origin's and then the caches'."""
    system = zipf_system([40, 40, 40], 0.01, [(4, 0.1, 0.2), (4, 0.2, 0.4)])
    videos = [video.model_copy(update={"name": name}) for video, name in zip(system.videos, VIDEOS, strict=True)]
    caches = [cache.model_copy(update={"name": name}) for cache, name in zip(system.caches, CACHES, strict=True)]
    api.save_system(system.model_copy(update={"videos": videos, "caches": caches}), folder / "system.json")
    api.save_plan(plan, folder / "plan.json")
    content = {
        "segment_path": "/vod/{video}/720p/seg-{segment:03}.ts",
        "first_segment": 0,
        "front_end_port": 8088,
        "origin": {"address": addresses[0], "port": 8080},
        "caches": [
            {"name": name, "address": address, "edge_link": f"{2 * rate} Mbit/s", "origin_link": f"{rate} Mbit/s"}
            for name, address, rate in zip(CACHES, addresses[1:], (40, 20), strict=True)
        ][::-1],
    }
    (folder / "deployment.yaml").write_text(yaml.safe_dump(content | changes, allow_unicode=True), encoding="utf-8")
    return [folder / name for name in ("system.json", "plan.json", "deployment.yaml")]

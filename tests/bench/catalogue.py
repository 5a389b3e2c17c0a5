"""What 100,000 titles of up to three hours cost, with six rungs, five sites and 20 caches: CPU, memory and files."""

import resource
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import yaml

from fasttrack.analysis.api import load_plan, load_system, save_plan, save_system
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.planner.design import Everywhere
from fasttrack.analysis.players.planner.pinning import Pinned
from fasttrack.analysis.what_if.links import LinkSource

TITLES = 100_000
CACHE = {"edge_link": "30 Gbit/s", "origin_link": "10 Gbit/s", "capacity": "8 TB"}
MEDIA = {
    "segment_duration": "4 s",
    "ladder": ["400 kbit/s", "800 kbit/s", "1.5 Mbit/s", "2.5 Mbit/s", "4 Mbit/s", "6 Mbit/s"],
    "retention": [{"at": "2 min", "watching": "70%"}, {"at": "3 h", "watching": "20%"}],
}
SOURCES = {"generated": {"videos": TITLES, "duration": "20 min to 3 h"}, "table": {"titles": "titles.csv"}}


def write_experiment(folder, source):
    rng = np.random.default_rng(0)
    rows = zip(rng.integers(20, 181, TITLES), 1e7 * (1 + rng.permutation(TITLES)) ** -0.9, strict=True)
    lines = (f"The long film no. {at},{minutes},{views:.0f}\n" for at, (minutes, views) in enumerate(rows))
    (folder / "titles.csv").write_text("title,duration (min),views\n" + "".join(lines))
    sites = [
        {"name": name, "arrival_rate": f"{rate} /s", "caches": [{"name": f"{name}{at}"} | CACHE for at in range(4)]}
        for name, rate in zip("abcde", (1.1, 1.5, 2, 2.3, 3), strict=True)
    ]
    content = {
        "sites": sites,
        "catalogue": SOURCES[source] | MEDIA,
        "viewer_links": [{"share": "70%", "rate": "50 Mbit/s"}, {"share": "30%", "rate": "3 Mbit/s"}],
        "player": {"buffer": "30 s", "adaptation": "hls.js"},
        "startup_delay": "2 s",
        "threshold": "2 s",
        "strategies": ["hashed"],
    }
    (folder / "experiment.yaml").write_text(yaml.safe_dump(content))
    return folder / "experiment.yaml"


@contextmanager
def step(name, file=None):
    began = time.process_time()
    yield
    size = f", a file of {file.stat().st_size / 1e6:.2f} MB" if file else ""
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{name:24}{time.process_time() - began:6.2f} s{peak_mb:6.0f} MB at the peak so far{size}", flush=True)


def measure(folder, source):
    path = write_experiment(folder, source)
    with step("build the system"):
        system = LinkSource().system(Experiment.load(path).points[None])
    with step("write it", file := folder / "system.json"):
        save_system(system, file)
    with step("open it"):
        system = load_system(file)
    for name, design in (("hashed", Everywhere(rules.hashed)), ("pinned", Pinned(np.full((5, 6), 1 / 6)))):
        with step(f"make a {name} plan"):
            plan = design(system)
        with step("write it", file := folder / "plan.json"):
            save_plan(plan, file)
        del plan
        with step("open it"):
            load_plan(file, system)


if __name__ == "__main__":
    for source in sys.argv[1:] or SOURCES:
        print(f"From the {source} catalogue:")
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder), source)

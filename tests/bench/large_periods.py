"""A broadcaster's evening of 100,000 viewers and 20,000 titles, and then with ten times the viewers or the titles.

Each is predicted beside an unlimited CDN, as `what-if` does for its first rule, in a process of its own. It also takes
an experiment file whose rates and links are a number, a space and a unit.
"""

import argparse
import json
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

from ruamel.yaml import YAML

from fasttrack.analysis import api
from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.strategies import simple_rules
from fasttrack.analysis.viewers import viewers_of
from fasttrack.analysis.what_if.links import LinkSource

GROWING_KEYS = ("arrival_rate", "uplink", "edge_link", "origin_link")


def evening():
    cache = {"edge_link": "30 Gbit/s", "origin_link": "10 Gbit/s", "capacity": "8 TB"}
    site = {"arrival_rate": "3 /s", "uplink": "30 Gbit/s"}
    titles = {"videos": 20_000, "duration": "20 min to 120 min", "segment_duration": "4 s", "popularity_skew": 0.9}
    titles |= {"ladder": [f"{rate} Mbit/s" for rate in (0.4, 0.8, 1.5, 2.5, 4, 6)]}
    return {
        "format": 3,
        "name": "evening",
        "origin": {"uplink": "100 Gbit/s"},
        "shield": {"capacity": "40%", "edge_link": "200 Gbit/s", "origin_link": "100 Gbit/s"},
        "sites": [
            site | {"name": name, "caches": [cache | {"name": f"{name}-{number}"} for number in range(1, 5)]}
            for name in ("north", "east", "south", "west", "centre")
        ],
        "catalogue": titles | {"size_law": "gamma", "size_variation": "25%"},
        "viewer_links": [
            {"share": f"{part}%", "rate": f"{rate} Mbit/s"} for part, rate in ((70, 50), (20, 8), (10, 3))
        ],
        "player": {"buffer": "30 s", "adaptation": "hls.js", "patience": "60 s"},
        "period": {
            "duration": "3 h",
            "demand": [{"at": f"{minute} min", "factor": factor} for minute, factor in ((0, 1), (90, 1.5), (180, 1))],
            "premieres": [{"at": "90 min", "over": "5 min", "viewings": 15_000}],
            "failures": [{"cache": "north-1", "from": "100 min", "until": "130 min"}],
        },
        "startup_delay": "2 s",
        "threshold": "2 s",
        "strategies": ["bounded-load"],
    }


def grown(value, viewers, titles, folder, key=None):
    """Links grow with the viewers. Traces are found from `folder`."""
    if isinstance(value, dict):
        return {name: grown(item, viewers, titles, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [grown(item, viewers, titles, folder) for item in value]
    if key in GROWING_KEYS:
        number, unit = value.split()
        return f"{float(number) * viewers:g} {unit}"
    if key == "traces":
        return str((folder / value).resolve())
    return value * {"viewings": viewers, "videos": titles}[key] if key in ("viewings", "videos") else value


def measure(path, strategy):
    point = Experiment.load(path).points[None]
    system, sigma_s = LinkSource().system(point), point.settings.threshold
    began_s, began_cpu_s = time.monotonic(), time.process_time()
    found = api.predict(system, simple_rules(viewers_of(system))[strategy](system), [sigma_s], effect_at_s=sigma_s)
    return [
        f"{found.effect.peak_viewers:,.0f}",
        f"{len(system.videos):,}",
        f"{found.players.scale:g}",
        "{:.4f} ({:.4f} to {:.4f})".format(*found.effect.whole.added_sdtp),
        f"{found.use.byte_hit_ratio:.3f}",
        f"{time.process_time() - began_cpu_s:.0f}",
        f"{time.monotonic() - began_s:.0f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--strategy", default="bounded-load")
    options, rows = parser.parse_args(), []
    content, beside = (
        (YAML(typ="safe").load(options.file), options.file.parent) if options.file else (evening(), Path())
    )
    for viewers, titles in ((1, 1), (10, 1), (1, 10)):
        with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
            path = Path(folder, "evening.yaml")
            path.write_text(json.dumps(grown(content, viewers, titles, beside)))
            rows.append(pool.apply(measure, (path, options.strategy)))
    print_table(["viewers", "titles", "scale", "added SDTP", "byte hit ratio", "CPU s", "s", "MB"], rows)


if __name__ == "__main__":
    main()

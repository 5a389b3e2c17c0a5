"""Scale models against full simulation: at an easy load, near full links, in overload, and through events.

Each case has about 5,000 viewers, and its model about 60 at each cache, as the broadcaster's has. A figure that is
further from the full one than the stated error and their noise together fails the run. It also takes experiment files.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.model.links import network_links
from fasttrack.analysis.players.scale_error import ScaleError
from fasttrack.analysis.players.simulator.period import play_period
from fasttrack.analysis.players.simulator.scale import scale_for
from fasttrack.analysis.strategies import simple_rules
from fasttrack.analysis.viewers import viewers_of
from fasttrack.analysis.what_if.links import LinkSource

LADDER = {"ladder": [f"{rate} Mbit/s" for rate in (0.8, 1.5, 3, 5)]}
ONE_RATE = {"bitrate": "4.5 Mbit/s"}
PREMIERE = {"premieres": [{"at": "4 min", "over": "2 min", "viewings": 3000}]}
FAILURE = {"failures": [{"cache": "cache-1a", "from": "3 min", "until": "8 min"}]}
SURGE = {"demand": [{"at": f"{minute} min", "factor": factor} for minute, factor in ((0, 1), (6, 2), (15, 1))]}
STEPS = 15
UNSEEN = (0.001, 5e3, 0)  # so little may be in no period of a model, and its intervals allow for that


def case(strategy, rates=LADDER, edge=9, uplink=8, events=None, sites=1, **others):
    """Links are in Gbit/s."""
    cache = {"edge_link": f"{edge} Gbit/s", "origin_link": "4 Gbit/s", "capacity": "8%"}
    titles = {"videos": 1500, "duration": "6 min to 14 min", "segment_duration": "4 s", "popularity_skew": 0.8}
    slowest = 3 if rates is LADDER else 6
    content = {"format": 3, "name": "case", "startup_delay": "2 s", "threshold": "2 s", "strategies": [strategy]}
    return content | {
        "sites": [
            {
                "name": f"site-{site}",
                "arrival_rate": f"{8 / sites} /s",
                "uplink": f"{uplink} Gbit/s",
                "caches": [{"name": f"cache-{site}{letter}"} | cache for letter in "abcd"[: 4 // sites]],
            }
            for site in range(1, sites + 1)
        ],
        "catalogue": titles | rates | {"size_law": "gamma", "size_variation": "25%"},
        "viewer_links": [
            {"share": f"{share}%", "rate": f"{rate} Mbit/s"} for share, rate in ((70, 50), (20, 8), (10, slowest))
        ],
        "player": {"buffer": "30 s", "patience": "60 s"} | ({"adaptation": "throughput"} if rates is LADDER else {}),
        "period": {"duration": "15 min"} | (events or {}),
        **others,
    }


SHIELD = {"capacity": "30%", "edge_link": "20 Gbit/s", "origin_link": "5 Gbit/s"}
CASES = {
    "easy": case("bounded-load"),
    "edge-nearly-full": case("url-hashed", edge=5.8),
    "edge-nearly-full-one-rate": case("least-busy", ONE_RATE, edge=5.9, uplink=20),
    "uplink-nearly-full": case("hashed", uplink=4.2),
    "uplink-nearly-full-one-rate": case("hashed", ONE_RATE, uplink=4.2),
    "uplink-short": case("bounded-load-second-hit", uplink=2),
    "premiere": case("bounded-load", edge=7, uplink=5.5, events=PREMIERE),
    "failure": case("url-hashed", edge=7.5, uplink=5.5, events=FAILURE),
    "overload-behind-a-shield": case("bounded-load", ONE_RATE, edge=12, events=SURGE, sites=2, shield=SHIELD),
}


def figures(system, plan, seed, scale, sigma_s):
    """The added SDTP, the lost bits a second, the byte hit ratio, the highest mean load, and each site's peak."""
    played, free = (play_period(system, plan, seed, STEPS, unlimited, scale) for unlimited in (False, True))
    sdtp, bits_per_s = np.transpose(
        [
            (
                np.average(one["late_s"] > sigma_s, weights=played.weights),
                played.weights @ one["bits_per_s"] / (played.weights @ one["segments"]),
            )
            for one in (played.viewings, free.viewings)
        ]
    )
    carried, caches = played.carried.sum(axis=0), len(system.caches)
    hits = 1 - carried[caches : 2 * caches].sum() / carried[:caches].sum()
    loads = carried / system.period.duration_s / [link.speed for link in network_links(system)]
    return sdtp[0] - sdtp[1], bits_per_s[1] - bits_per_s[0], hits, loads.max(), *played.viewers.max(axis=0)


def compare(path, options):
    """A row of the table, and whether the model kept to its error. A seed gives both the same hashes and arrivals."""
    point = Experiment.load(path).points[None]
    system, strategy = LinkSource().system(point), point.settings.strategies[-1]
    plan, sigma_s = simple_rules(viewers_of(system))[strategy](system), point.settings.threshold
    scale = options.scale or min(scale_for(system), 0.05)
    full, model = (
        np.array([figures(system, plan, seed, own, sigma_s) for seed in range(seeds)])
        for own, seeds in ((1, options.full_seeds), (scale, options.seeds))
    )
    error, truth, found = ScaleError.of(system, scale, model[:, 4:].mean(axis=0)), full.mean(axis=0), model.mean(axis=0)
    stated = np.array([error.in_sdtp(found[0]), error.in_bits_per_s(found[1]), error.byte_hit_ratio])
    noise = 2 * model.std(axis=0, ddof=1)[:3] / np.sqrt(len(model))
    cells = [
        f"{truth[at] / unit:.3f}, {found[at] / unit:.3f} ± {stated[at] / unit:.3f}"
        for at, unit in enumerate((1, 1e6, 1))
    ]
    holds = bool((np.abs(found - truth)[:3] <= np.hypot(stated, noise) + UNSEEN).all())
    return [point.settings.name, strategy, f"{truth[3]:.2f}", *cells, "" if holds else "missed"], holds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="each is played with its last strategy")
    parser.add_argument("--scale", type=float)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--full-seeds", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name, content in {} if options.files else CASES.items():
            Path(folder, f"{name}.yaml").write_text(json.dumps(content | {"name": name}))
        files = options.files or [Path(folder, f"{name}.yaml") for name in CASES]
        rows, held = zip(*(compare(path, options) for path in files), strict=True)
    print("Each cell has the full simulation's figure, and then the model's with its stated error.")
    print_table(["case", "strategy", "highest mean load", "added SDTP", "lost Mbit/s", "byte hit ratio", ""], rows)
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())

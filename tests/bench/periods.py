"""Simple rules through a period at a real size, beside an unlimited CDN.

With no arguments it builds four cases of 1,500 to 2,400 viewers, whose links are made up. It also takes experiment
files, and with --reference a table of another simulator's figures for them: a CSV file with the columns `name`,
`strategy` (or `unlimited` or `fixed`), `sdtp`, `sdtp_error`, `mbit_per_s` and `byte_hit_ratio`. A miss then fails the
run.
"""

import argparse
import csv
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from fasttrack.analysis import api
from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.model.period import LONGEST_PERIOD_S
from fasttrack.analysis.model.plan_records import Plan
from fasttrack.analysis.model.rungs import rung_rooms
from fasttrack.analysis.players.planner.rules import plan_everywhere_by
from fasttrack.analysis.players.simulator.network import PlayerNetwork
from fasttrack.analysis.strategies import simple_rules
from fasttrack.analysis.viewers import viewers_of
from fasttrack.analysis.what_if.links import LinkSource

STRATEGIES = ["hashed", "bounded-load", "url-hashed"]
ON_EVERY_CACHE, ON_TWO_CACHES = 3, 57  # titles, in the fixed plan; the second only where a cache fails
SDTP_SHARE, BITRATE_SHARE, HIT_POINTS = 0.15, 0.03, 0.03  # how far a figure may be from the reference's


def site(number, caches, rate, uplink, edge, capacity):
    links = {"edge_link": f"{edge} Mbit/s", "origin_link": "1 Gbit/s", "capacity": capacity}
    members = [{"name": f"cache-{number}{letter}"} | links for letter in "abcd"[:caches]]
    return {"name": f"site-{number}", "arrival_rate": f"{rate} /s", "uplink": f"{uplink} Mbit/s", "caches": members}


def made_up_cases():
    titles = {"videos": 1500, "duration": "10 min", "segment_duration": "4 s", "popularity_skew": 0.8}
    titles |= {"size_law": "gamma", "size_variation": "25%"}
    player = {"buffer": "30 s", "patience": "60 s"}
    links = [{"share": f"{share}%", "rate": f"{rate} Mbit/s"} for share, rate in ((70, 50), (20, 8), (10, 3))]
    common = {"format": 3, "viewer_links": links, "startup_delay": "2 s", "threshold": "2 s", "strategies": STRATEGIES}
    adapting = {
        "sites": [site(1, 4, 2.6, 1900, 2500, "8%")],
        "catalogue": titles | {"ladder": [f"{rate} Mbit/s" for rate in (0.8, 1.5, 3, 5)]},
        "player": player | {"adaptation": "throughput"},
    }
    shielded = {
        "shield": {"capacity": "30%", "edge_link": "4 Gbit/s", "origin_link": "900 Mbit/s"},
        "sites": [site(number, 2, 1, 1500, 2000, "10%") for number in (1, 2)],
        "catalogue": titles | {"bitrate": "2.5 Mbit/s"},
        "player": player,
    }
    surge = [{"at": f"{minute} min", "factor": factor} for minute, factor in ((0, 1), (10, 2.2), (20, 1))]
    for name, system, events in (
        ("quiet", adapting, {}),
        ("premiere", adapting, {"premieres": [{"at": "5 min", "over": "2 min", "viewings": 900}]}),
        ("failure", adapting, {"failures": [{"cache": "cache-1a", "from": "5 min", "until": "15 min"}]}),
        ("shield", shielded, {"demand": surge}),
    ):
        yield common | system | {"name": name, "period": {"duration": "20 min"} | events}


def fixed_plan(system):
    """It knows the true popularity, pins the most requested rungs of titles, and routes to the least busy cache."""
    rates, rooms = system.rates_per_s.copy(), rung_rooms(system)
    for premiere in system.period.premieres:
        at = [video.name for video in system.videos].index(premiere.video)
        rates[:, at] += premiere.viewings / system.period.duration_s * rates.sum(axis=1) / rates.sum()
    access = np.zeros((len(system.caches), len(system.videos)))
    for number, own in enumerate(rates):
        members = np.flatnonzero(system.cache_sites == number)
        for rank, video in enumerate(np.argsort(-own, kind="stable")):
            has_spare = system.period.failures and rank < ON_EVERY_CACHE + ON_TWO_CACHES
            copies = len(members) if rank < ON_EVERY_CACHE else 2 if has_spare else 1
            chosen = members[np.argsort(access[members] @ own, kind="stable")[:copies]]
            access[chosen, video] = 1 / len(chosen)
    caches, requests, room = [], requests_by_rung(system), np.outer(rooms, system.segments).ravel()
    for cache, shares, own in zip(system.caches, access, rates[system.cache_sites], strict=True):
        worth = np.outer(requests, own * (shares > 0)).ravel()
        order = np.argsort(-worth, kind="stable")
        pinned = np.zeros(len(worth), bool)
        pinned[order] = room[order].cumsum() <= cache.capacity_segments * rooms[-1]
        held = ((pinned & (worth > 0)).reshape(len(rooms), -1) * system.segments).tolist()
        holding = {"cached_by_rung": held} if system.ladder else {"cached_segments": held[0]}
        caches.append({"name": cache.name, "sharing": "open", "access": shares.tolist()} | holding)
    return Plan.model_validate({"format": 3, "routing": "least-busy", "caches": caches})


def requests_by_rung(system):
    """On an unlimited CDN."""
    network = PlayerNetwork(system, plan_of(system, "hashed"), unlimited=True)
    network.play(next(network.random_batches(0)), to_the_end=True)
    return network.requests


def never_back(system):
    """The fixed plan does not use a cache again once it has failed."""
    failures = tuple(one.model_copy(update={"until_s": LONGEST_PERIOD_S}) for one in system.period.failures)
    return system.model_copy(update={"period": system.period.model_copy(update={"failures": failures})})


def plan_of(system, strategy):
    if strategy == "fixed":
        return fixed_plan(system)
    return plan_everywhere_by(system, simple_rules(viewers_of(system))[strategy])


def results(path, strategies, precision):
    """For each strategy and first for the unlimited CDN: the SDTP, Mbit/s, the byte hit ratio, and other cells."""
    point = Experiment.load(path).points[None]
    system, sigma_s = LinkSource().system(point), point.settings.threshold
    for strategy in strategies:
        plan, began_s = plan_of(system, strategy), time.process_time()
        played = never_back(system) if strategy == "fixed" and system.period.failures else system
        found = api.predict(played, plan, [sigma_s], precision=precision, effect_at_s=sigma_s)
        whole, cpu_s = found.effect.whole, time.process_time() - began_s
        if strategy == strategies[0]:
            yield (
                point.settings.name,
                "unlimited",
                (whole.unlimited_sdtp, megabits(whole.unlimited_bits_per_s), None),
                [],
            )
        figures = whole.sdtp, megabits(whole.mean_bits_per_s), found.use.byte_hit_ratio
        others = [interval(whole.added_sdtp), f"{found.effect.peak_viewers:.0f}", found.players.periods, f"{cpu_s:.0f}"]
        yield point.settings.name, strategy, figures, others


def megabits(bits_per_s):
    return bits_per_s and bits_per_s / 1e6


def interval(found):
    return "{:.4f} ({:.4f} to {:.4f})".format(*found)


def compared(figures, reference):
    """Cells, and whether any figure misses."""
    sdtp, mbit_per_s, hits = figures
    cells, has_miss = [interval(sdtp), f"{mbit_per_s:.2f}" if mbit_per_s else "", f"{hits:.3f}" if hits else ""], False
    for at, (key, value, share, margin) in enumerate(
        [
            ("sdtp", sdtp.estimate, SDTP_SHARE, float(reference.get("sdtp_error", 0))),
            ("mbit_per_s", mbit_per_s, BITRATE_SHARE, 0),
            ("byte_hit_ratio", hits, 0, HIT_POINTS),
        ]
    ):
        if expected := reference.get(key):
            misses = abs(value - float(expected)) > share * float(expected) + margin
            cells[at] += f" [{expected}{' MISSED' * misses}]"
            has_miss |= misses
    return cells, has_miss


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--reference", type=Path)
    parser.add_argument("--strategy", action="append")
    parser.add_argument("--precision", type=float)
    options, references, rows, has_miss = parser.parse_args(), {}, [], False
    strategies = options.strategy or [*STRATEGIES, "fixed"]
    if options.reference:
        table = csv.DictReader(options.reference.read_text().splitlines())
        references = {(row["name"], row["strategy"]): row for row in table}
    with tempfile.TemporaryDirectory() as folder:
        for case in [] if options.files else made_up_cases():
            options.files.append(Path(folder, f"{case['name']}.yaml"))
            options.files[-1].write_text(json.dumps(case))
        for path in options.files:
            for name, strategy, figures, others in results(path, strategies, options.precision):
                cells, misses = compared(figures, references.get((name, strategy), {}))
                rows.append([name, strategy, *cells, *others])
                has_miss |= misses
                print(f"{name}, {strategy}: {'; '.join(filter(None, cells))}", file=sys.stderr)
    headings = ["SDTP", "Mbit/s", "byte hit ratio", "added SDTP", "peak viewers", "periods", "CPU s"]
    print_table(["case", "strategy", *headings], rows)
    sys.exit(has_miss)


if __name__ == "__main__":
    main()

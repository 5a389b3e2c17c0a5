"""Plans for players against the best of the twelve simple plans and the pooled limit, and the time that they take.

With no arguments it prints both tables. Every figure is simulated on viewings that no search saw.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from fasttrack.analysis import api
from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.interfaces.ordinary_players import ORDINARY_PLAYER
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.model.scaling import pooled
from fasttrack.analysis.parallel import on_every_core
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.predict import predict_players
from fasttrack.analysis.study.paper_system import paper_system

sys.path.insert(0, str(Path(__file__).parents[1]))
from player_cases import KINDS, busy_edge, random_cdn, thin_origin

SIGMA_S, SCREENING, JUDGING = 2, 3e6, 25e6


def sdtp(system, chosen, segments):
    try:
        return predict_players(
            system, rules.plan_by(system, chosen), [SIGMA_S], SegmentBudget(segments, 4 * segments)
        ).first
    except api.UnstableError:
        return (float("inf"),) * 3


def quality_row(name, system):
    """The simple plans are screened here, and the best two judged, so the search's own pick is not relied on."""
    began = time.perf_counter()
    chosen, took_s = api.optimize(system, SIGMA_S).planned.design.rules, time.perf_counter() - began
    simple = [rules.everywhere(system, rule) for rule in rules.SIMPLE_RULES]
    screened = on_every_core(lambda each: sdtp(system, each, SCREENING), simple)
    best = [simple[at] for at in sorted(range(len(simple)), key=screened.__getitem__)[:2]]
    cases = [(system, chosen), (pooled(system), chosen), *((system, each) for each in best)]
    ours, limit, *theirs = on_every_core(lambda case: sdtp(*case, JUDGING), cases)
    theirs = min(theirs)
    verdict = "better" if ours[2] < theirs[1] else "WORSE" if ours[1] > theirs[2] else "within noise"
    ratios = [f"{ours[0] / other[0]:.2g}" if other[0] else "–" for other in (theirs, limit)]
    row = [
        name,
        f"{ours[0]:.2g}",
        f"{theirs[0]:.2g}",
        ratios[0],
        verdict,
        f"{limit[0]:.2g}",
        ratios[1],
        f"{took_s:.0f}",
    ]
    print(*row, sep=" | ", file=sys.stderr)
    return row


def quality(count):
    systems = {"thin origin": thin_origin(), "busy edge": busy_edge()}
    systems |= {f"{KINDS[seed % len(KINDS)]}, seed {seed}": random_cdn(seed) for seed in range(count)}
    headings = ["system", "SDTP", "best simple plan", "ratio", "verdict", "pooled", "ratio", "seconds"]
    print_table(headings, [quality_row(*item) for item in systems.items()])


def speed(_):
    rows = []
    for videos in (1000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            api.save_system(paper_system(videos=videos).with_player(ORDINARY_PLAYER), Path(folder) / "system.json")
            command = [Path(sys.executable).with_name("fasttrack"), "optimize", "system.json", "--sigma", "2"]
            began = time.perf_counter()
            subprocess.run([*command, "--out", "plan.json"], cwd=folder, check=True, capture_output=True)
            memory_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000
            rows.append([f"{videos:,}", f"{time.perf_counter() - began:.0f}", f"{memory_mb:.0f}"])
    print_table(["videos on the paper's 12 caches", "seconds, with the explanation", "MB"], rows)


if __name__ == "__main__":
    tables = {"quality": quality, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--systems", type=int, default=20, help="how many random ones")
    arguments = parser.parse_args()
    for name in arguments.tables or tables:
        tables[name](arguments.systems)

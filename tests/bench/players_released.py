"""The players' simulator against the released one, on systems that both can play. Each runs in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

RELEASE, ROOT = "7e2d97a", Path(__file__).parents[2]
RELEASED_MODULE, MODULE = "fasttrack.analysis.simulate.players.network", "fasttrack.analysis.players.simulator.network"
SEGMENTS, REPEATS = 2_000_000, 5


def serve(module):
    """For each line, which names a system and a plan: segments a CPU second, with the drawing of the viewings."""
    from fasttrack.analysis.api import load_plan, load_system

    simulator = import_module(module)
    print(simulator.__file__, flush=True)
    for line in sys.stdin:
        system_file, plan_file = json.loads(line)
        system = load_system(system_file)
        network = simulator.PlayerNetwork(system, load_plan(plan_file, system))
        batches, segments = network.random_batches(1), 0
        network.play(next(batches))  # compiles
        began = time.process_time()
        while segments < SEGMENTS:
            segments += network.play(next(batches)).viewings["segments"].sum()
        print(segments / (time.process_time() - began), flush=True)


def cases():
    from player_cases import adapting, busy_edge, random_players, thin_origin

    from fasttrack.analysis.players.planner import rules

    thin, busy = thin_origin(), busy_edge()
    return {
        "thin origin, fixed prefixes, urgent": (thin, rules.SimpleRule(0, False)(thin)),
        "thin origin, hashed, LRU": (thin, rules.hashed(thin)),
        "busy edge, least-busy, LRU": (busy, rules.least_busy(busy)),
        "busy edge, hashed, LRU, a ladder": (adapting(busy), rules.hashed(adapting(busy))),
        "short videos, a random plan": random_players(1, load=0.5),
    }


def start(module, **environment):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, __file__, module], env=os.environ | environment, **pipes)


def speed(server, files):
    print(json.dumps(files), file=server.stdin, flush=True)
    return float(server.stdout.readline())


def main(folder):
    from fasttrack.analysis.api import save_plan, save_system
    from fasttrack.analysis.cli.output import print_table

    archive = subprocess.run(["git", "-C", ROOT, "archive", "--prefix=fasttrack/", RELEASE], capture_output=True)
    if archive.returncode:
        print(f"Skipped: this clone lacks the released commit, {RELEASE}.")
        return
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    Path(folder, "fasttrack/__init__.py").touch()
    files, rows = [f"{folder}/system.json", f"{folder}/plan.json"], []
    with start(RELEASED_MODULE, PYTHONPATH=folder) as old, start(MODULE) as new:
        assert [server.stdout.readline().startswith(folder) for server in (old, new)] == [True, False]
        for name, (system, plan) in cases().items():
            save_system(system, files[0])
            save_plan(plan, files[1])
            then, now = map(max, zip(*[(speed(old, files), speed(new, files)) for _ in range(REPEATS)], strict=True))
            rows.append([name, f"{then / 1e6:.2f}", f"{now / 1e6:.2f}", f"{now / then:.2f}"])
    print_table(["system and plan", "released, million segments a second", "now", "ratio (target 0.67)"], rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        serve(sys.argv[1])
    else:
        sys.path.insert(0, str(ROOT / "tests"))
        with tempfile.TemporaryDirectory() as folder:
            main(folder)

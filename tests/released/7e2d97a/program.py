"""A user's program for 7e2d97a. It uses the documented names, flags and `--json` keys that `format-1/` does not.

    python program.py PART SCRATCH-FOLDER

It prints what each call gave. `results-PART.json` is the release's own output.
"""

import contextlib
import io
import json
import logging
import math
import os
import runpy
import shutil
import sys
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd

from fasttrack.analysis import api
from fasttrack.analysis.measure.intervals import mean_interval, paired_difference, tail_interval, viewings_needed
from fasttrack.analysis.simulate.repeats import simulate_runs
from fasttrack.analysis.simulate.replay import replay, replay_fetches
from fasttrack.analysis.simulate.trace import play_trace
from fasttrack.analysis.simulate.viewings import draw_viewings
from fasttrack.testbed.cli.main import main

HERE = Path(__file__).resolve().parent
RESULTS = {}
MAX_ROWS = 8
LADDERS = ("ladder-run", "by-rung")
# Text under any other key is wording or a path, and may change.
NAMES = {"kind", "name", "strategy", "objective", "viewers", "vary", "found", "unit", "baseline", "setting", "result"}
NAMES |= {"routing", "sharing", "eviction", "site", "video", "cache", "sid", "hour", "first", "second", "from", "to"}
PLAYBACK = "playback.startup_s playback.rebuffering_ratio playback.stalls_per_viewing"
QUALITY = "quality.mean_bits_per_s quality.switches_per_viewing"
LOG_FORMAT = '%h %l %u %t "%r" %>s %b "%{Referer}i" "%{User-Agent}i" %{msec}t'


def plain(value, key=None):
    """As JSON, without wording, and with only the start of a long list."""
    if isinstance(value, pd.DataFrame):
        value = {"rows": len(value)} | value.to_dict("list")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(name): plain(item, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        if key == "checks":
            return {check["name"]: plain(check) for check in value}
        return "text" if key in ("warnings", "testbed", "files") else [plain(item, key) for item in value[:MAX_ROWS]]
    if isinstance(value, str):
        return value if key in NAMES else "text"
    if isinstance(value, float):
        return float(f"{value:.13g}") if math.isfinite(value) else str(value)
    return None if value is pd.NA else value


def note(title, value, members=""):
    assert title not in RESULTS, title
    RESULTS[title] = plain({name: attrgetter(name)(value) for name in members.split()} if members else value)


def fasttrack(line, *more, status=0):
    sys.argv = ["fasttrack", *line.split(), *map(str, more)]
    logging.getLogger("fasttrack").handlers.clear()
    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            main()
        except SystemExit as ending:
            assert (ending.code or 0) == status, (line, ending.code)
    if "--json" in line:
        note(line, json.loads(output.getvalue()))
    return output.getvalue()


def wrote(folder, names):
    for name in names.split():
        assert (Path(folder) / name).is_file(), (folder, name)


def load(folder):
    system = api.load_system(f"{folder}/system.json")
    return system, api.load_plan(f"{folder}/plan.json", system)


def logs():
    options = {"log_format": LOG_FORMAT, "fields": {"agent": "http_User-Agent"}, "video_pattern": "/vod/([^/]+)/"}
    stalls = api.stalls("access.log.gz", startup_s=1, **options)
    note("stalls", stalls, "sessions events")
    note("stalls.playback", stalls.playback())
    note("stalls.by", [stalls.by(group=group, sigma_s=0.5) for group in ("video", "cache", "hour")])
    note("stalls.p1203", list(stalls.p1203().items()))
    note("demand", api.demand("access.log.gz", viewer="nothing", **options), "rates sites")
    note("demand.watched", api.demand("access.log.gz", watched=True), "watched")

    flags = ["--log-format", LOG_FORMAT, "--field", "agent=http_User-Agent", "--video-pattern", "/vod/([^/]+)/"]
    line = "stalls access.log.gz --startup-delay 1 --sigma 0.5 --segment-duration 4 --out stalls --p1203 p1203 --json"
    fasttrack(line, *flags)
    wrote("stalls", "viewings.csv stalls.csv sdtp.pdf sdtp.csv sdtp-by-group.png sdtp-by-group.csv")
    fasttrack("demand access.log.gz --site city --out demand.csv --watched watched.csv --json", *flags)
    fasttrack("demand access.log.gz --viewer nothing --json")
    note("watched.csv", pd.read_csv("watched.csv"))


def stored_plans():
    for folder in sorted([*Path().glob("what-if/plans/*"), *Path().glob("*-run/arms/*"), Path("by-rung")]):
        system, plan = load(folder)
        api.save_system(system, "system-again.json")
        api.save_plan(plan, "plan-again.json")
        for name in ("system", "plan"):
            assert Path(f"{name}-again.json").read_text() == (folder / f"{name}.json").read_text()
        simulated = api.simulate(system, plan, [0, 1], requests=5000, seed=1)
        members = f"sigma_s sdtp ci_low ci_high mean_stall_s {PLAYBACK} {QUALITY if folder.parts[0] in LADDERS else ''}"
        note(f"simulate {folder.as_posix()}", simulated, members)
    for folder in ("what-if/plans/fasttrack", "by-rung"):
        fasttrack(f"simulate {folder}/system.json {folder}/plan.json --sigma 1 --requests 5000 --per-video --json")


def replays():
    for folder in ("what-if/plans/fasttrack", "ladder-run/arms/hashed"):
        system, plan = load(folder)
        viewings = draw_viewings(system, plan, count=200, seed=1)
        stall_s, fetches = replay(system, plan, viewings), replay_fetches(system=system, plan=plan, viewings=viewings)
        note(f"replay {folder}", {"mean_s": stall_s.mean(), "sums": fetches.sum().to_dict(), "fetches": fetches})
        trace = play_trace(system=system, durations_s=[1, 3], speeds=[2, 0.25], latencies_s=[0.01, 0.05])
        note(f"play_trace {folder}", trace)
    system, plan = load("what-if/plans/fasttrack")
    viewings = draw_viewings(system, plan, count=200, seed=1)
    sizes = np.full(system.segments[viewings["video"]].sum(), 1.25)
    stall_s, fetches = (function(system, plan, viewings, sizes=sizes) for function in (replay, replay_fetches))
    note("replay with sizes", {"mean_s": stall_s.mean(), "sums": fetches.sum().to_dict()})


def intervals():
    arms = [load(f"what-if/plans/{name}") for name in ("fasttrack", "hashed")]
    first, second = (replay(*arm, draw_viewings(*arm, count=110, seed=1))[10:] for arm in arms)
    runs = [simulate_runs(system=system, plan=plan, viewings=100, warmup=10, seed=0) for system, plan in arms]
    note("tail_interval", tail_interval(second, 1, simulated=runs[1]))
    note("mean_interval", mean_interval(second, simulated=runs[1]))
    note("paired_difference", paired_difference(first, second, 1, simulated=tuple(runs)))
    note("viewings_needed", viewings_needed(second, 1, expected=0.1, precision=0.5, simulated=runs[1]))


def prediction(folder, more=""):
    of_players = " ".join(f"players.{name}" for name in f"ci_low ci_high use.byte_hit_ratio {PLAYBACK}".split())
    members = f"sigma_s sdtp lower upper paper_bound mean_stall_s {of_players} {more}"
    note(f"predict {folder}", api.predict(*load(folder), [0, 1]), members)


def export():
    files = "what-if/plans/fasttrack/system.json what-if/plans/fasttrack/plan.json deployment.yaml"
    fasttrack(f"export {files} --out exported --json")
    wrote("exported", "README.txt .fasttrack-export origin/shaping.sh origin/ports.conf")
    wrote("exported/cache-2", "shaping.sh remap.config records.config cache.config players.lua videos.lua plan.lua")
    wrote("exported/front-end-1", "haproxy.cfg route.lua videos.lua routes.lua")
    urls = Path("exported/cache-1/preload.txt").read_text().split()
    note("preload.txt", {"count": len(urls), "name": urls})
    fasttrack(f"export {files}")
    wrote("export", "README.txt")


def quick():
    for example in ("players", "players-sweep", "adaptive", "browser"):
        assert example in fasttrack("init --list")
        fasttrack(f"init {example} --out new/{example}.yaml")
        fasttrack(f"run examples/{example}.yaml --out dry --dry-run --json")
    assert "fasttrack" in fasttrack("--version")
    fasttrack("setup --check --browser", status=2)
    logs()
    stored_plans()
    replays()
    intervals()
    prediction("what-if/plans/fasttrack")
    export()


def searches():
    files = "by-rung/system.json by-rung/plan.json"
    fasttrack(f"predict {files} --sigma 0.5 --per-video --json")
    prediction("ladder-run/arms/hashed", QUALITY)

    system = "what-if/plans/fasttrack/system.json"
    fasttrack(f"optimize {system} --sigma 1 --out best.json --effort 0.01 --explain --json")
    fasttrack(f"optimize {system} --sigma 1 --out usual.json --strategy unmanaged --no-explain --json")
    assert api.optimize(api.load_system(system), 1, strategy="least-busy").explain() is None
    note("explain", api.optimize(api.load_system(system), 1, effort=0.01).explain(0.01).summary())

    fasttrack("what-if sweep.yaml --strategy queued --effort 0.01 --json")
    wrote("what-if/sweep", "report.html summary.json figures/predicted-vs-sweep.csv plans/queued_0.5/plan.json")
    fasttrack("what-if ladder.yaml --calibration ladder-run --strategy least-busy --out calibrated --json")
    wrote("calibrated", "figures/predicted-vs-sigma.pdf figures/predicted-vs-sigma.png")
    fasttrack("what-if queues.yaml --effort 0.01 --out queues --json")

    fasttrack("capacity players.yaml --target 20% --strategy hashed --json")
    fasttrack("capacity queues.yaml --target 20% --strategy pec --strategy chf --effort 0.001 --json")
    for varied in ("edge-link", "origin-link", "cache-size"):
        fasttrack(f"capacity queues.yaml --target 20% --vary {varied} --strategy pec --effort 0.001 --json")

    sys.argv = ["own_logs", "own"]
    runpy.run_module("fasttrack.examples.own_logs", run_name="__main__")
    fasttrack("demand own/access.log --site city --busiest-hour --out own/demand.csv --watched own/watched.csv")
    shutil.copy("today.yaml", "own")
    fasttrack("what-if own/today.yaml --strategy hashed --out today --json")


def runs():
    for run in ("players-run", "ladder-run"):
        fasttrack(f"stalls {run}/arms/hashed/client-1.jtl --json")
    fasttrack("stalls ladder-run/arms/hashed/cache-1.log.gz --json")
    fasttrack("report ladder-run --p1203 p1203 --json")
    wrote("ladder-run", "report.html figures/buffer-over-time.csv figures/stalls-vs-replay.pdf")
    files = sorted(Path("p1203/hashed").glob("*.json"))
    note("p1203", {"count": len(files), "inputs": [json.loads(file.read_text()) for file in files[:2]]})


if __name__ == "__main__":
    os.chdir(sys.argv[2])
    os.environ["XDG_STATE_HOME"] = str(Path("state").resolve())
    shutil.copytree(HERE, ".", dirs_exist_ok=True)
    for archive in HERE.glob("*.tar.xz"):
        shutil.unpack_archive(archive)
    with contextlib.redirect_stdout(sys.stderr):
        {"quick": quick, "searches": searches, "runs": runs}[sys.argv[1]]()
    print("{\n" + ",\n".join(f"{json.dumps(title)}: {json.dumps(value)}" for title, value in RESULTS.items()) + "\n}")

"""A user's program for the first release. It uses every documented name, command, flag and `--json` key.

    python program.py offline|testbed SCRATCH-FOLDER

It prints the keys that each command gave. `keys-offline.json` and `keys-testbed.json` are the release's own output.
"""

import contextlib
import io
import json
import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from fasttrack.analysis import api
from fasttrack.analysis.measure.intervals import mean_interval, paired_difference, tail_interval, viewings_needed
from fasttrack.analysis.model.plan import load_plan
from fasttrack.analysis.model.predict import predict
from fasttrack.analysis.model.system import load_system
from fasttrack.analysis.simulate.replay import replay
from fasttrack.analysis.simulate.simulate import simulate
from fasttrack.analysis.simulate.viewings import draw_viewings
from fasttrack.examples import own_data
from fasttrack.testbed.cli.main import main

HERE = Path(__file__).resolve().parent
EDGE = "edge - media segment"
KEYS = {}


def key_paths(value, prefix=""):
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in {prefix + key} | key_paths(item, f"{prefix}{key}.")}
    return {path for item in value for path in key_paths(item, prefix)} if isinstance(value, list) else set()


def fasttrack(line, *more, status=0):
    sys.argv = ["fasttrack", *line.split(), *map(str, more)]
    logging.getLogger("fasttrack").handlers.clear()
    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            main()
        except SystemExit as ending:
            assert (ending.code or 0) == status, (line, ending.code)
    if "--json" in line:
        KEYS[line] = sorted(key_paths(json.loads(output.getvalue())))
    return output.getvalue()


def has(result, names):
    for name in names.split():
        assert getattr(result, name) is not None, name


def measurements():
    fit = api.fit(["test.jtl"], by=None, column=None, unit=None)
    has(fit, "rows failed elapsed_sum_ms left_out dropped")
    has(fit.groups, "name n mean_s cv shift_s shift_low_s shift_high_s rate_per_s rate_low_per_s rate_high_per_s")
    has(fit.groups, "ks p_value verdict best_law step_s neighbour_correlation explanation")
    has(fit.laws, "group law ks delta_aic p99_s parameters")
    assert fit.figure(EDGE).axes and len(fit.curves(EDGE))
    assert fit.link(EDGE, law="gamma", share=0.5, fixed_delay_s=0.01).shift_s == 0.01
    assert api.fit("test.jtl", by=[]).link().rate_per_s > 0
    (lost,) = api.fit("times.csv", column="took", unit="ms").dropped
    has(lost, "file reason count first_line")

    unset = dict.fromkeys(["playlists", "segments", "session", "segment_label", "playlist_label", "day_first"])
    stalls = api.stalls("test.jtl", segment_s=4, startup_s=2, **unset)
    has(stalls.sessions, "session file thread video start_s segments played_s startup_s stalls stall_s complete")
    has(stalls.sessions, "problem")
    has(stalls.events, "session segment position_s duration_s")
    has(stalls.tail(sigmas_s=[0, 2]), "sigma_s sdtp ci_low ci_high all_low all_high")
    assert stalls.figure().axes and stalls.p1203() and stalls.dropped == []

    unset = dict.fromkeys(["start", "end", "video_pattern", "day_first"])
    demand = api.demand("access.log", sites="east", busiest_hour=False, **unset)
    has(demand, "start end dropped")
    has(demand.rates, "site video viewings rate_per_s ci_low ci_high")
    has(demand.sites, "site viewings rate_per_s dispersion p_value poisson")
    has(demand.arrivals, "site video time_s")

    jtl = api.read_jtl("test.jtl", day_first=None)
    has(jtl, "dropped")
    has(jtl.samples, "start_ms elapsed_ms label success code bytes thread url kind file")
    (video,) = api.read_videos("trace.csv", bitrate=None, segment_s=4)
    has(video, "name sizes_bytes durations_s bitrate")


def model():
    system = api.load_system(path="system.json")
    assert (
        api.System.model_validate(json.loads(Path("system.json").read_text())) == system == load_system("system.json")
    )
    plan = api.load_plan(path="plan.json", system=system)
    assert plan == load_plan("plan.json", system)
    api.save_system(system=system, path="system-again.json")
    api.save_plan(plan=plan, path="plan-again.json")
    for name in ("system", "plan"):
        assert Path(f"{name}-again.json").read_text() == Path(f"{name}.json").read_text()
    assert api.optimize(system=system, sigma_s=1, strategy="pec", objective="tail", seed=0).plan.caches
    for function in (api.predict, predict):
        has(function(system=system, plan=plan, sigmas_s=[1]), "sigma_s sdtp lower upper paper_bound mean_stall_s")
    for function in (api.simulate, simulate):
        simulated = function(system=system, plan=plan, sigmas_s=[1], requests=5000, seed=1)
        has(simulated, "sigma_s sdtp ci_low ci_high mean_stall_s")

    viewings = draw_viewings(system=system, plan=plan, count=300, seed=1)
    has(viewings, "session arrival_s site video cache hit_stream miss_stream")
    segments = system.segments[viewings["video"]].sum()
    slow, fast = (replay(system, plan, viewings, service_s=np.full(segments, each_s)) for each_s in (1.2, 0.6))
    for interval in (
        tail_interval(stall_s=slow, sigma_s=1),
        mean_interval(slow),
        paired_difference(first=slow, second=fast, sigma_s=1),
        paired_difference(slow, fast),
    ):
        estimate, low, high = interval
        assert interval.low == low < estimate == interval.estimate < high == interval.high
    assert viewings_needed(stall_s=slow, sigma_s=1, expected=0.1, precision=0.5) > 1

    assert issubclass(api.UnstableError, api.InputError) and issubclass(api.InputError, ValueError)
    try:
        api.load_system("missing.json")
    except api.FastTrackError as error:
        assert "missing.json" in str(error)
    else:
        raise AssertionError("a missing file was read")


def commands():
    assert "quickstart" in fasttrack("init --list")
    for example in ("quickstart", "paper-testbed", "arrival-sweep", "realistic-sizes", "openstack", "hosts"):
        fasttrack(f"init {example} --out new/{example}.yaml")
    fasttrack("run quickstart.yaml --out dry --dry-run --json")
    fasttrack("up quickstart.yaml --name lab --dry-run")
    fasttrack("report finished --json")
    KEYS["summary.json"] = sorted(key_paths(json.loads(Path("finished/summary.json").read_text())))

    fasttrack("predict system.json plan.json --sigma 0 --sigma 2 --per-video --json")
    fasttrack("simulate system.json plan.json --sigma 2 --requests 5000 --seed 1 --per-video --json")
    options = "--strategy pea --objective paper-bound --seed 1 --effort 0.1 --history steps.csv"
    fasttrack(f"optimize system.json --sigma 2 --out best.json {options} --json")
    fasttrack(
        "study --out study --figure convergence --videos 2 --requests 1000 --seed 1 --effort 0.001 --jobs 1 --json"
    )

    options = "--law gamma --share 25% --fixed-delay 5ms"
    fasttrack(f"fit test.jtl --by label --system system.json {options} --out fit --json --link", f"edge.edge={EDGE}")
    fasttrack("fit times.csv --by none --column took --unit ms --json")
    options = "--startup-delay 2 --sigma 0 --sigma 2s --out stalls --p1203 p1203"
    fasttrack(f"stalls test.jtl --segment-duration 4 {options} --month-first --json")
    fasttrack(
        "stalls one.jtl --playlist index.m3u8 --segments 2 --session viewer --segment-label get --playlist-label open"
    )
    fasttrack("demand access.log --site east --out demand.csv --busiest-hour --day-first --json")
    fasttrack("demand access.log --video-pattern ^/([^/]+)/", "--from", "2024-01-31 20:10", "--to", "2024-01-31 20:40")
    for file in ("best.json", "steps.csv", "fit/system.json", "fit/laws.csv", "stalls/viewings.csv", "demand.csv"):
        assert Path(file).is_file(), file


def offline():
    own_data.make_up_inputs(Path())
    assert len(own_data.analyse(Path())) == 3
    for name in ("system.json", "plan.json"):
        shutil.copy(HERE / name, name)
    shutil.copy(HERE / "quickstart.yaml", ".")
    shutil.unpack_archive(HERE / "finished.tar.gz")
    Path("times.csv").write_text("took\n" + "".join(f"{50 + number**2}\n" for number in range(30)) + "oops\n")
    Path("trace.csv").write_text("bytes\n1000\n2000\n")
    Path("index.m3u8").write_text("#EXTM3U\n#EXTINF:4,\n1.ts\n#EXTINF:4,\n2.ts\n#EXT-X-ENDLIST\n")
    rows = [("open", "index.m3u8"), ("get", "1.ts"), ("get", "2.ts")]
    Path("one.jtl").write_text(
        "timeStamp,elapsed,label,threadName,success,URL,viewer\n"
        + "".join(f"170673120{at}000,900,{label},t,true,http://c/{file},a\n" for at, (label, file) in enumerate(rows))
    )
    measurements()
    model()
    commands()


def testbed():
    shutil.copy(HERE / "experiment.yaml", ".")
    shutil.unpack_archive(HERE / "half-finished.tar.gz")
    home = fasttrack("setup --check").split(" in ")[-1].strip()
    fasttrack(f"setup --no-image --jmeter {home}")
    fasttrack("setup --pinned-jmeter")
    try:
        fasttrack("up experiment.yaml --name lab")
        fasttrack("status lab --json")
        ssh = [Path(sys.executable).with_name("fasttrack"), "ssh", "cache-1", "--testbed", "lab", "--", "hostname"]
        assert subprocess.check_output(ssh, text=True) == "cache-1\n"
        fasttrack("run experiment.yaml --out half-finished --testbed lab --recalibrate --json")
        fasttrack("run experiment.yaml --out half-finished --testbed lab --redo pea --dry-run")
        fasttrack("down lab")
    finally:
        fasttrack("down --all --yes --experiment experiment.yaml")
    Path("clouds.yaml").write_text("clouds: {}\n")
    os.environ["OS_CLIENT_CONFIG_FILE"] = "clouds.yaml"
    fasttrack("down --all -y --cloud absent", status=1)


if __name__ == "__main__":
    os.chdir(sys.argv[2])
    os.environ["XDG_STATE_HOME"] = str(Path("state").resolve())
    with contextlib.redirect_stdout(sys.stderr):
        {"offline": offline, "testbed": testbed}[sys.argv[1]]()
    print(json.dumps(KEYS, indent=1))

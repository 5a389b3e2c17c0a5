"""One small real run, and all that can be read from it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from real_runs import arms_of, cache, fasttrack, faults_of, processes_naming, unmeasured_checks, write_experiment

from fasttrack.analysis.csv_files import read_csv

pytestmark = pytest.mark.testbed

ODD = '=<b>"Zürich" {{ 7 * 7 }} ${x}'
SECRET = "a-password-of-this-test"
SITES = [
    {"name": "a & b", "arrival_rate": "0.25 /s", "caches": [cache(ODD), cache("slow", edge_link="12 Mbit/s")]},
    {
        "name": "other",
        "arrival_rate": "0.1 /s",
        "caches": [cache("third", hit_streams=2, miss_streams=2, server="nginx")],
    },
]
SETTINGS = {"sites": SITES, "strategies": ["fasttrack", "pea"], "viewings": 60}


@pytest.fixture(scope="module")
def run(state, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    experiment = write_experiment(folder / "small.yaml", **SETTINGS)
    mounts = Path("/proc/self/mounts").read_text()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OS_PASSWORD", SECRET)
        done = fasttrack("run", experiment, "--out", folder / "out")
    assert str(folder / "out" / "report.html") in done.stdout
    assert str(state) not in Path("/proc/self/mounts").read_text().replace(mounts, "")
    return folder / "out"


def test_a_healthy_run_has_evidence_for_every_check_and_raises_no_flag(run):
    arms = arms_of(run)
    assert list(arms) == ["fasttrack", "pea"]
    for arm in arms.values():
        assert (faults_of(arm), unmeasured_checks(arm), len(arm["checks"])) == ([], [], 12)
        assert (arm["sessions"], arm["clustering"]) == (60, "simulated")


def test_playlists_are_read_before_the_clock_starts_and_on_no_shaped_port(run):
    folder = run / "arms/pea"
    for client in json.loads((folder / "playback.json").read_text())["clients"]:
        playlists = pd.read_csv(folder / f"{client['name']}.jtl").query("URL.str.endswith('.m3u8')")
        assert len(playlists) > 3
        assert (playlists["timeStamp"] + playlists["elapsed"] < client["start_ms"]).all()
        assert playlists["URL"].str.contains(":8000/").all()


def test_the_raw_files_have_only_the_keys_of_format_1(run, finished_run):
    for name in ("run.json", "arms/pea/arm.json", "arms/pea/playback.json", "calibration/1/calibration.json"):
        assert json.loads((run / name).read_text()).keys() == json.loads((finished_run / name).read_text()).keys()


def test_nothing_is_left_but_the_logs(run, state):
    assert processes_naming(state) == []
    assert "No testbed" in fasttrack("status").stdout
    assert {"run.log", "ansible.log", "origin.log", "cache-1.log"} <= {log.name for log in (run / "logs").iterdir()}
    assert not [path for path in run.rglob("*") if path.is_file() and SECRET.encode() in path.read_bytes()]


@pytest.mark.parametrize("name", ["fasttrack", "pea"])
def test_stalls_follow_from_the_jtls(run, name):
    folder = run / "arms" / name
    sessions, jobs = read_csv(folder / "sessions.csv"), read_csv(folder / "jobs.csv")
    begin_ms = json.loads((folder / "arm.json").read_text())["begin_ms"]
    stalls = dict.fromkeys(sessions["session"], 0.0)
    for client in json.loads((folder / "playback.json").read_text())["clients"]:
        samples = pd.read_csv(folder / f"{client['name']}.jtl").query("label == 'viewing - media segment'")
        for sample in samples.itertuples():
            session = jobs["session"][sample.job]
            done_s = (sample.timeStamp + sample.elapsed - client["start_ms"] - begin_ms) * 20 / 1000
            late_s = done_s - sessions["arrival_s"][session] - 1 - 4 * (int(sample.segment) - 1)
            stalls[session] = max(stalls[session], late_s)
    assert list(sessions["stall_s"]) == pytest.approx(list(stalls.values()), abs=1e-5)
    assert sessions["stall_s"].max() > 0
    assert arms_of(run)[name]["measured"] == pytest.approx((sessions.query("warmup == 0")["stall_s"] > 1).mean())


@pytest.mark.parametrize("name", ["fasttrack", "pea"])
def test_caches_hold_exactly_the_plan(run, name):
    folder = run / "arms" / name
    held = {part["name"]: part["cached_segments"] for part in json.loads((folder / "plan.json").read_text())["caches"]}
    segments = read_csv(folder / "segments.csv").merge(read_csv(folder / "sessions.csv")[["session", "video"]])
    planned = [row.segment <= held[row.cache][int(row.video.split("-")[1]) - 1] for row in segments.itertuples()]
    assert list(segments["hit"] == 1) == planned
    assert set(planned) == {True, False}
    assert ODD in set(segments["cache"])


def test_every_strategy_gets_the_same_arrivals(run):
    one, two = (read_csv(run / "arms" / name / "sessions.csv") for name in ("fasttrack", "pea"))
    assert one[["arrival_s", "video"]].equals(two[["arrival_s", "video"]])


def test_provenance_names_the_programs_and_nodes(run):
    provenance = json.loads((run / "provenance.json").read_text())
    assert {"FastTrack", "Apache", "Traffic Server", "JMeter", "Java", "tc", "kernel"} <= set(provenance["versions"])
    assert fasttrack("--version").stdout == f"fasttrack {provenance['versions']['FastTrack']}\n"
    assert [node["role"] for node in provenance["nodes"]] == ["origin", *["cache"] * 3, *["client"] * 2]
    assert provenance["experiment"]["sites"][0]["caches"][0]["edge_link"] == 20e6


def test_report_rebuilds_everything_from_the_raw_files(run, tmp_path):
    derived = shutil.ignore_patterns("summary.json", "report.html", "figures", "segments.csv", "sessions.csv", "logs")
    copy = shutil.copytree(run, tmp_path / "elsewhere", ignore=derived)
    fasttrack("report", copy)
    for name in ("summary.json", "arms/pea/sessions.csv", "arms/pea/segments.csv", "figures/sdtp-vs-sigma.csv"):
        assert (copy / name).read_bytes() == (run / name).read_bytes()
    assert "<b>" not in (copy / "report.html").read_text()


def test_a_changed_experiment_is_refused(run, tmp_path):
    changed = write_experiment(tmp_path / "small.yaml", **SETTINGS, threshold="3 s")
    assert "threshold changed" in fasttrack("run", changed, "--out", run, status=2).stderr

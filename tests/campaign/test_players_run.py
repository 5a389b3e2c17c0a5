"""One small real run with players, and all that can be read from it."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from real_runs import arms_of, cache, fasttrack, faults_of, logged_and_measured, unmeasured_checks, write_experiment

from fasttrack.analysis import api
from fasttrack.analysis.csv_files import read_csv
from fasttrack.analysis.runs.playback import stalls_by_rule

pytestmark = [pytest.mark.testbed, pytest.mark.slow]

ODD = '=<b>"Zürich" {{ 7 * 7 }} ${x}'
SETTINGS = {
    "sites": [{"name": "site", "arrival_rate": "0.5 /s", "caches": [cache(ODD), cache("other", server="nginx")]}],
    "catalogue": {"videos": 12, "duration": "24 s to 32 s", "segment_duration": "4 s", "bitrate": "2 Mbit/s"},
    "player": {"buffer": "12 s"},
    "strategies": ["fasttrack", "hashed"],
    "viewings": 100,
    "speed_up": 16,
}


@pytest.fixture(scope="module")
def run(state, tmp_path_factory):
    folder = tmp_path_factory.mktemp("players")
    fasttrack("run", write_experiment(folder / "players.yaml", **SETTINGS), "--out", folder / "out")
    return folder / "out"


def test_a_healthy_run_raises_no_flag_and_has_no_bounds(run):
    for arm in arms_of(run).values():
        assert (faults_of(arm), unmeasured_checks(arm), arm["sessions"], arm["viewers"]) == ([], [], 100, "players")
        assert [arm[key] for key in ("lower", "upper", "paper_bound")] == [None] * 3
        assert arm["predicted_low"] <= arm["predicted"] < arm["predicted_high"]


def test_every_strategy_gets_the_same_arrivals(run):
    one, two = (read_csv(run / "arms" / name / "sessions.csv") for name in ("fasttrack", "hashed"))
    assert one[["arrival_s", "video", "warmup"]].equals(two[["arrival_s", "video", "warmup"]])


def test_a_player_knows_one_port_and_reads_its_playlist_first(run):
    viewed = (
        pd.read_csv(run / "arms/hashed/client-1.jtl").query("part == 'viewing'").sort_values("timeStamp", kind="stable")
    )
    assert viewed["URL"].str.contains(":7999/").all()
    assert viewed.groupby("job")["URL"].first().str.endswith("index.m3u8").all()
    assert (viewed.groupby("job")["threadName"].nunique() == 1).all()


@pytest.mark.parametrize(
    ("flags", "scale"), [([], 1), (["--segment-duration", 4], 1), (["--segment-duration", 0.25], 16)]
)
def test_stalls_gives_the_runs_stalls_from_its_jtl(run, flags, scale):
    found = json.loads(fasttrack("stalls", run / "arms/hashed/client-1.jtl", *flags, "--json").stdout)["sessions"]
    sessions = read_csv(run / "arms/hashed/sessions.csv")
    assert (sessions["stall_s"] > 0).sum() > 5
    for key in ("stall_s", "startup_s"):
        assert sorted(scale * one[key] for one in found) == pytest.approx(sorted(sessions[key]), abs=1e-4)


def test_stalls_refuses_a_duration_that_the_run_did_not_have(run):
    done = fasttrack("stalls", run / "arms/hashed/client-1.jtl", "--segment-duration", 6, status=2)
    assert "segments of 4 s, not 6 s" in done.stderr


def test_the_playback_figures_follow_from_the_jtl_and_the_segments(run):
    arm, folder = arms_of(run)["hashed"], run / "arms/hashed"
    sessions, played = read_csv(folder / "sessions.csv"), api.stalls(folder / "client-1.jtl")
    order = sessions.sort_values("began_s", kind="stable")["session"].to_numpy()
    counted = np.flatnonzero(sessions["warmup"][order] == 0) + 1
    own, events = (table[table["session"].isin(counted)] for table in (played.sessions, played.events))
    later = events[events["segment"] > 1]["duration_s"]
    watched_s = own["startup_s"].sum() + later.sum() + own["played_s"].sum()
    expected = [own["startup_s"].mean(), len(later) / 100, later.sum() / watched_s]
    assert [arm[key] for key in ("startup_s", "stalls_per_viewing", "rebuffering_ratio")] == pytest.approx(
        expected, 1e-3
    )
    segments = read_csv(folder / "segments.csv").merge(sessions.query("warmup == 0")[["session"]])
    assert arm["byte_hit_ratio"] == pytest.approx(np.average(segments["hit"], weights=segments["bytes"]), rel=0.002)
    span_s = np.ptp(sessions.query("warmup == 0")["arrival_s"])
    sent = 16 * 8 * segments.groupby("cache")["bytes"].sum()[[ODD, "other"]] * 1514 / 1448
    assert [one["edge_load"] for one in arm["caches"]] == pytest.approx(list(sent / span_s / 20e6), rel=0.08)


def test_report_rebuilds_everything_from_the_raw_files(run, tmp_path):
    derived = shutil.ignore_patterns("summary.json", "report.html", "figures", "segments.csv", "sessions.csv", "logs")
    copy = shutil.copytree(run, tmp_path / "elsewhere", ignore=derived)
    fasttrack("report", copy)
    for name in ("summary.json", "arms/hashed/sessions.csv", "figures/buffer-over-time.csv"):
        assert (copy / name).read_bytes() == (run / name).read_bytes()
    page = (copy / "report.html").read_text()
    assert all(words in page for words in ("Rebuffering ratio", "Byte hit ratio", "A viewing’s buffer"))
    assert not [words for words in ("<b>", "proved", ">nan", "real players do not obey") if words in page]


def test_the_caches_logs_give_the_runs_stalls_by_cmcd(run):
    """The two clocks differ by a request's way to the cache, which a busy machine stretches."""
    both, sessions = logged_and_measured(run / "arms/hashed", 16), read_csv(run / "arms/hashed/sessions.csv")
    assert (len(both), both["complete"].all()) == (len(sessions), True)
    assert both["startup_s"].tolist() == pytest.approx(both["measured_startup_s"].tolist(), abs=0.02)
    segments = read_csv(run / "arms/hashed/segments.csv")
    seen = segments[segments["session"].duplicated(keep="last")]  # no request follows the last segment
    stalls = stalls_by_rule(seen, sessions["began_s"], api.load_system(run / "arms/hashed/system.json"))
    visible_s = (
        stalls[stalls["position_s"] > 0].groupby("session")["duration_s"].sum().reindex(both.index, fill_value=0)
    )
    assert ((both["rebuffering_s"] - visible_s).abs() < 0.5).mean() > 0.9
    assert both["rebuffering_s"][visible_s > 0].sum() >= 0.5 * visible_s.sum() - 0.5

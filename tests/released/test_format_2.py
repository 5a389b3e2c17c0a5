"""Files from the release that brought players keep working."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from real_runs import arms_of

from fasttrack.analysis import api
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.exports.deployment import load_deployment

RELEASED = Path(__file__).with_name("format-2")


@pytest.fixture
def finished(tmp_path):
    shutil.unpack_archive(RELEASED / "finished.tar.xz", tmp_path)
    return tmp_path / "finished"


def test_a_run_with_players_rebuilds_with_the_same_figures(finished, run):
    then, before = arms_of(finished), pd.read_csv(finished / "arms/hashed/sessions.csv")
    now = {arm["name"]: arm for arm in run("report", finished, "--json")["arms"]}
    after = pd.read_csv(finished / "arms/hashed/sessions.csv")
    pd.testing.assert_frame_equal(after[before.columns], before, rtol=0, atol=2e-6)
    for name, old in then.items():
        assert set(old) <= set(now[name])
        keys = ["measured", "mean_stall_s", "startup_s", "rebuffering_ratio", "stalls_per_viewing", "byte_hit_ratio"]
        assert [now[name][key] for key in keys] == pytest.approx([old[key] for key in keys])
        assert [check["result"] for check in now[name]["checks"]] == [check["result"] for check in old["checks"]]
        assert old["predicted_low"] <= now[name]["predicted"] <= old["predicted_high"]
    assert (finished / "figures/buffer-over-time.png").exists()


@pytest.mark.parametrize("spelling", [str, str.upper])
def test_its_jtl_gives_the_same_stalls(finished, spelling):
    header, rows = (finished / "arms/hashed/client-1.jtl").read_text().split("\n", 1)
    (finished / "arms/hashed/client-1.jtl").write_text(f"{spelling(header)}\n{rows}")
    found, sessions = (
        api.stalls(finished / "arms/hashed/client-1.jtl"),
        pd.read_csv(finished / "arms/hashed/sessions.csv"),
    )
    assert sorted(found.sessions["stall_s"]) == pytest.approx(sorted(sessions["stall_s"]), abs=1e-4)
    assert sessions["stall_s"].max() > 1


def test_its_experiment_is_still_the_same_one(finished):
    assert (
        load_runnable(finished / "experiment.yaml").manifest().fingerprint == RunFolder(finished).manifest().fingerprint
    )


def test_the_example_and_its_deployment_open():
    (point,) = load_runnable(RELEASED / "players.yaml").points.values()
    deployment = load_deployment(RELEASED / "deployment.yaml", point.nominal_system())
    assert (point.settings.player.buffer, deployment.caches[2].interface) == (30, "ens3")
    assert deployment.paths.path("video-1", 12) == "/vod/video-1/720p/seg00012.ts"

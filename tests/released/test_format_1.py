"""Programs and files from the first release keep working."""

import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from real_runs import TIMEOUT_S, arms_of, fasttrack, faults_of

from fasttrack.analysis import api
from fasttrack.testbed import lifecycle
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.providers.ssh import make_key

RELEASED = Path(__file__).with_name("format-1")


def keys_lost(part, folder):
    """Run one part of the program, and return the `--json` keys that it got from the release and no longer gets."""
    command = [sys.executable, RELEASED / "program.py", part, folder]
    done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S)
    assert done.returncode == 0, done.stderr
    now, then = json.loads(done.stdout), json.loads((RELEASED / f"keys-{part}.json").read_text())
    return [key for command, keys in then.items() for key in keys if key not in now[command]]


def unpacked(name, folder):
    shutil.unpack_archive(RELEASED / f"{name}.tar.gz", folder / "as-released")
    return folder / "as-released" / name


@pytest.fixture(scope="module")
def offline(tmp_path_factory):
    folder = tmp_path_factory.mktemp("offline")
    assert keys_lost("offline", folder) == []
    return folder


@pytest.mark.parametrize("folder", [RELEASED, RELEASED.with_name("format-2"), RELEASED.with_name("7e2d97a")])
def test_the_released_files_are_untouched(folder):
    listed = dict(line.split()[::-1] for line in (folder / "SHA256SUMS").read_text().splitlines())
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != "SHA256SUMS"]
    assert {str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest() for path in files} == listed


def test_a_finished_run_rebuilds_with_the_same_stalls(offline):
    then, now = unpacked("finished", offline), offline / "finished"
    for name, old in arms_of(then).items():
        for table in ("sessions.csv", "segments.csv"):
            before, after = (pd.read_csv(run / "arms" / name / table) for run in (then, now))
            pd.testing.assert_frame_equal(after[before.columns], before, rtol=0, atol=2e-6)
        new = arms_of(now)[name]
        assert [new[key] for key in ("sessions", "measured", "valid")] == [30, old["measured"], True]
        assert new["mean_stall_s"] == pytest.approx(old["mean_stall_s"])
        for key in ("predicted", "lower", "upper", "paper_bound", "predicted_mean_stall_s"):
            assert new[key] == pytest.approx(old[key], rel=0.01)


def test_an_experiment_is_still_the_same_one_and_gets_the_same_plan(tmp_path):
    manifest = json.loads((unpacked("finished", tmp_path) / "run.json").read_text())
    assert load_runnable(RELEASED / "experiment.yaml").manifest().fingerprint == manifest["fingerprint"]
    system = api.load_system(RELEASED / "system.json")
    (now,), (then,) = api.optimize(system, 1, seed=1).plan.caches, api.load_plan(RELEASED / "plan.json", system).caches
    assert now.cached_segments == then.cached_segments
    assert now.hit_share + now.miss_share == pytest.approx(then.hit_share + then.miss_share, rel=0.01)


@pytest.mark.testbed
@pytest.mark.slow
def test_a_half_finished_run_resumes_on_the_same_viewings(tmp_path):
    lost = keys_lost("testbed", tmp_path)
    then, now = unpacked("half-finished", tmp_path), tmp_path / "half-finished"
    assert [(arm["sessions"], faults_of(arm)) for arm in arms_of(now).values()] == [(30, [])] * 2
    # On a busy machine an arm may be invalid, and is then not compared. The offline part always gets those keys.
    compared = all(arm["valid"] for arm in arms_of(now).values())
    assert [key for key in lost if compared or not key.startswith("comparisons.")] == []
    assert (now / "arms/pea/client-1.jtl").read_bytes() == (then / "arms/pea/client-1.jtl").read_bytes()
    for table, rows in (("sizes.csv", "folder.str.startswith('v')"), ("schedule.csv", "session >= 0")):
        old, new = (pd.read_csv(now / "arms" / arm / table).query(rows).iloc[:, :3] for arm in ("pea", "fasttrack"))
        pd.testing.assert_frame_equal(new, old)


def restored(provider, tmp_path, monkeypatch):
    """The saved state, moved into a state folder of the test's own."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    folder = shutil.copytree(RELEASED / "testbeds" / provider, tmp_path / "fasttrack/testbeds/kept")
    text = (folder / "testbed.json").read_text()
    text = text.replace(json.loads(text)["folder"], str(folder))
    (folder / "testbed.json").write_text(text)
    return json.loads(text)


@pytest.mark.parametrize("provider", ["local", "hosts", "openstack"])
def test_saved_state_opens_whole(provider, tmp_path, monkeypatch):
    saved = restored(provider, tmp_path, monkeypatch)
    assert lifecycle.load_testbed("kept").model_dump(mode="json", exclude_unset=True) == saved


@pytest.mark.testbed
def test_a_saved_local_testbed_comes_up_again_and_goes_down(tmp_path, monkeypatch):
    saved = restored("local", tmp_path, monkeypatch)
    make_key(Path(saved["folder"]) / "key")
    try:
        assert fasttrack("up", RELEASED / "experiment.yaml", "--name", "kept").stdout.count(" up") == 3
        assert lifecycle.load_testbed("kept").id == saved["id"]
    finally:
        assert "is gone" in fasttrack("down", "kept").stdout

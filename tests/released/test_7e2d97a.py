"""Programs and files from commit 7e2d97a keep working, and give the same figures."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from real_runs import TIMEOUT_S, arms_of

from fasttrack.analysis import api

RELEASED = Path(__file__).with_name("7e2d97a")
# Keys that must stay, though their figures may be corrected or depend on the machine's speed.
KEY_ONLY = {"near_replay", "seconds"}


def as_released(then, place):
    """From CMCD, a video that was fetched to its end now counts as watched to its end, as CTA-2066 has it.

    And where no report shows the playhead move, playback no longer begins at the second request whatever they say.
    """
    figure = re.match(r"/stalls\b.*/(?:mean_)?(rebuffering_ratio|played_s|playing_s|startup_s)\b", place)
    allowed = {"rebuffering_ratio": {"rel": 0.03}, "played_s": {"abs": 2}, "playing_s": {"abs": 2}}
    allowed |= {"startup_s": {"abs": 0.03}} if "ladder-run" in place else {}
    return pytest.approx(then, **allowed.get(figure and figure[1], {"rel": 1e-6, "abs": 1e-9}))


def differences(then, now, place=""):
    """Each key of `then` that `now` lacks, and each figure that has changed. New keys are welcome."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            if key not in now:
                yield f"{place}/{key} is gone"
            elif key not in KEY_ONLY:
                yield from differences(value, now[key], f"{place}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{place}/{index}")
    elif now != (as_released(then, place) if isinstance(then, float) else then):
        yield f"{place} was {then}, and is {now}"


def unpacked(name, folder):
    shutil.unpack_archive(RELEASED / f"{name}.tar.xz", folder)
    return folder / name


@pytest.mark.parametrize(
    "part", ["quick", pytest.param("searches", marks=pytest.mark.slow), pytest.param("runs", marks=pytest.mark.slow)]
)
def test_the_program_gets_the_same_keys_and_figures(part, tmp_path):
    command = [sys.executable, RELEASED / "program.py", part, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S)
    assert done.returncode == 0, done.stderr
    then = json.loads((RELEASED / f"results-{part}.json").read_text())
    assert list(differences(then, json.loads(done.stdout))) == []


def test_a_second_what_if_goes_into_the_released_folder(tmp_path, run):
    folder = unpacked("what-if", tmp_path)
    then = arms_of(folder)["least-busy"]
    (now,) = run("what-if", RELEASED / "players.yaml", "--strategy", "least-busy", "--out", folder, "--json")["arms"]
    assert list(differences(then, now)) == []
    assert list(arms_of(folder)) == [path.parent.name for path in folder.glob("plans/*/plan.json")] == ["least-busy"]

    files = [folder / "plans/least-busy" / name for name in ("system.json", "plan.json")]
    system = api.load_system(files[0])
    assert api.predict(system, api.load_plan(files[1], system), [1]).sdtp[0] == pytest.approx(then["predicted"])
    run("export", *files, RELEASED / "deployment.yaml", "--out", tmp_path / "export")
    assert "least-busy" in (tmp_path / "export/front-end-1/routes.lua").read_text()


@pytest.mark.parametrize(("name", "left"), [("players", ["fasttrack"]), ("ladder", [])])
def test_a_run_would_resume_with_only_its_unfinished_arms(name, left, tmp_path, run, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    folder = unpacked(f"{name}-run", tmp_path)
    arms = run("run", RELEASED / f"{name}.yaml", "--out", folder, "--dry-run", "--json")["arms"]
    assert [arm["name"] for arm in arms] == left


@pytest.mark.slow
def test_a_half_finished_run_rebuilds_with_the_figures_that_it_stored(tmp_path, run):
    folder = unpacked("players-run", tmp_path)
    then = json.loads((folder / "summary.json").read_text())
    tables = {path: pd.read_csv(path) for path in folder.glob("arms/*/sessions.csv")}
    now = run("report", folder, "--json")
    for old, new in zip(then["arms"], now["arms"], strict=True):
        for arm in (old, new):
            arm |= {"checks": {check["name"]: check["result"] for check in arm["checks"]}, "warnings": None}
    assert list(differences(then["arms"], now["arms"])) == []
    assert [arm["name"] for arm in now["missing_arms"]] == ["fasttrack"]
    assert len(tables) == 1
    for path, before in tables.items():
        pd.testing.assert_frame_equal(pd.read_csv(path)[before.columns], before, rtol=0, atol=2e-6)

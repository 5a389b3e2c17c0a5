"""`what-if`, which needs no testbed."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from real_runs import arms_of, cache, write_experiment

from fasttrack.analysis import api

PLAYERS = {
    "name": "<b>mine</b>",
    "sites": [{"name": "site", "arrival_rate": "0.42 /s", "caches": [cache("<b>a"), cache("b")]}],
    "catalogue": {"videos": 20, "duration": "32 s", "segment_duration": "4 s", "bitrate": "2 Mbit/s"},
    "player": {"buffer": "12 s"},
}


@pytest.fixture
def what_if(tmp_path, run):
    def ask(*flags, **settings):
        experiment = write_experiment(tmp_path / "mine.yaml", **settings)
        return run("what-if", experiment, "--out", tmp_path / "out", "--effort", 0.02, *flags)

    return ask


def test_players_get_every_rule_a_marked_report_and_plans_that_load(what_if, tmp_path):
    arms, out = {arm["name"]: arm for arm in what_if("--json", **PLAYERS)["arms"]}, tmp_path / "out"
    assert list(arms) == ["fasttrack", "unmanaged", "hashed", "least-busy", "bounded-load", "url-hashed"]
    assert arms["fasttrack"]["predicted_high"] < arms["hashed"]["predicted_low"]
    assert arms["fasttrack"]["explanation"]["rules"]["hashed"]["sdtp"] == pytest.approx(
        arms["hashed"]["predicted"], 0.3
    )
    system = api.load_system(out / "plans/hashed/system.json")
    plan = api.load_plan(out / "plans/hashed/plan.json", system)
    assert api.predict(system, plan, [1]).sdtp[0] == arms["hashed"]["predicted"]
    # A segment is 8 Mbit, and a packet of 1,514 bytes carries 1,448 of them.
    assert system.caches[0].edge_link.work_s == pytest.approx(8 / 20 * 1514 / 1448, rel=0.03)
    page = (out / "report.html").read_text()
    assert "Predicted, not measured" in page
    assert "<b>" not in page
    assert "measured" not in pd.read_csv(out / "figures/predicted-vs-sigma.csv")


def test_a_sweep_may_reach_loads_that_nothing_carries(what_if, tmp_path):
    sweep = {"setting": "total_arrival_rate", "values": ["0.2 /s", "0.4 /s", "2 /s"]}
    arms = what_if("--strategy", "hashed", "--json", **PLAYERS, sweep=sweep)["arms"]
    assert [(arm["name"], arm["overloaded"]) for arm in arms] == [
        ("hashed_0.2", False),
        ("hashed_0.4", False),
        ("hashed_2", True),
    ]
    assert arms[0]["predicted_high"] < arms[1]["predicted_low"]
    assert [arm["target"]["status"] for arm in arms[1:]] == ["missed"] * 2
    assert "Lower the arrival rate" in arms[2]["reason"]
    assert list(pd.read_csv(tmp_path / "out/figures/predicted-vs-sweep.csv")["overloaded"]) == [0, 0, 1]


def test_the_queues_get_their_bounds_and_a_word_on_players(what_if, tmp_path):
    said = what_if(strategies=["fasttrack", "pea"])
    assert "real players do not obey" in said
    answer = json.loads((tmp_path / "out/summary.json").read_text())["answer"]
    assert answer["worst_video"]["sdtp"] >= arms_of(tmp_path / "out")[answer["recommended"]]["predicted"]
    for arm in arms_of(tmp_path / "out").values():
        assert arm["lower"] <= arm["predicted"] <= arm["upper"]
        assert arm["ordinary_players"]["buffer_s"] == 30


def test_a_runs_calibration_gives_the_runs_own_system(tmp_path, run):
    shutil.unpack_archive(Path(__file__).parents[1] / "released/format-2/finished.tar.xz", tmp_path)
    finished, out = tmp_path / "finished", tmp_path / "out"
    flags = ["--calibration", finished, "--strategy", "hashed", "--out", out]
    assert "calibration 1" in run("what-if", finished / "experiment.yaml", *flags)
    ours, theirs = (api.load_system(path / "hashed/system.json") for path in (out / "plans", finished / "arms"))
    assert ours.videos == theirs.videos
    for key in ("edge_link", "origin_link"):
        one, other = (getattr(each.caches[1], key).model_dump(exclude={"law"}) for each in (ours, theirs))
        assert one == pytest.approx(other, rel=1e-3, abs=1e-6)


def test_a_prediction_never_replaces_a_run(finished_run, run):
    with pytest.raises(api.InputError, match="other than an earlier prediction"):
        run("what-if", finished_run / "experiment.yaml", "--out", finished_run)
    assert "kind" not in json.loads((finished_run / "summary.json").read_text())


@pytest.mark.parametrize(("name", "message"), [("hashed", "is for players. Add `player`"), ("fastrack", "fasttrack")])
def test_a_strategy_that_cannot_be_used_is_refused(what_if, name, message):
    with pytest.raises(api.InputError, match=message):
        what_if("--strategy", name)

"""A whole run's results, summary and messages, from a real run's files."""

import json
import shutil

import pandas as pd
import pytest

from fasttrack.analysis.runs import versus_model
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.analysis.runs.read_run import read_run


def edit_json(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.fixture
def sweep(finished_run):
    """The run's two arms, copied to each of five points."""
    arms = []
    for strategy in ("fasttrack", "pea"):
        for point in range(5):
            arms.append({"name": f"{strategy}_{point}", "strategy": strategy, "point": point, "repeat": 1})
            shutil.copytree(finished_run / "arms" / strategy, finished_run / "arms" / arms[-1]["name"])
    edit_json(finished_run / "run.json", arms=arms, sweep={"setting": "sites.arrival_rate", "unit": "/s"})
    return finished_run


def test_reading_a_run_writes_nothing(finished_run):
    before = {path: path.stat().st_mtime_ns for path in finished_run.rglob("*")}
    assert len(read_run(RunFolder(finished_run)).arms) == 2
    assert {path: path.stat().st_mtime_ns for path in finished_run.rglob("*")} == before


@pytest.mark.slow
def test_a_sweep_predicts_once_an_arm_and_gives_each_warning_once(sweep, run, monkeypatch, caplog):
    predict, calls = versus_model.predict, []
    monkeypatch.setattr(versus_model, "predict", lambda *given, **named: calls.append(1) or predict(*given, **named))
    summary = run("report", sweep, "--json")
    assert len(calls) == 10 + 2 * 3, "three other distributions, for one arm of each strategy"
    assert all(any("Too short" in text for text in arm["warnings"]) for arm in summary["arms"])
    assert caplog.text.lower().count("too short") == 1
    assert "10 arms (fasttrack_0, pea_0" in caplog.text
    (pair, *_) = summary["comparisons"]
    assert pair["any_stall"] == pytest.approx(summary["arms"][0]["any_stall"] - summary["arms"][1]["any_stall"])
    assert pair["any_stall_high"] < 0 < pair["sdtp_high"]
    assert 0 < pair["chance_to_decide"] < 1


def test_a_sweep_whose_axis_was_overridden_is_invalid(sweep):
    edit_json(sweep / "provenance.json", experiment={"total_arrival_rate": 0.2})
    result = read_run(RunFolder(sweep))
    assert ({arm.valid for arm in result.arms}, result.comparisons) == ({False}, [])


def test_the_summary_and_the_page_tell_the_three_results_apart(finished_run, run):
    edit_json(finished_run / "arms/pea/playback.json", cpu=[])
    edit_json(finished_run / "arms/fasttrack/playback.json", stopped_servers=["origin"])
    arms = {arm["name"]: arm for arm in run("report", finished_run, "--json")["arms"]}
    checks = {check["name"]: (check["result"], check["passed"]) for check in arms["pea"]["checks"]}
    assert (checks["CPU"], checks["hits"], arms["pea"]["valid"]) == (("not measured", False), ("passed", True), False)
    page = " ".join((finished_run / "report.html").read_text().split())
    for words in (
        "? CPU <small>1 passed, 1 not measured",
        "✗ servers <small>1 passed, 1 failed",
        "✓ hits <small>2 passed<",
    ):
        assert words in page


def test_an_older_arm_with_long_playlists_gets_a_warning(finished_run):
    jtl = finished_run / "arms/pea/client-1.jtl"
    samples = pd.read_csv(jtl)
    samples.loc[samples["label"] == "viewing - media playlist", "bytes"] = 50_000
    samples.to_csv(jtl, index=False)
    arms = read_run(RunFolder(finished_run)).arms
    assert [any("playlist" in warning.text for warning in arm.warnings) for arm in arms] == [False, True]

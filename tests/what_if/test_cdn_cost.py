"""`what-if` on a network, and through a premiere and a failure."""

import gc
import json
import re
import signal
import weakref
from dataclasses import replace

import pandas as pd
import pytest
from network_experiments import EVENING, NETWORK, question_of
from real_runs import write_experiment
from typer.testing import CliRunner

from fasttrack.analysis import api
from fasttrack.analysis.cli.what_if_output import show_what_if
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.experiment.question import Question
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.model import scaling
from fasttrack.analysis.report import page
from fasttrack.analysis.report.charts.effects import cost_by_link
from fasttrack.analysis.report.findings import cost_findings, period_findings
from fasttrack.analysis.report.what_if import write_what_if
from fasttrack.analysis.report.what_if_answer import answer_text
from fasttrack.analysis.what_if.choose import strategies_to_compare
from fasttrack.analysis.what_if.compare import Wanted, WhatIf, predict_strategies
from fasttrack.analysis.what_if.stored_plan import StoredPlan
from fasttrack.testbed.cli.main import app


@pytest.fixture(scope="module", autouse=True)
def short_predictions():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fasttrack.analysis.predict.USUAL_BUDGET", SegmentBudget(1e5, 2e6))
        yield


@pytest.fixture(scope="module")
def evening(tmp_path_factory):
    """Its folder, its summary, and what was printed."""
    out = tmp_path_factory.mktemp("evening") / "out"
    experiment = write_experiment(out.with_name("mine.yaml"), **EVENING)
    flags = ["--out", str(out), "--strategy", "bounded-load", "--strategy", "hashed", "--compare-shield"]
    said = CliRunner().invoke(app, ["what-if", str(experiment), *flags], catch_exceptions=False).stdout
    return out, json.loads((out / "summary.json").read_text()), said


def test_viewers_own_links_are_not_the_cdns_fault(evening):
    _, summary, _ = evening
    unlimited = summary["unlimited"]
    assert unlimited["predicted_low"] < 0.1 < unlimited["predicted_high"] < 0.15  # 2 Mbit/s cannot carry 3
    for arm in summary["arms"]:
        assert (arm["status"], arm["overloaded"], arm["lost_bits_per_s"]) == ("ok", False, None)
        assert 0 < arm["added_sdtp_low"] < arm["added_sdtp"]
        assert arm["added_sdtp"] == pytest.approx(arm["predicted"] - arm["unlimited"]["predicted"])
        assert 60 < arm["peak_viewers"] < 100
        assert 0.2 < arm["byte_hit_ratio"] < 0.9
    assert summary["format"] == 2


def test_the_harm_is_put_where_and_when_it_arises(evening):
    out, summary, said = evening
    arm = summary["arms"][0]
    thin, ample = arm["by_site"]
    assert thin["added_sdtp_low"] > 0.1 > 0.02 > ample["added_sdtp"]
    assert arm["by_link"][0]["name"] == "the edge link of cache '<b>thin2'"
    assert "held back most by the edge link of cache '<b>thin2'. It is first full at" in said
    assert " min, while cache '<b>thin1' is down." in said
    broken = summary["answer"]["first_break"]
    assert (summary["answer"]["status"], broken["sites"]) == ("missed", ["<b>thin"])
    assert 200 <= broken["arrivals_from_s"] <= 300 <= broken["at_s"] < 420
    assert summary["answer"]["worst_site"]["name"] == "<b>thin"
    assert "cache '<b>thin1'" not in " ".join(arm["timeline"]["busiest_link"][16:23])
    assert "What if cache '<b>thin1' dies at 5 min?" in said
    assert "Will we survive the premiere at 1 min?" in said
    steps = pd.read_csv(out / "figures/period-over-time.csv").query("strategy == 'bounded-load'")
    assert 240 <= steps.loc[steps["added_sdtp"].idxmax(), "from_s"] < 480
    loads = pd.read_csv(out / "figures/link-loads-over-time.csv").query("320 <= from_s < 440").groupby("link")["load"]
    assert loads.max()["the edge link of cache '<b>thin1'"] == 0
    assert loads.min()["the edge link of cache '<b>thin2'"] > 0.9


def test_a_shield_is_set_against_one_that_holds_nothing(evening):
    _, summary, said = evening
    without, arm = summary["without_shield"], summary["arms"][0]
    assert without["predicted"] > 2 * arm["predicted"] and without["predicted_low"] > arm["predicted_high"]
    assert "Does the shield help? Yes." in said


def test_the_page_has_every_breakdown_and_keeps_names_as_text(evening):
    text = (evening[0] / "report.html").read_text()
    assert "<b>" not in text
    for words in ("unlimited CDN", "By event", "By site", "By link", "The period over time", "&lt;b&gt;thin2"):
        assert words in text


def test_the_page_and_the_terminal_give_the_same_answer_for_the_stated_hardware(evening):
    out, summary, said = evening
    page, command = (out / "report.html").read_text(), summary["answer"]["sizing_command"]
    headline = f"The target is missed, even with {summary['answer']['recommended']}."
    assert page.index(headline) < page.index("<svg") < page.index("<table")
    assert said.index("byte hit ratio") < said.index(headline) < said.index(command)
    assert command.endswith(f"mine.yaml --target 1% --strategy {summary['answer']['recommended']} --vary edge-link")
    # A cache holds 30% of 30 minutes at 3 Mbit/s.
    assert all(f">{words}<" in page for words in ("0.07\u00a0Gbit/s", "0.9\u00a0Gbit/s"))
    assert re.search(r">0\.20\d\u00a0GB, fails<", page)


def test_a_premiere_is_counted_apart_and_the_videos_sum_to_the_whole(evening):
    arm = evening[1]["arms"][0]
    first, *_, others = videos = arm["by_video"]
    assert (first["viewings"], others["name"], len(videos)) == (10 * arm["periods"], None, 21)
    assert sum(one["viewings"] * one["sdtp"] for one in videos) == pytest.approx(arm["viewings"] * arm["predicted"])


def test_the_unlimited_cdn_is_the_same_whether_or_not_sites_share_a_link(tmp_path):
    """The simulator then groups the real CDN's caches in another way than the unlimited one's."""
    found = []
    for shared in ({}, {"origin": {"uplink": "10 Gbit/s"}}):
        (arm,) = predict_strategies(question_of(tmp_path, NETWORK | shared), ["least-busy"], False)
        found.append(arm.summary()["unlimited"]["predicted"])
    assert found == pytest.approx([0.1, 0.1], abs=0.015)


def test_too_little_time_is_undecided_with_the_remedy_and_is_not_ranked(tmp_path):
    question = question_of(tmp_path, EVENING)
    (hurried,) = predict_strategies(question, ["hashed"], False, Wanted(seconds=1e-6))
    summary = hurried.summary()
    assert (summary["status"], summary["overloaded"]) == ("undecided", False)
    assert "longer time limit" in summary["reason"]
    result = WhatIf("mine", question.system, "", None, [hurried])
    assert result.verdict is None
    assert answer_text(result).headline.startswith("There is too little evidence")
    assert not any("beyond noise" in one.answer for one in [*cost_findings(result), *period_findings(result)])


def test_strategies_that_plan_streams_are_refused_before_any_work(tmp_path):
    experiment = Experiment.load(write_experiment(tmp_path / "mine.yaml", **NETWORK))
    assert "pea" not in strategies_to_compare(experiment, ["all"])
    with pytest.raises(InputError, match="'pea' plans streams, which know no viewers' links"):
        strategies_to_compare(experiment, ["pea"])
    with pytest.raises(InputError, match="'pea' plans streams, which know no viewers' links"):
        api.optimize(question_of(tmp_path, NETWORK).system, 2, strategy="pea")


def test_a_precision_narrows_the_interval(tmp_path, evening):
    def margin(arm):
        return (arm["predicted_high"] - arm["predicted_low"]) / 2 / arm["predicted"]

    question, usual = question_of(tmp_path, EVENING), margin(evening[1]["arms"][0])
    (arm,) = predict_strategies(question, ["bounded-load"], False, Wanted(precision=0.6 * usual))
    assert margin(arm.summary()) <= 0.6 * usual


def test_an_arm_keeps_neither_its_system_nor_its_tables_by_video(tmp_path):
    question = question_of(tmp_path, EVENING)
    (arm,), system = predict_strategies(question, ["hashed"], False), weakref.ref(question.system)
    del question
    gc.collect()
    assert (system(), arm.curve.video_sdtp.size) == (None, 0)
    arm.plan.write(tmp_path)
    assert api.load_plan(tmp_path / "plan.json", api.load_system(tmp_path / "system.json")) == arm.plan.load()


@pytest.mark.parametrize(("owner", "step", "is_whole"), [(page, "draw_figure", False), (StoredPlan, "write", True)])
def test_ctrl_c_leaves_no_folder_or_a_whole_one(owner, step, is_whole, tmp_path, monkeypatch):
    question, usual = question_of(tmp_path, EVENING), getattr(owner, step)
    (arm,) = predict_strategies(question, ["hashed"], False)
    arm = replace(arm, curve=replace(arm.curve, effect=None))  # one figure is enough

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return usual(*arguments)

    monkeypatch.setattr(owner, step, interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_what_if(WhatIf("mine", question.system, "", None, [arm]), tmp_path / "out")
    written = {path.name for path in (tmp_path / "out").rglob("*")}
    assert (
        written >= {"summary.json", "plan.json", "predicted-vs-sigma.csv", "report.html"} if is_whole else not written
    )


def test_a_scale_model_is_named_wherever_its_figures_go(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("fasttrack.analysis.players.predict_period.scale_for", lambda *_: 0.15)
    system = scaling.with_demand(question_of(tmp_path, EVENING).system, 0.5)
    result = WhatIf("mine", system, "", None, predict_strategies(Question(system, 2), ["hashed"], False))
    show_what_if(result)
    assert "A scale model played 15% of the viewers" in capsys.readouterr().out
    assert result.summary()["scale"] == 0.15
    assert "by a scale model with 15% of the viewers" in cost_by_link(result).figure.get_supxlabel()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["what-if", "--time-limit", "0s"], "--time-limit: give a time above 0"),
        (["what-if", "--compare-shield"], "--compare-shield needs a `shield`"),
    ],
)
def test_a_flag_that_cannot_be_followed_gets_one_message(flags, message, tmp_path, run, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(api.InputError, match=message):
        run(*flags, write_experiment(tmp_path / "mine.yaml", **NETWORK))

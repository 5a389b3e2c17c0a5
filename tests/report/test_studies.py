"""Sweeps of words and of several settings, seeds, and what goes into a paper."""

import itertools
import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report.simulated_run import arm, invalid, run_of

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.plugins.code_record import CodeRecord
from fasttrack.analysis.report.answer import answer
from fasttrack.analysis.report.charts.marks import strategy_style
from fasttrack.analysis.report.charts.sweep import sdtp_vs_sweep
from fasttrack.analysis.report.page import for_page
from fasttrack.analysis.report.tables.latex import latex_text
from fasttrack.analysis.runs.sweep_record import Sweep, SweptSetting, arm_name, point_of
from fasttrack.analysis.what_if.target import Target
from fasttrack.analysis.workflows.runs import MeasuredRun, load_run
from fasttrack.analysis.workflows.what_if import what_if

ODD = r"<b>[50%] & $x_1$ \input{a} --"
RELAY = SweptSetting(setting="relay", unit="", words=("cut-through", "store-and-forward"))
BUFFER, SEED = SweptSetting(setting="player.buffer", unit="s"), SweptSetting(setting="seed", unit="")
QUEUES = {
    "name": ODD,
    "sites": [
        {
            "name": "city",
            "arrival_rate": "0.2 /s",
            "caches": [
                {"name": "edge", "edge_link": "20 Mbit/s", "origin_link": "10 Mbit/s", "capacity": "50%"}
                | {"hit_streams": 1, "miss_streams": 1}
            ],
        }
    ],
    "catalogue": {"videos": 6, "duration": "12 s to 16 s", "segment_duration": "4 s", "bitrate": "2 Mbit/s"},
    "startup_delay": "1 s",
    "threshold": "4 s",
    "strategies": ["pea", "peb"],
}


def swept_run(values, strategies=("pea",)):
    """`values` are by setting. Each seed has other arrivals."""
    sweep, arms = Sweep(settings=tuple(values)), []
    for point, strategy in itertools.product(map(point_of, itertools.product(*values.values())), strategies):
        played = arm(strategy, repeat=int(sweep.value(point, "seed") or 1))
        arms.append(replace(played, name=arm_name(strategy, point), point=point, repeat=1))
    return run_of(arms, sweep=sweep)


def test_words_get_an_axis_of_their_own_and_no_line():
    (axes,) = sdtp_vs_sweep(swept_run({RELAY: RELAY.words})).figure.axes
    assert [label.get_text() for label in axes.get_xticklabels()] == list(RELAY.words)
    assert {line.get_linestyle() for line in axes.lines if line.get_marker() == "_"} == {"None"}


def test_several_settings_get_panels_columns_and_true_words():
    result = swept_run({RELAY: RELAY.words, BUFFER: (10.0, 20.0, 30.0)})
    chart = for_page(sdtp_vs_sweep(result), result.manifest.sweep, {one.name: one.point for one in result.arms}, True)
    assert [axes.get_title("left") for axes in chart.figure.axes] == [f"Relay = {word}" for word in RELAY.words]
    assert chart.data[["relay", "player.buffer"]].to_numpy().tolist() == [list(one.point) for one in result.arms]
    assert answer(result).headline.startswith("Over 6 combinations of the relay and player buffer,")


def test_a_chart_draws_the_mean_over_seeds_and_an_invalid_arm_by_itself(tmp_path):
    result = swept_run({BUFFER: (10.0, 20.0), SEED: (1.0, 2.0, 3.0)})
    result.arms[0] = invalid(result.arms[0])
    (axes,) = sdtp_vs_sweep(result).figure.axes
    marks = [line for line in axes.lines if line.get_marker() == strategy_style("pea").marker]
    drawn = {line.get_markerfacecolor() != "white": list(line.get_ydata()) for line in marks}
    sdtps = [one.measured.estimate for one in result.arms]
    assert drawn == {False: sdtps[:1], True: pytest.approx([np.mean(sdtps[1:3]), np.mean(sdtps[3:])])}
    run = MeasuredRun(result, tmp_path)
    assert run.summed()[["player.buffer", "status"]].to_numpy().tolist() == [[10, "incomplete"], [20, "ok"]]
    assert r"\textbf{(1 of 3 invalid)}" in run.summed_latex()


def test_without_its_caption_a_figure_still_marks_an_invalid_arm():
    result = swept_run({BUFFER: (10.0, 20.0)})
    result.arms[0] = invalid(result.arms[0])
    chart = sdtp_vs_sweep(result).without_caption()
    assert not chart.figure.get_supxlabel()
    assert "INVALID" in chart.figure.legends[0].get_title().get_text()
    assert "Hollow marks are INVALID arms: pea_10 (failed shaping)" in chart.caption


def test_a_run_as_an_object(finished_run):
    run = load_run(finished_run)
    table, summary = run.table().set_index("name"), run.summary()["arms"][1]
    assert table.loc["pea", "agreement.stalled"] == summary["agreement"]["stalled"]
    assert not table.map(lambda value: isinstance(value, list | dict | type(None))).any(axis=None)
    counted = run.viewings("pea").query("warmup == 0 and complete == 1")
    assert (counted["stall_s"] > 1).mean() == pytest.approx(table.loc["pea", "measured"])
    assert run.plan("pea").caches[0].name == run.system("pea").caches[0].name == "edge"
    with pytest.raises(InputError, match=r"no arm 'pae'.*pea"):
        run.plan("pae")
    with pytest.raises(InputError, match="nothing to sum up"):
        run.summed()
    code = CodeRecord(kind="strategy", name=ODD, source="absent:plan", sha256="ab" * 32)
    found = replace(run._found, arms=[invalid(run._found.arms[0])])
    marked = MeasuredRun(replace(found, manifest=found.manifest.model_copy(update={"code": (code,)})), finished_run)
    assert r"fasttrack \textbf{(invalid)}" in marked.latex(["strategy", "measured"])
    html = marked._repr_html_()
    assert "SHA-256 abababababab" in html and "(invalid)" in html and "<b>" not in html and "<style" not in html


def test_opening_a_run_imports_none_of_the_code_that_it_names(finished_run, tmp_path, monkeypatch):
    source = tmp_path / "named_by_a_run.py"
    source.write_text("def plan(system): ...")
    monkeypatch.syspath_prepend(tmp_path)
    code = {"kind": "strategy", "name": "pea", "source": "named_by_a_run:plan", "sha256": "0" * 64}
    manifest = json.loads((finished_run / "run.json").read_text()) | {"format": 2, "code": [code]}
    (finished_run / "run.json").write_text(json.dumps(manifest))
    assert load_run(finished_run).summary()["code"] == [code]
    assert source.stem not in sys.modules


@pytest.fixture(scope="module")
def predicted():
    rates = {"setting": "total_arrival_rate", "values": ["0.02 /s", "0.03 /s", "0.04 /s", "50 /s"]}
    sweep = [{"setting": "relay", "values": list(RELAY.words)}, rates, {"setting": "seed", "values": [1, 2]}]
    return what_if(QUEUES | {"sweep": sweep}, effort=0.01, target="50%")


def test_a_prediction_as_an_object(predicted):
    table, summed = predicted.table(), predicted.summed()
    means = table.groupby(["relay", "total_arrival_rate", "strategy"], sort=False)["predicted"].mean()
    np.testing.assert_allclose(summed["predicted"], means)
    assert set(summed[summed["predicted"].isna()]["status"]) == {"overloaded"}
    gaps = -means.unstack(sort=False).diff(axis=1).iloc[:, 1]
    np.testing.assert_allclose(predicted.summed(differences=True)["sdtp"], gaps)
    assert predicted.system("pea_store-and-forward_0.02_1").relay == "store-and-forward"
    with pytest.raises(InputError, match="overloaded"):
        predicted.plan("pea_cut-through_50_1")
    assert "Predicted, not measured. Ranges: proved bounds." in predicted.latex(["mean_stall_s"])
    (figure,) = predicted.figures(captions=False).values()
    assert figure.legends[0].get_title().get_text() == "Predicted"
    assert figure._repr_png_()[0].startswith(b"\x89PNG")


def test_the_target_is_judged_by_the_interval_that_is_shown(predicted):
    high = predicted.summed()["predicted_high"][0]
    for limit, holds in ((high * (1 + 1e-9), True), (high * (1 - 1e-9), False)):
        (row, *_) = replace(predicted._found, target=Target(limit)).summary()["summed"]["arms"]
        assert (row["target"]["status"] == "holds") == holds


def test_its_report_without_captions(predicted, tmp_path):
    text = " ".join(predicted.save(tmp_path, captions=False).read_text().split())
    assert "on average over 2 seeds at 6 of 8 combinations of the relay and total arrival rate" in text
    assert "Holds at total arrival rate = 0.02/s to 0.04/s with relay = cut-through; 0.02/s to 0.04/s with" in text
    assert "PREDICTED, not measured. Shading" in text
    assert {"relay", "seed", "summed_predicted"} <= set(pd.read_csv(tmp_path / "figures/predicted-vs-sweep.csv"))
    assert {path.stem for path in tmp_path.glob("tables/*.tex")} == {"strategies", "summed", "summed-differences"}


@pytest.mark.slow
def test_a_simulated_queue_has_no_bounds(tmp_path):
    result = what_if(QUEUES | {"strategies": ["shortest-queue"]}, effort=0.02, out=tmp_path)
    words = re.sub(r"<style>.*</style>|src=\"[^\"]*\"", "", result.report.read_text(), flags=re.S) + result.latex()
    assert "proved bounds" not in words + result.figures()["predicted-vs-sigma"].get_supxlabel()
    assert "no bounds" in words


def test_text_stays_text_in_latex():
    assert latex_text(ODD) == r"$<$b$>${[}50\%{]} \& \$x\_1\$ \textbackslash{}input\{a\} -{}-"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile(predicted, finished_run, tmp_path):
    load_run(finished_run).write_report()
    tables = [path.read_text() for path in finished_run.glob("tables/*.tex")]
    body = "\n\n".join([*tables, predicted.latex(), predicted.summed_latex(), latex_text(ODD)])
    (tmp_path / "all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "all.tex"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0 and len(tables) >= 5, done.stdout[-2000:]

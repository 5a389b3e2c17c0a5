from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report.simulated_run import GRID_S, arm, invalid, link_fit, run_of, without_stalls

from fasttrack.analysis.plot.figure_files import new_figure, plain, save_figure, set_title
from fasttrack.analysis.report.charts.marks import strategy_style
from fasttrack.analysis.report.charts.replay import stalls_vs_replay
from fasttrack.analysis.report.charts.service_times import service_times
from fasttrack.analysis.report.charts.sweep import mean_stall_vs_sweep, sdtp_vs_sweep
from fasttrack.analysis.report.charts.tail import sdtp_by_law, sdtp_vs_sigma
from fasttrack.analysis.runs.results import MissingArm
from fasttrack.analysis.strategies import STRATEGIES


def at_points(played, *points):
    return [replace(played, name=f"{played.name}-{point:g}", point=float(point)) for point in points]


def marks(chart, strategy="pea"):
    marker = strategy_style(strategy).marker
    return [line for axes in chart.figure.axes for line in axes.lines if line.get_marker() == marker]


def curve(chart):
    (line,) = [line for line in chart.figure.axes[0].lines if line.get_linestyle() == "--"]
    return line.get_ydata()


def test_tail_is_drawn_and_listed_as_counted_and_predicted():
    played = arm("pea")
    chart = sdtp_vs_sigma(run_of([played]))
    counted = np.array([(played.counted["stall_s"] > sigma_s).mean() for sigma_s in GRID_S])
    assert chart.data["measured"].fillna(0).to_numpy() == pytest.approx(counted)
    assert chart.data["upper"].to_numpy() == pytest.approx(played.curve.upper)
    assert curve(chart) == pytest.approx(played.curve.sdtp)
    seen = counted[counted > 0]
    assert marks(chart)[0].get_ydata() == pytest.approx([*seen, chart.figure.axes[0].get_ylim()[0]])


def test_no_stall_seen_is_a_limit_and_never_zero():
    (calm,) = at_points(without_stalls(arm("pea")), 1)
    chart = sdtp_vs_sweep(run_of([calm]))
    row = chart.data.iloc[0]
    assert pd.isna(row["measured"])
    assert row["none_seen"] == 1
    (axes,) = chart.figure.axes
    bottom = axes.get_ylim()[0]
    assert marks(chart)[0].get_ydata()[0] == bottom < row["ci_high"]
    assert axes.lines[0].get_ydata()[:2].tolist() == [bottom, row["ci_high"]]
    assert axes.yaxis.get_major_formatter()(bottom).startswith("≤")
    assert "upper limit" in chart.figure.get_supxlabel().replace("\n", " ")
    mean = mean_stall_vs_sweep(run_of([calm]))
    assert mean.data[["measured", "ci_high"]].isna().all(axis=None)
    (axes,) = mean.figure.axes
    assert marks(mean)[0].get_ydata().tolist() == [axes.get_ylim()[0]]
    assert len(axes.lines[0].get_ydata()) == 0, "nothing limits the mean, so it has no bar"
    assert "none seen." in mean.figure.get_supxlabel().replace("\n", " ")
    assert stalls_vs_replay(run_of([calm])) is None


@pytest.mark.parametrize("draw", [sdtp_vs_sigma, sdtp_vs_sweep, mean_stall_vs_sweep, stalls_vs_replay])
def test_figure_alone_shows_which_arm_is_invalid(draw):
    good, bad = at_points(arm("pea"), 1, 2)
    chart = draw(run_of([good, invalid(bad)]))
    assert sorted(line.get_markerfacecolor() == "white" for line in marks(chart)) == [False, True]
    assert "INVALID arms: pea-2 (failed shaping)" in chart.figure.get_supxlabel().replace("\n", " ")
    assert "INVALID" not in draw(run_of([good, bad])).figure.get_supxlabel()


def test_line_breaks_at_a_missing_arm():
    chart = sdtp_vs_sweep(run_of(at_points(arm("pea"), 1, 3), [MissingArm("pea-2", "pea", 2.0, "Not yet.")]))
    assert np.isnan(curve(chart)).tolist() == [False, True, False]


def test_each_arm_has_its_own_threshold():
    first, second = at_points(arm("pea"), 4, 8)
    second = replace(second, predicted=replace(second.predicted, sigma_s=np.array([8.0])))
    chart = sdtp_vs_sweep(run_of([first, second]))
    assert chart.data["sigma_s"].tolist() == [4, 8]
    assert chart.figure.axes[0].get_ylabel() == "SDTP, P(stall > σ)"


@pytest.mark.parametrize(
    ("points", "scale"), [((1, 10, 100), "log"), ((1, 50, 100), "linear"), ((-0.5, 0, 0.8), "linear"), ((0,), "linear")]
)
def test_sweep_axis_suits_its_points(points, scale):
    (axes,) = sdtp_vs_sweep(run_of(at_points(arm("pea"), *points))).figure.axes
    assert axes.get_xscale() == scale
    assert axes.get_xlim()[0] < points[0] <= points[-1] < axes.get_xlim()[1]


def test_each_law_has_its_own_prediction():
    played = arm("pea")
    data = sdtp_by_law(run_of([played])).data
    assert data["predicted_gamma"].to_numpy() == pytest.approx(played.curve.sdtp)
    assert data["predicted_paper"].to_numpy() == pytest.approx(played.other_distributions["paper"].sdtp)


def test_a_law_that_is_far_off_stays_on_the_scale():
    played = arm("pea")
    far_off = replace(played.curve, sdtp=np.ones(len(GRID_S)))
    chart = sdtp_by_law(run_of([replace(played, other_distributions={"paper": far_off})]))
    assert chart.figure.axes[0].get_ylim()[1] >= 1


def test_service_times_show_the_true_law_fitting_and_the_papers_not():
    data = service_times(run_of([])).data
    assert set(data[data["side"] == "edge"]["bits_per_s"]) == {50e6, 25e6, 12.5e6}
    for form, distance in (("gamma", (0, 0.08)), ("paper", (link_fit("edge").ks["paper"] - 0.02, 1))):
        assert distance[0] < (data[f"{form}_cdf"] - data["measured_cdf"]).abs().max() < distance[1]


def test_strategies_differ_without_colour():
    names = [*STRATEGIES, "mine", "yours", "theirs", "ours"]
    styles = [strategy_style(name, names) for name in names]
    assert len({style.color for style in styles}) == len(styles)
    assert len({style.marker for style in styles}) == len({style.dashes for style in styles}) == len(styles)


def test_letters_that_the_font_lacks_give_one_message(tmp_path, caplog, recwarn):
    figure, (axes,) = new_figure()
    set_title(axes, plain("東京 $\\x$"))
    save_figure(figure, pd.DataFrame({"x": [1]}), tmp_path / "names")
    (message,) = [record.getMessage() for record in caplog.records if record.name.startswith("fasttrack")]
    assert "東 京" in message
    assert not [warning for warning in recwarn if "Glyph" in str(warning.message)]

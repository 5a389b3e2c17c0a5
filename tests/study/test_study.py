import pandas as pd
import pytest

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.schema import load_json
from fasttrack.analysis.study import case_results, figures, paper_system, study
from fasttrack.analysis.study.cases import FIGURES, Case

TINY = {"videos": 4, "requests": 5000, "effort": 0.01}
BOTH_OBJECTIVES = [Case(objective="paper-bound"), Case()]
FEW_CASES = {
    "convergence": FIGURES["convergence"],
    "threshold": [*BOTH_OBJECTIVES, Case("shortest-queue")],
    "arrival-rate": [Case(), Case(change="load", scale=3), Case("pea", change="load", scale=3)],
    "groups": [case for case in FIGURES["groups"] if case.scale == 1.1],
    "bandwidth": [Case(), Case(change="bandwidth", scale=4)],
    "streams": BOTH_OBJECTIVES,
}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """A study of a few cases on two fast caches."""
    folder = tmp_path_factory.mktemp("study")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(study, "FIGURES", FEW_CASES)
        patch.setattr(paper_system, "RATES_PER_S", (400.0, 300.0))
        yield folder, study.run_study(folder, **TINY)


def drawn(done, name):
    paths = {case: done[0] / "cases" / f"{case.name}.json" for case in FEW_CASES[name]}
    return figures._DRAW[name]({case: load_json(case_results.CaseResult, path) for case, path in paths.items()})


def test_each_figure_is_saved_three_ways(done):
    assert list(done[1].files) == list(FIGURES)
    for pdf, png, csv in done[1].files.values():
        assert pdf.read_bytes().startswith(b"%PDF") and png.read_bytes().startswith(b"\x89PNG")
        assert pd.read_csv(csv)[["predicted", "simulated"]].notna().any().all()


def test_simulation_agrees_with_analysis(done):
    table = pd.read_csv(done[0] / "threshold.csv").query("strategy == 'fasttrack'")
    assert (table["ci_low"] <= table["upper"]).all() and (table["ci_high"] >= table["lower"]).all()


def test_the_shortest_queue_is_only_simulated(done):
    for name in ("threshold", "groups"):
        table = pd.read_csv(done[0] / f"{name}.csv").query("strategy == 'shortest-queue'")
        assert len(table) and table["simulated"].notna().all()
        assert table[["predicted", "lower", "upper", "paper_bound"]].isna().all().all()


@pytest.mark.parametrize(("name", "points"), [("arrival-rate", 8), ("groups", 8), ("bandwidth", 5), ("streams", 5)])
def test_the_papers_algorithm_is_run_wherever_ours_is(name, points):
    ours, its = (
        {(case.change, case.scale) for case in FIGURES[name] if (case.strategy, case.objective) == ("fasttrack", one)}
        for one in ("tail", "paper-bound")
    )
    assert ours == its and len(its) == points


def test_an_unstable_point_is_named_on_its_panel(done):
    figure, _ = drawn(done, "arrival-rate")
    assert [text.get_text() for text in figure.axes[0].texts] == ["No stable plan\nat 3: any strategy"]
    assert figure.axes[0].get_xlim()[1] > 3


def test_an_unstable_case_is_reported_and_the_study_goes_on(done):
    table = pd.read_csv(done[0] / "arrival-rate.csv")
    assert table["stable"].tolist() == [True, False, False]
    assert table["predicted"].isna().tolist() == [False, True, True]
    assert "too many" in table["note"][2]
    assert list(done[1].unstable) == ["fasttrack_tail_load_3", "pea_tail_load_3"]


def test_figures_are_drawn_even_if_no_case_is_stable(tmp_path, monkeypatch):
    monkeypatch.setattr(paper_system, "RATES_PER_S", (1.0,))
    result = study.run_study(tmp_path, ["convergence", "groups"], **TINY)
    assert not any(pd.read_csv(csv)["stable"].any() for _, _, csv in result.files.values())


def test_the_groups_add_up_to_the_average(done):
    table = pd.read_csv(done[0] / "groups.csv").query("not weights and strategy == 'fasttrack' and objective == 'tail'")
    whole, groups = table.iloc[0], table.iloc[1:]
    assert groups["predicted"] @ [4, 6, 12, 8] / 30 == pytest.approx(whole["predicted"])
    assert groups["simulated"] @ groups["requests"] / whole["requests"] == pytest.approx(whole["simulated"])


def test_a_second_call_computes_only_what_is_damaged_or_asked_differently(done, monkeypatch):
    folder, compute_case, computed = done[0], study.compute_case, []
    monkeypatch.setattr(
        study, "compute_case", lambda case, *rest: computed.append(case.name) or compute_case(case, *rest)
    )
    before = (folder / "arrival-rate.csv").read_bytes()
    (folder / "cases" / "pea_tail_load_3.json").write_text("{")
    study.run_study(folder, ["arrival-rate"], **TINY)
    assert computed == ["pea_tail_load_3"] and (folder / "arrival-rate.csv").read_bytes() == before
    study.run_study(folder, ["arrival-rate"], **TINY, seed=1)
    assert len(computed) == 4
    monkeypatch.setattr(case_results, "code_version", lambda: "other code")
    study.run_study(folder, ["arrival-rate"], **TINY, seed=1)
    assert len(computed) == 7


def test_none_seen_lies_on_the_bottom_edge_as_in_the_report(done):
    figure, table = drawn(done, "bandwidth")
    axes = figure.axes[0]
    (marks,) = [line for line in axes.lines if line.get_marker() == "o"]
    assert table["simulated"].iloc[-1] == 0
    assert marks.get_ydata()[-1] == axes.get_ylim()[0] < table["ci_high"].iloc[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"figures": ["stream"]}, "Did you mean 'streams'"),
        ({"videos": 1}, "videos is 1"),
        ({"jobs": 0}, "jobs is 0"),
        ({"effort": float("nan")}, "effort is nan"),
    ],
)
def test_bad_arguments_are_named_before_anything_is_written(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        study.run_study(tmp_path / "out", **arguments)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_several_jobs_give_the_same_figures(tmp_path):
    for jobs in (1, 2):
        study.run_study(tmp_path / str(jobs), ["convergence"], **TINY, jobs=jobs)
    assert (tmp_path / "1" / "convergence.csv").read_bytes() == (tmp_path / "2" / "convergence.csv").read_bytes()

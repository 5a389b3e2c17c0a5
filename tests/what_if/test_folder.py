"""A second `what-if` replaces what the first wrote, and nothing else."""

import pytest
from real_runs import write_experiment

from fasttrack.analysis import api
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.what_if.compare import WhatIf, predict_strategies
from fasttrack.analysis.what_if.folder import write_results
from fasttrack.analysis.what_if.links import LinkSource


@pytest.fixture(scope="module")
def predictions(tmp_path_factory):
    point = Experiment.load(write_experiment(tmp_path_factory.mktemp("folder") / "mine.yaml")).points[None]
    system = LinkSource().system(point)
    arms = predict_strategies(point.question(system, effort=0.01), ["pea", "pec"], explain=False)
    return {arm.name: WhatIf("mine", system, "stated rates", None, [arm]) for arm in arms}


def test_the_users_own_plans_and_notes_stay(predictions, save, tmp_path):
    write_results(predictions["pea"], tmp_path)
    own = [save("mine", f"plans/{name}") for name in ("mine/plan.json", "mine/system.json", "pea/notes.txt")]
    for name in ("pec", "pea"):
        write_results(predictions[name], tmp_path)
        written = {tmp_path / "plans" / name / file for file in ("plan.json", "system.json")}
        assert set(tmp_path.glob("plans/*/*")) == {*own, *written}
    assert [path.read_text() for path in own] == ["mine"] * 3
    assert not (tmp_path / "plans/pec").exists()


def test_a_plan_of_the_users_under_a_strategys_name_is_not_overwritten(predictions, save, run, tmp_path):
    write_results(predictions["pea"], tmp_path / "out")
    own, experiment = save("mine", "out/plans/pec/plan.json"), write_experiment(tmp_path / "mine.yaml")
    with pytest.raises(api.InputError, match=r"plans/pec/plan\.json is not from an earlier prediction"):
        run("what-if", experiment, "--strategy", "pec", "--out", tmp_path / "out")
    assert own.read_text() == "mine"


def test_a_plan_that_is_a_link_is_written_through(predictions, save, tmp_path):
    write_results(predictions["pea"], tmp_path / "out")
    link, deployed = tmp_path / "out/plans/pea/plan.json", save("stale", "deployed.json")
    written = link.read_text()
    link.unlink()
    link.symlink_to(deployed)
    write_results(predictions["pea"], tmp_path / "out")
    assert (link.is_symlink(), deployed.read_text()) == (True, written)

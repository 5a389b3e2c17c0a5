"""`compare`, on edited copies of a real run, and its coverage on simulated ones."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from report.simulated_run import invalid, plan_with, system_at

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.runs.between_runs import compare_runs, paired_differences, unpaired_differences
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.analysis.runs.read_run import read_run
from fasttrack.analysis.runs.sampling import SteadySampling
from fasttrack.analysis.simulate.repeats import simulate_runs
from fasttrack.analysis.workflows.comparison import compare
from fasttrack.analysis.workflows.runs import MeasuredRun

NAMES = ("a", "b")


@pytest.fixture
def found(finished_run):
    return read_run(RunFolder(finished_run))


def only(result, strategy, **changes):
    arms = [replace(arm, **changes) for arm in result.arms if arm.strategy == strategy]
    return replace(result, arms=arms, manifest=result.manifest.model_copy(update={"strategies": (strategy,)}))


def test_runs_of_one_strategy_each_differ_as_they_do_within_one_run(found, tmp_path):
    result = compare(*(MeasuredRun(only(found, name), tmp_path / name) for name in ("fasttrack", "pea")))
    (row,), (within,) = result.table().to_dict("records"), found.comparisons
    assert (row["first"], row["second"], row["paired"]) == ("fasttrack", "pea", True)
    assert row["mean_stall_s"] == pytest.approx(within.mean_stall_s.estimate)
    assert row["any_stall_low"] <= within.any_stall.low < row["any_stall"] < 0
    assert r"fasttrack & pea & yes" in result.latex()
    assert list(result.figures()) == ["differences"]


def test_the_schedules_decide_what_is_paired_and_not_the_seeds(found):
    later = found.arms[1].counted.assign(arrival_s=lambda table: table["arrival_s"] + np.arange(len(table)))
    (pair,) = compare_runs(only(found, "fasttrack"), only(found, "pea", counted=later), NAMES).matched
    assert pair.is_paired is False


def test_what_cannot_be_compared_is_refused_or_flagged(found):
    with pytest.raises(InputError, match="same --scale"):
        compare_runs(found, replace(found, manifest=found.manifest.model_copy(update={"scale": 0.5})), NAMES)
    with pytest.raises(InputError, match="no arms match: a has fasttrack, pea with no sweep"):
        compare_runs(found, only(found, "pea", repeat=2), NAMES)
    summary = compare_runs(found, replace(found, arms=[invalid(found.arms[1])]), NAMES).summary()
    assert [(row["status"], row["sdtp"]) for row in summary["comparisons"]] == [("invalid", None)]
    assert summary["unmatched"] == {"first": ["fasttrack"], "second": []}
    assert summary["warnings"] == ["No differences for pea and pea (invalid)."]


def test_another_threshold_is_counted_again_at_the_firsts(found):
    higher = replace(found.arms[1].predicted, sigma_s=np.array([1000.0]))
    compared = compare_runs(only(found, "pea"), only(found, "pea", predicted=higher), NAMES)
    assert compared.matched[0].own_sdtps[1] == found.arms[1].measured.estimate > 0
    assert "other thresholds" in compared.warnings[0]


def test_the_command_says_what_differs(finished_run, tmp_path, run):
    other = shutil.copytree(finished_run, tmp_path / "other")
    provenance = json.loads((other / "provenance.json").read_text())
    provenance["identity"]["sites"][0]["caches"][0]["edge_link"] = 5e6
    (other / "provenance.json").write_text(json.dumps(provenance))
    text = " ".join(run("compare", finished_run, other).split())
    assert "sites.city.caches.edge.edge_link 20,000,000 5,000,000" in text
    assert "not clearly different in 2 of 2 pairs. Every pair has the same arrivals" in text


def covered(shares, is_paired, trials, viewings=500, sigma_s=4.0):
    """By figure. The stand-in for the testbed adds 0.3 s of noise to each viewing's lateness."""
    system, rng = system_at(0.12), np.random.default_rng(0)
    known = [simulate_runs(system, plan_with(share), viewings, 100) for share in shares]
    played = [simulate_runs(system, plan_with(share), viewings, 100, seed=1).from_empty_s for share in shares]
    stalls = [np.maximum(late_s + rng.normal(0, 0.3, late_s.shape), 0) for late_s in played]
    figures = {"sdtp": lambda own: own > sigma_s, "any_stall": lambda own: own > 0, "mean_stall_s": lambda own: own}
    true = {name: figure(stalls[0]).mean() - figure(stalls[1]).mean() for name, figure in figures.items()}
    differences = paired_differences if is_paired else unpaired_differences
    found = [
        differences(
            SteadySampling(stalls[0][at], known[0]), SteadySampling(stalls[1][at - (not is_paired)], known[1]), sigma_s
        )
        for at in range(trials)
    ]
    return {name: np.mean([one[name].low <= true[name] <= one[name].high for one in found]) for name in true}


@pytest.mark.slow
@pytest.mark.parametrize(("shares", "is_paired"), [((0.45, 0.3), True), ((0.3, 0.3), True), ((0.45, 0.3), False)])
def test_coverage(shares, is_paired):
    assert min(covered(shares, is_paired, trials=60).values()) >= 0.9

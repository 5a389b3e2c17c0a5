"""`capacity` on a network, and through a premiere and a failure."""

import pytest
from network_experiments import EVENING, NETWORK, question_of
from real_runs import write_experiment

from fasttrack.analysis import api
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.model import scaling


@pytest.fixture(scope="module", autouse=True)
def short_predictions():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fasttrack.analysis.predict.USUAL_BUDGET", SegmentBudget(1e5, 2e6))
        yield


def test_more_demand_has_a_larger_premiere(tmp_path):
    (premiere,) = scaling.with_demand(question_of(tmp_path, EVENING).system, 2.5).period.premieres
    assert premiere.viewings == 25


@pytest.mark.slow
def test_capacity_counts_only_the_stalls_that_the_cdn_adds(tmp_path, run):
    """A tenth of the viewings stall on any CDN, so an SDTP of 2% is never met."""
    experiment = write_experiment(tmp_path / "mine.yaml", **NETWORK)
    found = run("capacity", experiment, "--strategy", "bounded-load", "--target", "2%", "--precision", "3%", "--json")
    (limit,) = found["limits"]
    assert (found["judged_by"], limit["found"], limit["limited_by"]) == ("added_sdtp", "limit", "stalls")
    system = question_of(tmp_path, NETWORK).system

    def added(rate_per_s):
        scaled = scaling.with_demand(system, rate_per_s / limit["stated"])
        plan = api.optimize(scaled, 2, "bounded-load").plan
        return api.predict(scaled, plan, [2], effect_at_s=2, precision=0.03).effect.whole.added_sdtp.estimate

    assert added(0.95 * limit["low"]) < 0.02 < added(1.05 * limit["high"])


@pytest.mark.slow
def test_capacity_for_a_period_is_what_the_surviving_cache_carries(tmp_path, run):
    """Alone it carries 0.37 viewings a second, and both together twice that."""
    experiment = write_experiment(tmp_path / "mine.yaml", **EVENING)
    (limit,) = run("capacity", experiment, "--strategy", "bounded-load", "--precision", "5%", "--json")["limits"]
    assert (limit["found"], limit["limited_by"]) == ("limit", "stalls")
    assert 0.2 < limit["limit"] / 2 < 0.37


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["capacity", "--vary", "uplink"], "it has no site uplink rate above 0 to scale"),
        (["capacity", "--max-lost-bitrate", "5%"], "for a catalogue with a `ladder`"),
        (["capacity", "--precision", "0"], "--precision: give a share above 0"),
    ],
)
def test_a_flag_that_cannot_be_followed_gets_one_message(flags, message, tmp_path, run, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(api.InputError, match=message):
        run(*flags, write_experiment(tmp_path / "mine.yaml", **NETWORK))

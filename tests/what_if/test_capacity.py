"""`capacity` in the steady state."""

import math
from functools import partial

import pytest
from player_cases import one_link, zipf_system
from real_runs import cache, write_experiment

from fasttrack.analysis import api
from fasttrack.analysis.experiment.question import Question
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.model import scaling
from fasttrack.analysis.model.system import Link
from fasttrack.analysis.what_if.capacity import CapacityLimit, capacity_limit
from fasttrack.analysis.what_if.limits import capacity_limits
from fasttrack.analysis.what_if.target import Target

PLAYERS = {
    "name": "<b>mine</b>",
    "sites": [{"name": "site", "arrival_rate": "0.42 /s", "caches": [cache("<b>a"), cache("b")]}],
    "catalogue": {"videos": 20, "duration": "32 s", "segment_duration": "4 s", "bitrate": "2 Mbit/s"},
    "player": {"buffer": "12 s"},
}


def test_the_queues_highest_rate_is_the_closed_form():
    """In M/M/1 a time passes σ with chance exp(−(μ − λ)σ)."""
    system, _ = one_link(0.1, 1, Link(shift_s=0, rate_per_s=1))
    caches = [system.caches[0].model_copy(update={"hit_streams": 1, "miss_streams": 0})]
    question = Question(system.with_queues().model_copy(update={"caches": caches}), 10, effort=0.02)
    found = capacity_limit(
        question, "arrival-rate", partial(scaling.with_demand, question.system), Target(0.01), "fasttrack"
    )
    assert found.low <= (1 + math.log(0.01) / 10) / 0.1 <= found.high
    assert found.factor == pytest.approx((1 + math.log(0.01) / 10) / 0.1, rel=0.015)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("varied", "scaled", "sign"),
    [
        ("arrival-rate", scaling.with_demand, 1),
        ("origin-link", lambda system, factor: scaling.with_link_speed(system, "origin_link", factor), -1),
        ("cache-size", scaling.with_room, -1),
    ],
)
def test_the_target_is_met_inside_a_limit_and_missed_beyond_it(varied, scaled, sign):
    system = zipf_system([10] * 60, 0.25, [(150, 0.1, 0.45)])
    found = capacity_limit(Question(system, 2), varied, partial(scaled, system), Target(0.05), "hashed", 0.015)
    assert found.factor / 1.1 < found.low < found.factor < found.high < 1.1 * found.factor
    ends = [scaled(system, factor) for factor in (found.low, found.high)[::sign]]
    met, missed = (api.simulate(each, api.optimize(each, 2, "hashed").plan, [2], 300_000, seed=9) for each in ends)
    assert met.ci_low[0] < 0.05 < missed.ci_high[0]
    assert met.sdtp[0] < missed.sdtp[0]


@pytest.mark.parametrize(("caches", "searches"), [(1, 2), (2, 3)])
def test_rules_that_only_route_share_one_search_where_there_is_nothing_to_route(caches, searches):
    names, searched = ["hashed", "simple", "url-hashed"], []

    def search(name):
        searched.append(name)
        return CapacityLimit(name, len(name), 0, 20)

    found = capacity_limits(zipf_system([10], 0.1, [(5, 0.1, 0.1)] * caches), names, search)
    assert [limit.strategy for limit in found] == names and len(searched) == searches
    assert [limit.factor for limit in found] == [6, 6, 6 if caches == 1 else 10]


def test_a_ratio_carries_both_errors():
    ours, theirs = CapacityLimit("a", 3, 3 / math.exp(0.03), 3), CapacityLimit("b", 2, 2, 2 * math.exp(0.04))
    assert ours.over(theirs) == pytest.approx((1.5, 1.5 / math.exp(0.05), 1.5))
    assert ours.over(CapacityLimit("c", math.inf, math.inf, math.inf)) is None


@pytest.mark.slow
def test_capacity_says_how_many_more_viewers_the_plan_carries(tmp_path, run):
    experiment = write_experiment(tmp_path / "mine.yaml", **PLAYERS)
    flags = ["--strategy", "fasttrack", "--strategy", "hashed", "--effort", 0.02, "--target", "5%", "--precision", "2%"]
    ours, hashed = run("capacity", experiment, *flags, "--json")["limits"]
    assert (ours["stated"], ours["unit"], ours["baseline"]) == (pytest.approx(0.42), "/s", "hashed")
    assert 1 < ours["ratio_low"] < ours["ratio"] == pytest.approx(ours["limit"] / hashed["limit"])


def test_capacity_says_when_no_amount_is_enough(tmp_path, run):
    experiment = write_experiment(tmp_path / "mine.yaml", **PLAYERS, total_arrival_rate="5 /s")
    assert "the target is never met" in run("capacity", experiment, "--vary", "cache-size", "--strategy", "hashed")
    with pytest.raises(api.InputError, match="the least that can be simulated"):
        run("capacity", experiment, "--target", "0.001%")


def test_an_audience_too_large_to_simulate_is_undecided_between_safe_loads_and_overload(tmp_path, run):
    """The link carries 2.12 viewings a second, or 15,000 viewers, whose number varies by under 1%."""
    links = {"edge_link": "40 Gbit/s", "origin_link": "40 Gbit/s", "capacity": "100%"}
    film = {"videos": 1, "duration": "2 h", "segment_duration": "4 s", "bitrate": "2.5 Mbit/s"}
    sites = [{"name": "site", "arrival_rate": "1.7 /s", "caches": [cache("edge", **links)]}]
    experiment = write_experiment(tmp_path / "mine.yaml", **PLAYERS | {"sites": sites, "catalogue": film})
    (limit,) = run("capacity", experiment, "--strategy", "hashed", "--json")["limits"]
    assert (limit["found"], limit["limited_by"]) == ("undecided", None)
    assert 0.95 < limit["low"] / 2.12 < 0.98 < 1 < limit["high"] / 2.12 < 1.05
    assert "--time-limit" in limit["reason"]


@pytest.mark.slow
def test_a_limit_beyond_what_can_be_simulated_gets_a_wide_interval_and_the_remedy(monkeypatch):
    monkeypatch.setattr("fasttrack.analysis.what_if.trial.SEGMENT_BUDGET", SegmentBudget(1e5, 1e5))
    system, _ = one_link(0.5, 100, Link(shift_s=0, rate_per_s=100), startup_s=2, buffer_s=30)
    found = capacity_limit(
        Question(system, 2), "arrival-rate", partial(scaling.with_demand, system), Target(0.05), "hashed", 0.04
    )
    assert 1.5 < found.low < 1.8 < 1.9 < found.high <= 2.05  # the link is full at 2
    assert "time limit" in found.undecided

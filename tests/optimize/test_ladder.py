"""Plans for players that adapt."""

import numpy as np
import pytest
from player_cases import adapting, zipf_system

from fasttrack.analysis.api import optimize, simulate
from fasttrack.analysis.errors import InputError, UnstableError
from fasttrack.analysis.folders import shipped
from fasttrack.analysis.model.plan import check_plan
from fasttrack.analysis.model.rungs import held_segments
from fasttrack.analysis.players.planner import race, rules, solve
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.testbed.experiment.runnable import load_runnable

SYSTEM = zipf_system([10] * 30, 0.5, [(90, 0.35, 0.8)] * 2)
EFFORT = 0.02


def test_a_plan_fills_its_room_with_the_rungs_that_players_pick():
    roomy = adapting(zipf_system([10] * 30, 0.1, [(90, 0.05, 0.1)] * 2))
    for rule in (*rules.SIMPLE_RULES[:4], *solve.STARTS):
        plan = rule(roomy)
        check_plan(roomy, plan)
        for part in plan.caches:
            held = np.sum(part.cached_by_rung, axis=1)
            assert 86 < held_segments(roomy, part) <= 90
            assert held[3] > 60 and held[1:3].sum() < 10


def test_the_plan_stalls_less_than_hashed_at_no_lower_bitrate():
    system = adapting(SYSTEM).model_copy(update={"startup_s": 0.5})
    ours, usual = (
        simulate(system, optimize(system, 0, strategy, effort=EFFORT).plan, [0], 60_000, seed=5)
        for strategy in ("fasttrack", "hashed")
    )
    assert ours.ci_high < usual.ci_low
    assert ours.quality.mean_bits_per_s > 0.99 * usual.quality.mean_bits_per_s


def test_a_plan_that_wins_by_a_lower_bitrate_loses_to_the_floor():
    def starved(site):
        """With only first segments held, players keep to low rungs."""
        plan = rules.SIMPLE_RULES[0](site)
        nothing = {"cached_by_rung": [[1] * 30, *[[0] * 30] * 3]}
        return plan.model_copy(update={"caches": [part.model_copy(update=nothing) for part in plan.caches]})

    def winner(floor):
        site = adapting(zipf_system([10] * 30, 0.1, [(90, 0.2, 2.5)] * 2), "bola", min_mean_bits_per_s=floor)
        site = solve._with_least_bitrate(site.model_copy(update={"startup_s": 0.2}))
        return race.race(site, race.stable_entries(site, [rules.hashed, starved]), 0, 1, 2e5)[0][1].rule

    assert (winner(0), winner(None)) == (starved, rules.hashed)


@pytest.mark.slow
def test_a_floor_out_of_reach_is_refused_with_the_highest_bitrate():
    with pytest.raises(UnstableError, match=r"The highest is \d\.\d+ Mbit/s. Lower min_mean_bits_per_s"):
        optimize(adapting(SYSTEM, min_mean_bits_per_s=3.9e6), 1, effort=EFFORT)


def test_a_strategy_for_one_bitrate_is_refused():
    with pytest.raises(InputError, match="plans for one bitrate"):
        optimize(adapting(SYSTEM), 1, "queued")


@pytest.mark.slow
def test_the_search_does_without_urgent_segments_where_they_mislead_players(monkeypatch):
    """Even with no tuning, which finds such a plan only by chance."""
    monkeypatch.setattr(solve, "tuned", lambda *_: [])
    (point,) = load_runnable(shipped("examples") / "adaptive.yaml").points.values()
    system = LinkSource().system(point)
    plan = optimize(system, 2, effort=2 * EFFORT).plan
    ours, usual = (simulate(system, one, [2], 100_000, seed=5) for one in (plan, rules.hashed(system)))
    assert ours.ci_high < usual.ci_low

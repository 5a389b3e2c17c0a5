"""`any-one-cache`: when it fails, and which one it is."""

import pytest
from period_cases import FEWEST, by_hash, small_period

from fasttrack.analysis.model import scaling
from fasttrack.analysis.model.failures import with_any_one_cache_down, with_failed_caches
from fasttrack.analysis.players.planner.rules import hashed
from fasttrack.analysis.players.predict import predict_players
from fasttrack.analysis.players.worst_failure import with_worst_failure

ANY = {"failures": [{"cache": "any-one-cache", "from_s": 60, "until_s": 400}]}


def test_it_fails_just_before_the_peak_and_stays_down_until_all_have_ended():
    premiere = {"premieres": [{"video": "v59", "at_s": 200, "over_s": 20, "viewings": 540}]}
    (failure,) = with_any_one_cache_down(small_period(premiere)).period.failures
    assert (failure.from_s, failure.until_s) == pytest.approx((218, 360), abs=2)


@pytest.mark.parametrize("large", [1])
def test_the_prediction_is_that_for_the_cache_that_is_missed_most(large):
    system = small_period(ANY)
    caches = list(system.caches)
    caches[large] = scaling.with_link_speed(system, "edge_link", 2).caches[large]
    system = system.model_copy(update={"caches": caches})
    found = predict_players(system, by_hash(system), [2], FEWEST, 2)
    assert found.summary(system)["failed_cache"] == caches[large].name
    named = [with_failed_caches(system, {"any-one-cache": cache.name}) for cache in caches]
    assert found.sdtp[0] == max(predict_players(one, by_hash(one), [2], FEWEST, 2).sdtp[0] for one in named)


def test_among_equal_caches_it_is_the_one_that_the_plan_leans_on():
    """The last cache has all the viewers and all the pins."""
    system = small_period(ANY, edge_s=0.05, origin_s=0.6)
    plan = hashed(system)
    parts = [
        part.model_copy(update={"access": [float(at == 2)] * 60, "eviction": None})
        for at, part in enumerate(plan.caches)
    ]
    parts = [
        part.model_copy(update={"cached_segments": [15 * (at == 2)] * 20 + [0] * 40}) for at, part in enumerate(parts)
    ]
    worst = with_worst_failure(system, plan.model_copy(update={"caches": parts}), 2)
    assert worst.period.failures[0].cache == system.caches[2].name

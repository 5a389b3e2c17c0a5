import math

import numpy as np
import pytest
from pooled_cases import coverage, measured, plain_t

from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.measure.pooled import AMOUNT, SHARE, over_repeats, over_seeds


def score_interval(seen, viewings):
    middle, half = seen + 1.96**2 / 2, 1.96 * math.sqrt(seen + 1.96**2 / 4)
    return Interval(seen / viewings, (middle - half) / viewings, (middle + half) / viewings)


@pytest.mark.parametrize("counts", [(0, 0, 0, 0), (3, 4, 5), (100, 101)])
def test_repeats_give_the_score_interval_of_their_sum(counts):
    found = over_repeats([score_interval(seen, 1000) for seen in counts], SHARE)
    assert found == pytest.approx(score_interval(sum(counts), 1000 * len(counts)), abs=1e-9)


def test_the_repeats_that_a_warning_asks_for_measure_to_within_about_half():
    """It asks for as many as see about 16 independent stalls."""
    trials = measured(np.random.default_rng(0), np.full((200, 16), 1 / 400))
    assert np.median([(one.high - one.low) / 2 / one.estimate for one in map(over_repeats, trials)]) < 0.6


@pytest.mark.parametrize("pool", [over_repeats, over_seeds])
def test_the_same_errors_do_not_average_out(pool):
    assert pool([Interval(2, 1, 4)] * 9, same_errors=True) == pytest.approx((2, 1, 4))
    assert pool([Interval(2, 1, 3)] * 9) == pytest.approx((2, 2 - 1 / 3, 2 + 1 / 3))


def test_one_seed_says_nothing_of_the_others():
    assert over_seeds([Interval(0.1, 0.09, 0.11)], SHARE) == (0.1, 0, 1)


def test_repeats_that_contradict_each_other_get_students_interval():
    assert over_repeats([Interval(10, 9.9, 10.1), Interval(11, 10.9, 11.1)]).low < 10.5 - 12.7 * 0.5


def test_a_mean_stall_has_no_upper_limit_only_if_no_repeat_saw_one():
    unseen = Interval(0, 0, math.inf)
    assert over_repeats([unseen, unseen], AMOUNT) == unseen
    assert 1 < over_repeats([unseen, Interval(1, 0.5, 3)], AMOUNT).high < 3


@pytest.mark.parametrize("seeds", [3, 10])
@pytest.mark.parametrize("of_difference", [False, True])
def test_coverage_holds_where_students_interval_does_not(seeds, of_difference):
    for sdtp, clusters in ((0.001, 400), (0.01, 40_000)):
        case = {"trials": 400, "of_difference": of_difference, "clusters": clusters}
        assert coverage(over_seeds, "lognormal, 1", seeds, sdtp, **case) >= 0.935
        assert coverage(over_repeats, "alike", seeds, sdtp, **case) >= 0.935
    assert coverage(plain_t, "lognormal, 1", seeds, 0.01, **case) < 0.9

import math

import numpy as np
import pytest
from model_cases import random_case, sped_up, stall_series
from scipy import stats

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.measure.intervals import mean_interval, paired_difference, tail_interval, viewings_needed
from fasttrack.analysis.simulate.repeats import simulate_runs


@pytest.fixture(scope="module")
def arms():
    """Stalls at load 0.6, and on the same arrivals with faster links, as 200 runs of 1,000 viewings."""
    system, plan = random_case(102, "cut-through", load=0.6, videos=8, streams=(1, 1), caches=1)
    return [stall_series(one, plan, 200_000, 0).reshape(200, -1) for one in (system, sped_up(system, 1.2))]


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for _, low, high in intervals])


@pytest.mark.parametrize("count", [200, 1000])
def test_intervals_cover_correlated_stalls(arms, count):
    runs, sigma_s = arms[0][:, :count], np.quantile(arms[0], 0.95)
    assert coverage([tail_interval(run, sigma_s) for run in runs], 0.05) >= 0.92
    assert coverage([mean_interval(run) for run in runs], arms[0].mean()) >= 0.92
    # The same runs defeat an interval that takes viewings as independent.
    assert np.mean(np.abs((runs > sigma_s).mean(axis=1) - 0.05) < 1.96 * math.sqrt(0.05 * 0.95 / count)) < 0.7


def test_pairing_covers_and_finds_what_separate_intervals_cannot(arms):
    sigma_s = np.quantile(arms[0], 0.8)
    pairs = list(zip(*arms, strict=True))
    tails, means = ([paired_difference(*pair, at) for pair in pairs] for at in (sigma_s, None))
    assert coverage(tails, 0.2 - np.mean(arms[1] > sigma_s)) >= 0.92
    assert coverage(means, np.mean(arms[0] - arms[1])) >= 0.92
    apart = [tail_interval(slow, sigma_s).low > tail_interval(fast, sigma_s).high for slow, fast in pairs]
    assert np.mean([interval.low > 0 for interval in tails]) > 0.8 > 0.5 > np.mean(apart)


def test_a_long_independent_run_gets_about_the_exact_interval():
    stalls = (np.random.default_rng(0).random(200_000) < 0.1).astype(float)
    exact = stats.binomtest(int(stalls.sum()), len(stalls)).proportion_ci()
    _, low, high = tail_interval(stalls, 0)
    assert low - 1e-12 <= exact.low < exact.high <= high + 1e-12
    assert high - low < 1.3 * (exact.high - exact.low)


def test_no_stall_gives_an_upper_limit():
    short, long = (tail_interval(np.zeros(count), 2) for count in (200, 20_000))
    assert short[:2] == long[:2] == (0, 0)
    assert 3.69 / 20_000 < long.high < short.high / 50 < 1 / 50
    assert mean_interval(np.zeros(200)) == (0, 0, math.inf)
    assert paired_difference(np.zeros(200), np.zeros(200), 2) == pytest.approx((0, -short.high, short.high))


def test_scattered_stalls_raise_the_limit_of_a_run_that_had_none():
    stalls = np.zeros(600)
    stalls[::20] = 5
    assert tail_interval(stalls, 2).high > tail_interval(np.zeros(600), 2).high


@pytest.mark.parametrize("count", [7, 600, 5000])
@pytest.mark.parametrize("order", ["scattered", "in a row", "a cluster, then scattered"])
@pytest.mark.parametrize("with_simulator", [False, True])
def test_no_limit_falls_as_stalls_are_added(count, order, with_simulator):
    runs = simulate_runs(*random_case(1, "cut-through"), count) if with_simulator else None
    shuffled = np.random.default_rng(count).permutation(count)
    places = {"scattered": shuffled, "in a row": np.arange(count)}.get(
        order, np.append(np.arange(count // 20), shuffled)
    )
    stalls, limits = np.zeros(count), []
    for added in np.array_split(places, np.unique(np.geomspace(1, len(places), 60).astype(int))):
        limits.append(
            [*tail_interval(stalls, 2, simulated=runs), *(mean_interval(stalls, simulated=runs) if runs else ())]
        )
        stalls[added] = 5
    assert np.diff(limits, axis=0).min() > -1e-9


def test_only_stalls_give_a_lower_limit():
    estimate, low, high = tail_interval(np.random.default_rng(0).uniform(5, 9, 500), 2)
    assert 0.5 < low < estimate == high == 1


def test_a_stall_equal_to_the_threshold_does_not_pass_it():
    assert tail_interval([0, 2, 2, 3], 2).estimate == 0.25


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 2, 3, 5, 30])
def test_tiny_runs_give_ordered_intervals(count):
    rng = np.random.default_rng(count)
    for first, second in np.maximum(rng.normal(0, 3, (20, 2, count)), 0):
        for estimate, low, high in (
            tail_interval(first, 1),
            mean_interval(first),
            mean_interval(first - second),
            paired_difference(first, second),
            paired_difference(first, second, 1),
        ):
            assert low <= estimate <= high


def test_swapping_arms_mirrors_the_interval(arms):
    estimate, low, high = paired_difference(arms[0][0], arms[1][0], 10)
    assert paired_difference(arms[1][0], arms[0][0], 10) == pytest.approx((-estimate, -high, -low))


def test_the_advised_number_of_viewings_is_enough(arms):
    stalls, sigma_s = arms[0].ravel(), np.quantile(arms[0], 0.95)
    needed = int(np.median([viewings_needed(run[:200], sigma_s, expected=0.05) for run in arms[0]]))
    shares = (stalls[: len(stalls) // needed * needed] > sigma_s).reshape(-1, needed).mean(axis=1)
    assert len(shares) > 15
    assert np.mean(np.abs(shares / 0.05 - 1) <= 0.5) >= 0.9


def test_rarer_stalls_and_finer_precision_need_more_viewings():
    calm = np.zeros(500)
    usual = viewings_needed(calm, 2, expected=0.001)
    assert viewings_needed(calm, 2) > 500
    assert viewings_needed(calm, 2, expected=0.0001) == pytest.approx(10 * usual, rel=0.05)
    assert viewings_needed(calm, 2, expected=0.001, precision=0.25) == pytest.approx(4 * usual, rel=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tail_interval([], 1), "at least one"),
        (lambda: tail_interval([1, math.nan], 1), "value 1 is nan"),
        (lambda: tail_interval([1], -1), "threshold"),
        (lambda: paired_difference([1, 2], [1]), "2 and 1"),
        (lambda: viewings_needed([1], 1, precision=0), "precision"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()

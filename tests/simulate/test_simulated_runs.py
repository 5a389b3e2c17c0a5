"""Intervals that learn from the simulator how stalls cluster."""

import numpy as np
import pytest
from model_cases import one_stream, random_case, sped_up, stall_series
from scipy import stats

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.measure.intervals import chance_to_decide, mean_interval, paired_difference, tail_interval
from fasttrack.analysis.measure.simulated_runs import SimulatedRuns
from fasttrack.analysis.model.system import Link
from fasttrack.analysis.simulate.repeats import simulate_runs

UNIT = Link(shift_s=0, rate_per_s=1)


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for _, low, high in intervals])


@pytest.mark.parametrize("stalled", [0, 1, 10, 60])
def test_independent_viewings_get_clopper_and_pearsons_limits(stalled):
    late_s = np.random.default_rng(0).standard_normal((4000, 200))
    exact = stats.binomtest(stalled, 200).proportion_ci()
    assert SimulatedRuns(late_s, late_s).share_limits(stalled) == pytest.approx((exact.low, exact.high), rel=0.15)


def test_runs_from_empty_begin_with_no_queue_and_steady_ones_do_not():
    runs = simulate_runs(*one_stream(0.8, 1, UNIT), viewings=20)
    assert runs.from_empty_s[:, 0].mean() == pytest.approx(1, rel=0.05)
    assert runs.steady_s[:, 0].mean() == pytest.approx(1 / (1 - 0.8), rel=0.1)
    assert (runs.from_empty_s <= runs.steady_s + 1e-3).all()


def test_m_m_1_at_high_load_is_covered_whether_or_not_a_run_starts_empty():
    system, plan = one_stream(0.85, 1, UNIT)
    runs, others = (simulate_runs(system, plan, 200, warmup=20, seed=seed) for seed in (0, 1))
    for measured in (others.steady_s[:500], others.from_empty_s[:500]):
        assert coverage([tail_interval(run, 20, simulated=runs) for run in measured], np.exp(-0.15 * 20)) >= 0.93
        assert coverage([mean_interval(run, simulated=runs) for run in measured], 1 / 0.15) >= 0.93
    assert coverage([mean_interval(run) for run in others.from_empty_s[:500]], 1 / 0.15) < 0.9, (
        "own data are not enough"
    )


def test_pairs_are_covered_on_a_loaded_system():
    system, plan = random_case(5, "cut-through", load=0.8, videos=8, streams=(1, 1), caches=1)
    systems = system, sped_up(system, 1.2)
    simulated = tuple(simulate_runs(one, plan, 200) for one in systems)
    slow, fast = (stall_series(one, plan, 1_000_000, 7) for one in systems)
    pairs = [(slow[start : start + 200], fast[start : start + 200]) for start in range(0, 1_000_000, 2500)]
    sigma_s = np.quantile(slow, 0.95)
    for at_s, truth in ((sigma_s, 0.05 - np.mean(fast > sigma_s)), (None, np.mean(slow - fast))):
        assert coverage([paired_difference(*pair, at_s, simulated=simulated) for pair in pairs], truth) >= 0.93


def test_a_skewed_difference_in_the_mean_gets_its_long_margin():
    rng = np.random.default_rng(0)
    second_s = rng.uniform(50, 150, (4000, 1)) * np.ones(50)
    first_s = second_s + rng.exponential(1, (4000, 1))
    simulated = SimulatedRuns(first_s, first_s), SimulatedRuns(second_s, second_s)
    difference = paired_difference(np.full(50, 101), np.full(50, 100), simulated=simulated)
    assert difference.estimate - difference.low == pytest.approx(-np.log(0.025) - 1, rel=0.1)


def test_means_whose_intervals_are_apart_differ():
    simulated = tuple(simulate_runs(*one_stream(load, 1, UNIT, startup_s=6), 200) for load in (0.8, 0.1))
    arms = np.full(200, 0.5), np.zeros(200)
    busy, calm = (mean_interval(arm, simulated=runs) for arm, runs in zip(arms, simulated, strict=True))
    assert simulated[0].mean_difference_margins(simulated[1])[0] > 0.5
    assert paired_difference(*arms, simulated=simulated).low == pytest.approx(busy.low - calm.high)


def test_where_stalls_hardly_cluster_no_stall_is_told_from_a_few():
    calm, thin = one_stream(0.02, 1, UNIT, startup_s=30), one_stream(0.02, 1, UNIT, startup_s=0.5)
    simulated = simulate_runs(*calm, 600), simulate_runs(*thin, 600)
    none, some = np.zeros(600), np.maximum(simulate_runs(*thin, 600, seed=1).steady_s[0], 0)
    assert 3.6 / 600 < tail_interval(none, 3, simulated=simulated[0]).high < 6 / 600
    assert 0 < mean_interval(none, simulated=simulated[0]).high < 0.02
    assert not paired_difference(none, some, 3).excludes_zero
    assert [paired_difference(none, some, at_s, simulated=simulated).high < 0 for at_s in (3, 0, None)] == [True] * 3
    assert chance_to_decide(simulated, 3) > 0.9 > 0.1 > chance_to_decide(simulated, 7)


def test_a_cluster_that_the_simulator_does_not_expect_widens_the_interval():
    runs = simulate_runs(*one_stream(0.02, 1, UNIT), 600)
    scattered, clustered = np.zeros((2, 600))
    scattered[::20], clustered[:30] = 5, 5
    narrow, wide = (tail_interval(stalls, 2, simulated=runs) for stalls in (scattered, clustered))
    assert wide.low < narrow.low / 3 and wide.high > 1.5 * narrow.high


def test_runs_of_another_length_are_refused():
    with pytest.raises(InputError, match="simulate runs of 30"):
        tail_interval(np.zeros(30), 1, simulated=simulate_runs(*one_stream(0.1, 1, UNIT), 20))

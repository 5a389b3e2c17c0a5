import tracemalloc

import numpy as np
import pytest
from ciw_model import ciw_stalls
from model_cases import one_stream, random_case, surely_within

from fasttrack.analysis.measure.intervals import mean_interval, tail_interval
from fasttrack.analysis.model.distributions import Empirical, Gamma
from fasttrack.analysis.model.system import Link
from fasttrack.analysis.queues.simulator import network
from fasttrack.analysis.simulate.simulate import simulate

UNIT = Link(shift_s=0, rate_per_s=1)
SIGMAS_S = np.array([1, 4, 12])


def check(simulation, exact):
    low, high = surely_within(simulation)
    assert np.all((low <= exact) & (exact <= high))
    assert simulation.sdtp == pytest.approx(exact, rel=0.1)


def test_m_m_1():
    check(simulate(*one_stream(0.6, 1, UNIT), SIGMAS_S, 1_000_000, 0), np.exp(-0.4 * SIGMAS_S))


def test_two_m_m_1_queues_in_tandem():
    simulation = simulate(*one_stream(0.5, 1, UNIT, UNIT), SIGMAS_S, 1_000_000, 0)
    check(simulation, (1 + 0.5 * SIGMAS_S) * np.exp(-0.5 * SIGMAS_S))


@pytest.mark.parametrize("law", [None, Gamma(shape=0.4), Empirical(values=[1, 1, 2, 9])])
def test_the_mean_stall_is_pollaczek_and_khinchines(law):
    link = Link(shift_s=0.2, transfer_s=0.3, rate_per_s=2, law=law)
    # Segments play for so long that only the first can be late.
    simulation = simulate(*one_stream(0.1, 6, link, segment_s=1000), [1], 400_000, 0)
    wait_s = 0.1 * (36 + 6 * link.unit_law.variance / 4) / (2 * 0.4)
    assert simulation.mean_stall_s == pytest.approx(wait_s + 1, rel=0.02)


def test_ciw_draws_the_same_law_of_stalls():
    edge, origin = Link(shift_s=0.2, rate_per_s=1.5), Link(shift_s=0.1, transfer_s=0.3, rate_per_s=2)
    system, plan = one_stream(0.12, 3, edge, origin, segment_s=1, startup_s=1.5)
    theirs, ours = ciw_stalls(system, 8000, seed=0), simulate(system, plan, [0, 3], 400_000, 0)
    intervals = [tail_interval(theirs, 0), tail_interval(theirs, 3), mean_interval(theirs)]
    for (estimate, low, high), figure in zip(intervals, [*ours.sdtp, ours.mean_stall_s], strict=True):
        assert 2 * low - estimate <= figure <= 2 * high - estimate
        assert figure == pytest.approx(estimate, rel=0.1)


def test_intervals_cover_at_a_load_where_viewings_are_far_from_independent():
    system, plan = one_stream(0.8, 1, UNIT)
    runs = [simulate(system, plan, [12], 20_000, seed) for seed in range(200)]
    assert np.mean([run.ci_low[0] <= np.exp(-0.2 * 12) <= run.ci_high[0] for run in runs]) >= 0.92
    assert np.mean([run.mean_stall_low_s <= 5 <= run.mean_stall_high_s for run in runs]) >= 0.92


def test_the_warm_up_removes_the_empty_start():
    system, plan = one_stream(0.9, 1, UNIT)
    # Without it, the first 20 viewings would average about 3 s.
    assert np.mean([simulate(system, plan, [1], 20, seed).mean_stall_s for seed in range(200)]) == pytest.approx(
        10, 0.2
    )


def test_the_seed_decides_the_result():
    system, plan = random_case(0, "store-and-forward", "gamma")
    first, again, other = (simulate(system, plan, [3], 20_000, seed).mean_stall_s for seed in (1, 1, 2))
    assert first == again != other


def test_queues_carry_over_from_batch_to_batch(monkeypatch):
    system, plan = one_stream(0.08, 10, UNIT)
    whole = simulate(system, plan, [3], 10_000, 0)
    monkeypatch.setattr(network, "SEGMENTS_PER_BATCH", 170)
    assert simulate(system, plan, [3], 10_000, 0).mean_stall_s == pytest.approx(whole.mean_stall_s, rel=1e-9)


def test_memory_does_not_grow_with_the_run():
    system, plan = one_stream(0.05, 10, UNIT)
    simulate(system, plan, [3], 10_000, 0)
    peaks = []
    for requests in (50_000, 1_000_000):
        tracemalloc.start()
        assert simulate(system, plan, [3], requests, 0).video_requests.sum() == requests
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]

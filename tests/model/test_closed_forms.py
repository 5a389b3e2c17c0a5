"""predict against queues whose tails are known exactly."""

import numpy as np
import pytest
from model_cases import one_stream
from scipy import special, stats

from fasttrack.analysis.model.distributions import Empirical, Gamma
from fasttrack.analysis.model.predict import predict
from fasttrack.analysis.model.system import Link

SIGMAS_S = np.array([0, 0.7, 3, 10, 25])
RARELY_PER_S = 1e-12


def check(prediction, exact, tolerance=0.01):
    assert np.all(prediction.lower <= exact * (1 + 1e-9))
    assert np.all(exact <= prediction.upper * (1 + 1e-9))
    assert np.all(exact <= prediction.paper_bound * (1 + 1e-9))
    assert prediction.sdtp == pytest.approx(exact, rel=tolerance, abs=0)


@pytest.mark.parametrize("load", [0.3, 0.8, 0.99])
def test_m_m_1(load):
    system, plan = one_stream(load, 1, Link(shift_s=0, rate_per_s=1), startup_s=0.5, relay="cut-through")
    prediction = predict(system, plan, SIGMAS_S)
    check(prediction, np.exp(-(1 - load) * (SIGMAS_S + 0.5)))
    assert np.all(prediction.upper < 1.03 * prediction.lower)
    assert prediction.mean_stall_s == pytest.approx(np.exp(-(1 - load) * 0.5) / (1 - load), rel=0.01)
    assert prediction.busiest_load == pytest.approx(load)


def test_a_tail_below_round_off_keeps_its_bounds_and_its_slope():
    system, plan = one_stream(0.5, 1, Link(shift_s=0, rate_per_s=1), relay="cut-through")
    sigmas_s = np.array([40, 80, 160])
    check(predict(system, plan, sigmas_s), np.exp(-0.5 * sigmas_s), tolerance=0.05)


def test_m_d_1_by_erlangs_formula():
    load, sigmas_s = 0.7, np.array([1.3, 2.5, 4, 8.2])
    link = Link(shift_s=0, rate_per_s=1, law=Empirical(values=[3]))

    def wait_tail(x):
        k = np.arange(int(x) + 1)
        return 1 - (1 - load) * np.sum((load * (k - x)) ** k / special.factorial(k) * np.exp(-load * (k - x)))

    prediction = predict(*one_stream(load, 1, link, relay="cut-through"), sigmas_s)
    check(prediction, np.array([wait_tail(sigma - 1) for sigma in sigmas_s]))


@pytest.mark.parametrize("law", [None, Gamma(shape=0.4), Gamma(shape=25), Empirical(values=[1, 1, 2, 9])])
def test_the_mean_stall_is_pollaczek_and_khinchines(law):
    link = Link(shift_s=0.2, transfer_s=0.3, rate_per_s=2, law=law)
    variance = link.unit_law.variance / 4
    prediction = predict(*one_stream(0.6, 1, link, relay="cut-through"), [1])
    assert prediction.mean_stall_s == pytest.approx(1 + 0.6 * (1 + variance) / (2 * 0.4), rel=0.01)


def test_two_m_m_1_queues_in_tandem():
    system, plan = one_stream(0.5, 1, Link(shift_s=0, rate_per_s=1), Link(shift_s=0, rate_per_s=0.8))
    prediction = predict(system, plan, SIGMAS_S)
    # The two sojourns are independent and exponential, at rates 0.5 and 0.3.
    check(prediction, (0.5 * np.exp(-0.3 * SIGMAS_S) - 0.3 * np.exp(-0.5 * SIGMAS_S)) / 0.2, tolerance=0.1)
    assert prediction.mean_stall_s == pytest.approx(1 / 0.5 + 1 / 0.3, rel=0.02)


def test_cut_through_is_the_slower_link_plus_both_shifts():
    edge, origin = Link(shift_s=0.1, rate_per_s=50), Link(shift_s=0.2, transfer_s=0.4, rate_per_s=2, law=Gamma(shape=3))
    sigmas_s = np.array([0.8, 1.5, 3])
    prediction = predict(*one_stream(RARELY_PER_S, 1, edge, origin, relay="cut-through"), sigmas_s)
    check(prediction, stats.gamma.sf(sigmas_s - 0.7, 3, scale=0.5 / 3))


def test_slow_segments_add_up():
    """Every segment takes longer than it plays, so the last decides the stall."""
    system, plan = one_stream(RARELY_PER_S, 30, Link(shift_s=4.5, rate_per_s=2), relay="cut-through")
    sigmas_s = np.array([30, 34, 40])
    check(predict(system, plan, sigmas_s), stats.gamma.sf(sigmas_s - 30 * 4.5 + 29 * 4, 30, scale=0.5), 0.02)


def test_lateness_that_comes_back_down_is_not_counted():
    """The largest of a walk with exponential steps up, over a long video, has an exponential tail."""
    system, plan = one_stream(RARELY_PER_S, 900, Link(shift_s=0, rate_per_s=1), segment_s=1.25, relay="cut-through")
    # It is the sojourn of a D/M/1 queue.
    root = -special.lambertw(-1.25 * np.exp(-1.25)).real / 1.25
    check(predict(system, plan, [0.5, 2]), np.exp(-(1 - root) * np.array([0.5, 2])))


def test_the_case_that_breaks_the_papers_theorem():
    system, plan = one_stream(RARELY_PER_S, 10, Link(shift_s=3, rate_per_s=18), segment_s=8, startup_s=1)
    prediction = predict(system, plan, [1.9])
    assert prediction.lower[0] == pytest.approx(1)
    assert prediction.paper_bound[0] == 1

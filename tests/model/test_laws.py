import numpy as np
import pytest
from model_cases import one_stream
from scipy import stats

from fasttrack.analysis.model.distributions import Empirical, Gamma, ServiceTime
from fasttrack.analysis.model.system import Link, cut_through_time
from fasttrack.analysis.queues.analytic.job_lengths import sum_atoms

LAWS = [Gamma(shape=1), Gamma(shape=0.5), Gamma(shape=20), Empirical(values=[0, 2, 2, 5, 11])]


@pytest.mark.parametrize("law", LAWS)
def test_formulas_match_samples(law):
    time = ServiceTime(0.3, 0.5, law)
    draws = time.sample(np.random.default_rng(0), 400_000)
    points_s = np.array([0.1, 0.6, 0.9, 1.2])
    assert time.mean_s == pytest.approx(draws.mean(), rel=0.005)
    assert time.variance == pytest.approx(draws.var(), rel=0.02)
    assert time.tail(points_s) == pytest.approx((draws[:, None] > points_s).mean(axis=0), abs=0.003)
    assert time.cdf(points_s) + time.tail(points_s) == pytest.approx(1)
    assert time.excess(points_s) == pytest.approx(np.maximum(draws[:, None] - points_s, 0).mean(axis=0), abs=0.003)
    assert np.exp(time.log_mgf(0.3)) == pytest.approx(np.exp(0.3 * draws).mean(), rel=0.002)
    assert time.log_mgf_slope(0.3) == pytest.approx((time.log_mgf(0.3001) - time.log_mgf(0.2999)) / 0.0002)


def test_many_values_raise_the_mgf_only_slightly():
    law = Empirical(values=np.random.default_rng(0).lognormal(0, 0.5, 50_000).tolist())
    t = np.array([-3, -0.1, 1e-6, 0.5, 4])
    exact = np.log1p(np.expm1(np.outer(t, law.atoms)).mean(axis=1))
    assert np.all(law.log_mgf(t) >= exact - 1e-14)
    assert law.log_mgf(t) == pytest.approx(exact, rel=1e-3)


def test_an_empirical_law_is_equal_to_its_copy_after_use():
    used, fresh = Empirical(values=[1, 3]), Empirical(values=[1, 3])
    assert used.variance == 0.25
    assert used == fresh
    assert len({used, fresh}) == 1
    assert used.model_dump() == {"kind": "empirical", "values": (1, 3)}


def test_an_empirical_law_ignores_unit_and_order():
    assert Empirical(values=[3e6, 1e6]).atoms == pytest.approx(Empirical(values=[1, 3]).atoms)


@pytest.mark.parametrize("count", [1, 7, 900])
def test_sums_lie_between_their_two_discrete_laws(count):
    points = count + np.sqrt(count) * np.array([-0.9, 0, 0.4, 1.5])
    gamma = stats.gamma(2 * count, scale=0.5)
    outcomes = np.arange(count + 1)
    exact = {
        Gamma(shape=2): count * stats.gamma.sf(points, 2 * count + 1, scale=0.5) - points * gamma.sf(points),
        Empirical(values=[0, 1]): stats.binom.pmf(outcomes, count, 0.5) @ np.maximum(2 * outcomes[:, None] - points, 0),
    }
    for law, excess in exact.items():
        tighter, wider = (
            masses[0] @ np.maximum(values[0][:, None] - points, 0)
            for values, masses in sum_atoms(law, np.array([count]))
        )
        assert np.all(tighter <= excess + 1e-9)
        assert np.all(excess <= wider + 1e-9)
        assert wider == pytest.approx(tighter, rel=0.05, abs=1e-9)


@pytest.mark.parametrize(("origin_share", "edge_share", "mean_s"), [(1, 0.1, 2.03), (0.1, 1, 5.03)])
def test_a_cut_through_miss_pays_both_shifts_and_the_slower_transfer(origin_share, edge_share, mean_s):
    edge, origin = Link(shift_s=0.01, transfer_s=0.1, rate_per_s=10), Link(shift_s=0.02, rate_per_s=2)
    (leg,) = one_stream(0.1, 1, edge, origin)[0].caches[0].miss_legs("cut-through", origin_share, edge_share)
    assert (leg.mean_s, leg.shift_s) == pytest.approx((mean_s, 0.03))
    assert cut_through_time(0.01, 0.02, 0.2 / edge_share, 0.5 / origin_share) == pytest.approx(mean_s)

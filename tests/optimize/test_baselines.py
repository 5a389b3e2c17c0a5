from functools import cache

import numpy as np
import pytest

from fasttrack.analysis.errors import UnstableError
from fasttrack.analysis.model.plan import check_plan
from fasttrack.analysis.model.system import Cache, Link, Site, System, Video
from fasttrack.analysis.optimize import optimize
from fasttrack.analysis.queues.planner.baselines import Baseline
from fasttrack.analysis.queues.planner.planners import WithStreams
from fasttrack.analysis.strategies import STRATEGIES

LENGTHS, RATES_PER_S = [10, 20, 4, 30, 16], np.array([0.02, 0.05, 0.01, 0.04, 0.03])
either_objective = pytest.mark.parametrize("objective", ["tail", "paper-bound"])


def two_caches(load=1.0, speeds=(8.0, 4.0), origin_per_s=6.0):
    caches = [
        Cache(
            name=f"c{number}",
            site="s",
            capacity_segments=32,
            hit_streams=3,
            miss_streams=2,
            edge_link=Link(shift_s=0, rate_per_s=speed),
            origin_link=Link(shift_s=0, rate_per_s=origin_per_s),
        )
        for number, speed in enumerate(speeds)
    ]
    return System(
        segment_s=4,
        startup_s=2,
        relay="cut-through",
        videos=[Video(name=f"v{number}", segments=length) for number, length in enumerate(LENGTHS)],
        sites=[Site(name="s", arrival_rates_per_s=(load * RATES_PER_S).tolist())],
        caches=caches,
    )


@cache
def solved(strategy, objective="tail"):
    return optimize(two_caches(), 5, strategy, objective, effort=0.3)


@either_objective
@pytest.mark.parametrize(("strategy", "access"), [("pea", [1 / 2, 1 / 2]), ("psp", [2 / 3, 1 / 3])])
def test_pea_and_psp_fix_the_choice_of_cache_and_stream(strategy, access, objective):
    for part, chance in zip(solved(strategy, objective).plan.caches, access, strict=True):
        assert np.allclose(part.access, chance)
        assert np.allclose(part.hit_choice, 1 / 3) and np.allclose(part.miss_choice, 1 / 2)


@either_objective
def test_peb_fixes_the_nearest_shares_to_the_papers_that_fit_the_link(objective):
    # 1/3 three times and 1/2 twice sum to 2, so the projection takes 1/5 off each.
    for part in solved("peb", objective).plan.caches:
        assert np.allclose(part.hit_share, 1 / 3 - 1 / 5) and np.allclose(part.miss_share, 1 / 2 - 1 / 5)
        assert np.allclose(part.origin_share, 1 / 2)


@either_objective
@pytest.mark.parametrize(("strategy", "cached"), [("pec", [7, 7, 4, 7, 7]), ("chf", [0, 20, 0, 12, 0])])
def test_pec_and_chf_fix_the_placement(strategy, cached, objective):
    assert [part.cached_segments for part in solved(strategy, objective).plan.caches] == [cached, cached]


@pytest.mark.parametrize("strategy", ["pea", "psp", "chf", "peb", "pec", "fixed-t"])
def test_no_baseline_has_a_lower_tail(strategy):
    assert solved("fasttrack").prediction.sdtp[0] < solved(strategy).prediction.sdtp[0]


def test_fixed_t_says_that_it_uses_the_papers_bound(caplog):
    assert optimize(two_caches(), 5, "fixed-t", effort=0.01).objective == "paper-bound"
    assert "only under the paper's bound" in caplog.text


def test_equal_access_moves_only_as_far_as_stability_needs():
    # 2.92 segments a second in all, of which the slow cache can carry 1.
    system = two_caches(speeds=(8.0, 1.0))
    plan = optimize(system, 5, "pea", effort=0.3).plan
    check_plan(system, plan)
    assert np.allclose(plan.caches[1].access, 0.95 / 2.92, rtol=0.01)


@either_objective
def test_a_baseline_that_cannot_be_stable_names_the_stream_and_the_excess(objective):
    # Equal caching misses 2.0 segments a second; caching the hottest misses less than the origin links' 1.8.
    system = two_caches(origin_per_s=0.9)
    check_plan(system, optimize(system, 5, "fasttrack", objective, effort=0.3).plan)
    with pytest.raises(UnstableError, match=r"'pec' cannot be made stable.*cache 'c\d', miss stream \d .*% over"):
        optimize(system, 5, "pec", objective, effort=0.3)


@either_objective
def test_a_new_strategy_is_one_rule(monkeypatch, objective):
    first_only = {"queues": WithStreams(Baseline(placement=lambda site: np.ones(site.allowed.shape)))}
    monkeypatch.setitem(STRATEGIES, "first", first_only)
    plan = optimize(two_caches(), 5, "first", objective, effort=0.05).plan
    assert [part.cached_segments for part in plan.caches] == [[1] * 5] * 2


@pytest.mark.slow
def test_on_thin_streams_equal_access_stalls_more_as_the_load_grows():
    """On the paper's second site a first segment takes about as long as σ allows, and bad optima lie all round."""
    edge = Link(shift_s=0.003, transfer_s=0.102, rate_per_s=39.4)
    origin = Link(shift_s=0.003, transfer_s=0.152, rate_per_s=26.4)
    common = {"site": "site", "capacity_segments": 3040, "hit_streams": 40, "miss_streams": 20}
    popularity = np.arange(1, 201) ** -0.5

    def sdtp(rate_per_s):
        content = {
            "segment_s": 8,
            "startup_s": 2,
            "relay": "cut-through",
            "videos": [{"name": f"v{number}", "segments": 38} for number in range(200)],
            "sites": [{"name": "site", "arrival_rates_per_s": list(rate_per_s * popularity / popularity.sum())}],
            "caches": [common | {"name": name, "edge_link": edge, "origin_link": origin} for name in "abc"],
        }
        return optimize(System.model_validate(content), 8, "pea", seed=1).prediction.sdtp[0]

    tails = [sdtp(rate) for rate in (0.009, 0.012, 0.015, 0.018)]
    assert tails == sorted(tails)
    assert tails[-1] < 0.12

"""The paper's algorithm, against the model's own version of the paper's bound."""

import numpy as np
import pytest
from model_cases import LAWS, RELAYS, random_case
from scipy.special import logsumexp

from fasttrack.analysis.model.plan import check_plan
from fasttrack.analysis.optimize import optimize
from fasttrack.analysis.queues.analytic.paper_bound import log_bounds
from fasttrack.analysis.queues.planner.layout import to_plan
from fasttrack.analysis.queues.planner.paper.bound import AllSites, Bound
from fasttrack.analysis.queues.planner.paper.nova import FIRST_T, Nova, feasible_start
from fasttrack.analysis.queues.planner.problem import Problem
from fasttrack.analysis.queues.planner.site import sites_of
from fasttrack.analysis.strategies import STRATEGIES
from fasttrack.analysis.study.paper_system import paper_system

SIGMA_S = 10.0


def started(system, fixed_t=None):
    all_sites = AllSites(
        [Problem.of(site, SIGMA_S, STRATEGIES["fasttrack"]["queues"].baseline) for site in sites_of(system)]
    )
    return Nova(all_sites, Bound(all_sites, feasible_start(all_sites, FIRST_T)), fixed_t)


def check_iterates(system, iterations):
    search, totals = started(system), []
    all_sites = search.all_sites
    for _ in range(iterations):
        point = search.value.point
        plan = to_plan(system, list(zip([p.site for p in all_sites.problems], all_sites.layouts(point), strict=True)))
        check_plan(system, plan)
        total = logsumexp(log_bounds(system, plan, SIGMA_S, point.t[all_sites.classes]), b=system.video_shares)
        assert search.value.total == pytest.approx(total, abs=1e-5)
        totals.append(search.value.total)
        search.iterate()
    assert (np.diff(totals) <= 0).all() and totals[-1] < totals[0]


@pytest.mark.parametrize("relay", RELAYS)
@pytest.mark.parametrize(("seed", "law"), list(enumerate(LAWS)))
def test_every_iterate_is_feasible_and_the_bound_never_rises(relay, seed, law):
    check_iterates(random_case(seed, relay, law, videos=40, caches=3)[0], 15)


def test_it_descends_where_the_capped_bound_is_flat():
    system = paper_system(10)
    assert started(system).value.total > np.log(100)
    check_iterates(system, 5)


def test_the_start_is_the_papers_where_that_is_feasible():
    point = started(random_case(0, "cut-through", load=0.1, streams=(3, 1), caches=1)[0]).value.point
    assert (point.t == 0.01).all() and (point.access == 1).all()
    assert point.split == pytest.approx(3 * (1 / 3 - 1 / 4))


def test_fixed_t_stays_fixed():
    search = started(random_case(0, "cut-through", load=0.3, caches=3)[0], fixed_t=0.01)
    first = search.value.total
    for _ in range(10):
        search.iterate()
    assert (search.value.point.t == 0.01).all() and search.value.total < first


def test_a_free_t_ends_below_a_fixed_one():
    system = paper_system(8)
    free, fixed = (optimize(system, SIGMA_S, name, "paper-bound", effort=0.2) for name in ("fasttrack", "fixed-t"))
    assert (np.diff(free.log10_history) <= 0).all()
    assert free.log10_history[-1] < fixed.log10_history[-1]

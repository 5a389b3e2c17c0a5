import math

import numpy as np
import pytest
from model_cases import LAWS, RELAYS, one_stream, random_case

from fasttrack.analysis.errors import InputError, UnstableError
from fasttrack.analysis.model.distributions import Empirical, Gamma
from fasttrack.analysis.model.plan import Plan, check_plan
from fasttrack.analysis.model.predict import predict
from fasttrack.analysis.model.system import Link, Site
from fasttrack.analysis.optimize import optimize
from fasttrack.analysis.queues.viewers import QueuedViewers
from fasttrack.analysis.simulate.simulate import simulate
from fasttrack.analysis.strategies import planners_for
from fasttrack.analysis.study.paper_system import paper_system

QUICK = 0.1


def with_caches(system, **changes):
    return system.model_copy(update={"caches": [cache.model_copy(update=changes) for cache in system.caches]})


@pytest.mark.parametrize("relay", RELAYS)
@pytest.mark.parametrize(("seed", "law"), list(enumerate(LAWS)))
def test_a_plan_fits_a_tight_cache_and_beats_a_random_one(relay, seed, law):
    system, random_plan = random_case(seed, relay, law, load=0.8)
    caches = [
        cache.model_copy(update={"capacity_segments": sum(part.cached_segments)})
        for cache, part in zip(system.caches, random_plan.caches, strict=True)
    ]
    system = system.model_copy(update={"caches": caches})
    ours, random = (simulate(system, p, [4], 50_000, 0) for p in (optimize(system, 4, effort=QUICK).plan, random_plan))
    assert ours.ci_high[0] < random.ci_low[0]


def test_streams_without_a_shift_are_pooled_into_one_queue():
    system, _ = one_stream(1.0, 1, Link(shift_s=0, rate_per_s=2))
    result = optimize(with_caches(system, hit_streams=8, miss_streams=8), 3)
    # The sojourn of an M/M/1 queue is exponential with rate 2 - 1.
    assert result.prediction.sdtp[0] == pytest.approx(math.exp(-3), rel=0.02)


def test_more_streams_are_used_where_the_shift_would_overload_one():
    system, _ = one_stream(0.5, 10, Link(shift_s=0.5, rate_per_s=500))
    result = optimize(with_caches(system, hit_streams=8, miss_streams=0), 3, effort=QUICK)
    assert len(result.plan.caches[0].hit_share) == 8


@pytest.mark.slow
@pytest.mark.parametrize("law", [None, Gamma(shape=0.3), Empirical(values=(1, 1, 1, 2, 15))], ids=LAWS)
def test_no_plan_on_a_grid_does_better(law):
    link = Link(shift_s=0.02, rate_per_s=4, law=law)
    system, plan = one_stream(0.15, 12, link, link, segment_s=2, relay="cut-through")
    system = with_caches(system, capacity_segments=5)

    def tail(cached, share):
        changes = {"cached_segments": [cached], "hit_share": [share], "miss_share": [1 - share]}
        return predict(system, Plan(caches=[plan.caches[0].model_copy(update=changes)]), [4]).sdtp[0]

    best = min(tail(cached, share) for cached in (3, 4, 5) for share in (0.35, 0.4, 0.45, 0.5, 0.55))
    assert optimize(system, 4).prediction.sdtp[0] < 1.03 * best


def test_the_more_variable_of_two_equally_fast_caches_gets_fewer_requests():
    system, _ = one_stream(1.0, 2, Link(shift_s=0, rate_per_s=2, law=Gamma(shape=20)))
    rough = Link(shift_s=0, rate_per_s=2, law=Empirical(values=(1, 1, 1, 1, 30)))
    caches = [*system.caches, system.caches[0].model_copy(update={"name": "rough", "edge_link": rough})]
    system = with_caches(system.model_copy(update={"caches": caches}), miss_streams=0)
    assert optimize(system, 10, effort=QUICK).plan.caches[1].access[0] < 0.42


def test_a_seed_gives_one_plan():
    system, _ = random_case(4, "cut-through", videos=8, caches=3)
    assert optimize(system, 2, seed=7, effort=QUICK).plan == optimize(system, 2, seed=7, effort=QUICK).plan


def test_a_heavier_video_stalls_less_and_the_worst_off_is_named():
    system, _ = random_case(1, "cut-through", load=0.8, videos=6, streams=(3, 3), caches=1)
    videos = [system.videos[0].model_copy(update={"weight": 100}), *system.videos[1:]]
    plain, weighted = (optimize(s, 2, effort=QUICK) for s in (system, system.model_copy(update={"videos": videos})))
    tails = weighted.prediction.video_sdtp[0]
    assert tails[0] < plain.prediction.video_sdtp[0, 0] / 2
    assert weighted.summary()["worst_video"]["name"] == f"v{tails.argmax()}" != "v0"


@pytest.mark.parametrize("objective", ["tail", "paper-bound"])
@pytest.mark.parametrize(
    "changes",
    [
        {"capacity_segments": 0},
        {"capacity_segments": 1},
        {"capacity_segments": 10**20},
        {"hit_streams": 0},
        {"miss_streams": 0},
    ],
    ids=str,
)
def test_every_strategy_copes_with_a_degenerate_cache(changes, objective):
    system = with_caches(random_case(2, "store-and-forward", load=0.2, videos=3, caches=2)[0], **changes)
    for strategy in planners_for(QueuedViewers()):
        check_plan(system, optimize(system, 0, strategy, objective, effort=0.01).plan)


@pytest.mark.parametrize("objective", ["tail", "paper-bound"])
def test_idle_sites_and_videos_get_a_valid_plan(objective):
    system, _ = one_stream(0.1, 5, Link(shift_s=0, rate_per_s=5))
    system = system.model_copy(
        update={
            "videos": [*system.videos, system.videos[0].model_copy(update={"name": "unwatched"})],
            "sites": [Site(name="s", arrival_rates_per_s=[0.1, 0]), Site(name="idle", arrival_rates_per_s=[0, 0])],
            "caches": [*system.caches, system.caches[0].model_copy(update={"name": "spare", "site": "idle"})],
        }
    )
    summary = optimize(system, 1, objective=objective, effort=QUICK).summary()
    assert summary["worst_video"]["name"] == "v"
    assert [cache["requests_per_s"] for cache in summary["caches"]] == pytest.approx([0.1, 0])


def test_demand_above_the_links_is_refused_with_the_excess():
    system, _ = one_stream(0.6, 10, Link(shift_s=0, rate_per_s=5))
    for call in (QueuedViewers().check_capacity, lambda system: optimize(system, 1)):
        with pytest.raises(UnstableError, match=r"site 's'.*edge_link.*20% too many"):
            call(system)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strategy": "PSP "}, "Did you mean 'psp'"),
        ({"objective": "paper"}, "no objective 'paper'"),
        ({"sigma_s": math.nan}, "sigma is nan"),
        ({"sigma_s": -1}, "sigma is -1"),
        ({"seed": -1}, "seed is -1"),
        ({"effort": 0}, "effort is 0"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        optimize(random_case(0, "cut-through")[0], **{"sigma_s": 1} | arguments)


@pytest.mark.slow
def test_the_papers_system_stalls_about_once_in_a_thousand_viewings():
    system = paper_system()
    result = optimize(system, 10)
    simulated = simulate(system, result.plan, [10], 10_000_000, 1)
    assert simulated.sdtp[0] < 0.0014
    assert np.isclose(simulated.sdtp, result.prediction.sdtp, rtol=0.2)

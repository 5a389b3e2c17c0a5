"""The players' simulator against a plain one, processor sharing's closed forms and libcachesim."""

import libcachesim
import numpy as np
import pandas as pd
import pytest
from model_cases import surely_within
from plain_players import plain_stalls
from player_cases import one_link, random_players, zipf_system
from scipy import integrate

from fasttrack.analysis.api import predict, simulate
from fasttrack.analysis.model.distributions import Empirical, Gamma
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.plan_records import open_cache
from fasttrack.analysis.model.system import Link, Video
from fasttrack.analysis.simulate.replay import replay, replay_fetches
from fasttrack.analysis.simulate.viewings import draw_viewings


def arriving(*arrivals_s, videos=None):
    places = {"site": 0, "video": videos or 0, "cache": 0, "hit_stream": -1, "miss_stream": -1}
    return pd.DataFrame({"arrival_s": arrivals_s, **places})


@pytest.mark.parametrize("seed", range(40))
def test_every_stall_is_that_of_a_plain_simulator(seed):
    system, plan = random_players(seed)
    viewings, rng = draw_viewings(system, plan, 60, seed), np.random.default_rng(seed)
    sizes = [rng.gamma(2, 0.5, system.segments[video]) for video in viewings["video"]]
    expected = plain_stalls(system, plan, viewings, sizes)
    assert replay(system, plan, viewings, sizes=np.concatenate(sizes)) == pytest.approx(expected, abs=1e-5)


def test_those_cases_stall_and_use_every_lever():
    cases = [random_players(seed) for seed in range(40)]
    levers = {(part.sharing, part.eviction, part.urgent_segments > 0) for _, plan in cases for part in plan.caches}
    assert (len(levers), {plan.routing for _, plan in cases}) == (9, {"random", "least-busy"})
    stalled = 0
    for system, plan in cases:
        viewings = draw_viewings(system, plan, 60, 0)
        stalled += replay(system, plan, viewings, sizes=np.ones(system.segments[viewings["video"]].sum())).any()
    assert stalled >= 25


def test_a_player_pauses_while_its_buffer_is_full_and_a_stall_moves_all_that_follows():
    system, plan = one_link(0.01, 5, Link(shift_s=0.5, rate_per_s=1), startup_s=2, buffer_s=6)
    sizes = [0.5, 0.5, 0.5, 8.5, 0.5]
    fetches = replay_fetches(system, plan, arriving(10.0), sizes=sizes)
    assert list(fetches["asked_s"]) == [10, 11, 14, 18, 27]
    assert list(fetches["done_s"]) == [11, 12, 15, 27, 28]
    assert replay(system, plan, arriving(10.0), sizes=sizes) == [3]


@pytest.mark.parametrize("law", [None, Gamma(shape=0.5), Empirical(values=[1, 1, 10])])
def test_the_mean_time_on_a_shared_link_depends_only_on_the_mean_size(law):
    system, plan = one_link(0.3, 1, Link(shift_s=0.25, transfer_s=0.5, rate_per_s=1 / 1.5, law=law))
    found = simulate(system, plan, [0], 600_000, seed=1)
    assert found.mean_stall_s == pytest.approx(0.25 + 2 / (1 - 0.6), rel=0.025)
    assert found.playback.startup_s == pytest.approx(found.mean_stall_s)


def test_a_viewing_takes_its_size_over_the_idle_part_of_the_link():
    system, plan = one_link(0.1, 7, Link(shift_s=0, rate_per_s=1))
    viewings = draw_viewings(system, plan, 150_000, seed=2)
    sizes = np.random.default_rng(2).choice([0.2, 1.8], len(viewings))
    ends_s = replay_fetches(system, plan, viewings, sizes=sizes.repeat(7))["done_s"].to_numpy()[6::7]
    means_s = (ends_s - viewings["arrival_s"]).groupby(sizes).mean()
    assert list(means_s) == pytest.approx([7 * 0.2 / 0.3, 7 * 1.8 / 0.3], rel=0.04)


def shared_link_tail(load, time):
    """P(T > time) in the M/M/1 processor-sharing queue with mean size 1, as a mixture of exponentials."""

    def term(angle):
        root = np.sqrt(load)
        phase, rate = np.arctan2(np.sin(angle), np.cos(angle) - root), 1 - 2 * root * np.cos(angle) + load
        weight = np.exp((2 * phase - angle - np.pi) / np.tan(angle)) / (1 + np.exp(-np.pi / np.tan(angle)))
        return weight * np.sin(angle) / rate**2 * np.exp(-rate * time)

    with np.errstate(over="ignore", invalid="ignore"):
        return 2 * (1 - load) * integrate.quad(lambda angle: np.nan_to_num(term(angle)), 0, np.pi)[0]


def test_the_tail_on_a_shared_link_is_the_closed_form():
    system, plan = one_link(0.6, 1, Link(shift_s=0, rate_per_s=1))
    sigmas_s = [1, 3, 10, 25]
    low, high = surely_within(simulate(system, plan, sigmas_s, 1_000_000, seed=3))
    exact = np.array([shared_link_tail(0.6, sigma_s) for sigma_s in sigmas_s])
    assert shared_link_tail(0.6, 0) == pytest.approx(1)
    assert integrate.quad(lambda time: shared_link_tail(0.6, time), 0, 400)[0] == pytest.approx(1 / (1 - 0.6), 1e-4)
    assert ((low < exact) & (exact < high) & (high < 1.5 * low)).all()


def test_an_urgent_segment_meets_only_other_urgent_ones():
    system, plan = one_link(0.1, 8, Link(shift_s=0, rate_per_s=1))
    urgent = Plan(caches=[open_cache("cache1", [1], 1, [8])])
    startups_s = [simulate(system, each, [0], 300_000, seed=4).playback.startup_s for each in (urgent, plan)]
    assert startups_s == pytest.approx([1 / (1 - 0.1), 1 / (1 - 0.8)], rel=0.05)


@pytest.mark.parametrize("eviction", ["lru", "fifo"])
def test_a_cache_that_fills_itself_has_libcachesims_hits(eviction):
    system = zipf_system(np.arange(200) % 9 + 3, 0.3, [(300, 0.1, 0.3)])
    plan = Plan(caches=[open_cache("cache1", [1] * 200, 0, eviction)])
    viewings = draw_viewings(system, plan, 15_000, seed=5)
    sizes = np.random.default_rng(5).gamma(4, 0.25, system.segments[viewings["video"]].sum())
    fetches = replay_fetches(system, plan, viewings, sizes=sizes).sort_values("asked_s")
    objects = 100 * viewings["video"].to_numpy()[fetches["viewing"]] + fetches["segment"]
    theirs = getattr(libcachesim, eviction.upper())(cache_size=300)
    hits = [theirs.get(libcachesim.Request(obj_id=each, obj_size=1)) for each in objects.tolist()]
    assert list(fetches["hit"]) == hits
    assert predict(system, plan, [2]).players.use.byte_hit_ratio == pytest.approx(np.mean(hits[5000:]), abs=0.015)


def test_least_busy_routing_counts_a_viewer_for_its_videos_duration():
    system = zipf_system([3, 20, 8], 0.3, [(31, 0.1, 0.3), (31, 0.2, 0.3), (31, 0.2, 0.3)])
    access = [[0.5, 0, 0.2], [0.25, 0.5, 0.8], [0.25, 0.5, 0]]
    parts = [open_cache(f"cache{at + 1}", own, 0, "lru") for at, own in enumerate(access)]
    viewings, watching = draw_viewings(system, Plan(routing="least-busy", caches=parts), 2000, seed=6), []
    for arrival_s, video, cache in viewings[["arrival_s", "video", "cache"]].itertuples(index=False):
        watching = [(end_s, at) for end_s, at in watching if end_s > arrival_s]
        busy = {at: (1 + sum(own == at for _, own in watching)) * (1, 2, 2)[at] for at in range(3) if access[at][video]}
        assert cache == min(busy, key=busy.get)
        watching.append((arrival_s + 4 * system.segments[video], cache))


def test_a_videos_own_sizes_decide_its_stalls_and_the_playback_figures():
    system, plan = one_link(1e-6, 4, Link(shift_s=0, rate_per_s=1), startup_s=2)
    system = system.model_copy(update={"videos": [Video(name="v", segments=4, sizes=(3, 6, 1, 9))]})
    found = predict(system, plan, [4.9, 5.1])
    assert [*found.sdtp, found.mean_stall_s] == pytest.approx([1, 0, 5], abs=1e-3)
    playback = found.players.playback
    expected = [3, 2, 4 / (3 + 4 + 16)]
    assert [playback.startup_s, playback.stalls_per_viewing, playback.rebuffering_ratio] == pytest.approx(
        expected, 1e-3
    )

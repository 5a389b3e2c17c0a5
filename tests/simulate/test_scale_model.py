"""A scale model and a warm start, against full simulation from empty caches."""

import numpy as np
import pytest
from period_cases import FEWEST, by_hash
from player_cases import LADDER, zipf_system

from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.model.links import link_count
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import System
from fasttrack.analysis.players import predict_period as predicting
from fasttrack.analysis.players.simulator import scale as scaling
from fasttrack.analysis.players.simulator.network import PlayerNetwork
from fasttrack.analysis.players.simulator.period import play_period
from fasttrack.analysis.players.text import scale_sentence

PREMIERE = {"premieres": [{"video": "video399", "at_s": 20, "over_s": 20, "viewings": 1500}]}
FAILURE = {"failures": [{"cache": "cache1", "from_s": 40, "until_s": 120}]}


def crowd(events=(), rate=30, edge_s=0.002, origin_s=0.002, room=1000, adapts=False, **others):
    """With a rate of 30, 2,400 viewers at once ask three caches for 600 segments a second."""
    content = zipf_system([20] * 400, rate, [(room, edge_s, origin_s)] * 3, buffer_s=12).model_dump()
    content["videos"][-1]["name"] = "video399"
    links = [{"share": 0.7, "bits_per_s": 30e6}, {"share": 0.3, "bits_per_s": 3e6 if adapts else 8e6}]
    content |= {"format": 3, "segment_bits": 16e6, "viewer_links": links, "period": {"duration_s": 200} | dict(events)}
    content["player"] |= {"patience_s": 30} | ({"adaptation": "throughput"} if adapts else {})
    return System.model_validate(content | ({"ladder": {"bits_per_s": LADDER}} if adapts else {}) | others)


def holding(system, routing="bounded-load", **keys):
    caches = [part.model_dump() | keys for part in by_hash(system).caches]
    return Plan.model_validate({"format": 3, "routing": routing, "caches": caches})


def miss_ratios(carried):
    """At the caches and at the origin, from what links carried."""
    return np.array([carried[..., 3:6].sum(), carried[..., -1].sum()]) / carried[..., :3].sum()


SHIELD = {"capacity_segments": 4000, "edge_bits_per_s": 1e11, "origin_bits_per_s": 1e11}
STORES = {
    "lru": ({}, {}),
    "fifo": ({}, {"eviction": "fifo"}),
    "second hit": ({}, {"admission": "second-hit"}),
    "pins": ({}, {"cached_segments": [20] * 10 + [1] * 390}),
    "shield and ladder": ({"shield": SHIELD, "adapts": True}, {}),
    "retention": ({"retention": {"unit": "title", "at": [0.2, 1], "watching": [0.5, 0.2]}}, {}),
}


@pytest.mark.parametrize("kind", STORES)
def test_a_warm_start_and_a_scale_model_have_the_hits_of_a_long_run(kind):
    keys, plan_keys = STORES[kind]
    system, quiet = crowd(**keys), crowd(rate=1, **keys)
    plan, steady = holding(system, "url-hashed", **plan_keys), system.model_copy(update={"period": None})
    network = PlayerNetwork(steady, plan)
    batches, totals = network.random_batches(1), []
    for _ in range(3):
        network.play(next(batches))
        totals.append(network.carried)
    expected = miss_ratios(totals[-1] - totals[0])

    # So few come before this period that they alone would leave the stores half empty.
    warm = sum(play_period(quiet, plan, seed, 1).carried for seed in range(12))
    assert miss_ratios(warm) == pytest.approx(expected, abs=0.025)
    scaled = sum(play_period(system, plan, seed, 1, scale=0.1).carried for seed in range(4))
    assert miss_ratios(scaled) == pytest.approx(expected, abs=0.025)


def test_a_seed_gives_every_plan_the_same_sample_and_figures_are_at_full_size():
    system = crowd(PREMIERE)
    full, model = (play_period(system, by_hash(system), 3, 10, scale=scale) for scale in (1, 0.05))
    for other in (
        play_period(system, by_hash(system, "url-hashed"), 3, 1, scale=0.05),
        play_period(system, by_hash(system), 3, 1, unlimited=True, scale=0.05),
    ):
        for name in ("arrival_s", "video", "link"):
            assert np.array_equal(other.viewings[name], model.viewings[name])
    assert model.segments < 0.06 * full.segments
    assert model.weights.sum() == pytest.approx(len(full.viewings), rel=0.02)
    assert model.cache_viewers.mean(axis=0) == pytest.approx(full.cache_viewers.mean(axis=0), rel=0.03)
    assert model.carried[:, :3].sum(axis=1) == pytest.approx(full.carried[:, :3].sum(axis=1), rel=0.06)


def test_a_premiere_is_filled_once_for_each_cache_however_small_the_sample():
    system = crowd(PREMIERE | {"demand": [{"at_s": 0, "factor": 0}]})
    carried = play_period(system, by_hash(system, "url-hashed"), 1, 1, scale=0.05).carried
    full = play_period(system, by_hash(system, "url-hashed"), 1, 1, scale=1).carried
    assert carried[0, 3:6].sum() == pytest.approx(full[0, 3:6].sum(), rel=0.1)


@pytest.mark.parametrize("routing", ["bounded-load", "url-hashed"])
def test_a_scale_model_misses_as_the_real_caches_do_through_a_failure(routing):
    system = crowd(FAILURE, room=2500)
    full, model = (play_period(system, by_hash(system, routing), 2, 5, scale=scale).carried for scale in (1, 0.1))
    expected = [miss_ratios(step)[0] for step in full]
    assert max(expected) > expected[0] + 0.07
    assert [miss_ratios(step)[0] for step in model] == pytest.approx(expected, abs=0.04)
    assert model[2, 0] == 0


def test_urls_that_move_at_a_failure_miss_as_often_after_a_warm_start_as_after_a_long_run():
    def misses_after_failure(at_s):
        failure = {"cache": "cache1", "from_s": at_s, "until_s": at_s + 20}
        system = crowd({"duration_s": at_s + 20, "failures": [failure]}, rate=3, room=2400)
        periods = (play_period(system, by_hash(system, "url-hashed"), seed, at_s // 20 + 1) for seed in range(4))
        return miss_ratios(sum(period.carried[-1] for period in periods))[0]

    assert misses_after_failure(20) == pytest.approx(misses_after_failure(3000), abs=0.03)


def test_a_large_period_is_scaled_down_and_its_intervals_hold_the_full_answer(monkeypatch):
    system = crowd({"demand": [{"at_s": 0, "factor": 0.8}, {"at_s": 100, "factor": 1.3}]}, edge_s=0.0045)

    def predict(budget=FEWEST):
        return predicting.predict_period(system, by_hash(system, "url-hashed"), np.array([2.0]), budget, 2.0)

    full = predict()
    assert full.players.scale == 1 and not scale_sentence(full.players.summary())
    monkeypatch.setattr(predicting, "PERIOD_SEGMENTS", 20_000)
    model = predict()
    assert model.players.scale < 0.1 and "scale model" in scale_sentence(model.players.summary())
    added, truth = model.effect.whole.added_sdtp, full.effect.whole.added_sdtp.estimate
    assert truth > 0.2 and added.low < truth < added.high
    assert added.estimate - added.low > model.players.scale_error.sdtp_share * added.estimate
    assert model.sdtp[0] - model.players.ci_low[0] > model.players.scale_error.sdtp_share * added.estimate
    assert predict(SegmentBudget(1, 1, precision=0.15)).players.scale > model.players.scale


def test_the_scale_follows_the_size_but_leaves_enough_viewers_at_each_cache():
    assert scaling.scale_for(crowd()) == 1
    large, larger = (scaling.scale_for(crowd(rate=rate)) for rate in (30_000, 300_000))
    assert large == pytest.approx(10 * larger, rel=0.1)
    assert scaling.scale_for(crowd(), segments=1) * 2400 / 3 == pytest.approx(scaling.FEWEST_VIEWERS, rel=0.05)
    assert scaling.scale_for(crowd(rate=1), segments=1) == 1


def test_viewers_who_fail_over_do_not_slow_the_living_caches_of_a_scale_model():
    """Titles are so long that the model is brought up to date only once in a minute."""
    system = crowd({"duration_s": 600, "failures": [{"cache": "cache1", "from_s": 300, "until_s": 600}]}, rate=0.4)
    content = zipf_system([1500] * 50, 0.4, [(10**6, 0.0028, 0.0028)] * 3).model_dump()
    system = System.model_validate(system.model_dump() | {key: content[key] for key in ("videos", "sites", "caches")})
    played = play_period(system, by_hash(system), 1, 1, scale=0.1)
    assert (played.viewings["late_s"] > 2).mean() < 0.1


def test_a_long_failover_is_blamed_for_its_stalls_on_a_slow_link_and_its_viewers_are_counted():
    content = crowd({"failures": [{"cache": "cache1", "from_s": 95, "until_s": 200}]}, 3, 0.04, 0.001, adapts=True)
    content = content.model_dump() | {"viewer_links": None}
    content["player"]["failover_s"] = 18
    system = System.model_validate(content)
    played = play_period(system, by_hash(system), 1, 20)
    stalled = played.viewings[(played.viewings["late_s"] > 5) & (played.viewings["stalls"] > 0)]
    assert len(stalled) > 40 and (stalled["held_back"] >= link_count(system)).mean() > 0.8
    assert played.viewers[10, 0] == pytest.approx(played.viewers[9, 0], rel=0.1)
    assert played.cache_viewers[10].sum() < 0.8 * played.viewers[10, 0]


def two_sites(rate, edge_s):
    """Beside 9,600 viewers at two caches."""
    content = crowd(rate=120, edge_s=0.0004, origin_s=0.0004).model_dump()
    rates = np.array(content["sites"][0]["arrival_rates_per_s"]) * rate / 120
    content["sites"].append({"name": "small", "arrival_rates_per_s": rates.tolist()})
    link = content["caches"][2]["edge_link"] | {"rate_per_s": 1 / edge_s}
    content["caches"][2] |= {"site": "small", "edge_link": link}
    return System.model_validate(content)


def test_a_small_site_has_a_larger_sample_so_that_it_does_not_stall_by_chance():
    system = two_sites(3, 0.0125)
    played = play_period(system, by_hash(system), 1, 1, scale=0.01)
    small = played.viewings["site"] == 1
    assert (played.viewings["late_s"][small] > 2).mean() < 0.1
    assert played.weights[small].sum() == pytest.approx(3 * 200, rel=0.1)
    assert played.viewers.mean(axis=0) == pytest.approx([120 * 70, 3 * 70], rel=0.15)


def test_the_interval_of_a_site_too_small_for_any_sample_holds_its_full_answer(monkeypatch):
    system = two_sites(0.4, 0.07)
    monkeypatch.setattr(predicting, "PERIOD_SEGMENTS", 20_000)
    found = predicting.predict_period(system, by_hash(system), np.array([2.0]), SegmentBudget(5e5, 5e5), 2.0)
    full = play_period(system, by_hash(system), 1, 1, scale=1).viewings
    added = found.effect.by_site["small"].added_sdtp
    assert added.low <= (full["late_s"][full["site"] == 1] > 2).mean() <= added.high


@pytest.mark.parametrize("adapts", [False, True])
def test_caches_are_warm_even_if_nobody_watches_at_first(adapts):
    def misses(factor):
        system = crowd({"demand": [{"at_s": 0, "factor": factor}, {"at_s": 1, "factor": 1}]}, 1, adapts=adapts)
        return miss_ratios(
            sum(play_period(system, by_hash(system, "url-hashed"), seed, 1).carried for seed in range(8))
        )

    assert misses(0) == pytest.approx(misses(1), abs=0.03)


def test_those_who_come_before_a_list_are_at_the_sites_that_the_list_begins_with():
    system, times_s = two_sites(120, 0.0004), np.linspace(0, 200, 2000)
    listed = {"at_s": times_s.tolist(), "site": [int(row % 10 == 0) for row in range(2000)], "video": [0] * 2000}
    period = {"duration_s": 200, "arrivals": listed, "demand": [{"at_s": 0, "factor": 10 / 240}]}
    system = System.model_validate(system.model_dump() | {"period": period})
    at_first = play_period(system, by_hash(system), 1, 1).viewers[0]
    assert at_first == pytest.approx([9 * 70, 1 * 70], rel=0.25)

"""Plans for a network, a period, or a system too large to tune: pinning, the race and its judgement."""

from dataclasses import replace

import numpy as np
import pytest
from period_cases import FAILURE, FEWEST, small_period
from player_cases import zipf_system

from fasttrack.analysis import api
from fasttrack.analysis.interfaces.planner import Planned
from fasttrack.analysis.model import scaling
from fasttrack.analysis.model.plan import check_plan
from fasttrack.analysis.model.rungs import cached_prefixes, held_segments
from fasttrack.analysis.model.system import System
from fasttrack.analysis.optimize import Optimized
from fasttrack.analysis.players.planner import period_race, race, solve
from fasttrack.analysis.players.planner.period_race import Outcome, Standing, ranking
from fasttrack.analysis.players.planner.pinning import Pinned, RoutedByUrl
from fasttrack.analysis.players.planner.planners import ByRule
from fasttrack.analysis.players.planner.rules import hashed
from fasttrack.analysis.players.planner.scenarios import Scenarios
from fasttrack.analysis.players.planner.screen import Screen
from fasttrack.analysis.players.planner.shortlist import Shortlist
from fasttrack.analysis.players.predict import predict_players
from fasttrack.analysis.progress import as_task

ONE_RUNG = np.ones((1, 1))
PREMIERE = {"premieres": [{"video": "v59", "at_s": 60, "over_s": 30, "viewings": 40}]}
SHIELD = {"capacity_segments": 150, "edge_bits_per_s": 1e9, "origin_bits_per_s": 30e6}
# 600 viewers at once on two caches, with no key of format 3.
CROWDED = zipf_system([150] * 30, 1, [(1500, 0.01, 0.02)] * 2)


def pins(system, plan):
    """As [cache, rung, video]."""
    return np.array([cached_prefixes(system, part) for part in plan.caches])


@pytest.mark.parametrize("seed", range(12))
def test_pins_fit_and_fill_their_part_of_every_cache(seed):
    rng = np.random.default_rng(seed)
    system = small_period(PREMIERE, adapts=seed % 2, shield=SHIELD)
    system = scaling.with_room(system, rng.choice([0, 0.01, 0.3]))
    wanted = rng.dirichlet(np.ones(len(system.ladder.bits_per_s) if system.ladder else 1), 1)
    design = Pinned(wanted, *rng.random(4) * [1, 0.5, 0.5, seed % 3 > 0], urgent_segments=seed // 6)
    design = replace(design, shield_self_filled=design.self_filled, failure_weight=seed % 4 / 3)
    check_plan(system, plan := design(system))
    for cache, part in zip([*system.caches, system.shield], [*plan.caches, plan.shield], strict=True):
        room = (1 - design.self_filled) * cache.capacity_segments
        assert 0.94 * room - 1 <= held_segments(system, part) <= room
        assert part.eviction == ("lru" if design.self_filled else None)


def test_a_premiere_is_pinned_everywhere_and_the_shield_pins_what_the_caches_do_not():
    system = scaling.with_room(small_period(PREMIERE, shield=SHIELD), 0.4)
    plan = Pinned(ONE_RUNG)(system)
    held, at_shield = pins(system, plan)[:, 0], np.array(plan.shield.cached_segments)
    assert (held[:, [59, 0, 10]] == 15).sum(axis=0).tolist() == [3, 2, 1]
    assert at_shield.sum() == 150
    assert not at_shield[held.max(axis=0) == 15].any()


def test_rungs_are_pinned_by_their_use_and_none_above_the_highest_that_is_wanted():
    system = scaling.with_room(small_period({}, adapts=True), 0.1)
    wanted = np.eye(len(system.ladder.bits_per_s))[[1]]
    exact, stepping = ((pins(system, Pinned(wanted, part)(system)) > 1).sum(axis=(0, 2)) for part in (0, 0.5))
    assert np.flatnonzero(exact).tolist() == [1]
    assert stepping[1] > stepping[0] > stepping[2:].sum() == 0


def test_with_a_ladder_just_the_titles_that_are_pinned_have_their_first_segment():
    system = scaling.with_room(small_period({}, adapts=True), 0.2)
    held = pins(system, Pinned(np.eye(len(system.ladder.bits_per_s))[[-1]], 0)(system)).max(axis=0)
    assert (held[system.decisions.first_rung] == 1)[held[-1] == 15].all()
    assert not held[:, 30:].any()


def test_where_viewers_leave_starts_are_pinned_with_no_work_for_each_segment(monkeypatch):
    curve = {"unit": "seconds", "at": [8, 16], "watching": [1, 0.02]}
    system = scaling.with_room(small_period({}, retention=curve), 0.2)
    for name in ("all_sizes", "all_retention"):
        monkeypatch.delattr(System, name)
    held = pins(system, Pinned(ONE_RUNG)(system))[:, 0].max(axis=0)
    assert 0 < held[20] < 6


def test_a_title_on_one_cache_has_another_as_its_fallback_which_pins_only_the_hottest():
    system = scaling.with_room(small_period({}), 0.4)
    plan = Pinned(ONE_RUNG, unpinned_anywhere=False, failure_weight=1)(system)
    serves, falls_back = (np.array([getattr(part, key) for part in plan.caches]) > 0 for key in ("access", "fallback"))
    assert falls_back.sum(axis=0).tolist() == (serves.sum(axis=0) == 1).tolist()
    held = pins(system, plan)[:, 0]
    second, first = (np.flatnonzero((held * role).any(axis=0)).max() for role in (falls_back, serves))
    assert 3 < second < 0.7 * first


def test_on_hashed_routes_a_dead_caches_titles_all_go_to_one_neighbour():
    system = small_period(FAILURE)
    check_plan(system, plan := Pinned(ONE_RUNG, failure_weight=0.5, is_hashed=True)(system))
    assert [part.access for part in plan.caches] == [part.access for part in hashed(system).caches]
    assert plan.caches[1].fallback == plan.caches[0].access


def test_routing_by_url_pins_the_premiere_alone():
    system = small_period(PREMIERE)
    check_plan(system, plan := RoutedByUrl(Pinned(ONE_RUNG))(system))
    assert (
        np.flatnonzero(pins(system, plan).min(axis=0)).tolist()
        == [59]
        == np.flatnonzero(pins(system, plan)[0]).tolist()
    )


def score(stalled, mbit_per_s, load=0.9, filled=0):
    """Of 1,000 viewings, the first `stalled` stall."""
    return Standing([Outcome(np.arange(1000) < stalled, np.ones(1000), 1e6 * mbit_per_s, 1, load, 1, filled)])


@pytest.mark.parametrize(
    ("scores", "least", "unlimited", "order"),
    [
        ([score(60, 5), score(30, 4.5)], 4e6, None, [1, 0]),
        ([score(30, 3), score(20, 3.9), score(60, 4)], 4e6, None, [2, 1, 0]),
        ([score(30, 4.5), score(33, 5)], 4e6, None, [1, 0]),
        ([score(10, 4.5), score(30, 5)], 4e6, score(30, 5), [1, 0]),
        ([score(30, 5, load=0.9), score(31, 5, load=0.7)], 4e6, None, [1, 0]),
        ([score(30, 5, load=0.7, filled=2), score(31, 5, load=0.72, filled=1)], 4e6, None, [1, 0]),
    ],
    ids=["stalls first", "the floor", "bitrate in a tie", "no merit below unlimited", "then headroom", "then hits"],
)
def test_plans_are_ranked_by_stalls_above_a_floor_and_then_by_bitrate(scores, least, unlimited, order):
    assert ranking(scores, least, unlimited) == order


@pytest.mark.parametrize(
    ("stalls", "mbit_per_s", "winner"),
    [((100, 500, 200), 5, "rule"), ((280, 270, 290), 5, "plan"), ((100, 500, 200), 6, "plan")],
    ids=["a lead by luck", "a steady lead", "more bitrate"],
)
def test_a_rule_wins_unless_the_plans_lead_is_clear(stalls, mbit_per_s, winner):
    plan = Standing([score(each, mbit_per_s).periods[0] for each in stalls])
    ranked = [("plan", plan), ("rule", Standing(score(300, 5).periods * 3))]
    assert period_race._with_a_rule_unless_beaten(ranked, ["rule"])[0][0] == winner


def screened(system):
    start = Pinned(ONE_RUNG, self_filled=0.1, admission="second-hit", unpinned_anywhere=False)
    return Screen(*Scenarios(system).for_analysis()).best(start, effort=0.01)


def test_analysis_leaves_room_for_new_titles_in_small_caches():
    assert screened(scaling.with_room(small_period({}, origin_s=0.4), 0.3)).self_filled > 0.1


def test_the_plan_never_knows_which_cache_fails(monkeypatch):
    play_period, failed = period_race.play_period, []

    def noted(system, *arguments):
        failed.append(system.period.failures[0].cache)
        return play_period(system, *arguments)

    def plan_and_failures(cache):
        failed.clear()
        system = small_period({"failures": [FAILURE["failures"][0] | {"cache": cache}]}, origin_s=0.5)
        return api.optimize(scaling.with_room(system, 0.3), 2, effort=0.015).plan, sorted(failed)

    monkeypatch.setattr(period_race, "play_period", noted)
    assert plan_and_failures("cache1") == plan_and_failures("cache2")
    assert len(set(failed)) > 1


def test_a_site_with_no_proxy_is_never_routed_by_url():
    def routings(system):
        listed = Shortlist(system)
        return {design(system).routing for design in (*listed.rivals(), *listed.finalists(Scenarios(system), 1e-3))}

    system = small_period({})
    without = system.model_copy(update={"sites": [system.sites[0].model_copy(update={"proxy": False})]})
    assert routings(system) - routings(without) == {"url-hashed"}
    with pytest.raises(api.InputError, match="needs a proxy"):
        api.optimize(without, 2, "url-hashed")


def figures(system, strategy):
    plan = api.optimize(system, 2, strategy, effort=0.02).plan
    return predict_players(system, plan, [2], FEWEST)


def test_behind_a_thin_shield_the_plan_halves_the_rules_stalls():
    system = scaling.with_room(small_period({}, edge_s=0.05, shield=SHIELD | {"origin_bits_per_s": 50e6}), 0.4)
    assert figures(system, "fasttrack").sdtp[0] < figures(system, "bounded-load").sdtp[0] / 2


@pytest.mark.slow
def test_in_a_failure_the_plan_keeps_the_rules_bitrate_and_is_explained():
    system = scaling.with_room(small_period(FAILURE, adapts=True, origin_s=0.5), 0.3)
    explained = api.optimize(system, 2, effort=0.02).explain(0.02)
    assert list(explained.rules) == ["hashed", "bounded-load", "url-hashed", "the best simple plan"]
    assert list(explained.sections()) == ["On the same viewings"]
    best = max(found.quality.mean_bits_per_s for found in list(explained.rules.values())[:3])
    assert explained.sdtp.quality.mean_bits_per_s > best
    assert "cache" in explained.bottleneck


@pytest.mark.slow
@pytest.mark.parametrize("system", [small_period({}), zipf_system([8] * 40, 0.6, [(60, 0.2, 0.3), (90, 0.3, 0.3)])])
def test_simple_is_the_plan_that_the_search_compares_itself_with(system):
    simple = api.optimize(system, 2, "simple", effort=0.01)
    assert simple.plan == api.optimize(system, 2, effort=0.01).planned.simple(system)
    assert {part.eviction for part in simple.plan.caches} == {None}
    assert simple.explain() is None


def test_the_work_follows_the_effort_and_shows_progress_and_the_plan_keeps_the_old_format(monkeypatch):
    play_period, segments, shares = period_race.play_period, [], []

    def counted(*arguments):
        shares.append(task.share_done)
        segments.append((played := play_period(*arguments)).segments)
        return played

    monkeypatch.setattr(period_race, "play_period", counted)
    monkeypatch.delattr(race, "steady_viewings")  # tuning would take 150 trials of 330,000 segments
    with as_task() as task:
        plan = api.optimize(CROWDED, 2, effort=0.04).plan
    assert 0 < sum(segments) < 4e6
    assert shares[0] == 0
    assert max(shares) > 0.5
    assert plan.format == 2


def test_a_large_steady_load_that_no_listed_plan_carries_is_refused():
    """The origin links would do if no video were on two caches."""
    with pytest.raises(api.UnstableError, match=r"no stable plan was found\. Under the best of"):
        api.optimize(scaling.with_link_speed(CROWDED, "origin_link", 0.22), 2, "simple", effort=0.01)


def test_tuning_shows_progress_that_never_falls(monkeypatch):
    score, shares = race.score, []
    monkeypatch.setattr(race, "score", lambda *arguments: shares.append(task.share_done) or score(*arguments))
    monkeypatch.setattr(solve, "tuned", lambda *arguments: [])
    monkeypatch.setattr("fasttrack.analysis.parallel.cpu_count", lambda: 1)
    with as_task() as task:
        api.optimize(zipf_system([4] * 5, 0.2, [(10, 0.2, 0.3)]), 2, effort=0.001)
    assert shares == sorted(shares)
    assert shares[0] < 0.1 < 0.7 < shares[-1]


def test_optimize_says_what_is_pinned_and_that_a_prediction_is_undecided(tmp_path, run, monkeypatch):
    system = small_period({})
    plan = Pinned(ONE_RUNG, self_filled=0.5, admission="second-hit")(system)
    found = replace(predict_players(system, plan, [2], FEWEST), undecided="too little was simulated.")
    monkeypatch.setattr(ByRule, "plan", lambda *arguments: Planned(plan, []))
    monkeypatch.setattr(Optimized, "prediction", found)
    api.save_system(system, tmp_path / "system.json")
    said = run("optimize", tmp_path / "system.json", "--sigma", 2, "--out", tmp_path / "p.json", "--strategy", "hashed")
    assert "150 of 300 segments pinned, the rest by LRU on a second hit" in said
    assert "The prediction is undecided: too little was simulated." in said


def test_a_floor_that_a_period_cannot_keep_is_a_warning(caplog):
    system = small_period({}, adapts=True, edge_s=0.3)
    ladder = system.ladder.model_copy(update={"min_mean_bits_per_s": system.ladder.bits_per_s[-1]})
    api.optimize(system.model_copy(update={"ladder": ladder}), 2, effort=0.001)
    assert "No plan was found that keeps the mean bitrate" in caplog.text

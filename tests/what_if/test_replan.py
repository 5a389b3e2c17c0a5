"""Planning again within a budget of bytes."""

import json

import numpy as np
import pytest
from period_cases import small_period
from player_cases import random_players, zipf_system
from random_networks import random_network, some_features

from fasttrack.analysis.api import load_plan, load_system, optimize, predict, save_plan, save_system
from fasttrack.analysis.csv_files import read_csv
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.experiment.question import Question
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.model.carry_over import all_pins, carried_over
from fasttrack.analysis.model.churn import with_new_titles
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.plan_records import open_cache
from fasttrack.analysis.model.rungs import rung_rooms
from fasttrack.analysis.model.scaling import with_rates, with_room
from fasttrack.analysis.players.analytic.bound import plan_loads
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.planner.pinning import Pinned
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.analysis.what_if.replan import EarlierPlan, replan

PLENTY = 1e15
SHIELD = {"capacity_segments": 200, "edge_bits_per_s": 1e9, "origin_bits_per_s": 1e9}
EXPERIMENT = """
sites:
  - name: city
    caches:
      - {name: a, edge_link: 40 Mbit/s, origin_link: 6 Mbit/s, capacity: 25%}
      - {name: b, edge_link: 40 Mbit/s, origin_link: 6 Mbit/s, capacity: 25%}
catalogue: {demand: DAY.csv, duration: 40 s, segment_duration: 4 s, bitrate: 2 Mbit/s, size_variation: 0}
player: {buffer: 30 s, patience: 20 s}
period: {duration: 6 h}
startup_delay: 2 s
threshold: 2 s
strategies: hashed
"""


def again(plan, made_for, system, budget_bytes, policy=None):
    """A size of 1 holds 1,000 bytes."""
    return replan(EarlierPlan(made_for, plan, policy), Question(system, 8, effort=0.02), 1000, budget_bytes)


def drifted(system, seed=0):
    system = with_new_titles(system, 0.4, seed)
    rates = system.rates_per_s * np.exp(0.7 * np.random.default_rng(seed).standard_normal(len(system.videos)))
    return with_rates(system, rates * system.rates_per_s.sum() / rates.sum())


def rows(moves, *columns):
    return [tuple(row) for row in moves[list(columns)].to_numpy().tolist()]


def test_the_budget_goes_to_the_hottest_in_place_of_the_coldest():
    before = zipf_system([10] * 5, 0.01, [(30, 0.1, 0.1)])
    plan, after = Plan(caches=[open_cache("cache1", [1] * 5, 0, [10, 10, 10, 0, 0])]), [[9, 1, 2, 5, 8]]
    found = again(plan, before, with_rates(before, np.array(after) / 1000), 14_500)
    assert found.plan.caches[0].cached_segments == [10, 0, 6, 4, 10]
    assert rows(found.moves, "action", "title", "first_segment", "segments", "bytes") == [
        ("drop", "v1", 1, 10, 10_000),
        ("load", "v4", 1, 10, 10_000),
        ("drop", "v2", 7, 4, 4000),
        ("load", "v3", 1, 4, 4000),
    ]
    assert again(plan, before, with_rates(before, np.array([[9, 8, 7, 8, 1]]) / 1000), PLENTY).moves.empty


@pytest.mark.parametrize("adapts", [False, True])
def test_a_large_budget_comes_near_a_fresh_plan_also_in_two_steps(adapts):
    before = with_room(small_period({}, adapts, shield=SHIELD), 0.3)
    design = Pinned(np.array([[0.1, 0.1, 0.2, 0.6] if adapts else [1]]), everywhere=0.2, self_filled=0.1)
    plan, after = design(before), drifted(before)
    none, some, plenty = (again(plan, before, after, budget) for budget in (0, 60_000, PLENTY))
    later = again(some.plan, after, after, PLENTY, some.policy)
    plans = (none.plan, some.plan, plenty.plan, later.plan, design(after))
    stale, partly, whole, in_steps, fresh = (plan_loads(after, one).byte_hit_ratio for one in plans)
    assert none.bytes_of("load") == none.bytes_of("drop") == 0 and 55_000 < some.bytes_of("load") <= 60_000
    assert stale + 0.02 < partly < whole and min(whole, in_steps) > fresh - 0.015
    assert "shield" in set(plenty.moves["cache"])
    assert all(all_pins(after, plenty.plan)[:3].sum(axis=2) @ rung_rooms(after) <= 81 * rung_rooms(after)[-1])
    assert again(plan, before, before, PLENTY).bytes_of("load") < 0.1 * plenty.bytes_of("load")


def test_new_hot_titles_and_premieres_get_copies_as_the_earlier_ones_had():
    before = zipf_system([10] * 40, 0.2, [(80, 0.1, 0.1)] * 3)
    after = with_new_titles(before, 1, seed=0)
    found = again(rules.SimpleRule(2, holds_first_segments=False)(before), before, after, PLENTY)
    hottest = np.argsort(-after.rates_per_s[0])[:4]
    assert (all_pins(after, found.plan)[:, 0, hottest] == 10).sum(axis=0).tolist() == [3, 3, 1, 1]
    assert np.count_nonzero([part.access for part in found.plan.caches], axis=0)[hottest].tolist() == [3, 3, 1, 1]
    before = with_room(small_period({}), 0.2)
    after = small_period({"premieres": [{"video": "v59", "at_s": 0, "over_s": 60, "viewings": 9}]})
    found = again(rules.SIMPLE_RULES[0](before), before, with_room(after, 0.2), PLENTY)
    assert all_pins(after, found.plan)[:, 0, 59].tolist() == [15] * 3


@pytest.mark.parametrize(("budget_bytes", "rate_per_s"), [(PLENTY, 0.002), (0, 0.056)])
def test_a_cache_whose_titles_all_get_hot_is_relieved(budget_bytes, rate_per_s):
    before = with_rates(zipf_system([10] * 40, 1, [(400, 0.1, 0.1)] * 2), np.full((1, 40), 0.01))
    left = np.arange(40) < 20
    parts = [open_cache(name, own * 1.0, 0, list(own * 10)) for name, own in (("cache1", left), ("cache2", ~left))]
    after = with_rates(before, np.where(left, 1, 0.2)[None] * rate_per_s)
    plan = again(Plan(routing="least-busy", caches=parts), before, after, budget_bytes).plan
    assert any(plan.caches[1].access[:20]) and any(plan.caches[1].cached_segments[:20]) == bool(budget_bytes)


def test_a_title_that_gets_hot_but_is_not_loaded_stays_with_the_lru_that_has_it():
    before = zipf_system([10] * 200, 0.2, [(100, 0.1, 0.1)] * 3)
    plan = Pinned(np.ones((1, 1)), everywhere=0.2, self_filled=0.3, unpinned_anywhere=False)(before)
    rates = before.rates_per_s
    rates[0, 199] = rates[0, 0]
    for budget_bytes, caches in ((0, 1), (30_000, 3)):
        parts = again(plan, before, with_rates(before, rates), budget_bytes).plan.caches
        assert np.count_nonzero([part.access[199] for part in parts]) == caches


def test_fallbacks_keep_the_load_even_whichever_cache_fails():
    before = zipf_system([10] * 300, 0.2, [(100, 0.1, 0.1)] * 4, skew=0.5)
    plan = Pinned(np.ones((1, 1)), everywhere=0, self_filled=0.1, unpinned_anywhere=False, failure_weight=0.3)(before)
    after = drifted(before)
    parts = again(plan, before, after, 50_000).plan.caches
    served, fallback = (np.array([getattr(part, key) for part in parts]) for key in ("access", "fallback"))
    assert ((served + fallback > 0).sum(axis=0) >= 2).all()
    for down in range(4):
        then = np.delete(served + fallback * served[down], down, axis=0)
        assert (then @ after.rates_per_s[0]).max() < 1.02 * after.rates_per_s.sum() / 3


def random_cases(seed):
    system, plan, *_ = random_network(seed, some_features(seed))
    yield system, plan
    system, plan = random_players(seed, load=0.3)
    if all(part.is_open for part in plan.caches):
        yield system, plan


@pytest.mark.parametrize("seed", range(6))
def test_the_moves_lead_to_the_plan_within_the_budget_and_the_room(seed):
    for before, plan in random_cases(seed):
        after, budget_bytes = drifted(before, seed), [0, 2500, 9000, PLENTY][seed % 4]
        found, carried = again(plan, before, after, budget_bytes), carried_over(plan, before, after)
        pins, access = all_pins(after, carried), [list(part.access) for part in carried.caches]
        stores, titles = [cache.name for cache in after.caches] + ["shield"], [video.name for video in after.videos]
        rooms = np.array([one.capacity_segments for one in [*after.caches, after.shield] if one])
        for move in found.moves.itertuples():
            store, video = stores.index(move.cache), titles.index(move.title)
            if move.action == "route":
                access[store][video] = move.share
            elif move.action != "fallback":
                ends = [move.first_segment - 1, move.first_segment - 1 + move.segments]
                assert pins[store, move.rung, video] == ends[move.action == "drop"]
                pins[store, move.rung, video] = ends[move.action == "load"]
                assert (pins.sum(axis=2) @ rung_rooms(after) <= rooms * rung_rooms(after)[-1]).all()
        assert (pins == all_pins(after, found.plan)).all() and found.bytes_of("load") <= budget_bytes
        assert np.allclose(access, [part.access for part in found.plan.caches], atol=2e-6)


def test_the_papers_queues_move_towards_a_fresh_placement():
    before = zipf_system([10] * 12, 0.08, [(30, 0.3, 0.9), (20, 0.4, 1)]).with_queues()
    plan, after = optimize(before, 8, effort=0.02).plan, drifted(before)
    found = [again(plan, before, after, budget) for budget in (0, 12_000, PLENTY)]
    assert [one.bytes_of("load") for one in found[:2]] == [0, 12_000]
    plans = [*(one.plan for one in found), optimize(after, 8, effort=0.02).plan]
    none, some, plenty, fresh = (predict(after, one, [8]).sdtp[0] for one in plans)
    assert none > some > plenty and plenty < 1.2 * fresh


@pytest.fixture
def days(save, tmp_path, monkeypatch):
    """On Tuesday, a title with an awkward name has taken the hottest one's place, and the coldest is gone."""
    monkeypatch.chdir(tmp_path)
    for day, titles in (("monday", "abcdefgh"), ("tuesday", ["=new", *"bcdefg"])):
        lines = [f"city,{title},{0.2 / rank**4}\n" for rank, title in enumerate(titles, start=1)]
        save("site,video,rate_per_s\n" + "".join(lines), f"{day}.csv")
        save(EXPERIMENT.replace("DAY", day), f"{day}.yaml")
    system = LinkSource().system(Experiment.load(tmp_path / "monday.yaml").points[None])
    save_system(system, "old/plans/fasttrack/system.json")
    save_plan(rules.SIMPLE_RULES[0](system), "old/plans/fasttrack/plan.json")
    return tmp_path


def test_the_command_writes_the_plan_and_says_that_moving_pays(days, run, monkeypatch):
    monkeypatch.setattr("fasttrack.analysis.predict.USUAL_BUDGET", SegmentBudget(1, 1))
    printed = run("replan", "tuesday.yaml", "--from", "old", "--move", "10 MB")
    assert "loads 10 MB of the 10 MB allowed" in printed and "Moving pays" in printed
    folder = days / "replan/tuesday"
    system, summary = load_system(folder / "system.json"), json.loads((folder / "summary.json").read_text())
    assert [cache.capacity_segments for cache in system.caches] == [20, 20]
    assert sum(part.cached_segments[0] for part in load_plan(folder / "plan.json", system).caches) == 10
    moves = read_csv(folder / "moves.csv")
    assert rows(moves[moves["bytes"] > 0], "action", "title", "bytes") == [("drop", "a", 1e7), ("load", "=new", 1e7)]
    assert "'=new" in (folder / "moves.csv").read_text()
    assert summary["against_earlier"]["saved_sdtp_low"] > 0
    found = run("replan", "tuesday.yaml", "--from", folder, "--move", "0", "--out", "next", "--no-predict", "--json")
    assert (found["policy"], found["arms"], found["loaded_bytes"]) == (summary["policy"], [], 0)


def test_the_command_replaces_only_its_own_results_and_refuses_another_cdn(days, run, save):
    def replanned(experiment, out, earlier="old"):
        run("replan", experiment, "--from", earlier, "--move", "1 GB", "--out", out, "--no-predict")

    replanned("tuesday.yaml", "new")
    replanned("monday.yaml", "new")
    with pytest.raises(InputError, match="holds the earlier plan"):
        replanned("tuesday.yaml", "new", "new")
    with pytest.raises(InputError, match="holds something other"):
        replanned("tuesday.yaml", "old/plans/fasttrack", "new")
    save(EXPERIMENT.replace("DAY", "tuesday").replace("name: b", "name: c"), "other.yaml")
    with pytest.raises(InputError, match=r"other\.yaml: the plan was made for the caches"):
        replanned("other.yaml", "new")

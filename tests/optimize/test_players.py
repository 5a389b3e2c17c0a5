"""Plans for players: the simple rules, the recipe's parts, the search and its explanation."""

from itertools import product

import numpy as np
import pytest
from player_cases import KINDS, busy_edge, random_cdn, random_players, thin_origin, zipf_system

from fasttrack.analysis import api
from fasttrack.analysis.model import scaling
from fasttrack.analysis.model.plan import check_plan
from fasttrack.analysis.model.rungs import cached_prefixes
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.planner.placement import prefixes
from fasttrack.analysis.players.planner.recipe import Recipe
from fasttrack.analysis.players.planner.surface import Surface
from fasttrack.analysis.players.planner.tune import RANGES
from fasttrack.analysis.players.simulator.loads import player_loads


def test_the_rules_that_users_compare_against():
    system = busy_edge()
    plans = {name: api.optimize(system, 2, name).plan for name in ("unmanaged", "hashed", "least-busy")}
    assert [plan.routing for plan in plans.values()] == ["random", "random", "least-busy"]
    assert {(part.sharing, part.eviction, part.urgent_segments) for plan in plans.values() for part in plan.caches} == {
        ("open", "lru", 0)
    }
    assert [part.access[7] for part in plans["unmanaged"].caches] == pytest.approx([5 / 11, 3 / 11, 3 / 11])
    assert {chance for part in plans["hashed"].caches for chance in part.access} == {0, 1}
    assert np.ptp(player_loads(system, plans["hashed"]).use.edge_load) < 0.01


def test_noise_in_a_calibration_does_not_swap_the_videos_of_equal_caches():
    one, two = (zipf_system([10] * 30, 0.3, [(50, 0.2, 0.3), (50, 0.2 * noise, 0.3)]) for noise in (0.9999, 1.0001))
    assert rules.hashed(one) == rules.hashed(two)


def test_queued_is_the_plan_for_the_queues():
    system = zipf_system([6] * 12, 0.2, [(30, 0.1, 0.2)])
    assert api.optimize(system, 2, "queued", effort=0.1).plan == api.optimize(system.with_queues(), 2, effort=0.1).plan


@pytest.mark.parametrize("seed", range(20))
def test_prefixes_hold_the_most_that_fits(seed):
    rng = np.random.default_rng(seed)
    lengths, worth, room = rng.integers(0, 5, 4), rng.choice([0, 1, 1, 2.5, 7], 4), int(rng.integers(0, 12))
    by_place = np.array([rng.uniform(1, 4), 1, 1, 0.5])

    def total(held):
        return sum(each * by_place[:count].sum() for each, count in zip(worth, held, strict=True))

    found = prefixes(worth, by_place, lengths, 1, room)
    fitting = [held for held in product(*map(range, lengths + 1)) if sum(held) <= room]
    assert tuple(found) in fitting
    assert total(found) == pytest.approx(max(map(total, fitting)))


@pytest.mark.parametrize("seed", range(30))
def test_every_recipe_gives_a_feasible_plan(seed):
    rng, system = np.random.default_rng(seed), random_cdn(seed) if seed % 2 else random_players(seed)[0]
    recipe = Recipe(**{name: rng.choice([*ends, rng.uniform(*ends)]) for name, ends in RANGES.items()})
    system = scaling.with_room(system, rng.choice([0, 0.1, 1, 1, 10]))
    plan = rules.plan_by(system, rules.everywhere(system, recipe))
    check_plan(system, plan)
    assert all(bool(part.eviction) == (recipe.self_filling >= 0.5) for part in plan.caches if any(part.access))
    assert not [part for part in plan.caches if cached_prefixes(system, part)[:, np.equal(part.access, 0)].any()]


def test_a_recipe_evens_out_both_links_where_the_simple_plan_evens_only_the_edge():
    system = thin_origin()
    ours, simple = (player_loads(system, rule(system)).use for rule in (Recipe(), rules.SimpleRule(0, False)))
    assert max(np.ptp(ours.edge_load), np.ptp(ours.origin_load)) < 0.02 < 0.1 < np.ptp(simple.origin_load)
    assert ours.byte_hit_ratio >= simple.byte_hit_ratio


def test_the_surface_finds_a_minimum_through_noise():
    rng = np.random.default_rng(0)
    points, probes = rng.random((80, 4)), rng.random((3000, 4))
    surface = Surface(points, ((points[:, :2] - [0.7, 0.3]) ** 2).sum(axis=1) + rng.normal(0, 0.05, 80))
    assert probes[surface(probes).argmin(), :2] == pytest.approx([0.7, 0.3], abs=0.12)


@pytest.fixture(scope="module")
def found():
    return api.optimize(thin_origin(), 2, effort=0.15)


def test_the_search_halves_the_best_simple_plans_stalls_on_a_thin_origin(found):
    assert found.prediction.band[1][0] < 0.027 / 2


@pytest.mark.slow
def test_the_explanation_names_the_link_and_the_levers(found):
    explained = found.explain(effort=0.3)
    assert explained.as_good is None
    assert explained.simple_plan == "each video on one cache, with urgent first segments and least-busy routing"
    assert explained.bottleneck.startswith("the origin links")
    assert explained.rules["unmanaged"] is None
    assert explained.pooled.high < explained.sdtp.low
    assert explained.without["caches that fill themselves, by LRU"].low > 5 * explained.sdtp.high
    assert explained.changes["20% more viewings"].low > explained.sdtp.high


def test_a_rule_that_is_as_good_is_recommended(tmp_path, run):
    api.save_system(zipf_system([10] * 20, 0.1, [(200, 0.02, 0.02)] * 2), tmp_path / "system.json")
    said = run("optimize", tmp_path / "system.json", "--sigma", 2, "--out", tmp_path / "plan.json", "--effort", 0.15)
    assert "Here unmanaged is as good as the optimized plan, so use that." in said


@pytest.mark.slow
def test_the_same_seed_gives_the_same_plan_on_any_number_of_cores(monkeypatch):
    system = zipf_system([8] * 40, 0.9, [(60, 0.2, 0.3), (90, 0.3, 0.3)])
    first = api.optimize(system, 2, seed=5, effort=0.01).plan
    monkeypatch.setattr("fasttrack.analysis.parallel.cpu_count", lambda: 1)
    assert api.optimize(system, 2, seed=5, effort=0.01).plan == first


def test_a_heavy_weight_gets_a_cold_video_cached():
    system = zipf_system([10] * 30, 0.25, [(50, 0.05, 0.45)])
    videos = [*system.videos[:-1], system.videos[-1].model_copy(update={"weight": 1000})]
    plans = [api.optimize(each, 2, effort=0.01).plan for each in (system, system.model_copy(update={"videos": videos}))]
    assert plans[0].caches[0].cached_segments[-1] < 5 <= plans[1].caches[0].cached_segments[-1]


def test_a_load_that_no_plan_carries_is_refused():
    with pytest.raises(api.UnstableError, match="origin_link"):
        api.optimize(scaling.with_demand(thin_origin(), 2), 2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 100 + len(KINDS)))
def test_the_plan_is_never_worse_than_the_best_simple_plan(seed):
    system = random_cdn(seed)
    result = api.optimize(system, 2, effort=0.2)
    simple = api.predict(system, result.planned.simple(system), [2])
    assert result.prediction.band[0][0] <= simple.band[1][0]

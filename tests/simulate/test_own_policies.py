"""Users' own eviction, admission and routing give the figures of the built-in ones that they restate."""

import re
from functools import partial
from pathlib import Path

import libcachesim
import numpy as np
import pytest
from own_policies import evening, own, s3_fifo
from period_cases import FAILURE, small_period
from player_cases import LADDER, adapting, busy_edge, thin_origin, zipf_system
from random_networks import FEATURES, ROUTINGS, in_kernel, random_network
from steady_cases import long_tail, with_network

from fasttrack.analysis.errors import InputError, PluginError, UnstableError
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.model.carry_over import carried_over
from fasttrack.analysis.model.plan import load_plan, save_plan
from fasttrack.analysis.model.policies import with_policies
from fasttrack.analysis.model.scaling import with_rates, with_room
from fasttrack.analysis.parallel import on_every_core
from fasttrack.analysis.players.analytic.bound import plan_loads
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.predict import predict_players
from fasttrack.analysis.players.replan.replan import replan_pins
from fasttrack.analysis.players.simulator import warm_start
from fasttrack.analysis.players.simulator.loads import stable_loads
from fasttrack.analysis.players.simulator.period import play_period
from fasttrack.analysis.plugins.code_record import CodeRecord
from fasttrack.analysis.plugins.loading import load_reference
from fasttrack.analysis.simulate.simulate import simulate
from fasttrack.analysis.simulate.viewings import draw_viewings
from fasttrack.examples import s3_fifo as example
from fasttrack.testbed.exports.export import export_of

RESTATED = {"lru": "Lru", "fifo": "Fifo", "second-hit": "SecondHit", "least-busy": "least_busy"}
ABSENT = CodeRecord(kind="eviction", name="gone", source="gone:Gone", sha256="0" * 64)


def restated(plan):
    def swapped(record, *kinds):
        words = {kind: getattr(record, kind) for kind in kinds if getattr(record, kind) in RESTATED}
        return record.model_copy(update={kind: own(kind, RESTATED[word]) for kind, word in words.items()})

    *parts, shield = (swapped(part, "eviction", "admission") for part in (*plan.caches, plan.shield))
    return swapped(plan, "routing").model_copy(update={"caches": parts, "shield": shield})


def miss_ratios(system, played):
    """At the caches and at the origin."""
    carried, caches = played.carried.sum(axis=0), len(system.caches)
    return np.array([carried[caches : 2 * caches].sum(), carried[-1]]) / carried[:caches].sum()


@pytest.mark.parametrize("seed", range(24))
def test_from_the_same_start_every_fetch_is_the_same(seed):
    """With a shield, pins, rungs, failures and each routing."""
    rng = np.random.default_rng(seed)
    features = {one for one in FEATURES if rng.random() < 0.7} | {"eviction", ROUTINGS[seed % 4]}
    system, plan, viewings, sizes = random_network(seed, features, count=60)
    # Second-hit admission notes nothing in less room than a segment, and so differs there.
    caches = [cache.model_copy(update={"capacity_segments": cache.capacity_segments + 1}) for cache in system.caches]
    shield = system.shield and system.shield.model_copy(
        update={"capacity_segments": system.shield.capacity_segments + 1}
    )
    system = system.model_copy(update={"caches": caches, "shield": shield})
    theirs = restated(plan)
    assert theirs.own_code
    built_in, users = (in_kernel(system, one, viewings, sizes)[1] for one in (plan, theirs))
    for column in ("asked_s", "done_s", "cache", "hit", "rung"):
        np.testing.assert_array_equal(users[column], built_in[column])


def test_own_least_busy_routes_a_steady_state_and_a_failure_as_the_built_in_one():
    system = busy_edge()
    plans = [plan := rules.least_busy(system), with_policies(system, plan, routing=own("routing", "least_busy"))]
    built_in, users = (draw_viewings(system, one, 3000, seed=1) for one in plans)
    assert users.equals(built_in)
    assert len({simulate(system, one, [0.5], 20_000, seed=1).sdtp[0] for one in plans}) == 1
    system = small_period(FAILURE)
    plans = [plan := rules.least_busy(system), with_policies(system, plan, routing=own("routing", "least_busy"))]
    built_in, users = (play_period(system, one, 1, 4).viewings for one in plans)
    assert users[["cache", "late_s"]].tolist() == built_in[["cache", "late_s"]].tolist()


@pytest.mark.parametrize("scale", [1, 0.1])
@pytest.mark.parametrize(
    ("rule", "changes"),
    [(rules.hashed, {}), (rules.url_hashed, {"eviction": "fifo"}), (rules.least_busy, {"admission": "second-hit"})],
)
def test_a_warm_start_and_a_scale_model_favour_neither(rule, changes, scale):
    shield = {"capacity_segments": 400, "edge_bits_per_s": 1e11, "origin_bits_per_s": 1e11}
    system = small_period(FAILURE, adapts=True, edge_s=0.003, origin_s=0.003, shield=shield)
    system = with_room(with_rates(system, 30 * system.rates_per_s), 0.5)
    plan = with_policies(system, rule(system), **changes)
    built_in, users = (
        miss_ratios(system, play_period(system, one, 1, 4, scale=scale)) for one in (plan, restated(plan))
    )
    assert 0.1 < built_in[1] < built_in[0] < 0.9
    assert users == pytest.approx(built_in, abs=0.02 if scale < 1 else 0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "scale"), [({}, 1), ({"eviction": "fifo", "routing": "least-busy"}, 0.1)])
def test_an_evening_of_a_real_size_has_the_built_in_figures(changes, scale):
    system = evening()
    plan = with_policies(system, rules.hashed(system), **changes)
    built_in, users = (play_period(system, one, 1, 4, scale=scale) for one in (plan, restated(plan)))
    assert miss_ratios(system, users) == pytest.approx(miss_ratios(system, built_in), abs=0.01)
    assert np.mean(users.viewings["late_s"] > 2) == pytest.approx(np.mean(built_in.viewings["late_s"] > 2), abs=0.005)


def test_a_steady_state_with_a_shield_has_the_built_in_loads_and_figures():
    system = with_network(long_tail(2000), shield=True)
    plan = with_policies(system, rules.least_busy(system), admission="second-hit")
    built_in, users = (stable_loads(system, one).link_loads for one in (plan, restated(plan)))
    assert users == pytest.approx(built_in, rel=0.06)
    built_in, users = (predict_players(system, one, [0.5], SegmentBudget(3e6, 3e6)) for one in (plan, restated(plan)))
    assert users.sdtp[0] == pytest.approx(built_in.sdtp[0], abs=0.005)
    assert users.use.byte_hit_ratio == pytest.approx(built_in.use.byte_hit_ratio, abs=0.008)


def test_loads_follow_the_policy_and_not_a_formula_for_another():
    system = long_tail(300, origin_s=0.044)
    base = rules.unmanaged(system)
    assert stable_loads(system, base).busiest.load < 1
    declining = with_policies(system, base, admission=own("admission", "admits_nothing"))
    with pytest.raises(UnstableError, match=r"origin link.* is overloaded"):
        stable_loads(system, declining)
    assert plan_loads(system, declining).byte_hit_ratio == pytest.approx(0, abs=1e-9)
    with pytest.raises(UnstableError, match=r"'cache1'.* is overloaded"):
        stable_loads(system, with_policies(system, base, routing=own("routing", "first_cache")))


@pytest.mark.parametrize("has_ladder", [False, True])
@pytest.mark.parametrize("capacity", [60, 300, 1200])
def test_the_example_has_the_hit_ratio_of_libcachesims_s3_fifo(capacity, has_ladder):
    count, segments = 10_000, 6
    system = zipf_system([segments] * 1000, 0.25, [(capacity, 0.8, 1.2)])
    system = adapting(system) if has_ladder else system
    plan = with_policies(system, rules.hashed(system), eviction=s3_fifo())
    viewings = draw_viewings(system, plan, count, seed=0)
    fetches = in_kernel(system, plan, viewings, np.ones((count, segments)))[1]
    order = np.argsort(fetches["asked_s"], kind="stable")
    rungs, kbits = fetches["rung"][order], np.array(LADDER if has_ladder else [1000], int) // 1000
    objects = 100 * viewings["video"].to_numpy()[order // segments] + 10 * (order % segments) + rungs + 1
    requests = [
        libcachesim.Request(obj_id=int(name), obj_size=int(size))
        for name, size in zip(objects, kbits[rungs], strict=True)
    ]
    theirs, lru = (
        np.mean(list(map(kind(int(capacity * kbits[-1]), hashpower=14).get, requests)))
        for kind in (libcachesim.S3FIFO, libcachesim.LRU)
    )
    print(capacity, has_ladder, fetches["hit"].mean(), theirs, lru)
    assert fetches["hit"].mean() == pytest.approx(theirs, abs=0.01)
    assert theirs > lru + 0.03
    assert len(set(rungs)) == len(kbits)


def test_the_example_is_short():
    assert len(Path(example.__file__).read_text(encoding="utf-8").splitlines()) < 40


def test_random_numbers_follow_the_seed_whether_compiled_or_not(caplog):
    system = small_period(FAILURE)
    system = with_room(with_rates(system, 0.3 * system.rates_per_s), 0.2)
    plans = [
        with_policies(system, rules.hashed(system), eviction=own("eviction", name))
        for name in ("RandomVictim", "PlainRandomVictim")
    ]
    found = on_every_core(lambda plan: play_period(system, plan, 1, 1).viewings["missed"].tolist(), [plans[0], *plans])
    assert found[0] == found[1] == found[2]
    assert [record.getMessage().split("'")[1] for record in caplog.records] == ["PlainRandomVictim"]


def test_a_plan_with_code_is_stored_and_opened_but_not_run_without_it(tmp_path):
    system = thin_origin()
    plan = with_policies(system, rules.hashed(system), eviction=ABSENT)
    save_plan(plan, tmp_path / "plan.json")
    assert (load_plan(tmp_path / "plan.json", system), plan.format) == (plan, 4)
    assert with_policies(system, plan, eviction="fifo").format == 2
    with pytest.raises(PluginError, match="needs the eviction policy 'gone'"):
        simulate(system, plan, [2], 100, seed=0)
    with pytest.raises(InputError, match=r"'gone'.* only in the simulator"):
        export_of(system, plan, None)
    with pytest.raises(InputError, match=r"'gone'.* planning again"):
        replan_pins(plan, system, system, None, None, 1e9)


def test_policies_fit_the_plan_or_are_refused():
    system = thin_origin()
    hashed, pinned = rules.hashed(system), rules.SimpleRule(0, True)(system)
    changed = partial(with_policies, system)
    assert changed(hashed, routing="least-busy") == rules.least_busy(system)
    assert changed(hashed, routing="bounded-load") == rules.bounded_load(system)
    assert changed(hashed, admission="second-hit") == rules.SecondHit(rules.hashed)(system)
    for plan, keys, message in [
        (pinned, {"eviction": "fifo"}, "no effect, since no cache"),
        (pinned, {"routing": "random"}, "no effect, since this plan pins"),
        (hashed, {"eviction": "fif"}, "Did you mean 'fifo'"),
        (hashed, {"routing": ABSENT}, "cannot be used for routing"),
    ]:
        with pytest.raises(InputError, match=message):
            changed(plan, **keys)
    with pytest.raises(InputError, match="paper's queues"):
        with_policies(system.with_player(None), hashed, eviction="fifo")


def test_a_new_title_may_go_to_any_cache_that_an_own_rule_picks():
    system = thin_origin()
    plan = with_policies(system, rules.hashed(system), routing=own("routing", "first_cache"))
    renamed = system.model_copy(
        update={"videos": [system.videos[0].model_copy(update={"name": "new"}), *system.videos[1:]]}
    )
    assert all(part.access[0] > 0 for part in carried_over(plan, system, renamed).caches)


def test_caches_too_large_to_fill_by_segment_are_refused(monkeypatch):
    monkeypatch.setattr(warm_start, "MOST_SINGLE_SEGMENTS", 800)
    system = small_period({})
    play_period(system, plan := rules.hashed(system), 1, 1)
    with pytest.raises(InputError, match="hold 900 that they choose"):
        play_period(system, restated(plan), 1, 1)


def test_the_references_examples_restate_the_built_in_policies(tmp_path, caplog):
    page = (Path(__file__).parents[2] / "docs" / "reference" / "policies.md").read_text(encoding="utf-8")
    (tmp_path / "shown.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), encoding="utf-8")
    names = {"eviction": "Lru", "admission": "SecondHit", "routing": "least_busy"}
    shown = {kind: load_reference(kind, name, f"shown:{name}", tmp_path).code for kind, name in names.items()}
    system = zipf_system([5] * 50, 1, [(20, 0.1, 0.1)] * 2)
    plan = with_policies(system, rules.least_busy(system), admission="second-hit")
    built_in, users = (
        in_kernel(system, one, draw_viewings(system, one, 500, seed=0), np.ones((500, 5)))[1][["hit", "cache"]].tolist()
        for one in (plan, with_policies(system, plan, **shown))
    )
    assert users == built_in
    assert (len(set(users)), caplog.messages) == (4, [])

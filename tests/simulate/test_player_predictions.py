"""`predict` and `simulate` for players: reference figures, sampling error, overload and the files' formats."""

import json

import numpy as np
import pytest
from model_cases import random_case
from player_cases import busy_edge, one_link, thin_origin

from fasttrack.analysis import api
from fasttrack.analysis.model.system import Link
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.simulator.network import PlayerNetwork


def hottest(system, urgent_segments):
    plan = rules.SimpleRule(0, False)(system)
    parts = [part.model_copy(update={"urgent_segments": urgent_segments}) for part in plan.caches]
    return plan.model_copy(update={"caches": parts})


PLANS = {
    "unmanaged": rules.unmanaged,
    "hashed": rules.hashed,
    "least-busy": rules.least_busy,
    "hottest held": lambda system: hottest(system, 0),
    "first segments urgent": lambda system: hottest(system, 1),
    "copies": rules.SimpleRule(50, True),
}


# From a separate simulator, on 400,000 viewings. Its standard error is 2 to 13%, and 25% under 0.001.
@pytest.mark.parametrize(
    ("build", "plan", "sdtp"),
    [
        (thin_origin, "hashed", 0.18),
        (thin_origin, "hottest held", 0.032),
        (thin_origin, "first segments urgent", 0.027),
        (busy_edge, "unmanaged", 0.092),
        (busy_edge, "hashed", 0.075),
        (busy_edge, "least-busy", 0.0097),
        (busy_edge, "hottest held", 0.075),
        (busy_edge, "first segments urgent", 0.052),
        (busy_edge, "copies", 0.0007),
    ],
)
def test_the_reference_figures(build, plan, sdtp):
    system, error = build(), 0.25 if sdtp < 1e-3 else 0.05
    _, low, high = api.predict(system, PLANS[plan](system), [2]).first
    assert low / (1 + 2 * error) < sdtp < high * (1 + 2 * error)
    assert high < low * (1 + 20 * error)


@pytest.mark.parametrize("plan", ["unmanaged", "least-busy"])
def test_an_overloaded_plan_is_refused_and_its_link_named(plan):
    system = thin_origin()
    for figures in (api.predict, lambda *given: api.simulate(*given, 1000, seed=0)):
        with pytest.raises(api.UnstableError, match=r"the origin link of cache 'cache\d' is overloaded"):
            figures(system, PLANS[plan](system), [2])


def test_a_link_that_is_all_but_full_is_undecided_and_not_overloaded():
    found = api.predict(*one_link(0.0999, 10, Link(shift_s=0, rate_per_s=1)), [2], seconds=0.2)
    assert "at a load of 0.999, the edge link" in found.undecided
    assert "time limit" in found.undecided


def test_intervals_cover_the_true_figure():
    system, plan = one_link(0.08, 10, Link(shift_s=0, rate_per_s=1), startup_s=2, buffer_s=12)
    truth = api.predict(system, plan, [2]).sdtp[0]
    runs = [api.simulate(system, plan, [2], 10_000, seed) for seed in range(100)]
    assert sum(run.ci_low[0] < truth < run.ci_high[0] for run in runs) >= 87
    assert np.median([run.ci_high[0] / run.ci_low[0] for run in runs]) < 1.2


def test_only_the_viewers_under_way_are_kept():
    system = busy_edge()
    network = PlayerNetwork(system, rules.least_busy(system))
    finished = sum(len(batch.cache) for batch in network.counted(network.random_batches(0), 0, 100_000))
    assert finished == 100_000
    assert 0 < network.viewers.sum() < 150


@pytest.fixture
def files(tmp_path):
    system = busy_edge()
    api.save_system(system, tmp_path / "system.json")
    api.save_plan(rules.least_busy(system), tmp_path / "plan.json")
    return tmp_path / "system.json", tmp_path / "plan.json"


def test_predict_keeps_its_keys_and_gives_an_interval_in_place_of_bounds(files, run):
    found = run("predict", *files, "--sigma", 2, "--json")
    assert [found[key] for key in ("lower", "upper", "paper_bound")] == [[None]] * 3
    assert found["ci_low"][0] < found["sdtp"][0] < found["ci_high"][0] < 2 * found["ci_low"][0]
    assert found["busiest_load"] == pytest.approx(max(cache["edge_load"] for cache in found["caches"]))
    simulated = run("simulate", *files, "--sigma", 2, "--requests", 300_000, "--json")
    assert simulated["ci_low"][0] < found["ci_high"][0] and found["ci_low"][0] < simulated["ci_high"][0]


def test_files_say_only_what_is_used_and_stay_in_format_1_for_the_queues(files, tmp_path):
    system, plan = (json.loads(path.read_text()) for path in files)
    assert (system["format"], system["player"], plan["format"], plan["routing"]) == (
        2,
        {"buffer_s": 30},
        2,
        "least-busy",
    )
    assert set(plan["caches"][0]) == {"name", "access", "sharing", "eviction"}
    for save, record in zip((api.save_system, api.save_plan), random_case(0, "cut-through"), strict=True):
        save(record, tmp_path / "queued.json")
        text = (tmp_path / "queued.json").read_text()
        assert json.loads(text)["format"] == 1
        assert not [word for word in ("player", "sizes", "routing", "sharing", "urgent", "eviction") if word in text]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sharing": "shared"}, "sharing"),
        ({"eviction": "lfu"}, "eviction"),
        ({"urgent_segments": -1}, "urgent_segments"),
        ({"cached_segments": [0] * 199}, "cached_segments"),
        ({"hit_share": [1]}, "hit_share"),
        ({"sharing": "reserved"}, "hit_choice"),
    ],
)
def test_a_plan_that_contradicts_itself_is_refused(files, change, message):
    plan = json.loads(files[1].read_text())
    plan["caches"][1] |= change
    files[1].write_text(json.dumps(plan))
    with pytest.raises(api.InputError, match=rf"plan\.json.*{message}"):
        api.load_plan(files[1], api.load_system(files[0]))


def test_a_plan_for_players_is_refused_for_the_queues(files):
    with pytest.raises(api.InputError, match="player"):
        api.load_plan(files[1], api.load_system(files[0]).with_queues())

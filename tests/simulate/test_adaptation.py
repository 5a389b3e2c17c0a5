"""Players that adapt: each rule's choices, the simulator against a plain player, and a cache's room by rung."""

import json

import numpy as np
import pandas as pd
import pytest
from plain_players import plain_estimate
from player_cases import LADDER, adapting, link, one_link, one_video, rebuffering_s, with_every_rung_held, zipf_system

from fasttrack.analysis.api import load_system, predict, save_plan, save_system, simulate
from fasttrack.analysis.errors import InputError, UnstableError
from fasttrack.analysis.model.adaptation import ADAPTATION_RULES, Situation, decision_table
from fasttrack.analysis.model.plan import CachePlan, Plan, check_plan, load_plan
from fasttrack.analysis.model.plan_records import open_cache
from fasttrack.analysis.model.system import Link
from fasttrack.analysis.simulate.replay import replay, replay_fetches
from fasttrack.analysis.simulate.trace import play_trace
from fasttrack.analysis.simulate.viewings import draw_viewings


def choice(rule, rung, buffer_s, estimate):
    now = Situation(np.array(LADDER), 4, 30, np.array([rung]), np.array([buffer_s]), np.array([estimate]))
    return ADAPTATION_RULES[rule].choose(now).item()


@pytest.mark.parametrize(
    ("rule", "rung", "buffer_s", "estimate", "expected"),
    [
        ("throughput", 0, 1, 2.3e6, 2),
        ("throughput", 3, 29, 2.2e6, 1),
        ("throughput", 3, 29, 1e3, 0),
        ("hls.js", 1, 20, 2.8e6, 1),  # up needs 2 / 0.7
        ("hls.js", 1, 20, 2.9e6, 2),
        ("hls.js", 2, 20, 2.2e6, 2),  # staying needs 2 / 0.95
        ("hls.js", 2, 3, 2.2e6, 1),  # it would not come in time
        ("hls.js", 2, 0.5, 2.2e6, 2),  # none would, so a segment's stall is allowed
        ("exoplayer", 0, 9, 9e6, 0),
        ("exoplayer", 0, 11, 9e6, 3),
        ("exoplayer", 3, 26, 1.5e6, 3),
        ("exoplayer", 3, 24, 1.5e6, 1),
        # V = 30 / (5 + ln 8), and rung r + 1 wins from V (5 + (r − 1) ln 2): 18.25, 21.19 and 24.13 s.
        *[("bola", 3, buffer_s, 9e6, rung) for buffer_s, rung in [(18.1, 0), (18.4, 1), (21.3, 2), (24.3, 3)]],
        ("bola", 0, 29, 1.2e6, 2),
        ("bola", 3, 29, 1.2e6, 3),
    ],
)
def test_each_rule_and_its_table_choose_as_worked_out_by_hand(rule, rung, buffer_s, estimate, expected):
    assert choice(rule, rung, buffer_s, estimate) == expected
    table = decision_table(rule, LADDER, 4, 30)
    step = int(np.clip(100 * np.log(estimate / table.least_estimate), 0, table.rungs.shape[2] - 1))
    assert table.rungs[rung, int(buffer_s / table.buffer_step_s), step] == expected


@pytest.mark.parametrize("rule", ADAPTATION_RULES)
def test_on_a_trace_every_choice_follows_from_the_downloads_before_it(rule):
    rng = np.random.default_rng(3)
    sizes = np.outer(LADDER, 4 * rng.gamma(16, 1 / 16, 300))
    system = adapting(one_video(sizes, 4, 30, startup_s=2), rule, segment_bits=sizes[-1].mean())
    fetches = play_trace(system, np.full(50, 25), rng.lognormal(14.5, 1, 50) / sizes[-1].mean(), 0.05)
    rungs, asked_s, done_s = (fetches[key].to_numpy() for key in ("rung", "asked_s", "done_s"))
    bits, began_s = sizes[rungs, np.arange(300)], np.maximum.accumulate(np.maximum(done_s - 4 * np.arange(300), 2))
    expected = [
        choice(rule, rungs[at - 1], 4 * at - max(asked_s[at] - began_s[at - 1], 0), estimate)
        for at in range(1, 300)
        for estimate in [plain_estimate(rule, bits[:at], (done_s - asked_s)[:at])]
    ]
    assert (rungs[1:] != expected).sum() <= 6, "but for the table's steps"
    assert len(set(rungs)) == 4


def test_a_viewer_on_a_trace_stalls_as_in_sabre():
    """The figures are Sabre's `total rebuffer` for the same sizes and trace, with a buffer of 12 + 4 s."""
    stalls_s = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        sizes, kbps = rng.integers(4e6, 12e6, (1, 60)), rng.integers(0, 4500, 40)
        fetches = play_trace(one_video(sizes, 4, 12), np.full(40, 7), 1000 * kbps / sizes.mean(), 0.08)
        stalls_s.append(rebuffering_s(fetches["done_s"], 4))
    assert stalls_s == pytest.approx([0.681, 9.045, 2.934, 5.081], abs=0.001)


def test_a_lone_viewer_climbs_to_the_rung_that_its_link_carries():
    system, plan = one_link(1e-7, 10, Link(shift_s=0, transfer_s=16 / 3.5, rate_per_s=1e9), buffer_s=30)
    system = with_every_rung_held(system)
    for found in (simulate(system, plan, [1], 2000, seed=0), predict(system, plan, [1])):
        assert tuple(vars(found.quality).values()) == pytest.approx(((0.5e6 + 9 * 2e6) / 10, 1), rel=0.001)
    assert found.busiest_load == pytest.approx(1e-7 * 18.5 * 4 / 3.5, rel=0.001)


def test_players_that_adapt_are_overloaded_only_if_their_lowest_rung_is():
    system, plan = one_link(0.7, 10, link(1), buffer_s=30)
    found = simulate(with_every_rung_held(system), plan, [1], 20_000, seed=0)
    assert 0.5e6 < found.quality.mean_bits_per_s < 1.02 * 0.4e6 / 0.7, "no more than the link carries"
    with pytest.raises(UnstableError, match=r"load is 1\.12 even at the lowest rung"):
        simulate(with_every_rung_held(one_link(0.9, 10, link(1))[0]), plan, [1], 5000, seed=0)


@pytest.mark.parametrize("eviction", ["lru", "fifo"])
def test_each_rung_takes_its_own_room_in_a_cache_that_fills_itself(eviction):
    system = adapting(zipf_system([6] * 20, 0.25, [(25, 0.8, 1.6)]))
    plan = Plan(caches=[open_cache("cache1", [1] * 20, 0, eviction)])
    viewings = draw_viewings(system, plan, 600, 0)
    fetches = replay_fetches(system, plan, viewings, sizes=np.ones(3600)).sort_values("asked_s", kind="stable")
    held, expected = [], []
    for wanted in zip(viewings["video"][fetches["viewing"]], fetches["segment"], fetches["rung"], strict=True):
        expected.append(wanted in held)
        if expected[-1] and eviction == "lru":
            held.remove(wanted)
        held += [wanted] * (wanted not in held)
        while sum(LADDER[rung] for *_, rung in held) > 25 * LADDER[-1]:
            held.pop(0)
    assert list(fetches["hit"]) == expected
    assert (fetches["rung"].nunique(), 0.2 < np.mean(expected) < 0.8) == (4, True)


def by_rung(rows, **changes):
    content = {"name": "cache1", "access": [1], "sharing": "open", "cached_by_rung": rows} | changes
    return Plan(caches=[CachePlan.model_validate(content)])


def test_a_prefix_is_held_at_its_own_rung_alone(tmp_path):
    system = adapting(one_link(0.01, 6, link(0.1))[0])
    save_system(system, tmp_path / "system.json")
    save_plan(by_rung([[0], [6], [6], [1]]), tmp_path / "plan.json")
    system = load_system(tmp_path / "system.json")
    plan = load_plan(tmp_path / "plan.json", system)
    assert "cached_segments" not in json.loads((tmp_path / "plan.json").read_text())["caches"][0]
    for rows, hits in (([[1], [0], [0], [3]], [1, 1, 1, 0, 0, 0]), (plan.caches[0].cached_by_rung, [0] * 6)):
        fetches = replay_fetches(system, by_rung(rows), draw_viewings(system, plan, 1, 0), sizes=np.ones(6))
        assert (list(fetches["hit"]), fetches["rung"][0], fetches["rung"][5]) == (hits, 0, 3)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (by_rung([[6], [6], [6], [1]]), "sum to 6.25 segments of the top rung, which is 0.25 more"),
        (by_rung([], cached_segments=[4]), "sum to 7.5 segments"),
        (by_rung([[1], [7], [0], [0]]), r"cached_by_rung\[1\]\[0\] is 7"),
        (by_rung([[1], [1]]), "a row for each of 4 rungs"),
        (by_rung([[1]] * 4, cached_segments=[1]), "in place of"),
    ],
)
def test_a_placement_that_does_not_fit_is_refused(plan, words):
    with pytest.raises(InputError, match=words):
        check_plan(adapting(one_link(0.01, 6, link(0.1))[0]), plan)


def test_a_new_connection_delays_only_the_first_segment():
    system, plan = one_link(0.01, 3, Link(shift_s=0.1, rate_per_s=1))
    system = system.model_copy(
        update={"caches": [system.caches[0].model_copy(update={"connect_s": 0.2, "slow_start_s": 0.4})]}
    )
    viewing = pd.DataFrame({"arrival_s": [0.0], "site": 0, "video": 0, "cache": 0, "hit_stream": -1, "miss_stream": -1})
    fetches = replay_fetches(system, plan, viewing, sizes=np.ones(3))
    assert [*fetches["asked_s"], *fetches["done_s"]] == pytest.approx([0.2, 1.7, 2.8, 1.7, 2.8, 3.9])
    assert replay(system, plan, viewing, sizes=np.ones(3)) == pytest.approx([1.7])

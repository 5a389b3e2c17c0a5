"""A rehearsal's viewings, their ports and rates, and the warm start, before any server."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.packets import PAYLOAD_BYTES
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.rehearsal import spread, warm_stores
from fasttrack.analysis.players.rehearsal.own_links import OwnLink
from fasttrack.analysis.players.rehearsal.replay import replay_rehearsal
from fasttrack.analysis.players.rehearsal.viewings import draw_rehearsal
from fasttrack.analysis.players.simulator.network import PlayerNetwork
from fasttrack.analysis.runs.rehearsal.fair_rates import ENDED, fair_totals
from fasttrack.analysis.runs.sampling import RehearsalSampling
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.experiment.topology import cache_clients, node_specs
from fasttrack.testbed.rehearsal.viewer_ports import longest_silence_s, ports_for, rate_changes

SHORT = Path(__file__).with_name("short.yaml")


@pytest.fixture(scope="module")
def system():
    return load_runnable(SHORT).points[None].nominal_system()


def link_of(steps, began_s=0.0):
    durations_s, rates = np.array(steps, float).T
    edges_s, bits = np.append(0, durations_s.cumsum()), np.append(0, (durations_s * rates).cumsum())
    return OwnLink(edges_s, rates, 0 * rates, bits, began_s)


def test_a_shield_is_a_node_and_a_sites_clients_use_all_its_caches():
    settings = load_runnable(SHORT).settings
    assert [spec.name for spec in node_specs(settings)] == ["origin", "cache-1", "cache-2", "shield", "client-1"]
    two = settings.model_copy(update={"sites": (settings.sites[0].model_copy(update={"clients": 2}),)})
    assert cache_clients(two) == [["client-1", "client-2"]] * 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("speed_up: 6", "viewings: 50", "viewings: it has no effect"),
        ("speed_up: 6", "warmup_viewings: 50", "warmup_viewings: it has no effect"),
        ("silent: true", "silent: maybe", "silent"),
    ],
)
def test_what_a_rehearsal_would_ignore_is_refused(save, old, new, message):
    save(SHORT.with_name("trace.json").read_text(), "trace.json")
    with pytest.raises(InputError, match=f"short.yaml, line .*{message}"):
        load_runnable(save(SHORT.read_text().replace(old, new), "short.yaml"))


def test_another_trace_makes_another_experiment(save):
    trace, fingerprints = SHORT.with_name("trace.json").read_text(), set()
    for text in (trace, trace.replace("3000,", "2000,", 1)):
        save(text, "trace.json")
        fingerprints.add(load_runnable(save(SHORT.read_text(), "short.yaml")).manifest().fingerprint)
    assert len(fingerprints) == 2


def test_only_those_who_arrive_in_the_period_count(system):
    viewings = draw_rehearsal(system, 0, seed=1)
    assert (viewings["warmup"] == 0).equals(viewings["arrival_s"].between(0, 90))
    assert viewings["arrival_s"].min() < -20 < 110 < viewings["arrival_s"].max()
    assert (viewings["video"] == len(system.videos) - 1).sum() == 8
    assert set(viewings["link"]) == {0, 1, 2, 3}
    steady = draw_rehearsal(system.model_copy(update={"period": None}), 70, seed=1)
    assert (steady["warmup"] == 0).sum() == 70 and steady["arrival_s"].is_monotonic_increasing


def test_no_two_viewers_have_a_port_at_once():
    rng = np.random.default_rng(0)
    starts = np.sort(rng.uniform(0, 1000, 5000))
    ends = starts + rng.exponential(100, 5000)
    taken, ports = ports_for(starts, ends)
    assert len(ports) == 768 and set(taken) <= set(ports)
    assert not (starts < pd.Series(ends).groupby(taken).shift()).any()
    with pytest.raises(InputError, match="--scale"):
        ports_for(np.zeros(13_000), np.ones(13_000))


@pytest.mark.parametrize("speed_up", [1, 8])
def test_htb_with_these_rates_follows_a_trace_through_its_outage(speed_up):
    """HTB sends a packet, and then waits for that packet's time at the rate that it had then."""
    link, packet = link_of([(5, 3e6), (10, 0), (6, 1e6), (2, 2e4)], began_s=-3), 8 * PAYLOAD_BYTES * speed_up
    times_s, rates = np.array(list(rate_changes(link, 0, 60, speed_up))).T
    sent_s = [0.0]
    while sent_s[-1] < 60:
        sent_s.append(sent_s[-1] + packet / rates[np.searchsorted(times_s, sent_s[-1], "right") - 1])
    at_s = np.arange(0, 60, 0.5)
    ahead = np.searchsorted(sent_s, at_s) - (link.carried(at_s) - link.carried(0)) / packet
    assert np.abs(ahead).max() < 0.01 * len(sent_s) + 5
    assert np.diff(np.searchsorted(sent_s, [2.5, 11.5])) <= 1
    assert 10 < longest_silence_s(link, 0, 60, speed_up) < 10.2 and longest_silence_s(link, 12.5, 17, speed_up) < 0.2


def test_fair_totals_match_a_worked_case():
    """Links of 10 and 4. The first transfer is capped at 1, two cross both links, and an urgent one comes at 1."""
    changes = [
        (0, 0, 1),
        (0, 1, np.inf),
        (0, 2, np.inf),
        (0, 3, np.inf),
        (1, 4, 7),
        *((2, at, ENDED) for at in range(5)),
    ]
    at_ms, transfer, cap = np.array(changes).T.copy()
    paths, is_ordinary = np.array([[0, 2], [0, 1], [0, 1], [0, 2], [0, 2]]), np.array([1, 1, 1, 1, 0])
    totals = fair_totals(at_ms, transfer.astype(np.int64), cap, paths, is_ordinary, np.array([10, 4, np.inf]))
    assert totals[0] == pytest.approx([1.75, 2.75, 2.75, 5.75, 7])
    assert totals[1].tolist() == [1, 0, 0, 0, 1]
    assert totals[3, 4] == 4


@pytest.mark.parametrize("admission", ["always", "second-hit"])
def test_the_warm_requests_leave_each_store_as_a_long_simulation_does(system, admission):
    plan = rules.plan_everywhere_by(system, rules.hashed)
    plan = plan.model_copy(update={"caches": [one.model_copy(update={"admission": admission}) for one in plan.caches]})
    network = PlayerNetwork(system, plan, is_warmed=True)
    warm_stores.warm_up(network, system, warm_stores.warm_requests(system, plan, seed=3))
    steady = warm_stores._in_steady_state(system, plan, seed=3)
    warmed, wanted = (
        [warm_stores._oldest_first(one.parts[0].stores, at).tolist() for at in range(5)] for one in (network, steady)
    )
    assert warmed == wanted
    assert all(wanted[:3]) and all(wanted[3:]) == (admission == "second-hit")


@pytest.mark.parametrize("rule", [rules.bounded_load, rules.url_hashed])
def test_a_replay_goes_where_the_front_end_went_unless_that_cache_is_down(system, rule):
    plan, viewings = rules.plan_everywhere_by(system, rule), draw_rehearsal(system, 0, seed=1)
    nothing = pd.DataFrame(columns=warm_stores.COLUMNS, dtype=np.int64)
    free = replay_rehearsal(system, plan, viewings, nothing)
    asked = viewings.loc[viewings.index.repeat(viewings["segments"])]
    asked = asked.assign(segment=asked.groupby("session").cumcount() + 1, cache=1)
    routed = pd.concat([asked.assign(rung=rung) for rung in (0, 1)])
    told = replay_rehearsal(system, plan, viewings, nothing, routed)
    assert set(free["cache"][free["asked_s"] < 60]) == {0, 1}
    assert set(told["cache"][told["asked_s"] < 60]) == {1}
    assert set(told["cache"][told["asked_s"].between(60, 85)]) == {0}


def test_intervals_hold_the_truth_though_whole_periods_are_better_or_worse():
    rng = np.random.default_rng(0)

    def periods(count):
        """Two arms on the same viewings, of which 15% and 10% stall on average."""
        draws = [rng.random(400) / rng.uniform(0.5, 1.5) for _ in range(count)]
        return [
            [pd.DataFrame({"stall_s": 5.0 * (own < share), "weight": 1.0}) for own in draws] for share in (0.15, 0.1)
        ]

    simulated, held = periods(40), []
    for measured in zip(*periods(60), strict=True):
        one, two = map(spread.SampledPeriod, measured, simulated)
        found = [(one.share(2), 0.15), (one.share_minus(two, 2), 0.05), (one.mean(spread.stall), 0.75)]
        held.append([interval.low <= truth <= interval.high for interval, truth in found])
        assert found[0][0].high - found[0][0].low < 0.3
    assert (np.mean(held, axis=0) >= 0.9).all()


def test_arms_that_differ_by_a_rounding_error_have_the_same_bitrate():
    def sampled(bits_per_s):
        table = pd.DataFrame({"stall_s": [0.0, 3.0], "weight": 1.0, "segments": 5, "mean_bits_per_s": bits_per_s})
        return RehearsalSampling(spread.SampledPeriod(table, [table] * 12), has_ladder=True)

    assert sampled(300_000.01).compared(sampled(300_000.0), ("one", "two"), 2).bits_per_s == (0, 0, 0)

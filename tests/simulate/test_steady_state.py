"""The steady state at size: loads with a long tail, verdicts, intervals under surges, and what the user asks for."""

import itertools
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from player_cases import adapting, link, one_link, zipf_system
from steady_cases import CASES, SEGMENT_BITS, crowd, leaving, long_tail, simulated_loads, with_network

from fasttrack.analysis import api
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.model.links import network_links
from fasttrack.analysis.model.network import ViewerLink
from fasttrack.analysis.model.period import Period
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import Player
from fasttrack.analysis.players import predict_steady
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.predict import predict_players
from fasttrack.analysis.players.simulator import loads
from fasttrack.analysis.players.simulator.loads import player_loads, stable_loads
from fasttrack.analysis.players.simulator.run_length import RunLength
from fasttrack.analysis.progress import as_task

SHORT = SegmentBudget(1e5, 1e7)
SMALL = one_link(0.08, 10, link(1), startup_s=2, buffer_s=12)


def with_uplink(system, bits_per_s):
    sites = [site.model_copy(update={"uplink_bits_per_s": bits_per_s}) for site in system.sites]
    return system.model_copy(update={"sites": sites, "segment_bits": SEGMENT_BITS})


@pytest.mark.parametrize(
    "name", [name if name in ("hashed", "shield") else pytest.param(name, marks=pytest.mark.slow) for name in CASES]
)
def test_estimated_loads_are_those_of_a_long_run(name):
    build, rule = CASES[name]
    plan = rule(system := build())
    hit_ratio, link_loads = simulated_loads(system, plan, 200_000)
    estimated = player_loads(system, plan)
    # Bounded-load routing spills more than a loss network does. A prediction corrects that by its own counts.
    points, share = (0.025, 0.1) if name == "bounded-load" else (0.012, 0.08)
    assert estimated.use.byte_hit_ratio == pytest.approx(hit_ratio, abs=points)
    assert estimated.link_loads == pytest.approx(link_loads, rel=share)


def test_links_that_empty_caches_would_overload_are_no_trouble_once_they_are_warm():
    system = long_tail(origin_s=0.05)
    found = predict_players(system, rules.hashed(system), [2], SHORT)
    assert (found.undecided, found.sdtp[0]) == ("", pytest.approx(0, abs=0.002))
    assert found.use.byte_hit_ratio == pytest.approx(0.65, abs=0.02)
    assert found.busiest_load == pytest.approx(0.65, abs=0.06)


def test_loads_need_no_memory_for_each_segment():
    system = leaving(zipf_system([2000] * 10_000, 5, [(4e6, 1e-4, 1e-3)]))
    plan = rules.hashed(system)
    tracemalloc.start()
    found = player_loads(system, plan)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 0.4 < found.use.byte_hit_ratio < 0.8
    assert peak < system.segments.sum()


def test_a_short_uplink_is_overloaded_but_not_in_a_period():
    system = with_uplink(long_tail(), 2e8)
    with pytest.raises(api.UnstableError, match=r"the uplink of site 'edge' is overloaded: its load is 1\.6"):
        api.predict(system, rules.hashed(system), [2])
    system = system.model_copy(update={"period": Period(duration_s=60)})
    assert stable_loads(system, rules.hashed(system)).highest > 1.6


def test_an_overload_that_the_estimate_missed_is_found_by_the_run(monkeypatch):
    right = loads.miss_ratios
    monkeypatch.setattr(loads, "miss_ratios", lambda *given: replace(one := right(*given), filled=one.filled / 2))
    system = with_uplink(long_tail(), 2e8)
    assert stable_loads(system, rules.hashed(system)).highest < 0.9
    with pytest.raises(api.UnstableError, match="the uplink of site 'edge' is overloaded"):
        predict_players(system, rules.hashed(system), [2], SHORT)


def test_a_large_site_near_its_limit_is_decided():
    found = predict_players(*crowd(viewers=12_000, segments=15, load=0.96), [2], SHORT)
    assert (found.undecided, found.sdtp[0]) == ("", 0)
    assert found.band[1][0] < 0.01


def test_many_sites_need_no_more_viewings_than_one():
    system, plan = SMALL
    names = [f"copy{number}" for number in range(40)]
    copies = system.model_copy(
        update={
            "sites": [system.sites[0].model_copy(update={"name": name}) for name in names],
            "caches": [system.caches[0].model_copy(update={"name": name, "site": name}) for name in names],
        }
    )
    plans = Plan(caches=[plan.caches[0].model_copy(update={"name": name}) for name in names])
    one, forty = (RunLength(stable_loads(*case)).need.viewings for case in (SMALL, (copies, plans)))
    assert forty < 5 * one
    found, alone = predict_players(copies, plans, [2], SegmentBudget(1e5, 1e6)), api.simulate(*SMALL, [2], 50_000, 0)
    assert not found.undecided
    assert found.band[0][0] < alone.ci_high[0] and alone.ci_low[0] < found.band[1][0]


def test_a_run_that_met_no_surge_allows_for_one_that_stalls_a_whole_link():
    found = api.simulate(*crowd(viewers=900, segments=30, load=0.93), [2], 9000, seed=0)
    assert found.sdtp[0] == 0
    assert found.ci_high[0] > 0.05


def test_too_few_viewings_for_rare_surges_are_undecided():
    found = predict_players(*crowd(viewers=900, segments=30, load=0.93), [2], SegmentBudget(1e5, 1e6))
    assert "rare surges that may stall its 900 viewers together, so about 180,000 viewings" in found.undecided
    assert found.busiest_load == pytest.approx(0.93)


def test_a_site_too_large_to_warm_up_has_loads_and_no_sdtp():
    found = api.predict(*crowd(viewers=200_000, segments=2000, load=0.5), [2], effect_at_s=2)
    assert np.isnan(found.sdtp[0]) and found.first[1:] == (0, 1)
    assert found.busiest_load == pytest.approx(0.5)
    assert "Give a time limit, or a period" in found.undecided


def test_a_run_goes_on_until_the_precision_is_reached():
    rough, fine = (api.predict(*SMALL, [2], precision=precision) for precision in (0.2, 0.04))
    for found, precision in ((rough, 0.2), (fine, 0.04)):
        sdtp, low, high = found.first
        assert (high - low) / 2 <= precision * sdtp and not found.undecided
    assert 2 * rough.players.viewings < fine.players.viewings < 300_000


@pytest.fixture
def ticking(monkeypatch):
    """A clock that gains a second at each reading."""
    monkeypatch.setattr(predict_steady, "working_clock_s", itertools.count().__next__)


def test_a_time_limit_sets_the_length_and_a_precision_that_it_cuts_short_is_told(ticking):
    short, long = api.predict(*SMALL, [2], seconds=6), api.predict(*SMALL, [2], seconds=12, precision=0.001)
    assert not short.undecided
    assert 2 * short.players.viewings < long.players.viewings < 12 * 8192
    assert "may still be anywhere from" in long.undecided and "longer time limit" in long.undecided


def test_a_time_limit_that_ends_in_the_warm_up_is_undecided(ticking):
    found = api.predict(*crowd(viewers=50_000, segments=100, load=0.5), [2], seconds=5)
    assert "the time was up" in found.undecided and found.players.viewings == 0


def test_a_run_reports_its_progress():
    with as_task() as task:
        predict_players(*SMALL, [2], SHORT)
    assert task.share_done > 0.9


def test_stalls_from_viewers_own_links_are_not_the_cdns():
    """A tenth of them need twenty times the video's length, and do not count as piling up."""
    system, plan = crowd(viewers=100, segments=10, load=0.1)
    links = ViewerLink(share=0.1, bits_per_s=0.2e6), ViewerLink(share=0.9, bits_per_s=50e6)
    system = system.model_copy(update={"viewer_links": links, "segment_bits": SEGMENT_BITS})
    found = predict_players(system, plan, [2], SHORT, effect_at_s=2)
    assert not found.undecided and found.sdtp[0] == pytest.approx(0.1, abs=0.01)
    assert found.effect.whole.unlimited_sdtp.estimate == pytest.approx(found.sdtp[0])
    assert found.effect.whole.added_sdtp.estimate == 0
    impatient = system.model_copy(update={"player": Player(buffer_s=30, patience_s=60)})
    assert api.simulate(impatient, plan, [2], 10_000, 0).gave_up == pytest.approx(0.1, abs=0.01)


def test_a_short_uplink_costs_players_that_adapt_their_bitrate():
    system = with_uplink(adapting(with_network(long_tail(videos=2000))), 1e8)
    found = predict_players(system, rules.hashed(system), [2], SHORT, effect_at_s=2)
    assert not found.undecided
    assert found.effect.whole.lost_bits_per_s.low > 1e5
    assert found.effect.by_link[0].name == next(one.name for one in network_links(system) if one.kind == "uplink")


@pytest.mark.parametrize("load", [0.5, 0.85])
def test_loads_leave_out_what_those_who_give_up_never_fetch(load):
    """Half of the viewers lose 4 s with each segment, and so leave with their 8th of 100."""
    links = (ViewerLink(share=0.5, bits_per_s=SEGMENT_BITS / 8), ViewerLink(share=0.5, bits_per_s=50e6))
    system = zipf_system([100] * 10, 1, [(1000, load / 54, 1e-4)])
    player = Player(buffer_s=30, patience_s=32)
    system = system.model_copy(update={"viewer_links": links, "segment_bits": SEGMENT_BITS, "player": player})
    assert stable_loads(system, rules.hashed(system)).busiest.load == pytest.approx(load, rel=0.03)
    found = predict_players(system, rules.hashed(system), [2], SHORT)
    assert found.use.edge_load[0] == pytest.approx(load, rel=0.04)

"""A period's prediction: its figures, how many periods it plays, and the commands."""

import gc
import json
from dataclasses import replace

import numpy as np
import pytest
from period_cases import FAILURE, FEWEST, by_hash, judged_intervals, share_covered, small_period

from fasttrack.analysis import api
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.players import predict_period as predicting
from fasttrack.analysis.players import unlimited_periods
from fasttrack.analysis.players.pairs import NOT_THE_CDN
from fasttrack.analysis.players.period_tally import PeriodTally
from fasttrack.analysis.players.predict_period import predict_period
from fasttrack.analysis.players.simulator.period import play_period

SIGMAS = np.array([2.0, 0.0])
SOME = SegmentBudget(500_000, 500_000)


def predicted(system, budget=SOME, effect_at_s=2.0, routing="bounded-load"):
    return predict_period(system, by_hash(system, routing), SIGMAS, budget, effect_at_s)


def test_a_roomy_cdn_adds_nothing_to_the_stalls_of_viewers_own_links():
    found = predicted(small_period({}, edge_s=0.001, origin_s=0.001))
    whole = found.effect.whole
    assert 0.03 < whole.unlimited_sdtp.estimate < 0.2  # a fifth of the viewers have a link that fades
    assert whole.added_sdtp.low < 0 < whole.added_sdtp.high and abs(whole.added_sdtp.estimate) < 0.002
    assert whole.sdtp == pytest.approx(found.first) and found.sdtp[1] > found.sdtp[0]
    assert found.effect.by_link[-1].name == NOT_THE_CDN and found.effect.by_link[-1].share > 0.95
    assert found.use.viewings_per_s.sum() == pytest.approx(1, rel=0.06)
    assert found.use.traffic.sum() == pytest.approx(15, rel=0.08)
    assert 0.015 < found.use.edge_load.sum() < 0.022 and found.use.edge_load.max() <= found.busiest_load < 0.012
    assert 45 < found.effect.timeline.viewers.mean() < found.effect.peak_viewers < 75


def test_a_failure_shows_when_and_where_it_happens():
    found = predicted(small_period(FAILURE))
    effect, timeline = found.effect, found.effect.timeline
    added = np.array([step.added_sdtp.estimate for step in timeline.differences])
    assert timeline.edges_s[[0, 9, 21, -1]].tolist() == [0, 90, 210, 300]
    assert added[10:18].mean() > 0.3 > 3 * added[:2].mean()
    dead = timeline.link_loads["the edge link of cache 'cache1'"]
    assert not dead[9:21].any() and dead[:9].all() and dead[22:].all()
    assert timeline.byte_hit_ratio[21:24].mean() < timeline.byte_hit_ratio[:9].mean()  # it comes back empty
    assert 0.95 < found.busiest_load < 1.001 and 0 < found.players.gave_up < found.sdtp[0]
    assert sum(part.added_sdtp.estimate for part in effect.by_link) == pytest.approx(effect.whole.added_sdtp.estimate)
    assert "the failure of cache 'cache1'" in [part.name for part in effect.by_link]
    during = effect.by_event["the failure of cache 'cache1' at 90 s"]
    assert during.viewings == pytest.approx(found.players.viewings * (120 + 62) / 300, rel=0.1)
    assert during.added_sdtp.estimate > effect.whole.added_sdtp.estimate


def test_players_that_adapt_pay_in_bitrate():
    found = predicted(small_period(FAILURE, adapts=True))
    whole = found.effect.whole
    assert whole.mean_bits_per_s == pytest.approx(found.quality.mean_bits_per_s)
    assert (
        0 < whole.lost_bits_per_s.low < whole.unlimited_bits_per_s - whole.mean_bits_per_s < whole.lost_bits_per_s.high
    )


def test_a_passing_overload_is_a_result():
    demand = [{"at_s": at_s, "factor": factor} for at_s, factor in ((0, 0), (100, 0), (150, 5), (200, 0))]
    found = predicted(small_period({"demand": demand}))
    assert found.sdtp[0] > 0.7 and not found.undecided
    steps = json.loads(json.dumps(found.effect.summary(), allow_nan=False))["timeline"]["steps"]
    assert (steps[0]["viewings"], steps[0]["added_sdtp"]) == (0, None) and steps[15]["added_sdtp_low"] > 0.3


def test_a_link_that_is_full_in_every_period_is_not_averaged_away_where_hashes_choose_it():
    def one_is_full(seed, played):
        played.carried[:] = 0
        played.carried[-1, seed % 2] = 10 / 0.001
        return played

    tally = tally_of(small_period({}, edge_s=0.001), one_is_full)
    assert (tally.highest_loads[-1], tally.use().edge_load.max()) == pytest.approx((1, 0.5), abs=0.01)


def test_a_period_that_begins_overloaded_has_no_steady_start_unless_viewers_give_up():
    system = small_period({"demand": [{"at_s": 0, "factor": 2}, {"at_s": 60, "factor": 0.5}]})
    patient = system.model_copy(update={"player": system.player.model_copy(update={"patience_s": None})})
    assert "overloaded before the period begins" in predicted(patient, FEWEST, None).undecided
    assert "overloaded" not in predicted(system, FEWEST, None).undecided


def test_a_period_with_no_viewings_is_refused():
    with pytest.raises(InputError, match="no viewing"):
        predicted(small_period({"demand": [{"at_s": 0, "factor": 0}]}))


def tally_of(system, change):
    tally = PeriodTally(system, SIGMAS, None)
    for seed in range(4):
        tally.add(tally.count(change(seed, play_period(system, by_hash(system), seed, tally.steps)), None))
    return tally


def test_viewings_count_for_as_many_as_they_stand_for():
    def stalled_stand_for_more(_, played):
        return replace(played, weights=np.where(played.viewings["late_s"] > 2, 30.0, 10.0))

    plain, weighted = (
        tally_of(small_period(FAILURE), change) for change in (lambda _, one: one, stalled_stand_for_more)
    )
    share = plain.sdtp().estimate
    assert weighted.sdtp().estimate == pytest.approx(3 * share / (1 + 2 * share))
    assert weighted.use().viewings_per_s.sum() == pytest.approx(plain.use().viewings_per_s.sum() * (10 + 20 * share))
    assert weighted.viewings == plain.viewings


def test_a_link_that_nearly_filled_raises_the_upper_limit():
    system = small_period({"duration_s": 1800}, edge_s=0.001, origin_s=0.001, viewer_links=None)

    def with_peaks(loads):
        def change(seed, played):
            played.carried[0, 0] = loads[seed] * 60 / 0.001
            return played

        return tally_of(system, change).sdtp()

    far, near = with_peaks([0.5, 0.6, 0.4, 0.5]), with_peaks([0.86, 0.96, 0.76, 0.86])
    assert far.estimate == near.estimate == 0 and far.high < near.high - 1e-4


def test_it_plays_on_until_the_precision_or_the_budget():
    system = small_period(FAILURE)
    rough, fine, cut_short = (
        predicted(system, SegmentBudget(1, most, precision), None)
        for most, precision in ((1e8, 0.3), (1e8, 0.1), (6e5, 0.01))
    )
    assert 4 <= rough.players.periods < fine.players.periods and 4 < cut_short.players.periods <= 12
    sdtp, low, high = fine.first
    assert 0.06 < (high - low) / 2 / sdtp <= 0.1 and not fine.undecided
    assert "less precision" in cut_short.undecided


def test_too_little_evidence_is_undecided():
    system = small_period({}, edge_s=0.01, origin_s=0.01, viewer_links=None)
    few, enough = predicted(system, FEWEST, None), predicted(system, SegmentBudget(1, 1e8), None)
    assert few.sdtp[0] == 0 and "after 4 simulated periods" in few.undecided
    assert enough.players.periods > 4 and enough.first[2] <= 0.02 and not enough.undecided


def test_a_time_limit_is_used_and_kept(monkeypatch):
    clock_s = []

    def play(*arguments):
        clock_s.append(1)
        return play_period(*arguments)

    monkeypatch.setattr(predicting, "play_period", play)
    monkeypatch.setattr(predicting, "working_clock_s", lambda: len(clock_s))
    ample, short = (predicted(small_period(FAILURE), FEWEST._replace(seconds=limit), None) for limit in (13, 3))
    assert (ample.players.periods, short.players.periods) == (12, 2) and "only 2 periods" in short.undecided


def test_unlimited_periods_are_played_once_and_in_bounded_memory(monkeypatch):
    seeds, system = [], small_period(FAILURE, adapts=True)

    def play(system, plan, seed, *arguments, **keys):
        seeds.append(seed)
        return play_period(system, plan, seed, *arguments, **keys)

    monkeypatch.setattr(unlimited_periods, "play_period", play)
    one, other = (predicted(system, FEWEST, routing=routing).effect.whole for routing in ("bounded-load", "url-hashed"))
    assert (
        len(seeds) == 4 and one.unlimited_sdtp == other.unlimited_sdtp and one.mean_bits_per_s != other.mean_bits_per_s
    )
    del system
    gc.collect()
    assert not unlimited_periods._latest
    monkeypatch.setattr(unlimited_periods, "MOST_KEPT_BYTES", 10_000)  # one period's
    system = small_period(FAILURE, adapts=True)
    assert [predicted(system, FEWEST).effect.whole for _ in range(2)] == [one, one] and len(seeds) == 4 + 4 + 3


def test_the_commands(tmp_path, run):
    system, files = small_period(FAILURE, adapts=True), [tmp_path / "system.json", tmp_path / "plan.json"]
    api.save_system(system, files[0])
    api.save_plan(by_hash(system), files[1])
    options = *files, "--sigma", 2, "--precision", "30%"
    found = run("predict", *options, "--json", "--per-video")
    assert found["effect"]["sdtp"] == pytest.approx(found["sdtp"][0]) and found["undecided"] is None
    assert len(found["videos"]) == 60 and len(found["effect"]["timeline"]["steps"]) == 30
    text = run("predict", *options, "--over-time")
    last_step = text.splitlines()[-1].split()
    assert last_step[:2] == ["290", f"{found['effect']['timeline']['viewers'][29]:.0f}"] and "link" in last_step
    assert "in the failure of cache 'cache1' at 90 s" in text and f"in {found['periods']} periods" in text
    assert "unlimited" not in run("predict", *options, "--no-effect")
    simulated = run("simulate", *files, "--sigma", 2, "--requests", 3000, "--json")
    assert 3000 <= simulated["requests"] < 3700 and simulated["periods"] >= 9
    assert simulated["ci_low"][0] < found["ci_high"][0] and found["ci_low"][0] < simulated["ci_high"][0]


@pytest.mark.slow
@pytest.mark.parametrize("adapts", [True, False])
def test_intervals_cover_the_long_run_on_a_period_with_a_failure(adapts):
    system = small_period(FAILURE, adapts)
    runs = [judged_intervals(system, FEWEST, seed) for seed in range(40)]
    long_run = judged_intervals(system, SegmentBudget(20e6, 20e6), len(runs))
    assert len(long_run) == 2 + adapts
    for name, truth in long_run.items():
        assert share_covered(truth, [run[name] for run in runs]) >= 0.9, name

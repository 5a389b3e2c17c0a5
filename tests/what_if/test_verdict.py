"""Strategies are ranked by added stalls, then by bitrate, and never within noise."""

from dataclasses import replace

from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.players.cdn_effect import Difference
from fasttrack.analysis.what_if.verdict import Verdict, judge


def found(added, lost_megabits):
    """The first is known to within 0.002, and the second to within 0.05."""

    def around(value, margin):
        return Interval(value, value - margin, value + margin)

    lost = around(1e6 * lost_megabits, 5e4)
    sdtp, unlimited = around(0.03 + added, 0.003), around(0.03, 0.003)
    return Difference(10_000, sdtp, unlimited, around(added, 0.002), 5e6 - lost.estimate, 5e6, lost)


def test_fewer_added_stalls_win_at_any_bitrate():
    assert judge({"sharp": found(0.02, 0), "safe": found(0.01, 2)}) == Verdict(["safe"], [], ["sharp"], [])


def test_where_stalls_differ_within_noise_the_higher_bitrate_wins():
    assert judge({"safe": found(0, 1), "sharp": found(0.002, 0.5)}) == Verdict(["sharp"], ["safe"], [], [])


def test_no_winner_is_named_within_noise():
    assert judge({"a": found(0.010, 0.56), "b": found(0.012, 0.5)}).best == ["a", "b"]


def test_a_wide_interval_does_not_let_more_stalls_win_on_bitrate():
    erratic = replace(found(0.015, 0.3), added_sdtp=Interval(0.015, 0.001, 0.04))
    assert judge({"erratic": erratic, "steady": found(0.003, 0.6)}).best == ["steady", "erratic"]
    assert judge({"sharp": found(0.004, 0.3), "steady": found(0.003, 0.6)}).best == ["sharp"]


def test_stalls_that_are_avoided_by_forcing_players_down_earn_nothing():
    assert judge({"starved": found(-0.02, 3), "ample": found(0, 0)}) == Verdict(["ample"], ["starved"], [], [])


def test_a_strategy_under_the_users_floor_cannot_win():
    assert judge({"sharp": found(0.02, 0), "safe": found(0, 2)}, 4e6) == Verdict(["sharp"], [], [], ["safe"])

"""Stalls from the CMCD of real hls.js, dash.js and Shaka, against Chromium's own events."""

import re

import pandas as pd
import pytest
from cmcd_players.compare import compared, saved, with_lost, with_repeated, with_times
from cmcd_players.record import BASIC, PLAYERS, record, viewing

RECORDINGS = ["version-1", "version-2", "byte-ranges"]
BASIC_SIDS = "(?:js|shaka)-(?:late-audio|slow-link|seek|pause|preload)(?:-2|-ranges)?$"


@pytest.fixture(scope="module")
def every():
    lines, events = zip(*map(saved, RECORDINGS), strict=True)
    return [line for own in lines for line in own], {sid: own for each in events for sid, own in each.items()}


@pytest.fixture(scope="module")
def table(every, tmp_path_factory):
    return compared(tmp_path_factory.mktemp("cmcd") / "a.log", *every)[1]


def assert_as_the_browser_saw(table):
    assert table["complete"].all()
    assert table.loc[~table["is_near"], ["true_s", "rebuffering_s"]].to_dict("index") == {}
    assert (table.filter(regex="late-audio|slow-link", axis=0)["true_s"] > 2).all()
    assert (table.filter(like="preload", axis=0)["stall_s"] == 0).all()
    assert (table.filter(like="pause", axis=0)["paused_s"] > 13).all()
    assert (table.filter(like="seek", axis=0)["seeks"] >= 1).all()


def test_each_viewing_is_within_a_second_or_a_tenth(table):
    basic = table.filter(regex=BASIC_SIDS, axis=0)
    assert len(basic) == len(RECORDINGS) * len(PLAYERS) * len(BASIC)
    assert_as_the_browser_saw(basic)
    assert basic["startup_s"].tolist() == pytest.approx(basic["true_startup_s"].tolist(), abs=1)


def test_what_the_log_cannot_tell_is_a_range_with_a_warning(every, tmp_path, caplog):
    result, table = compared(tmp_path / "a.log", *every)
    complete = table[table["complete"]]
    assert (complete["is_near"] | complete["is_in_range"]).mean() > 0.95
    mixed = complete.filter(like="pause-slow-link", axis=0)
    assert mixed["is_in_range"].all()
    assert (mixed["rebuffering_high_s"] - mixed["rebuffering_low_s"] > 5).all()
    assert "may or may not have been stalls" in caplog.text
    # Version 1 has no word for preloading, and the wait could have been for a licence.
    assert table.loc["dash-js-preload", ["startup_s", "startup_high_s"]].tolist() == pytest.approx([0, 15], abs=1)
    assert table.loc["hls-js-preload-2", "startup_high_s"] < 1
    assert "may or may not have been start-up" in caplog.text
    (row,) = result.tail([2]).itertuples()
    assert row.all_low <= (table["true_stall_s"] > 2).mean() <= row.all_high
    assert row.all_high > row.all_low + 0.05


def test_a_speed_that_is_not_stated_leaves_the_viewing_out(table):
    assert table.loc[~table["complete"], "problem"].to_dict() == {
        "shaka-faster": "its buffer does not follow from its requests"
    }


def test_every_player_gives_the_same_bitrate_and_watched_time(table):
    """The video has 200 kbit/s and the audio 32. Each viewer stays for 45 s."""
    own = table.filter(regex="-(?:clean|slow-link)$", axis=0).filter(regex="^(?:hls-js|dash-js|shaka)-[cs]l", axis=0)
    assert own["mean_bits_per_s"].tolist() == pytest.approx([232_000] * 6, rel=0.01)
    assert own[["startup_s", "rebuffering_s", "playing_s"]].sum(axis=1).tolist() == pytest.approx([44] * 6, abs=2)


@pytest.mark.parametrize(
    "change",
    [
        lambda lines: with_lost(lines, 0.05, 1),
        lambda lines: with_lost(lines, 0.05, 2),
        lambda lines: with_times(lines, lambda took_s, end_s: (took_s, end_s // 1)),
        lambda lines: with_times(lines, lambda took_s, end_s: (0, end_s - took_s)),
    ],
    ids=["lost", "others lost", "whole seconds", "no time taken"],
)
def test_a_worse_log_hardly_moves_the_figures(every, table, tmp_path, change):
    worse = compared(tmp_path / "a.log", change(every[0]), every[1])[1].query("complete")
    assert len(worse) >= len(table) - 3
    before = table.loc[worse.index]
    assert (worse["stall_s"] > 2).mean() == pytest.approx((before["stall_s"] > 2).mean(), rel=0.1)
    assert worse["rebuffering_s"].sum() == pytest.approx(before["rebuffering_s"].sum(), rel=0.1)


@pytest.mark.parametrize(("first", "replaces"), [(1, False), (6, False), (6, True)], ids=["before", "within", "over"])
def test_an_advert_with_its_own_numbers_changes_no_stall(every, table, tmp_path, first, replaces):
    def moved(found):
        track, number = found[1], int(found[2])
        if first <= number < first + 3:
            return f"/spots/c9/{track}/{number - first + 1}.m4s"
        return f"/short/chunk-stream{track}-{number - 3 * (number > first and not replaces)}.m4s"

    own = table.filter(regex="(?:js|shaka)-(?:late-audio|late-video|slow-link)$", axis=0)
    lines = [re.sub(r"/short/chunk-stream(\d)-(\d+)\.m4s", moved, line) for line in every[0]]
    found = compared(tmp_path / "a.log", lines, every[1])[1].loc[own.index]
    assert found["rebuffering_s"].tolist() == pytest.approx(own["true_s"].tolist(), abs=1, rel=0.1)


def test_repeated_lines_change_nothing(every, table, tmp_path):
    again = compared(tmp_path / "a.log", with_repeated(every[0], 1 / 3, 1), every[1])[1].loc[table.index]
    for key in ("segments", "rebuffering_s", "startup_s", "mean_bits_per_s"):
        assert again[key].tolist() == pytest.approx(table[key].tolist(), abs=0.05, rel=0.001, nan_ok=True)


@pytest.mark.slow
@pytest.mark.alone
def test_the_players_in_a_browser_now(tmp_path):
    """One viewing in 75 missed in the benchmark, so one may be played again."""
    viewings = [viewing(player, scenario) for scenario in BASIC for player in PLAYERS]
    table = compared(tmp_path / "a.log", *record(viewings))[1]
    if len(missed := [own for own in viewings if not table.loc[own.sid, "is_near"]]) == 1:
        table = pd.concat([table.drop(missed[0].sid), compared(tmp_path / "b.log", *record(missed))[1]])
    assert len(table) == len(BASIC) * len(PLAYERS)
    assert_as_the_browser_saw(table)

"""The buffer's picture, and what a report of the paper's queues says about real players."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report.simulated_run import arm, run_of

from fasttrack.analysis.interfaces.ordinary_players import OrdinaryPlayers
from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.report.answer import answer
from fasttrack.analysis.report.charts.buffer import buffer_levels, typical_stalled_viewing
from fasttrack.analysis.runs.playback import measured_playback, playback_of, stalls_by_rule


def test_the_buffer_rises_with_each_segment_and_stays_empty_through_a_stall():
    corners = list(dict.fromkeys(zip(*buffer_levels(np.array([1.0, 3.0, 12.0]), 4, 2), strict=True)))
    assert corners == [(0, 0), (1, 0), (1, 4), (2, 4), (3, 3), (3, 7), (6, 4), (10, 0), (12, 0), (12, 4), (16, 0)]


@pytest.mark.parametrize(("stalls_s", "chosen"), [([9, 0, 5, 30, 1], 9), ([0, 3, 1], 3)])
def test_the_pictured_viewing_is_the_median_long_stall(stalls_s, chosen):
    counted = pd.DataFrame({"stall_s": stalls_s})
    assert typical_stalled_viewing(replace(arm("pea"), counted=counted))["stall_s"] == chosen


def test_a_late_start_is_no_rebuffering():
    segments = pd.DataFrame({"session": 0, "segment": [1, 2, 3, 4], "done_s": [13, 14, 18.5, 22]})
    system = arm("pea").system
    (found,) = playback_of(segments, stalls_by_rule(segments, pd.Series([10.0]), system), system).to_dict("records")
    assert found == {"startup_s": 3, "stalls": 2, "rebuffering_s": 3, "watched_s": 14}


def test_no_more_than_all_watched_time_can_be_rebuffering():
    late_s = [6.0, *[0] * 39]
    counted = pd.DataFrame({"startup_s": 10.0, "stalls": np.sign(late_s), "rebuffering_s": late_s, "watched_s": 20.0})
    assert measured_playback(counted, arm("pea").system).rebuffering_ratio[::2] == (pytest.approx(0.0075), 1)


def test_a_report_of_the_queues_says_what_players_would_get():
    simulated = {"pea": None, "fasttrack": Interval(0.21, 0.2, 0.22), "psp": Interval(0, 0, 3e-5)}
    arms = [replace(arm(name), ordinary_players=OrdinaryPlayers(sdtp)) for name, sdtp in simulated.items()]
    said = answer(run_of(arms)).real_players
    assert "assume the paper’s queues" in said
    assert "Simulated, not measured" in said
    assert "in 21% of viewings with fasttrack and under 0.0030% of viewings with psp" in said
    assert "would overload a stream with pea" in said
    assert "player: {buffer: 30 s}" in said

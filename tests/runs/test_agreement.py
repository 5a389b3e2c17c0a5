import pandas as pd
import pytest

from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.runs.agreement import Agreement, agreement, pooled_errors_s
from fasttrack.analysis.runs.versus_model import _disagreements

# Measured and replayed. With segments of 4 s, a stall is near its replay within 1 s or a tenth.
STALLS_S = [(0, 0), (0.9, 0), (0, 1.1), (3, 2), (21.9, 20), (22.1, 20), (17.9, 20)]
COUNTED = pd.DataFrame(STALLS_S, columns=["stall_s", "replay_stall_s"])


@pytest.mark.parametrize(("predicted", "within"), [(0.09, False), (0.092, True), (0.222, True), (0.223, False)])
def test_agreement(predicted, within):
    errors_s = pytest.approx(9.1 / 6), pytest.approx(65.8 / 6)
    assert agreement(COUNTED, Interval(0.15, 0.1, 0.2), predicted, 4) == Agreement(within, 6, 3, *errors_s)


@pytest.mark.parametrize(("replay_s", "warned"), [(0, True), (0.7, False)])
def test_a_replay_that_never_stalls_is_near_short_stalls_but_is_warned_of(replay_s, warned):
    measured = Interval(0.15, 0.1, 0.2)
    agreed = agreement(pd.DataFrame({"stall_s": [0.8] * 30, "replay_stall_s": replay_s}), measured, 0.15, 4)
    assert (agreed.near_replay, agreed.replay_error_s) == (30, pytest.approx(0.8 - replay_s))
    texts = [warning.text for warning in _disagreements(agreed, measured, 0.15)]
    assert ["off by 0.8 s on average, and predicting no stall by 0.8 s" in text for text in texts] == [True] * warned


def test_arms_errors_are_pooled_by_their_stalled_viewings():
    arms = [Agreement(True, 1, 1, 4.0, 8.0), Agreement(True, 3, 3, 0.0, 4.0), Agreement(True, 0, 0)]
    assert pooled_errors_s(arms) == (1, 5)


def test_no_measurement_agrees_with_nothing():
    assert agreement(COUNTED[:0], None, 0.1, 4) == Agreement(False, 0, 0)

import pandas as pd
import pytest

from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.runs.agreement import Agreement, agreement

# Measured and replayed. With segments of 4 s, a stall is near its replay within 1 s or a tenth.
STALLS_S = [(0, 0), (0.9, 0), (0, 1.1), (3, 2), (21.9, 20), (22.1, 20), (17.9, 20)]
COUNTED = pd.DataFrame(STALLS_S, columns=["stall_s", "replay_stall_s"])


@pytest.mark.parametrize(("predicted", "within"), [(0.09, False), (0.092, True), (0.222, True), (0.223, False)])
def test_agreement(predicted, within):
    assert agreement(COUNTED, Interval(0.15, 0.1, 0.2), predicted, 4) == Agreement(within, stalled=6, near_replay=3)


def test_no_measurement_agrees_with_nothing():
    assert agreement(COUNTED[:0], None, 0.1, 4) == Agreement(False, 0, 0)

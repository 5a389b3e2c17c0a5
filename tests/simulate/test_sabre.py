"""A viewer whose own link follows a trace, against Sabre. `tests/bench/sabre.py` runs Sabre itself."""

import numpy as np
import pytest
from player_cases import one_video, rebuffering_s
from random_networks import alone_on_trace

from fasttrack.analysis.model.network import Trace


@pytest.mark.parametrize(("seed", "expected_s"), list(enumerate([0, 12.10533, 15.887061, 0.301073])))
def test_stalls_are_sabres_from_any_starting_point_and_through_outages(seed, expected_s):
    """Sabre's `total rebuffer` with a buffer of 12 + 4 s, on the same trace turned to begin at that point."""
    rng = np.random.default_rng(seed)
    sizes, kbps = rng.integers(4e6, 12e6, (1, 60)), rng.integers(-900, 5500, 40).clip(0)
    durations_s = rng.integers(100, 9000, 40) / 1000
    trace = Trace(durations_s=durations_s.tolist(), bits_per_s=(1000 * kbps).tolist(), latencies_s=[0.08] * 40)
    fetches = alone_on_trace(one_video(sizes, 4, 12), sizes.mean(), trace, durations_s[: 10 * seed].sum())
    assert rebuffering_s(fetches["done_s"], 4) == pytest.approx(expected_s, abs=1e-5)

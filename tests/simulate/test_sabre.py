"""A viewer whose own link follows a trace, against Sabre. `tests/bench/sabre.py` runs Sabre itself."""

import pytest
from player_cases import one_video, rebuffering_s
from random_networks import SABRE_BUFFER_S, alone_on_trace, film_and_trace

# Its `total rebuffer` at commit 09b03bb, by seed.
SABRES_STALLS_S = [12.89682, 33.291042, 47.835235, 2.429281, 42.249599, 58.361476, 0.0, 32.667222]


@pytest.mark.parametrize(("seed", "expected_s"), list(enumerate(SABRES_STALLS_S)))
def test_stalls_are_sabres_from_any_starting_point_and_through_outages(seed, expected_s):
    sizes, trace, first = film_and_trace(seed)
    fetches = alone_on_trace(one_video(sizes, 4, SABRE_BUFFER_S), sizes.mean(), trace, sum(trace.durations_s[:first]))
    assert rebuffering_s(fetches["done_s"], 4) == pytest.approx(expected_s, abs=1e-5)

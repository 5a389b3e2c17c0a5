"""Viewers' links, traces, shared uplinks and shared fills against SimGrid.

The origin has no delay of its own here, so it does not matter which of two viewers that ask at once is the miss.
"""

import numpy as np
import pytest
from plain_players import PlainNetwork
from random_networks import in_kernel, in_simgrid, random_network


@pytest.mark.parametrize("seed", range(3))
def test_every_segment_comes_when_it_does_in_simgrid(seed):
    case = random_network(seed, {"rates", "uplinks", "pins", *["traces"] * (seed > 0)}, count=40)
    expected, plain = np.concatenate(in_simgrid(*case)["done_s"]), PlainNetwork(*case).play()
    assert in_kernel(*case)[1]["done_s"] == pytest.approx(expected, abs=1e-7)
    assert [fetch.done_s for viewer in plain.viewers for fetch in viewer.fetches] == pytest.approx(expected, abs=1e-7)
    assert plain.seen["shared fill"] > 5

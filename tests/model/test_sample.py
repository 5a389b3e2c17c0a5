"""The sample inside predict against the simulator, which shares only the arrivals with it."""

import subprocess
import sys

import numpy as np
import pytest
from model_cases import RELAYS, at_load, random_case, with_links

from fasttrack.analysis.model.distributions import Empirical
from fasttrack.analysis.model.streams import streams_of
from fasttrack.analysis.queues.analytic.sample import sample
from fasttrack.analysis.queues.simulator.network import run


@pytest.mark.parametrize("relay", RELAYS)
@pytest.mark.parametrize(("seed", "load"), [(0, 0.8), (2, 0.95), (3, 0.5), (5, 1e-12)])
def test_with_constant_times_every_part_is_the_simulators(seed, load, relay):
    system, plan = random_case(seed, relay)
    constant = with_links(system, lambda link: link.model_copy(update={"law": Empirical(values=[1])}))
    streams = streams_of(at_load(constant, plan, load), plan)
    late_s = sample(at_load(constant, plan, load), plan, streams, 20_000, 1).late_s
    outcomes = run(at_load(constant, plan, max(load, 1e-7)), plan, streams, 20_000, 1)
    expected_s = np.hstack([[outcome.hit_s, outcome.miss_s] for outcome in outcomes])
    np.testing.assert_allclose(late_s[:2], expected_s, atol=1e-4)
    assert np.all(late_s[2:] <= late_s[1] + 1e-4)


def test_predict_does_not_load_the_compiler():
    script = "import sys, fasttrack.analysis.model.predict; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0

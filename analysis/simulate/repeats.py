"""Many simulated runs of one length, which show an interval how stalls cluster."""

import numpy as np

from ..errors import InputError
from ..measure.simulated_runs import SimulatedRuns
from ..model.plan import Plan, check_plan
from ..model.system import System
from ..viewers import viewers_of

MAX_VIEWINGS = 50_000  # a longer run shows its own clusters, and would need too much memory
# As many runs as about a second of CPU and 100 MB allow, within these limits. Short runs get more, to fill the tail.
RUNS, VIEWINGS_IN_ALL = (200, 1000), (200_000, 2_000_000)


def simulate_runs(system: System, plan: Plan, viewings: int, warmup: int = 0, seed: int = 0) -> SimulatedRuns:
    """Runs of `viewings` counted viewings after `warmup` others. Plans with the same seed get the same arrivals."""
    if not 1 <= viewings <= MAX_VIEWINGS or warmup < 0:
        raise InputError(
            f"give 1 to {MAX_VIEWINGS:,} viewings and a warm-up of 0 or more, not {viewings} and {warmup}."
        )
    check_plan(system, plan)
    viewers, length = viewers_of(system), warmup + viewings
    affordable = min(viewers.segments_per_cpu_s / system.segments_per_viewing, VIEWINGS_IN_ALL[1]) / length
    runs = int(max(RUNS[0], min(affordable, max(RUNS[1], VIEWINGS_IN_ALL[0] / length))))
    late_s = viewers.lateness_of_runs(system, plan, runs, length, seed)
    # Equal segment times would give ties, and then not every SDTP would have a threshold.
    steady_s, from_empty_s = late_s[..., warmup:] - 1e-7 * np.random.default_rng(seed).random((runs, viewings))
    return SimulatedRuns(steady_s, from_empty_s)

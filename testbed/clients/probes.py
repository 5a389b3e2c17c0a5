"""Test traffic, which shows before an arm's viewings that each class runs as planned."""

from fasttrack.analysis.runs.calibration import Calibration

from ..nodes.workload import Workload

PROBE_BYTES = [4096 << step for step in range(12)]
PROBE_SEGMENTS = 6  # the first is not timed, and the median of the rest can bear two pauses
PROBE_S = 0.03  # the least time for one of a probe's segments
PROBE_FIXED_COSTS, PROBE_NOISES = 5, 20
# On an open link, test viewers come a few segments' time apart, so each first segment meets the others' later ones.
OPEN_PROBES, STREAM_PROBES, PROBE_GAP_SEGMENTS = 4, 2, 2.3
# The viewings begin once the probes should be done, with this margin, and then a segment's duration or more.
PROBE_MARGIN, MIN_PAUSE_MS = 1.2, 500


def probe_time_s(calibration: Calibration) -> float:
    """Long enough that the machine's fixed cost and noise cannot pass for a wrong rate."""
    return max(PROBE_S, max(PROBE_FIXED_COSTS * calibration.fixed_ms, PROBE_NOISES * calibration.noise_ms) / 1000)


def probe_bytes(bytes_per_s: float, probe_s: float) -> int:
    return next((size for size in PROBE_BYTES if size >= probe_s * bytes_per_s), PROBE_BYTES[-1])


class ProbeSegments:
    """Their size and their place on the origin."""

    name: str
    bytes_per_s: float
    least_s: float  # for one segment

    @property
    def size(self) -> int:
        return probe_bytes(self.bytes_per_s, self.least_s)

    @property
    def folder(self) -> str:
        return f"probe-{self.name}-{self.size}"


def begin_after_ms(probes_s: float, workload: Workload) -> int:
    return round(1000 * PROBE_MARGIN * probes_s + max(MIN_PAUSE_MS, workload.segment_ms))

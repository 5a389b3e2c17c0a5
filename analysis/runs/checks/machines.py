"""Were the servers up, and did they have the CPU that they needed?"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..check import Check
from ..file_formats import CacheCpuRecord, CpuRecord, LoadRecord

MAX_BUSY = 0.9
MAX_MEAN_STEAL = 0.05
MAX_SAMPLE_STEAL = 0.25  # of one two-second sample: a pause of half a second
MAX_CLOCK_DRIFT = 0.05  # of a segment's duration


def check_servers(record: LoadRecord) -> Check:
    if record.stopped_servers:
        return Check("servers", "failed", f"The server had stopped on {', '.join(record.stopped_servers)}.")
    return Check("servers", "passed", "Apache and every cache server were still running.")


def check_cpu(record: LoadRecord) -> Check:
    return _check_busy("CPU", "The CPU of", {cpu.node: cpu.busy for cpu in record.cpu})


def check_cache_cpu(record: CacheCpuRecord | None) -> Check:
    """A cache server runs on one thread, so it can be saturated on a machine that is mostly idle."""
    if record is None:
        return Check("cache CPU", "not measured", "The version that ran this arm did not record it.", required=False)
    return _check_busy("cache CPU", "The one core that the server can use on", record.busy)


def check_steal(record: LoadRecord) -> Check:
    samples = {cpu.node: cpu.steal for cpu in record.cpu}
    mean = max((float(np.mean(steal)) for steal in samples.values() if steal), default=0.0)
    worst = max((max(steal) for steal in samples.values() if steal), default=0.0)
    detail = (
        f"The hypervisor took {mean:.1%} of a machine's CPU time on average (limit {MAX_MEAN_STEAL:.0%}), "
        f"and {worst:.1%} in the worst sample (limit {MAX_SAMPLE_STEAL:.0%})."
    )
    return _judged("steal", mean <= MAX_MEAN_STEAL and worst <= MAX_SAMPLE_STEAL, detail, samples)


def cannot_pass(cpu: Sequence[CpuRecord], cache_cpu: CacheCpuRecord, samples_left: int) -> bool:
    """Whether a load under way would fail a check of CPU or steal even if all its further samples were idle."""
    idle = (0.0,) * samples_left
    machines = tuple(CpuRecord(node=one.node, busy=one.busy + idle, steal=one.steal + idle) for one in cpu)
    at_best = LoadRecord(started="", clients=(), cpu=machines, classes=(), stopped_servers=())
    caches = CacheCpuRecord(busy={node: busy + idle for node, busy in cache_cpu.busy.items()})
    return any(check.failed for check in check_all_cpus(at_best, caches))


def check_all_cpus(record: LoadRecord, cache_cpu: CacheCpuRecord | None) -> list[Check]:
    return [check_cpu(record), check_cache_cpu(cache_cpu), check_steal(record)]


def check_clocks(record: LoadRecord, segment_ms: float) -> list[Check]:
    """Only where clients share a cache are times from different clocks compared."""
    moved_ms = [each.later_offset_ms - each.offset_ms for each in record.clients if each.later_offset_ms is not None]
    if not moved_ms:
        return []
    apart_ms, limit_ms = float(np.ptp(moved_ms)), MAX_CLOCK_DRIFT * segment_ms
    detail = f"The clocks of clients that share a cache drifted {apart_ms:.1f} ms apart (limit {limit_ms:.3g} ms)."
    steady = apart_ms <= limit_ms
    return [Check.of("clocks", steady, detail if steady else f"{detail} Run NTP on them, or lower `speed_up`.")]


def _check_busy(name: str, subject: str, samples: Mapping[str, Sequence[float]]) -> Check:
    peaks = [(float(np.quantile(busy, 0.9)), node) for node, busy in samples.items() if busy]
    busy, node = max(peaks, default=(0.0, ""))
    detail = f"{subject} {node} was at most {busy:.0%} busy for nine tenths of the time (limit {MAX_BUSY:.0%})."
    return _judged(name, busy <= MAX_BUSY, detail, samples)


def _judged(name: str, within_limits: bool, detail: str, samples: Mapping[str, Sequence[float]]) -> Check:
    unsampled = [node for node, values in samples.items() if not values]
    if within_limits and (unsampled or not samples):
        return Check(name, "not measured", f"There is no CPU sample from {', '.join(unsampled) or 'any machine'}.")
    return Check.of(name, within_limits, detail)

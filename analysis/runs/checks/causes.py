"""Which failed checks are the machine's fault. None of them looks at the stalls or at the model."""

from collections.abc import Collection, Sequence

from ..check import Check

CPU_CHECKS = {"CPU", "cache CPU", "steal"}
TIMING_CHECKS = {
    "lateness",
    "browser lateness",
    "page CPU",
    "drift",
    "calibration",
    "clocks",
    "delay",
    "rate changes",
    "health checks",
}
# A wrong set-up fails these too, so they are the machine's fault only where it was also short of CPU.
# Rates then fall short, and requests reach a cache out of order, which changes later evictions.
SET_UP_CHECKS = {"shaping", "fairness", "urgent segments", "uplinks", "viewers' links", "failures", "eviction"}


def explained_by_machine(failed: Collection[str]) -> set[str]:
    """Those of one load's failed checks that a busy or slow machine explains."""
    with_cpu = SET_UP_CHECKS if CPU_CHECKS.intersection(failed) else set()
    return (CPU_CHECKS | TIMING_CHECKS | with_cpu).intersection(failed)


def machine_faults(checks: Sequence[Check]) -> list[Check]:
    """The failed checks, if the machine explains all that makes the load invalid. Else another try would not help."""
    invalidating = [check for check in checks if check.invalidates]
    explained = explained_by_machine([check.name for check in checks if check.failed])
    return invalidating if all(check.failed and check.name in explained for check in invalidating) else []

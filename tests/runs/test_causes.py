"""When a load cannot be valid any more, and which failures are the machine's."""

import pytest

from fasttrack.analysis.runs.check import Check
from fasttrack.analysis.runs.checks.causes import machine_faults
from fasttrack.analysis.runs.checks.machines import cannot_pass
from fasttrack.analysis.runs.file_formats import CacheCpuRecord, CpuRecord


@pytest.mark.parametrize(
    ("samples", "hopeless"),
    [
        ({}, False),
        ({"steal": [0, 0.25]}, False),
        ({"steal": [0, 0.26]}, True),
        ({"steal": [0.2] * 24}, False),  # a mean of 4.8% over 100 samples
        ({"steal": [0.2] * 26}, True),
        ({"busy": [1] * 10}, False),
        ({"busy": [1] * 11}, True),
        ({"busy": [0.9] * 99}, False),
        ({"cache": [1] * 10}, False),
        ({"cache": [1] * 11}, True),
    ],
)
def test_a_load_of_100_samples_is_hopeless_only_once_an_idle_rest_cannot_save_it(samples, hopeless):
    count = max(map(len, samples.values()), default=0)
    busy, steal, cache = (samples.get(name, [0] * count) for name in ("busy", "steal", "cache"))
    machines = [
        CpuRecord(node="calm", busy=[0] * count, steal=[0] * count),
        CpuRecord(node="b", busy=busy, steal=steal),
    ]
    assert cannot_pass(machines, CacheCpuRecord(busy={"cache-1": cache}), 100 - count) == hopeless


@pytest.mark.parametrize(
    ("failed", "repeated"),
    [
        *[([name], True) for name in ("CPU", "cache CPU", "steal", "lateness", "drift", "clocks", "delay")],
        (["browser lateness", "page CPU", "calibration"], True),
        (["shaping", "steal", "fairness", "urgent segments", "eviction"], True),
        *[([name, "drift"], False) for name in ("shaping", "fairness", "urgent segments", "eviction")],
        *[
            (["CPU", name], False)
            for name in ("hits", "routing", "classes", "warm-up", "servers", "tc counters", "viewings")
        ],
    ],
)
def test_only_the_machines_faults_are_worth_another_try(failed, repeated):
    checks = [Check(name, "failed", "") for name in failed]
    assert machine_faults([*checks, Check("JMeter", "passed", "")]) == (checks if repeated else [])


def test_missing_evidence_is_not_the_machines_fault():
    assert machine_faults([Check("CPU", "failed", ""), Check("fairness", "not measured", "")]) == []

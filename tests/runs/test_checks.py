"""The self-checks, on a real run's files with one thing changed."""

import json
from dataclasses import replace

import pandas as pd
import pytest

from fasttrack.analysis.csv_files import read_csv
from fasttrack.analysis.runs.arm import measure_arm
from fasttrack.analysis.runs.calibration import read_calibration
from fasttrack.analysis.runs.checks.timing import check_calibration, check_drift, check_probes
from fasttrack.analysis.runs.load import read_load

VIEWING = "viewing - media segment"


@pytest.fixture
def calibration(finished_run):
    return read_calibration(finished_run / "calibration/1")


@pytest.fixture
def remeasured(finished_run, calibration):
    """The arm `pea` after a change, and the results of the checks that it does not pass."""
    folder = finished_run / "arms/pea"

    def measure(edit_samples=None, cache_busy=(0.1,), **record):
        if edit_samples:
            edit_samples(pd.read_csv(folder / "client-1.jtl")).to_csv(folder / "client-1.jtl", index=False)
        quiet = {"cpu": [{"node": "origin", "busy": [0.3], "steal": [0]}]}
        (folder / "playback.json").write_text(
            json.dumps(json.loads((folder / "playback.json").read_text()) | quiet | record)
        )
        (folder / "cache-cpu.json").write_text(json.dumps({"format": 1, "busy": {"cache-1": cache_busy}}))
        arm = measure_arm(folder, calibration)
        return arm, {check.name: check.result for check in arm.checks if not check.passed}

    return measure


@pytest.mark.parametrize(
    ("busy", "steal", "expected"),
    [
        ([0.3] * 20, [0] * 20, {}),
        ([0.97] * 20, [0] * 20, {"CPU": "failed"}),
        ([0.3] * 20, [0.2] * 20, {"steal": "failed"}),
        ([0.3] * 20, [0.8] + [0] * 19, {"steal": "failed"}),
        ([], [], {"CPU": "not measured", "steal": "not measured"}),
    ],
)
def test_a_machines_cpu(remeasured, busy, steal, expected):
    cpu = [{"node": "origin", "busy": [0.1], "steal": [0]}, {"node": "cache-1", "busy": busy, "steal": steal}]
    assert remeasured(cpu=cpu)[1] == expected


def test_no_machine_and_no_class_is_no_evidence(remeasured):
    assert remeasured(cpu=[], classes=[])[1] == dict.fromkeys(["CPU", "steal", "tc counters"], "not measured")


@pytest.mark.parametrize(("cache_busy", "result"), [([0.99] * 5, "failed"), ([], "not measured")])
def test_a_saturated_cache_on_an_idle_machine(remeasured, cache_busy, result):
    assert remeasured(cache_busy=cache_busy)[1] == {"cache CPU": result}


def test_a_client_that_fetched_nothing_passes_no_check_of_the_traffic(remeasured):
    unmeasured = dict.fromkeys(["shaping", "tc counters", "hits", "lateness", "drift"], "not measured")
    assert remeasured(lambda samples: samples[samples["job"] < 0])[1] == unmeasured | {"viewings": "failed"}


def test_a_late_client_is_flagged_and_does_not_move_the_replay(remeasured, finished_run):
    before = read_csv(finished_run / "arms/pea/sessions.csv")
    arm, found = remeasured(lambda samples: samples.assign(timeStamp=samples["timeStamp"] + 300))
    assert found == {"lateness": "failed"}
    assert list(arm.sessions["replay_stall_s"]) == pytest.approx(list(before["replay_stall_s"]), abs=2e-6)
    assert arm.sessions["stall_s"].sum() > before["stall_s"].sum()


def test_drift_from_the_calibration_is_flagged(remeasured):
    def slower(samples):
        return samples.assign(timeStamp=samples["timeStamp"] + 40 * samples.groupby("job").cumcount())

    assert remeasured(slower)[1]["drift"] == "failed"


def test_a_failed_segment_makes_its_viewing_incomplete(remeasured):
    def fail_one(samples):
        return samples.assign(success=samples["success"] & (samples.index != (samples["label"] == VIEWING).idxmax()))

    arm, found = remeasured(fail_one)
    assert found == {"viewings": "failed", "tc counters": "not measured"}
    assert arm.sessions.query("complete == 0")["stall_s"].isna().tolist() == [True]


@pytest.mark.parametrize(
    ("times_ms", "passed"),
    [([30, 300, 300], False), ([30, 3, 3], False), ([30, 300, 28], True), ([300, 30, 2, 300, 31], True)],
)
def test_most_of_a_streams_probes_must_be_on_time(times_ms, passed):
    probes = pd.DataFrame({"cache": 0, "stream": "hit-0", "time_ms": times_ms, "expected_ms": 30})
    assert check_probes(probes, ["edge"]).passed == passed


@pytest.mark.parametrize("count", [8, 20])
@pytest.mark.parametrize(("factor", "result"), [(1, "passed"), (1.3, "failed"), (100, "failed")])
def test_a_calibration_is_checked_however_few_segments_it_has(calibration, count, factor, result):
    segments = calibration.segments.groupby("stream").head(count)
    slower = segments.assign(time_ms=segments["time_ms"] * factor)
    assert check_calibration(replace(calibration, segments=slower)).result == result


@pytest.mark.parametrize(("factor", "result"), [(1, "passed"), (1.5, "failed")])
def test_jobs_of_one_segment_are_checked_for_drift_too(finished_run, calibration, factor, result):
    first = read_load(finished_run / "arms/pea").segments.query("part == 'viewing'").groupby("job").head(1)
    done_ms = first["asked_ms"] + factor * (first["done_ms"] - first["asked_ms"])
    assert first["time_ms"].isna().all()
    first = first.assign(expected_ms=calibration.expected_ms(first), done_ms=done_ms)
    assert check_drift(first, calibration).result == result


def test_the_fitted_lines_are_the_links_rates_less_tcps_headers(calibration):
    for side, bits_per_s in (("edge", 20e6), ("origin", 10e6)):
        (line,) = calibration.lines[side]
        assert line.ms_per_byte == pytest.approx(8000 / bits_per_s * 1514 / 1448, rel=0.01)
        assert 0 <= line.shift_ms < 1

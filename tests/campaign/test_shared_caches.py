"""A site with more clients than caches."""

import json

import pandas as pd
import pytest
from real_runs import arms_of, cache, fasttrack, faults_of, write_experiment

from fasttrack.analysis.runs.checks.machines import check_clocks
from fasttrack.analysis.runs.file_formats import ClientRecord, LoadRecord


@pytest.mark.testbed
@pytest.mark.slow
@pytest.mark.parametrize("viewers", [{}, {"player": {"buffer": "8 s"}}], ids=["queues", "players"])
def test_two_clients_share_one_caches_viewers(state, tmp_path, viewers):
    sites = [{"name": "site", "arrival_rate": "0.3 /s", "clients": 2, "caches": [cache("edge")]}]
    experiment = write_experiment(tmp_path / "shared.yaml", sites=sites, viewings=60, **viewers)
    fasttrack("run", experiment, "--out", tmp_path / "run", "--testbed", "shared")
    arm, folder = arms_of(tmp_path / "run")["fasttrack"], tmp_path / "run/arms/fasttrack"
    assert (faults_of(arm), arm["sessions"]) == ([], 60)
    assert "clocks" in [check["name"] for check in arm["checks"]]
    first, second = (set(pd.read_csv(folder / f"client-{n}.jtl").query("part == 'viewing'")["job"]) for n in (1, 2))
    assert min(len(first), len(second)) >= 10 and first.isdisjoint(second)
    assert json.loads((folder / "playback.json").read_text())["format"] == 2


@pytest.mark.parametrize(
    ("later_ms", "results"), [([None, None], []), ([130, -165], ["passed"]), ([106, -205], ["failed"])]
)
def test_only_clocks_that_drift_apart_fail(later_ms, results):
    clients = [
        ClientRecord(name="c", start_ms=0, offset_ms=first, round_trip_ms=1, finished=True, later_offset_ms=later)
        for first, later in zip([100, -200], later_ms, strict=True)
    ]
    record = LoadRecord(started="", clients=clients, cpu=(), classes=(), stopped_servers=())
    assert [check.result for check in check_clocks(record, segment_ms=200)] == results

"""A real run's stalls, against the simulator's replay and the model's prediction.

Streams are thin, so a segment takes about 300 ms of real time and a stall ten model seconds or more. A pause of the
machine is small beside that, and an error of scale is large.
"""

import json
import shutil

import pytest
from real_runs import arms_of, cache, fasttrack, write_experiment

from fasttrack.analysis.runs import arm as arm_module
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.analysis.runs.read_run import read_run

pytestmark = [pytest.mark.testbed, pytest.mark.slow]

CACHE = cache("edge", edge_link="36 Mbit/s", origin_link="26 Mbit/s", capacity="10%", hit_streams=6, miss_streams=20)
SETTINGS = {
    "sites": [{"name": "site", "arrival_rate": "0.2 /s", "caches": [CACHE]}],
    "catalogue": {"videos": 60, "duration": "16 s", "segment_duration": "4 s", "bitrate": "2 Mbit/s"},
    "strategies": ["pea"],
    "threshold": "10 s",
    "viewings": 160,
    "calibration": {"segments": 20},
}


@pytest.fixture(scope="module")
def run(state, tmp_path_factory):
    folder = tmp_path_factory.mktemp("accuracy")
    fasttrack("run", write_experiment(folder / "thin.yaml", **SETTINGS), "--out", folder / "out")
    return folder / "out"


def agreements(run):
    """Whether the stalls match their replay, the SDTP its prediction, and the mean stall its prediction."""
    (arm,) = read_run(RunFolder(run)).arms
    measured_s, replayed_s = arm.counted["stall_s"], arm.counted["replay_stall_s"]
    assert (measured_s > 0).sum() > 100
    near = arm.agreement.near_replay >= 0.9 * arm.agreement.stalled
    near &= arm.agreement.replay_error_s < 0.2 * arm.agreement.no_stall_error_s
    return (
        near and measured_s.mean() == pytest.approx(replayed_s.mean(), rel=0.05),
        arm.agreement.within_error,
        arm.mean_stall.low <= arm.predicted.mean_stall_s <= arm.mean_stall.high,
    )


def test_measured_stalls_match_the_replay_and_the_prediction(run):
    assert agreements(run) == (True, True, True), arms_of(run)


@pytest.mark.parametrize("scale", [0.9, 1.1])
def test_a_replay_on_the_wrong_scale_does_not_match(run, monkeypatch, scale):
    replay = arm_module.replay
    monkeypatch.setattr(arm_module, "replay", lambda *given: replay(*given[:3], given[3] * scale))
    assert agreements(run) == (False, True, True)


@pytest.mark.parametrize("scale", [0.8, 1.25])
def test_a_model_on_the_wrong_scale_does_not_match(run, tmp_path, scale):
    copy = shutil.copytree(run, tmp_path / "copy")
    system = json.loads((copy / "arms/pea/system.json").read_text())
    for link in (system["caches"][0][side] for side in ("edge_link", "origin_link")):
        link.update(transfer_s=link["transfer_s"] * scale, rate_per_s=link["rate_per_s"] / scale)
    (copy / "arms/pea/system.json").write_text(json.dumps(system))
    assert agreements(copy) == (True, False, False)

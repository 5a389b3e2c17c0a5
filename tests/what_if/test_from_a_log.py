"""From an access log and a media folder to an answer, and viewers who leave early."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from player_cases import thin_origin
from real_runs import FASTTRACK, TIMEOUT_S

from fasttrack.analysis import api
from fasttrack.analysis.experiment.retention import retention_of
from fasttrack.analysis.players.simulator.network import PlayerNetwork
from fasttrack.examples import own_logs
from fasttrack.testbed.experiment.runnable import load_runnable


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """After the commands of docs/guides/own-data.md, as they are written but for a shorter search."""
    folder = tmp_path_factory.mktemp("log")
    page = (Path(__file__).parents[2] / "docs/guides/own-data.md").read_text(encoding="utf-8")
    (commands,) = re.findall(r"```sh\n(.*?)\n```", page, re.DOTALL)
    environment = os.environ | {"PATH": f"{Path(FASTTRACK).parent}:{os.environ['PATH']}"}
    subprocess.run(
        ["bash", "-ec", f"{commands} --effort 0.05"], cwd=folder, env=environment, check=True, timeout=TIMEOUT_S
    )
    return folder


@pytest.mark.slow
def test_the_prediction_for_todays_rule_meets_what_its_log_shows(folder):
    summary = json.loads((folder / "what-if/today/summary.json").read_text())
    (today, planned), observed = summary["arms"], summary["observed"]
    assert 0 < observed["ci_low"] < today["predicted"] < observed["ci_high"]
    assert planned["predicted"] < today["predicted"] / 2
    assert summary["log_check"]["warnings"] == []
    assert "The model against the log" in (folder / "what-if/today/report.html").read_text()


@pytest.mark.slow
def test_the_busy_hours_rate_and_the_viewers_leaving_are_carried_over(folder):
    system = api.load_system(folder / "what-if/today/plans/hashed/system.json")
    assert system.rates_per_s.sum() == pytest.approx(max(own_logs.HOURLY_RATES_PER_S), rel=0.05)
    staying = np.append(1, (1 - own_logs.LEAVING) ** np.arange(own_logs.SEGMENTS - 1))
    assert system.segments_per_viewing == pytest.approx(staying.sum(), rel=0.04)


def test_a_rare_video_borrows_from_the_others():
    watched = pd.DataFrame({"video": ["a"] * 11 + ["b"], "segments": [2] * 10 + [np.nan, 9]})
    often, rare = retention_of(watched, ["a", "b"], np.array([4, 8]))
    assert (often.tolist(), rare.tolist()) == ([1, 1, 0, 0], pytest.approx([1] * 4 + [(1 + 9 / 11) / 10] * 4))


def leaving(system, retention):
    videos = [video.model_copy(update={"retention": retention(video.segments)}) for video in system.videos]
    return api.System.model_validate(system.model_copy(update={"videos": videos}).model_dump())


@pytest.mark.slow
def test_simulated_viewers_leave_as_the_retention_says():
    system = leaving(thin_origin(), lambda count: (1, 0.5, 0.5, 0.1, *[0] * (count - 4)))
    plan = api.optimize(system, 2, strategy="hashed").plan
    lengths = next(PlayerNetwork(system, plan).random_batches(seed=1)).viewings["segments"]
    assert (np.bincount(lengths) / len(lengths)).tolist() == pytest.approx([0, 0.5, 0, 0.4, 0.1], abs=0.02)
    whole = api.predict(thin_origin(), plan, [2]).players.use.edge_load.sum()
    assert api.predict(system, plan, [2]).players.use.edge_load.sum() == pytest.approx(
        whole * 2.1 / thin_origin().segments_per_viewing, rel=0.05
    )
    with pytest.raises(ValueError, match="never rises"):
        leaving(system, lambda count: (1, 0.5, *[0.6] * (count - 2)))


@pytest.mark.slow
def test_a_table_of_demand_may_know_a_video_by_its_longer_name(folder, save):
    for name in ("a", "b"):
        save((folder / "media/film-1/index.m3u8").read_text(), f"media/{name}/hls/master.m3u8")
    save("site,video,rate_per_s\ncity,a-hls,0.01\ncity,b,0.02\n", "demand.csv")
    catalogue = "catalogue: {files: [media], demand: demand.csv}\n"
    path = save(re.sub(r"catalogue:\n(  .*\n)+", catalogue, (folder / "today.yaml").read_text()), "today.yaml")
    (point,) = load_runnable(path).points.values()
    assert (point.catalogue.names, point.catalogue.rates_per_s.tolist()) == (["a", "b"], [[0.01, 0.02]])

"""Which calibration and speed-up a run uses. A recorded calibration stands in for a machine that pauses on demand."""

import math
import shutil
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pandas as pd
import pytest
from real_runs import write_experiment

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.runs.calibration import SIDES, Line, _fit_line, _of_link, read_calibration
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.testbed.campaign import player_trial, speed_up
from fasttrack.testbed.campaign.calibrate import CalibrationStore, calibrated_system
from fasttrack.testbed.campaign.retries import GaveUpError, Retries, SpeedUps
from fasttrack.testbed.campaign.retry_limits import RetryLimits
from fasttrack.testbed.campaign.speed_up import Trial, choose_speed_up, speed_up_for_fixed_cost
from fasttrack.testbed.campaign.workspace import Workspace
from fasttrack.testbed.clients.probes import PROBE_S, probe_time_s
from fasttrack.testbed.experiment.runnable import load_runnable


class Recorded:
    """A controller whose loads are copies of one calibration, with a pause of 2 s in those that are not steady."""

    def __init__(self, source, *steady):
        self.source, self.steady = source, list(steady)

    def facts(self):
        return [{"boot_id": "one boot"}]

    def configure(self, workload, players=0):
        pass

    def run_load(self, schedule, folder):
        shutil.copytree(self.source, folder, dirs_exist_ok=True)
        if not self.steady.pop(0):
            samples = pd.read_csv(folder / "client-1.jtl")
            samples.loc[(samples["job"] == 0) & (samples["segment"] > 10), "timeStamp"] += 2000
            samples.to_csv(folder / "client-1.jtl", index=False)


@pytest.fixture
def experiment(finished_run):
    return load_runnable(finished_run / "experiment.yaml")


@pytest.fixture
def workspace(tmp_path):
    return Workspace(RunFolder(tmp_path / "run"))


@pytest.fixture
def calibrate(experiment, workspace, finished_run):
    """One start of `run`, on a machine that is steady or not in each load. Gives the calibration's name."""

    def start(*steady, afresh=False):
        controller = Recorded(finished_run / "calibration/1", *steady)
        retries = Retries(RetryLimits(1, 3600), workspace, controller)
        store = CalibrationStore(workspace, controller, afresh, retries)
        name = retries.run("pea", SpeedUps([20]), partial(store.calibration, experiment.points[None])).name
        assert controller.steady == []
        return name

    return start


def test_a_calibration_serves_later_starts_unless_they_recalibrate(calibrate):
    assert [calibrate(True), calibrate(), calibrate(True, afresh=True), calibrate()] == ["1", "1", "2", "2"]


def test_one_of_another_cache_server_is_not_used(calibrate, experiment, workspace, finished_run):
    point = experiment.points[None]
    (site,) = point.settings.sites
    site = site.model_copy(update={"caches": tuple(one.model_copy(update={"server": "nginx"}) for one in site.caches)})
    on_nginx = replace(point, settings=point.settings.model_copy(update={"sites": (site,)}))
    assert calibrate(True) == "1"
    store = CalibrationStore(workspace, Recorded(finished_run / "calibration/1", True), afresh=False)
    assert (found := store.calibration(on_nginx, 20)).name == "2"
    assert {cache.server for cache in calibrated_system(on_nginx, found).caches} == {"nginx"}


def test_one_that_fails_its_check_is_kept_and_measured_again(calibrate, workspace, caplog):
    assert calibrate(False, True) == "1"
    assert "Try 1 of the calibration failed" in caplog.text
    assert (workspace.run.tries / "1/client-1.jtl").exists()


def test_three_that_fail_stop_the_run_and_none_is_used_later(calibrate, workspace):
    with pytest.raises(GaveUpError, match=r"try 3, the last.*Lower `speed_up`.*`calibration.segments`"):
        calibrate(False, False, False)
    assert workspace.run.calibration_names() == []
    assert calibrate(True) == "1"


@pytest.fixture
def choose(workspace, finished_run, monkeypatch):
    """`speed_up: auto` on a calm machine, where a trial drifts at a speed-up over `holds`."""

    def start(experiment, fixed_ms=1, holds=math.inf, tried=None):
        def run_trial(controller, point, calibration, requests_per_s, folder):
            shutil.copy(finished_run / "arms/pea/playback.json", folder)
            if tried is not None:
                tried.append(calibration.record.speed_up)
            return Trial(1, 1, 0 if calibration.record.speed_up <= holds else 0.1, 0, 0.5)

        monkeypatch.setattr(speed_up, "run_trial", run_trial)
        calibrations = SimpleNamespace(
            unchecked=lambda *_: SimpleNamespace(fixed_ms=fixed_ms),
            calibration=lambda _, value: SimpleNamespace(record=SimpleNamespace(speed_up=value)),
        )
        retries = Retries(RetryLimits(1, 3600), workspace, None)
        return choose_speed_up(experiment, "pea", workspace, None, calibrations, retries)

    return start


@pytest.mark.parametrize(
    ("highest", "holds", "tried"),
    [
        (80, 80, [80]),
        (80, 25, [80, 40, 20]),
        (8, 1, [8, 4, 2, 1]),
        (1, 1, [1]),
        (8, 0, [8, 4, 2, 1]),
        (2, 0.5, [2, 1, 0.5]),
        (0.3, 0, [0.3, 0.15, 0.1]),
        (80, 5, [80, 40, 20, 10]),
    ],
)
def test_no_speed_up_is_taken_untried(experiment, choose, monkeypatch, highest, holds, tried):
    seen = []
    monkeypatch.setattr(speed_up, "highest_speed_up", lambda points: highest)
    if tried[-1] <= holds:
        assert [choose(experiment, holds=holds, tried=seen) for _ in range(2)] == [tried[-1]] * 2
    else:
        with pytest.raises(GaveUpError, match=f"trial at a speed-up of {tried[-1]}, .*10.0% from the calibration"):
            choose(experiment, holds=holds, tried=seen)
    assert seen == tried


def test_a_high_fixed_cost_leads_straight_to_a_speed_up_that_bears_it(tmp_path, choose):
    """Segments of 4 s and 1 MB, on an edge link of 20 Mbit/s."""
    queues = load_runnable(write_experiment(tmp_path / "queues.yaml", speed_up="auto"))
    players = load_runnable(write_experiment(tmp_path / "players.yaml", speed_up="auto", player={"buffer": "8 s"}))
    assert speed_up_for_fixed_cost(queues.points[None], 100) == pytest.approx(2)
    assert speed_up_for_fixed_cost(players.points[None], 104) == pytest.approx(0.4, rel=0.05)
    assert speed_up_for_fixed_cost(players.points[None], 2) == pytest.approx(100)

    assert choose(queues, fixed_ms=250) == 0.8


def test_a_start_counts_from_the_playlist_to_the_first_request_beyond_what_the_model_has():
    rows = [(0, -1, 0, 0, 0), (0, -1, 0, 1, 900)]  # test traffic
    rows += [(job, job, job % 2, at, 1000 * job + at * (100 + 80 * (job % 2))) for job in (1, 2) for at in range(3)]
    fetches = pd.DataFrame(rows, columns=["job", "viewing", "cache", "segment", "asked_ms"])
    assert player_trial.start_ms(fetches, [0, 80]) == 100
    assert player_trial.start_ms(fetches[:2], [0, 80]) == math.inf


@pytest.mark.parametrize(
    ("delays_ms", "expected"),
    [((3, 2), 62), ((272, 2), 2), ((200, 115), 1), ((1500, 115), 0.4), ((math.inf, math.inf), None)],
)
def test_players_that_are_late_get_a_speed_up_that_bears_it(tmp_path, choose, monkeypatch, delays_ms, expected):
    """An emulated guest's JMeter was 272 ms late where its links and its CPU held, and took 115 ms to start."""
    players = load_runnable(write_experiment(tmp_path / "players.yaml", speed_up="auto", player={"buffer": "8 s"}))
    monkeypatch.setattr(player_trial, "player_delays", lambda *_: player_trial.PlayerDelays(*delays_ms))
    if expected is None:
        with pytest.raises(TestbedError, match="too slow to follow the player's rule"):
            choose(players)
    else:
        assert choose(players) == pytest.approx(expected, rel=0.05)


def test_test_segments_grow_with_the_fixed_cost_and_the_noise(finished_run):
    quick = read_calibration(finished_run / "calibration/1")
    assert PROBE_S <= probe_time_s(quick) < 2 * PROBE_S
    noisy = replace(quick, segments=quick.segments.assign(time_ms=quick.expected_ms(quick.segments) + 20))
    assert probe_time_s(noisy) == pytest.approx(0.4)
    slow = replace(
        quick, lines={side: [Line(50, line.ms_per_byte) for line in own] for side, own in quick.lines.items()}
    )
    slow = replace(slow, segments=slow.segments.assign(time_ms=slow.expected_ms(slow.segments)))
    assert probe_time_s(slow) == pytest.approx(0.5)


@pytest.mark.parametrize(("delay_ms", "slow_ms"), [(0, 0), (4, 0), (40, 0), (0, 40)])
def test_players_get_the_rate_of_a_busy_link_whatever_a_lone_stream_got_free(finished_run, delay_ms, slow_ms):
    real, ms_per_byte = read_calibration(finished_run / "calibration/1"), 1e-4
    rows = real.segments.assign(bytes=real.segments["bytes"] / real.segments["bytes"].mean() * 100_000)
    share = rows["edge_share"].where(rows["kind"] == "hit", rows["origin_share"])
    saved_ms = (1514 * ms_per_byte / share).clip(upper=delay_ms + slow_ms)
    rows = rows.assign(time_ms=delay_ms + slow_ms + rows["bytes"] * ms_per_byte / share - saved_ms)
    delay = {"edge_delay_s": delay_ms / 1000 * real.record.speed_up}
    record = real.record.model_copy(update={"caches": [one.model_copy(update=delay) for one in real.record.caches]})
    lines = {side: [_fit_line(_of_link(rows, at, side), side) for at in range(len(record.caches))] for side in SIDES}
    lines["origin"] = [replace(line, shift_ms=0) for line in lines["origin"]]  # the edge link has all the fixed delay
    delayed = replace(real, record=record, segments=rows, lines=lines)
    whole_s = (sum(record.typical_bytes) / len(record.typical_bytes) + real.header_bytes) * ms_per_byte / 1000
    (alone, _), (shared, origin) = delayed.links("gamma")[0], delayed.links("gamma", kept_busy=True)[0]
    assert [shared.work_s, origin.work_s] == pytest.approx([whole_s * record.speed_up] * 2, rel=0.001)
    assert (alone.work_s < 0.995 * shared.work_s) == (delay_ms + slow_ms > 0)

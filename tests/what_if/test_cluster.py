"""A sweep's points on a real Dask scheduler and on other executors, and a sweep that is stopped."""

import json
import multiprocessing
import shutil
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import pytest
from real_runs import Running, cache, fasttrack, write_experiment

from fasttrack.analysis import api
from fasttrack.analysis.workflows import cluster, sweep_jobs

# It notes each point that it plans for, in the folder that the test names.
NOTING = """
from pathlib import Path
from fasttrack.analysis import api

def plan(system):
    with Path({folder!r}, "planned.txt").open("a") as notes:
        notes.write(f"{{system.startup_s}} {{system.relay}} {{system.rates_per_s.sum():.6f}}\\n")
    if Path({folder!r}, "fail").exists() and system.startup_s == 3:
        raise RuntimeError("told to")
    return api.optimize(system, 1, "chf", effort=0.02).plan
"""
STRATEGIES = [{"name": "noting", "python": "noting:plan"}]


@pytest.fixture(autouse=True)
def kept(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return lambda: [path for path in (tmp_path / "state/fasttrack/points").glob("[!.]*") if not path.suffix]


@pytest.fixture
def sweep(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/noting.py").write_text(NOTING.format(folder=str(tmp_path)))
    delays = {"setting": "startup_delay", "values": ["1 s", "2 s", "3 s", "4 s"]}
    return partial(write_experiment, tmp_path / "study/sweep.yaml", strategies=STRATEGIES, sweep=delays)


def planned(folder):
    """How often each point was begun, since the last look."""
    notes = folder / "planned.txt"
    counts = Counter(notes.read_text().splitlines())
    notes.unlink()
    return counts


def test_a_stopped_sweep_goes_on_and_keeps_nothing_once_it_is_finished(sweep, tmp_path, kept):
    path = sweep()
    whole = api.what_if(path).summary()["arms"]
    assert (sum(planned(tmp_path).values()), kept()) == (4, [])
    (tmp_path / "fail").touch()
    with pytest.raises(api.PluginError, match="told to"):
        api.what_if(path)
    assert (len(planned(tmp_path)), len(kept())) == (3, 2)
    (tmp_path / "fail").unlink()
    assert api.what_if(path).summary()["arms"] == whole
    assert ([line.split()[0] for line in planned(tmp_path)], kept()) == (["3.0", "4.0"], [])


@pytest.mark.parametrize("change", ["code", "experiment", "effort", "damage"])
def test_a_kept_point_is_not_taken_for_another(sweep, tmp_path, kept, change):
    (tmp_path / "fail").touch()
    with pytest.raises(api.PluginError):
        api.what_if(sweep())
    (tmp_path / "fail").unlink()
    planned(tmp_path)
    if change == "code":
        (tmp_path / "study/noting.py").write_text(NOTING.format(folder=str(tmp_path)).replace("chf", "pec"))
    for path in kept() if change == "damage" else ():
        path.write_bytes(path.read_bytes()[:-9])
    api.what_if(sweep(threshold="2 s" if change == "experiment" else "1 s"), effort=0.3 if change == "effort" else 0.25)
    assert len(planned(tmp_path)) == 4


def test_other_processes_give_the_same_figures_without_the_experiments_folder(sweep, tmp_path):
    def closure(system):
        return api.optimize(system, 1, baseline, effort=0.02).plan

    baseline = "pec"
    experiment = api.load_experiment(sweep()).changed(strategies=[*STRATEGIES, {"name": "given", "python": closure}])
    here = api.what_if(experiment).summary()["arms"]
    shutil.rmtree(tmp_path / "study")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert api.what_if(experiment, executor=pool).summary()["arms"] == here
        (tmp_path / "fail").touch()
        with pytest.raises(api.PluginError, match=r"noting\.py, line 9: strategy 'noting' .* RuntimeError: told to"):
            api.what_if(experiment, executor=pool)


def test_a_worker_with_other_code_is_refused(sweep, monkeypatch):
    class Other(ThreadPoolExecutor):
        def submit(self, work, versions, *others):
            return super().submit(work, versions.replace("numpy", "numpy 0.1, not"), *others)

    with Other(1) as pool, pytest.raises(api.InputError, match="install the same on every worker"):
        api.what_if(sweep(), executor=pool)


def test_the_command_keeps_the_points_of_workers_that_do_not_share_its_folder(sweep, tmp_path, kept):
    class Elsewhere(Executor):
        def submit(self, work, versions, place, sent):
            future = Future()
            if len(kept()) == 2:
                future.set_exception(ConnectionError("lost"))
            else:
                future.set_result(work(versions, tmp_path / "absent" / place.name, sent))
            return future

    with pytest.raises(api.FastTrackError, match=r"the point with startup_delay at 3 s \(ConnectionError: lost\)"):
        api.what_if(sweep(), executor=Elsewhere())
    assert len(kept()) == 2


def test_large_points_wait_for_their_turn(sweep, monkeypatch):
    monkeypatch.setattr(sweep_jobs, "MOST_BYTES_UNDER_WAY", 1)
    futures = []

    class Watching(ThreadPoolExecutor):
        def submit(self, *work):
            assert all(future.done() for future in futures)
            futures.append(super().submit(*work))
            return futures[-1]

    with Watching(2) as pool:
        assert len(api.what_if(sweep(), executor=pool).summary()["arms"]) == len(futures) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cluster": "tcp://127.0.0.1:1"}, "no Dask scheduler answers at tcp://127.0.0.1:1"),
        ({"cluster": " "}, "give a Dask scheduler's address"),
        ({"executor": "dask"}, "`executor` must be an Executor"),
        ({"cluster": "tcp://127.0.0.1:1", "executor": Executor()}, "only one of"),
    ],
)
def test_a_wrong_cluster_gets_a_message(sweep, monkeypatch, arguments, message):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with pytest.raises(api.InputError, match=message):
        api.what_if(sweep(), **arguments)


@contextmanager
def dask(folder, *arguments):
    on_loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [Path(sys.executable).with_name("dask"), *arguments, *on_loopback, "--scheduler-file", "scheduler.json"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.slow
def test_forty_points_on_dask_survive_a_killed_worker_and_a_killed_command(sweep, tmp_path, kept):
    path = sweep(
        sites=[{"name": "site", "arrival_rate": "0.15 /s", "caches": [cache("a"), cache("b")]}],
        strategies=["fasttrack", *STRATEGIES],
        sweep=[
            {"setting": "total_arrival_rate", "from": "0.11 /s", "to": "0.3 /s", "step": "0.01 /s"},
            {"setting": "relay", "values": ["cut-through", "store-and-forward"]},
        ],
    )
    command = ["what-if", path, "--effort", "0.05", "--out", tmp_path / "out"]
    here = json.loads(fasttrack(*command, "--json").stdout)["arms"]
    assert len(planned(tmp_path)) == 40
    with ExitStack() as running:
        running.enter_context(dask(tmp_path, "scheduler", "--port", "0"))
        worker = ["worker", "--nthreads", "1", "--no-nanny"]
        workers = [running.enter_context(dask(tmp_path, *worker)) for _ in range(2)]
        while not (tmp_path / "scheduler.json").exists() or "address" not in (tmp_path / "scheduler.json").read_text():
            time.sleep(0.1)
        command += ["--cluster", json.loads((tmp_path / "scheduler.json").read_text())["address"]]

        with Running(*command) as first:
            first.until("Point 10 of 40")
            first.process.kill()
        assert 10 <= len(kept()) < 40
        assert json.loads(fasttrack(*command, "--json").stdout)["arms"] == here
        assert list(planned(tmp_path).values()) == [1] * 40

        with Running(*command) as second:
            second.until("Point 10 of 40")
            workers[0].kill()
            assert second.finish() == 0
        assert json.loads((tmp_path / "out/summary.json").read_text())["arms"] == here
        # Only the point that the killed worker had not finished is begun again.
        assert sorted(planned(tmp_path).values()) in ([1] * 40, [1] * 39 + [2])
        assert kept() == []

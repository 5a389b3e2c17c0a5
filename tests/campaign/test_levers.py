"""Players on real servers: every lever once as planned, and once broken on purpose."""

import re
from dataclasses import replace

import numpy as np
import pytest
from lever_plans import BUSY_PLANS, OPEN, SETTINGS, play_busy
from real_arms import real_arms
from real_runs import faults_among, write_experiment

from fasttrack.analysis.csv_files import read_csv, write_csv
from fasttrack.analysis.runs import arm as arm_module
from fasttrack.analysis.runs.arm import measure_arm
from fasttrack.testbed.experiment.runnable import load_runnable

pytestmark = [pytest.mark.testbed, pytest.mark.slow]

# Every child of a class, as tc lists it, is changed by an awk expression of its number and priority.
CHANGE_CHILDREN = (
    """tc class show dev eth0 | awk '$4 == "parent" {{n++; print "class change dev eth0 parent", $5, "classid", $3, """
    """"htb rate 800bit burst 1 ceil 40mbit cburst 20000 quantum 3028 prio", {priority}}}' | tc -batch -"""
)
# Prints the ports of 400 connections that are open at once, after 3,000 others have come and gone.
OPEN_MANY = """
import socket, sys
def connected():
    return socket.create_connection((sys.argv[1], int(sys.argv[2])))
for _ in range(3000):
    connected().close()
print(*[one.getsockname()[1] for one in [connected() for _ in range(400)]])
"""


@pytest.fixture(scope="module")
def arms(state, tmp_path_factory):
    folder = tmp_path_factory.mktemp("levers")
    experiment = load_runnable(write_experiment(folder / "levers.yaml", **SETTINGS))
    with real_arms(experiment, folder / "out", "levers") as ready:
        ready.calibration()
        yield ready


def results(arm):
    return {check.name: check for check in arm.checks}


def faults(arm):
    """A check with no evidence counts on a busy machine too."""
    unmeasured = {check.name for check in arm.checks if not check.passed and not check.failed}
    return unmeasured.union(faults_among([check.name for check in arm.checks if check.failed]))


def play_briefly(arms, name):
    settings = arms.point.settings.model_copy(update={"viewings": 25})
    return arms.play(name, OPEN, replace(arms.point, settings=settings))


def follows_its_replay(arms, name, monkeypatch, error=1.0):
    """The same viewings stall, and by about as much, as in a replay whose sizes are `error` times the real ones.

    On these busy links a rate that is 1% off moves the mean stall by a fifth. So how near single viewings come
    depends on how quiet the machine is, and is left to `bench/replay.py`.
    """
    replay_fetches = arm_module.replay_fetches

    def replayed(scale):
        def with_scaled_sizes(system, plan, viewings):
            sizes = np.split(system.all_sizes * scale * error, system.segments.cumsum())
            return replay_fetches(system, plan, viewings, sizes=np.concatenate([sizes[at] for at in viewings["video"]]))

        monkeypatch.setattr(arm_module, "replay_fetches", with_scaled_sizes)
        return measure_arm(arms.run.arm(name), arms.calibration()).counted

    less, same, more = map(replayed, (0.9, 1, 1.1))
    low_s, high_s = less["replay_stall_s"].mean(), more["replay_stall_s"].mean()
    return low_s < same["stall_s"].mean() < high_s and same["stall_s"].corr(same["replay_stall_s"]) > 0.85


@pytest.mark.parametrize("name", BUSY_PLANS)
def test_a_plan_runs_as_its_replay_does(arms, monkeypatch, name):
    arm = play_busy(arms, name)
    assert faults(arm) == set(), arm.checks
    assert {"routing", "classes", "hits", "eviction", "warm-up", "fairness"} <= set(results(arm))
    assert ("urgent segments" in results(arm)) == (name == "open")
    for error in (0.8, 1, 1.25):
        with monkeypatch.context() as patches:
            assert follows_its_replay(arms, name, patches, error) == (error == 1)
    filled = arm.segments[arm.segments["cache"] == "b"].merge(arm.sessions[["session", "video"]])
    assert ((filled["hit"] == 0) & filled.duplicated(["video", "segment"])).sum() > 20, "it really evicts"


def test_a_missing_segment_takes_no_room(arms):
    """At the cache that filled itself in the last arm."""
    shells = arms.controller.shells
    content_id = shells["origin"].run("ls /opt/fasttrack/origin/www").strip()
    folder = f"http://{shells['cache-2'].node.address}:7999/{content_id}/v1"
    heads = shells["client-1"].run(
        f"curl -s -D - {folder}/1.ts '{folder}/[100-200].ts' {folder}/1.ts | grep -a X-Served"
    )
    assert re.findall(r"lookup=(\w+)", heads)[1:] == ["miss"] * 101 + ["hit"]


def test_a_short_warm_up_is_flagged(arms):
    folder = arms.run.arm("open")
    schedule = read_csv(folder / "schedule.csv")
    write_csv(schedule.assign(warmup=0), folder / "schedule.csv")
    assert faults(measure_arm(folder, arms.calibration())) == {"warm-up"}


@pytest.mark.parametrize(
    ("node", "priority", "check", "words"),
    [
        ("cache-1", "1", "urgent segments", "at 'a' did not go first"),
        ("origin", "1", "urgent segments", "Urgent misses"),
        ("cache-2", "$7 == 0 ? 0 : 1 + n % 2", "fairness", "of a fair part"),
    ],
)
def test_wrong_priorities_are_flagged(arms, monkeypatch, node, priority, check, words):
    run_load = arms.controller.run_load

    def after_the_change(*arguments):
        arms.controller.shells[node].run_as_root(CHANGE_CHILDREN.format(priority=priority))
        return run_load(*arguments)

    monkeypatch.setattr(arms.controller, "run_load", after_the_change)
    found = results(play_briefly(arms, node))[check]
    assert found.failed
    assert words in found.detail


@pytest.mark.parametrize(("asker", "server", "port"), [("client-1", "cache-1", 7999), ("cache-2", "origin", 9001)])
def test_no_two_connections_share_a_child(arms, asker, server, port):
    """Under the open plan of the last arms, each class has 1,024."""
    shells = arms.controller.shells
    ports = shells[asker].run(f"python3 - {shells[server].node.address} {port}", OPEN_MANY.encode()).split()
    assert len({int(one) // 2 % 1024 for one in ports}) == len(ports) == 400


@pytest.mark.parametrize(
    ("change", "check", "words"),
    [
        ({"capacity": 1000}, "eviction", "and 0 were misses"),
        ({"eviction": "fifo"}, "eviction", "'b'"),
        ({"urgent_segments": 2}, "classes", "not planned"),
    ],
)
def test_a_cache_that_follows_other_rules_is_flagged(arms, monkeypatch, change, check, words):
    configure = arms.controller.configure

    def with_other_rules(workload, players):
        return configure(replace(workload, rules=[workload.rules[0], replace(workload.rules[1], **change)]), players)

    monkeypatch.setattr(arms.controller, "configure", with_other_rules)
    found = results(play_briefly(arms, *change))[check]
    assert found.failed
    assert words in found.detail


def test_players_that_go_to_another_cache_are_flagged(arms, monkeypatch):
    caches_of = arms.controller._caches_of
    monkeypatch.setattr(
        arms.controller, "_caches_of", lambda client: {0: caches_of(client)[1], 1: caches_of(client)[0]}
    )
    assert "another cache than least-busy routing chose" in results(play_briefly(arms, "strayed"))["routing"].detail


def test_players_that_never_pause_are_flagged(arms, monkeypatch):
    run_load = arms.controller.run_load
    monkeypatch.setattr(arms.controller, "run_load", lambda load, *rest: run_load(replace(load, buffer_s=999), *rest))
    found = results(play_briefly(arms, "greedy"))["lateness"]
    assert found.failed
    assert float(re.search(r"requests within (\d+) ms", found.detail)[1]) > 250


def test_steal_is_looked_for_with_the_cores_at_work(arms):
    def niced_ticks():
        return int(arms.controller.shells["origin"].run("head -n 1 /proc/stat").split()[2])

    before = niced_ticks()
    assert 0 <= arms.controller.steal_at_work() < 1
    assert niced_ticks() > before

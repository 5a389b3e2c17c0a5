"""A short period on real servers: through a killed `run` to a valid arm, and then with four things broken."""

import signal
from pathlib import Path

import pandas as pd
import pytest
from real_arms import real_arms
from real_runs import Running, arms_of, fasttrack, faults_among, faults_of, processes_naming, unmeasured_checks

from fasttrack.analysis.model.plan import Plan
from fasttrack.testbed import lifecycle
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.nodes.link_classes import LinkClasses
from fasttrack.testbed.providers.ssh import Shell
from fasttrack.testbed.rehearsal.nodes import RehearsalNodes
from fasttrack.testbed.servers import traffic_server

pytestmark = [pytest.mark.testbed, pytest.mark.slow]

EXPERIMENT = Path(__file__).with_name("short.yaml")


@pytest.fixture(scope="module")
def resumed(state, tmp_path_factory):
    run = tmp_path_factory.mktemp("rehearsal") / "out"
    with Running("run", EXPERIMENT, "--out", run) as campaign:
        campaign.until("Arm 1", "sending load")
        testbed = lifecycle.load_testbed(*lifecycle.saved_names())
        with Shell(testbed.nodes[1], testbed.known_hosts) as cache:
            cache.run("until nft list ruleset | grep -q jump && ! pgrep TS_MAIN; do sleep 0.05; done")
        campaign.process.send_signal(signal.SIGKILL)
    assert not list(run.glob("arms/*"))
    assert "Calibrating" not in fasttrack("run", EXPERIMENT, "--out", run).stderr
    return run


def test_a_run_that_is_killed_while_a_cache_is_down_resumes_to_a_valid_arm(resumed, state):
    arm = arms_of(resumed)["hashed"]
    assert (faults_of(arm), unmeasured_checks(arm)) == ([], [])
    assert {"viewers' links", "uplinks", "failures", "fills", "routing"} <= {check["name"] for check in arm["checks"]}
    assert (lifecycle.saved_names(), processes_naming(state)) == ([], [])


def test_viewers_leave_give_up_and_fail_over(resumed):
    sessions, segments = (pd.read_csv(resumed / f"arms/hashed/{name}.csv") for name in ("sessions", "segments"))
    assert (sessions["segments"] < 6)[sessions["gave_up"] == 0].any()
    gave_up = sessions[sessions["gave_up"] == 1]
    assert len(gave_up) and (gave_up["stall_s"] > 11.9).all()
    assert (sessions["video"] == "premiere-1").sum() == 8
    moves = segments.assign(before=segments.groupby("session")["cache"].shift()).query("before != cache").dropna()
    assert set(moves["before"]) == {"a", "b"}
    for name in ("period-over-time", "link-loads-over-time"):
        assert pd.read_csv(resumed / f"figures/{name}.csv")[["measured", "predicted"]].notna().any().all()


def test_each_broken_part_fails_its_own_check(state, tmp_path, monkeypatch):
    experiment = load_runnable(EXPERIMENT)
    change, add_links, records = LinkClasses.change, LinkClasses.add_links, traffic_server._testbed_records
    no_waiting = {"http.cache.open_write_fail_action": 0, "cache.enable_read_while_writer": 0}
    uplink = 4
    with real_arms(experiment, tmp_path, "broken-rehearsal") as arms:
        plan: Plan = arms.point.question(arms.system()).optimized("hashed").plan
        monkeypatch.setattr(LinkClasses, "change", lambda *given: change(*given[:-1], 1.5 * given[-1]))
        monkeypatch.setattr(
            LinkClasses, "add_links", lambda own, links: add_links(own, [at for at in links if at != uplink])
        )
        monkeypatch.setattr(RehearsalNodes, "_failures", lambda *_: [])
        monkeypatch.setattr(traffic_server, "_testbed_records", lambda testbed: records(testbed) | no_waiting)
        checks = {check.name: check for check in arms.play("broken", plan).checks}
    assert "faster than their viewer's link" in checks["viewers' links"].detail
    assert "probe-shared" in checks["uplinks"].detail
    assert "'a' was not down" in checks["failures"].detail
    assert all(checks[name].failed for name in ("viewers' links", "uplinks", "failures", "fills"))
    assert faults_among([name for name in ("shaping", "classes", "hits", "viewings") if checks[name].failed]) == []

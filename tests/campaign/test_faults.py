"""A real testbed, broken on purpose in another way during each arm of one campaign."""

import json
import re

import pytest
from real_runs import Running, arms_of, failed_checks, fasttrack, faults_of, unmeasured_checks, write_experiment

from fasttrack.testbed.lifecycle import load_testbed
from fasttrack.testbed.providers.ssh import Shell

pytestmark = [pytest.mark.testbed, pytest.mark.slow]

PURGE = """python3 - <<'END'
import http.client, pathlib
cache = http.client.HTTPConnection("{address}", 8000)
for video in range(1, 7):
    for segment in range(1, 5):
        cache.request("PURGE", f"/{content_id}/v{{video}}/{{segment}}.ts")
        cache.getresponse().read()
END"""
FAULTS = {
    "shaping removed": ("cache-1", "tc qdisc del dev eth0 root"),
    "wrong rate": ("cache-1", "tc class change dev eth0 classid fa57:1 htb rate 1mbit ceil 1mbit"),
    "purged cache": ("cache-1", PURGE),
    "stopped origin": ("origin", "/opt/fasttrack/bin/daemon stop origin"),
    "killed JMeter": ("client-1", "sleep 3; /opt/fasttrack/bin/daemon stop client"),
}


@pytest.fixture(scope="module")
def broken(state, tmp_path_factory):
    """The experiment, its run's folder, and the arm that each fault hit."""
    folder = tmp_path_factory.mktemp("faults")
    experiment, run = write_experiment(folder / "faults.yaml", repeats=len(FAULTS)), folder / "out"
    hit = {}
    with Running("run", experiment, "--out", run, "--testbed", "broken") as campaign:
        campaign.until("Calibrating")
        testbed = load_testbed("broken")
        shells = {node.name: Shell(node, testbed.known_hosts) for node in testbed.nodes}
        for fault, (node, command) in FAULTS.items():
            hit[fault] = campaign.until("Arm ").split()[-1]
            campaign.until("sending load")
            content_id = shells["origin"].run("ls /opt/fasttrack/origin/www").strip()
            shells[node].run(command.format(address=shells[node].node.address, content_id=content_id))
        assert campaign.finish() == 1
        assert re.search("Some viewings failed.*--redo", campaign.said)
    for shell in shells.values():
        shell.close()
    return experiment, run, hit


@pytest.mark.parametrize(
    ("fault", "reasons", "effects"),
    [
        ("shaping removed", {"tc counters"}, {"shaping"}),
        ("wrong rate", {"shaping", "tc counters"}, set()),
        ("purged cache", {"hits"}, set()),
        ("stopped origin", {"servers", "viewings"}, {"shaping"}),
        ("killed JMeter", {"JMeter", "viewings"}, {"shaping"}),
    ],
)
def test_each_fault_is_flagged_for_its_own_reason(broken, fault, reasons, effects):
    _, run, hit = broken
    arm = arms_of(run)[hit[fault]]
    assert not arm["valid"]
    assert reasons <= set(failed_checks(arm))
    assert set(faults_of(arm)) <= reasons | effects
    assert arm["warnings"][0].startswith(f"Invalid ({failed_checks(arm)[0]})")


def test_what_a_fault_hides_is_not_measured_rather_than_passed(broken):
    _, run, hit = broken
    assert "tc counters" in unmeasured_checks(arms_of(run)[hit["stopped origin"]])


def test_invalid_arms_are_never_compared(broken):
    assert json.loads((broken[1] / "summary.json").read_text())["comparisons"] == []


def test_an_invalid_arm_runs_again_alone(broken):
    experiment, run, hit = broken
    name = hit["killed JMeter"]
    others = {path: path.read_bytes() for path in run.glob("arms/*/*") if path.parent.name != name}
    logged = len((run / "logs/ansible.log").read_text())
    done = fasttrack("run", experiment, "--out", run, "--testbed", "broken", "--redo", name, status=1)
    assert "Calibrating" not in done.stderr
    tasks = (run / "logs/ansible.log").read_text()
    assert "Configure Apache" in tasks[:logged]
    assert "Configure Apache" not in tasks[logged:], "nodes that are set up get only the quick part of the playbook"
    assert faults_of(arms_of(run)[name]) == []
    assert {path: path.read_bytes() for path in others} == others
    assert (run / "replaced" / f"{name}.1" / "playback.json").exists()

"""A real rehearsal's raw files, edited into what its self-checks must not pass. They are of short.yaml."""

import json
import re
import shutil
from pathlib import Path

import pytest

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.runs.arm import measure_arm
from fasttrack.analysis.runs.calibration import read_calibration


@pytest.fixture
def arm(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("run.tar.xz"), tmp_path)
    return tmp_path / "arms/hashed"


def measured(arm):
    return measure_arm(arm, read_calibration(arm.parents[1] / "calibration/1"))


def not_passed(arm):
    """It ran on a machine that lost CPU time."""
    return {check.name: check for check in measured(arm).checks if not check.passed and check.name != "steal"}


def edit(file, pattern, new):
    text, count = re.subn(pattern, new, file.read_text())
    assert count
    file.write_text(text)


def test_its_figures_are_near_the_replays_which_sees_no_download_time(arm):
    real = measured(arm)
    found = real.rehearsal
    assert [check.name for check in real.checks if not check.passed] == ["steal"]
    assert (found.measured.gave_up, found.peak_viewers, round(found.measured.total_stall_s)) == (3, 17, 155)
    assert found.replay.mean_bits_per_s == pytest.approx(found.measured.mean_bits_per_s, rel=0.03)
    assert found.replay.byte_hit_ratio == pytest.approx(found.measured.byte_hit_ratio, abs=0.03)
    down = (found.timeline.edges_s[:-1] > 30) & (found.timeline.edges_s[1:] < 42)
    assert found.timeline.link_loads["the edge link of cache 'a'"][down].max() < 0.03
    edit(arm / "client-1.jtl", r"(?m)^(\d+),\d+,(viewing - media segment,200)", r"\1,1,\2")
    instant = measured(arm).counted
    assert instant["stall_s"].sum() < 100
    assert instant["replay_stall_s"].equals(real.counted["replay_stall_s"][instant.index])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "pattern", "new", "name", "words"),
    [
        ("cache-1.timeline.jsonl", r'.*"down".*\n', "", "failures", "'a' was not down"),
        ("cache-2.timeline.jsonl", r'("back", "at_ms": )', r"\g<1>9", "failures", "'b' was not back"),
        ("client-1.timeline.jsonl", r'("cache-1": false, "cache-2": )true', r"\1false", "health checks", "lost 'b'"),
        ("client-1.timeline.jsonl", r'"cache-1": false', '"cache-1": true', "health checks", "did not notice"),
        ("shield.timeline.jsonl", '"16Mbit"', '"20Mbit"', "tc counters", "the uplink of site 'town' had 20"),
        ("origin.timeline.jsonl", r'("24Mbit", [1-9]\d*)', r"\g<1>0", "tc counters", "the origin's uplink sent at"),
        ("crowds.log", r"(.*crowd2.*/3.ts\n)", r"\1\1", "fills", "'b' for a segment at once"),
        ("jobs.csv", r"jmeter-players,2\d{4},", "jmeter-players,20480,", "viewers' links", "still had their port"),
        ("warm.csv", r"(?m)^0,0,.*\n", "", "eviction", "'a' was furthest"),
        ("client-1.jtl", r"store=filling", "store=pinned", "hits", "planned misses were hits"),
    ],
)
def test_each_fault_fails_its_own_check(arm, file, pattern, new, name, words):
    edit(arm / file, pattern, new)
    check = not_passed(arm)[name]
    assert check.failed and words in check.detail


def test_a_front_end_that_ignored_the_plan_fails_the_check_of_routing(arm):
    plan = json.loads((arm / "plan.json").read_text())
    first, second = plan["caches"]
    first["access"], second["access"] = second["access"], first["access"]
    (arm / "plan.json").write_text(json.dumps(plan))
    assert "against the rule" in not_passed(arm)["routing"].detail


def test_no_record_is_no_pass_and_a_damaged_one_is_named(arm):
    for file in arm.glob("*.timeline.jsonl"):
        file.write_text("")
    results = {name: check.result for name, check in not_passed(arm).items()}
    assert [results[name] for name in ("tc counters", "health checks", "rate changes")] == ["not measured"] * 3
    (arm / "origin.timeline.jsonl").write_text("[]\n")
    with pytest.raises(InputError, match=r"origin\.timeline\.jsonl, line 1"):
        measured(arm)

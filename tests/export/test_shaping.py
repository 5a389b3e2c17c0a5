"""What is shaped and why, and shaping.sh with real tc on a multi-queue interface."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from export.shaping_case import deployed, in_namespace, open_plan, with_streams
from player_cases import zipf_system

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.period import Period
from fasttrack.testbed.exports.shaping import plan_shaping
from fasttrack.testbed.servers.marks import marks_for

SYSTEM = zipf_system([20] * 3, 0.01, [(60, 0.001, 0.002)] * 2)
PLAIN, URGENT = open_plan(SYSTEM, 0, 0), open_plan(SYSTEM, 1, 1)
MIXED = with_streams(PLAIN, 1, 2)
LINKS = [(80, 40)] * 2


def shaped(plan, links=LINKS, system=SYSTEM, **changes):
    return plan_shaping(system, plan, deployed(*links, **changes))


def said(shaping):
    return "\n".join(shaping.notes)


def one_cache(load, segment_s, **changes):
    system = zipf_system([20], load / 20 / segment_s, [(20, segment_s, segment_s)]).model_copy(update=changes)
    return shaped(open_plan(system, 1), LINKS[:1], system)


def test_ordinary_video_is_unmarked_and_other_classes_take_local_values_first():
    assert {name: mark.dscp for name, mark in marks_for(URGENT.caches[0]).items()} == {"ordinary": 0, "urgent": 3}
    values = [mark.dscp for mark in marks_for(with_streams(PLAIN, 31, 32).caches[1]).values()]
    assert sorted(values) == list(range(1, 64))
    assert {value % 4 for value in values[:16]} == {3}
    assert set(values[-4:]) == {1, 8, 48, 56}


def test_more_streams_than_local_values_get_a_warning_and_more_than_all_a_refusal():
    assert "DSCP" not in said(shaped(with_streams(PLAIN, 8, 8)))
    assert "at cache-2 than the 16 DSCP values for local use" in said(shaped(with_streams(PLAIN, 8, 9)))
    with pytest.raises(InputError, match="cache 'cache2' has 64 streams"):
        shaped(with_streams(PLAIN, 32, 32))
    assert shaped(with_streams(PLAIN, 32, 32), shaping="never").caches == (False, False)


def test_open_sharing_is_not_shaped_and_slow_start_is_still_mentioned():
    shaping = shaped(PLAIN)
    assert (shaping.caches, shaping.origin_ports) == ((False, False), [])
    assert list(shaping.scripts) == ["origin", "cache-1", "cache-2"]
    assert "one lock" not in said(shaping)
    assert "tcp_slow_start_after_idle=0" in said(shaping)


def test_only_the_cache_with_reserved_shares_is_shaped_and_the_cost_is_told():
    shaping = shaped(MIXED)
    assert (shaping.caches, shaping.origin_ports) == ((False, True), [9001, 9002])
    assert set(re.findall(r"dst ([\d.]+)", shaping.scripts["origin"])) == {"192.0.2.3"}
    assert "one lock" in said(shaping)
    assert "gso_max_segs is lowered to 2 on origin (20 Mbit/s), 2 on cache-2 (20 Mbit/s)" in said(shaping)
    assert "gso_max_segs" not in said(shaped(MIXED, [(10_000, 10_000)] * 2))


def test_the_deployment_can_overrule_the_choice():
    never = shaped(MIXED, shaping="never")
    assert (never.caches, never.origin_ports) == ((False, False), [])
    assert "reserved shares are not kept, so its prediction no longer holds" in said(never)
    assert "urgent segments are not kept" in said(shaped(URGENT, shaping="never"))
    always = shaped(URGENT, shaping="always")
    assert (always.caches, always.origin_ports) == ((True, True), [9001, 9002])


def test_with_a_shield_only_edge_links_are_shaped():
    shaping = shaped(MIXED, shield=object())
    assert (shaping.caches, shaping.origin_ports) == ((False, True), [])
    assert shaping.scripts["origin"] == shaped(PLAIN).scripts["origin"]
    assert "only the caches' edge links are shaped" in said(shaping)


def test_urgent_segments_on_a_fast_link_are_dropped_by_the_estimate():
    shaping = one_cache(0.6, 0.002)
    assert shaping.caches == (False,)
    # It waits for 0.6 / (1 - 0.6) others, of 2 ms each.
    assert "estimate at the links' peak load of 0.6, an urgent segment would come about 3 ms sooner" in said(shaping)


@pytest.mark.parametrize("period", [None, Period(duration_s=4000)], ids=["steady", "period"])
def test_urgent_segments_on_a_slow_busy_link_earn_shaping(period):
    shaping = one_cache(0.6, 0.3, period=period)
    assert (shaping.caches, shaping.origin_ports) == ((True,), [9001, 9002])
    without, with_them = re.search(r"paired simulation .*? ([\d.]+)% .*? ([\d.]+)% with them", said(shaping)).groups()
    assert float(without) > float(with_them) + 1


def test_a_simulation_can_show_that_they_earn_nothing():
    shaping = one_cache(0.1, 0.15)
    assert shaping.caches == (False,)
    assert "earn too little. In a paired simulation" in said(shaping)


@pytest.mark.parametrize(("load", "segment_s", "why"), [(0.97, 1e-5, "too large"), (1.5, 0.3, "no steady state")])
def test_without_evidence_no_claim_is_made(load, segment_s, why):
    shaping = one_cache(load, segment_s)
    assert shaping.caches == (False,)
    assert re.search(f"It is not known what urgent segments earn.*{why}.*`shaping: always`", said(shaping))


@pytest.fixture
def scripts(tmp_path):
    texts = {
        "urgent": shaped(URGENT, shaping="always").scripts["cache-1"],
        "fast": shaped(URGENT, [(100_000, 40_000)] * 2, shaping="always").scripts["cache-1"],
        "streams": shaped(MIXED).scripts["cache-2"],
        "origin": shaped(MIXED).scripts["origin"],
        "none": shaped(PLAIN).scripts["cache-1"],
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    return tmp_path


def test_the_scripts_are_short_and_pass_shellcheck(scripts):
    assert max(len(path.read_text().splitlines()) for path in scripts.iterdir()) < 200
    done = subprocess.run(["shellcheck", *scripts.iterdir()], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")


STATE = "state() { tc qdisc show dev eth0 | sort; ip -d link show eth0 | grep -o 'gso_max_segs [0-9]*'; }\n"
QUEUES = {
    "mq with children of its own": """
        tc qdisc add dev eth0 root handle 7: mq
        tc qdisc add dev eth0 parent 7:1 handle 11: tbf rate 1mbit burst 5000 latency 50ms
        tc qdisc add dev eth0 parent 7:3 handle 13: pfifo limit 77
        ip link set eth0 gso_max_segs 500""",
    "the kernel's mq": "ip link del eth0; ip tuntap add name eth0 mode tap multi_queue; ip link set eth0 up",
    "an operator's": "tc qdisc add dev eth0 root handle 5: tbf rate 8mbit burst 5000 latency 50ms",
}


@pytest.mark.testbed
@pytest.mark.parametrize(
    "queues",
    [pytest.param(own, id=name, marks=[pytest.mark.slow] * ("children" not in name)) for name, own in QUEUES.items()],
)
def test_queues_are_replaced_only_on_insistence_and_come_back_as_they_were(scripts, queues):
    if "tuntap" in queues and not os.access("/dev/net/tun", os.W_OK):
        pytest.skip("only a tap device gets mq from the kernel, and /dev/net/tun is closed")
    commands = f"""{STATE}{queues}
        state; echo ==; ./streams ready || echo $?; echo ==; ./streams apply || echo $?; echo ==
        ./none ready; ./none apply; ./none check; ./streams remove; state; echo ==
        FASTTRACK_REPLACE_QUEUES=1 ./streams ready; state; echo ==
        FASTTRACK_REPLACE_QUEUES=1 ./streams apply; ./origin apply; state; echo ==
        ./streams remove; ./streams remove; state"""
    before, ready, refused, untouched, readied, applied, after = in_namespace(scripts, commands).split("==\n")
    assert ready == refused
    assert re.search(r"one lock.*FASTTRACK_REPLACE_QUEUES=1.*\n1\n$", refused)
    assert re.fullmatch(r"qdisc htb fa57: root .*\ngso_max_segs 2\n", applied)
    assert before == untouched == readied == after


@pytest.mark.testbed
@pytest.mark.slow
def test_classes_that_cannot_be_put_back_are_listed(scripts):
    commands = """tc qdisc add dev eth0 root handle 7: htb; tc class add dev eth0 parent 7: classid 7:1 htb rate 3mbit
        FASTTRACK_REPLACE_QUEUES=1 ./streams apply; ./streams remove"""
    assert re.search(r"(?s)Not all of the earlier queues.*class htb 7:1 .*rate 3Mbit", in_namespace(scripts, commands))


@pytest.mark.testbed
@pytest.mark.slow
def test_check_names_what_differs_and_apply_mends_it(scripts):
    commands = """
        ./streams check || echo $?; echo ==
        ./streams apply; ./streams check; ./urgent check || echo $?; echo ==
        ./none check || echo $?; echo ==
        tc class change dev eth0 classid fa57:1 htb rate 1mbit; ./streams check || echo $?; echo ==
        ./streams apply; ./streams check; ip link set eth0 gso_max_segs 9; ./streams check || echo $?; echo ==
        ./fast apply; ./fast check; ip -d link show eth0 | grep -o 'gso_max_segs [0-9]*'
        ./streams apply; ./none apply; ./none check; tc qdisc show dev eth0; ls /run
        ip link del eth0; ./none apply; ./none check"""
    *failed, rest = in_namespace(scripts, commands).split("==\n")
    wanted = ["none of FastTrack's", "another plan", "needs none", "now: class htb fa57:1 root rate 1Mbit", "segs 9"]
    for text, words in zip(failed, wanted, strict=True):
        assert words in text
        assert text.endswith("\n1\n")
    assert re.fullmatch(r"gso_max_segs 65535\nqdisc noqueue 0: root.*\nnetns\n", rest)


@pytest.mark.testbed
@pytest.mark.slow
def test_rules_that_tc_refuses_leave_the_interface_as_it_was(scripts):
    (scripts / "streams").write_text((scripts / "streams").read_text().replace("match ip sport", "match nothing"))
    commands = f"""{STATE}{QUEUES["mq with children of its own"]}
        state; echo ==; FASTTRACK_REPLACE_QUEUES=1 ./streams apply || echo $?; echo ==; state"""
    before, failed, after = in_namespace(scripts, commands).split("==\n")
    assert re.search(r"tc refused the rules.*\n1\n$", failed)
    assert before == after


@pytest.mark.testbed
@pytest.mark.slow
def test_responses_reach_their_classes_and_a_connection_outlives_every_change(scripts):
    show = "tc -s class show dev eth0; echo =="
    steps = ["./urgent apply", "7999:0", "7999:0", "7999:3", "8080:0", "8080:3", "./urgent apply", show]
    steps += ["./streams apply", "7999:0", "7999:3", "7999:27", "7999:27", show, "./none apply", "7999:3"]
    command = shlex.join([sys.executable, str(Path(__file__).with_name("marked_traffic.py")), *steps])
    urgent, streams, _ = in_namespace(scripts, command).split("==\n")

    def responses(listing, pattern):
        found = re.findall(rf"class htb {pattern} .*\n Sent (\d+)", listing)
        return {key: count for key, sent in found if (count := round(int(sent) / 105_000))}

    # The second apply kept the counters, and the other port's responses are in none.
    assert responses(urgent, r"\S+ parent \S+ prio (\d)") == {"0": 1, "1": 2}
    assert responses(streams, r"fa57:(\d) root") == {"1": 1, "3": 2}

"""tc's rules as text, with no root."""

import pytest

from fasttrack.analysis.runs.checks.timing import BURST_MS
from fasttrack.playbooks.roles.shaping.library.htb_streams import BURST_S, tc_batch
from fasttrack.testbed.nodes.local_ports import port_counts
from fasttrack.testbed.nodes.workload import RehearsedLoad, Workload
from fasttrack.testbed.servers.rules import CacheRules


def test_each_class_has_its_rate_a_burst_of_2_ms_and_a_filter():
    classes = [
        {"number": 26, "bits_per_s": 8_000_000, "port": 8001, "peer": "192.0.2.4"},
        {"number": 1, "bits_per_s": 800, "port": 8501, "peer": "192.0.2.5"},
    ]
    assert tc_batch("eth0", 1500, classes).splitlines() == [
        "qdisc add dev eth0 root handle fa57: htb",
        "class add dev eth0 parent fa57: classid fa57:1a htb rate 8000000bit ceil 8000000bit"
        " burst 2000 cburst 2000 quantum 1514",
        "filter add dev eth0 parent fa57: protocol ip prio 1 u32"
        " match ip sport 8001 0xffff match ip dst 192.0.2.4/32 flowid fa57:1a",
        "class add dev eth0 parent fa57: classid fa57:1 htb rate 800bit ceil 800bit burst 64 cburst 64 quantum 1514",
        "filter add dev eth0 parent fa57: protocol ip prio 1 u32"
        " match ip sport 8501 0xffff match ip dst 192.0.2.5/32 flowid fa57:1",
    ]


def test_the_drift_check_allows_for_that_burst():
    assert 1000 * BURST_S == BURST_MS


def test_a_players_class_spreads_its_connections_over_children_by_mark():
    marks = [{"port": 7999, "dscp": 1, "priority": 1}, {"port": 7999, "dscp": 2, "priority": 0}]
    shaped = {"number": 1, "bits_per_s": 8_000_000, "peer": "192.0.2.4", "marks": marks, "children": 512}
    lines = tc_batch("eth0", 1500, [shaped], packets=2).splitlines()
    children = [line for line in lines if "parent fa57:1 " in line]
    assert [sum(line.endswith(f"quantum 3028 prio {level}") for line in children) for level in (0, 1)] == [512, 512]
    assert len({line.split()[7] for line in children}) == 1024
    assert [line.partition("/32 ")[2] for line in lines if "hashkey" in line] == [
        "match ip dsfield 0x4 0xfc match ip dport 0 0x200 hashkey mask 0x1fe at 20 link 1:",
        "match ip dsfield 0x4 0xfc match ip dport 512 0x200 hashkey mask 0x1fe at 20 link 2:",
        "match ip dsfield 0x8 0xfc match ip dport 0 0x200 hashkey mask 0x1fe at 20 link 3:",
        "match ip dsfield 0x8 0xfc match ip dport 512 0x200 hashkey mask 0x1fe at 20 link 4:",
    ]


@pytest.mark.parametrize(
    ("stores", "players", "expected"),
    [(3, 100, [1024] * 3), (4, 100, [1024] * 3 + [2048]), (3, 5000, [5384] * 3)],
    ids=["two tables each", "a shield has four", "more players than ports"],
)
def test_a_rehearsals_stores_have_two_ports_for_each_child(stores, players, expected):
    rules = [CacheRules(marks=dict.fromkeys(["urgent", "open"]))] * stores
    workload = Workload(1000, {}, [], [], rules, rehearsed=RehearsedLoad({}, {}, True))
    counts = port_counts(workload, [["client-1"]] * 3, players)
    assert counts == dict(zip(["cache-1", "cache-2", "cache-3", "shield"], expected, strict=False))

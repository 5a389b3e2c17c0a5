"""tc's rules as text, with no root."""

from fasttrack.analysis.runs.checks.timing import BURST_MS
from fasttrack.playbooks.roles.shaping.library.htb_streams import BURST_S, tc_batch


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

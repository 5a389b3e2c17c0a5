"""The deployment's link rates against the plan's."""

import pytest
from export.shaping_case import deployed
from player_cases import zipf_system

from fasttrack.analysis.model.system import Ladder
from fasttrack.testbed.exports.link_rates import rate_warnings, segment_bytes

# With segments of 4 s at 2 Mbit/s, and TCP's headers, these are the system's links in Mbit/s.
PLAIN = zipf_system([40], 0.01, [(4, 0.1, 0.2), (4, 0.2, 0.4)])
RIGHT, TENTH = [(83.6, 41.8), (41.8, 20.9)], [(8.36, 4.18), (4.18, 2.09)]
SAYING = {
    "segment_bits": (PLAIN.model_copy(update={"segment_bits": 8e6}), None),
    "ladder": (PLAIN.model_copy(update={"ladder": Ladder(bits_per_s=(5e5, 2e6))}), None),
    "bitrate": (PLAIN, 2e6),
}


@pytest.mark.parametrize(("system", "bitrate"), SAYING.values(), ids=SAYING)
def test_links_that_are_all_a_tenth_of_the_plans_are_named_with_both_rates(system, bitrate):
    assert rate_warnings(system, deployed(*RIGHT, bitrate=bitrate)) == []
    (warning,) = rate_warnings(system, deployed(*TENTH, bitrate=bitrate))
    assert "the edge_link of cache 'cache1' has 8.36 Mbit/s, not 83.6 Mbit/s" in warning
    assert "the origin_link of cache 'cache2' has 2.09 Mbit/s, not 20.9 Mbit/s" in warning
    assert segment_bytes(system, deployed(*TENTH, bitrate=bitrate)) == 1e6


@pytest.mark.parametrize(("links", "bitrate", "size"), [(RIGHT, "2 Mbit/s", 1e6), (TENTH, "200 kbit/s", 1e5)])
def test_with_no_size_it_says_what_bitrate_the_links_imply(links, bitrate, size):
    (warning,) = rate_warnings(PLAIN, deployed(*links))
    assert f"the video has about {bitrate}. Give its `bitrate`" in warning
    assert segment_bytes(PLAIN, deployed(*links)) == pytest.approx(size, rel=0.001)


def test_with_no_size_a_link_that_is_out_of_proportion_is_named_alone():
    _, warning = rate_warnings(PLAIN, deployed(RIGHT[0], (41.8, 10)))
    assert "not in the system's proportions" in warning
    assert ": the origin_link of cache 'cache2' has 10 Mbit/s, not 20.9 Mbit/s. " in warning


def test_a_bitrate_that_contradicts_the_system_is_not_used_in_silence():
    system, deployment = SAYING["segment_bits"][0], deployed(*RIGHT, bitrate=5e6)
    (warning,) = rate_warnings(system, deployment)
    assert "is 5 Mbit/s, but the plan was made for 2 Mbit/s" in warning
    assert segment_bytes(system, deployment) == 1e6


def test_of_many_wrong_links_the_slowest_are_named():
    system = zipf_system([40], 0.01, [(4, 0.1, 0.2)] * 5)
    (warning,) = rate_warnings(system, deployed(*[(160, 80)] * 4, (160, 1), bitrate=2e6))
    assert ": the origin_link of cache 'cache5' has 1 Mbit/s" in warning
    assert "; and 4 more." in warning

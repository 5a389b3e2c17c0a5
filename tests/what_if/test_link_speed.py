"""A link's speed decides what slow start costs, so that cost follows wherever the speed is changed."""

import pytest
from real_runs import write_experiment

from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.model import scaling
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.analysis.what_if.varied import varying

ONE_BITRATE = {"catalogue": {"videos": 5, "duration": "40 s", "segment_duration": "4 s", "bitrate": "3 Mbit/s"}}
LADDER = {
    "catalogue": {"videos": 5, "duration": "40 s", "segment_duration": "4 s", "ladder": ["400 kbit/s", "3 Mbit/s"]},
    "player": {"buffer": "30 s", "adaptation": "hls.js"},
}


@pytest.fixture
def point_at(tmp_path):
    def load(*megabits, browsers=0, **changes):
        links = {"edge_delay": "200 ms", "origin_link": "1 Gbit/s", "capacity": "100%"}
        caches = [{"name": f"c{at}", "edge_link": f"{rate} Mbit/s"} | links for at, rate in enumerate(megabits)]
        sites = [{"name": "city", "arrival_rate": "0.1 /s", "browsers": browsers, "caches": caches}]
        settings = {"sites": sites, "player": {"buffer": "30 s"}, "strategies": ["hashed"]} | ONE_BITRATE | changes
        return Experiment.load(write_experiment(tmp_path / "far.yaml", **settings)).points[None]

    return load


@pytest.mark.parametrize("stated", [0.5, 14, 1000])
def test_capacity_tries_the_system_that_the_file_would_give_at_that_rate(point_at, stated):
    (tried,) = varying(LinkSource(), point_at(stated), "edge-link")(42 / stated).caches
    (direct,) = LinkSource().system(point_at(42)).caches
    assert tried.edge_link.work_s == pytest.approx(direct.edge_link.work_s)
    # Six rounds of 0.2 s, less the time of 63 first windows of 14,480 bytes.
    assert tried.slow_start_s == pytest.approx(1.2 - 63 * 14480 * 8 / (42e6 * 1448 / 1514), rel=1e-3)


@pytest.mark.parametrize("changes", [{}, LADDER, {"browsers": "100%"}])
@pytest.mark.parametrize("factor", [0.3, 1.2, 3])
def test_a_stored_system_gets_the_slow_start_of_its_new_speed(point_at, changes, factor):
    stated, direct = (LinkSource().system(point_at(rate, **changes)) for rate in (14, 14 * factor))
    found = scaling.with_link_speed(stated, "edge_link", factor).caches[0].slow_start_s
    assert found == pytest.approx(direct.caches[0].slow_start_s, rel=2e-3)
    assert found != pytest.approx(stated.caches[0].slow_start_s, rel=5e-3)
    assert (
        scaling.with_link_speed(stated, "origin_link", factor).caches[0].slow_start_s == stated.caches[0].slow_start_s
    )


def test_pooled_links_get_the_slow_start_of_their_sum(point_at):
    (pooled,) = scaling.pooled(LinkSource().system(point_at(14, 28))).caches
    assert pooled.slow_start_s == pytest.approx(LinkSource().system(point_at(42)).caches[0].slow_start_s, rel=1e-3)

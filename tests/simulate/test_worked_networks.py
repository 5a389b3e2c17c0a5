"""Networks small enough to work out by hand: fair rates, the links' traffic, and which link held a viewer back.

Every video is one segment of size 1, and speeds are in segments a second.
"""

import numpy as np
import pandas as pd
import pytest
from random_networks import in_kernel

from fasttrack.analysis.model.arrivals import UNROUTED
from fasttrack.analysis.model.links import network_links
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.plan_records import open_cache
from fasttrack.analysis.model.system import System
from fasttrack.analysis.players.simulator.network import PlayerNetwork

BITS, VIDEOS, FAST = 1e6, 4, 1e9
PINNED = 0  # the one video that every cache holds
USUAL = {"arrival_s": 0.0, "video": PINNED, "cache": 0, "link": 0, "site": 0, "hit_stream": -1, "miss_stream": -1}


def cdn(edge=FAST, origins=(FAST, FAST), uplink=FAST, origin_uplink=FAST, shield=None, links=(FAST,), **others):
    """One site with the caches a, b and so on. A viewer's link is a speed, or a trace as {duration: speed}."""

    def link(speed):
        return {"shift_s": 0, "rate_per_s": speed}

    def group(speed):
        if isinstance(speed, dict):
            return {"traces": [{"durations_s": list(speed), "bits_per_s": [BITS * one for one in speed.values()]}]}
        return {"bits_per_s": BITS * speed}

    if shield:
        others["shield"] = {"capacity_segments": VIDEOS}
        others["shield"] |= {"edge_bits_per_s": BITS * shield[0], "origin_bits_per_s": BITS * shield[1]}
    content = {
        **{"segment_s": 1, "startup_s": 0, "relay": "cut-through", "segment_bits": BITS},
        "player": {"buffer_s": 30, "failover_s": 3},
        "videos": [{"name": f"v{at}", "segments": 1, "sizes": [1]} for at in range(VIDEOS)],
        "sites": [{"name": "city", "arrival_rates_per_s": [1] * VIDEOS, "uplink_bits_per_s": BITS * uplink}],
        "caches": [
            {"name": name, "site": "city", "capacity_segments": 1, "hit_streams": 0, "miss_streams": 0}
            | {"edge_link": link(edge), "origin_link": link(origin)}
            for name, origin in zip("abc", origins, strict=False)
        ],
        "viewer_links": [group(speed) | {"share": 1 / len(links)} for speed in links],
        "origin_uplink_bits_per_s": BITS * origin_uplink,
    }
    return System.model_validate(content | others)


def plan_for(system, urgent=""):
    pins = [int(video == PINNED) for video in range(VIDEOS)]
    access = [1 / len(system.caches)] * VIDEOS
    return Plan(caches=[open_cache(cache.name, access, int(cache.name == urgent), pins) for cache in system.caches])


def play(system, urgent="", unlimited=False, **columns):
    """When each viewer had its segment, what held it back, and what each link carried."""
    viewings, plan = pd.DataFrame(USUAL | columns), plan_for(system, urgent)
    network = PlayerNetwork(system, plan, np.ones(len(viewings) + VIDEOS), unlimited)
    finished, fetches = in_kernel(system, plan, viewings, np.ones((len(viewings), 1)), network)
    names = [link.name for link in network_links(system)]
    causes = [*names, *(f"the failure of {cache.name}" for cache in system.caches), None]
    carried = {name: total for name, total in zip(names, network.carried, strict=True) if total}
    return fetches["done_s"], [causes[cause] for cause in finished["held_back"]], carried


EDGE, UPLINK = "the edge link of cache 'a'", "the uplink of site 'city'"
ORIGIN_A, ORIGIN_B = (f"the origin link of cache '{name}'" for name in "ab")
SHIELD_EDGE, SHIELD_ORIGIN, ORIGIN = "the shield's edge link", "the shield's origin link", "the origin's uplink"


@pytest.mark.parametrize("as_link", [lambda speed: speed, lambda speed: {7: speed}], ids=["rates", "traces"])
def test_what_a_slow_viewer_leaves_goes_to_the_others(as_link):
    """They get 0.1, 0.3 and 0.6. When the last has ended, the second is still held to its own 0.3."""
    done_s, causes, _ = play(cdn(edge=1, links=[as_link(speed) for speed in (0.1, 0.3, 5)]), link=[0, 1, 2])
    assert done_s == pytest.approx([10, 1 / 0.3, 1 / 0.6])
    assert causes == [None, None, EDGE]


def test_a_trace_crosses_the_fair_level_and_wraps_around():
    """It gets 0.2 for 1 s, nothing for 0.5 s, half of the link until the other ends at 1.75 s, 0.375 more by the
    trace's end, 0.2 in its first step again, and the last 0.1 after the outage."""
    system = cdn(edge=1, links=[{1: 0.2, 0.5: 0, 0.625: 4}, 5])
    viewings = {"link": [0, 1], "arrival_s": [0, 0.53125]}
    assert play(system, **viewings)[0] == pytest.approx([2.125 + 1.5 + 0.1, 1.75])


def test_fills_share_an_uplink_but_for_one_that_its_own_link_limits():
    """Cache a's fill gets its link's 0.2, and b's two share the 0.8 that are left."""
    done_s, causes, carried = play(cdn(origins=(0.2, 5), uplink=1), cache=[0, 1, 1], video=[1, 2, 3])
    assert done_s == pytest.approx([5, 2.5, 2.5])
    assert causes == [ORIGIN_A, UPLINK, UPLINK]
    assert [carried[link] for link in (ORIGIN_A, ORIGIN_B, UPLINK, ORIGIN)] == [1, 2, 3, 3]


def test_an_urgent_fill_takes_what_it_can_and_leaves_the_rest():
    done_s, _, _ = play(cdn(origins=(0.8, 5), uplink=1), urgent="a", cache=[0, 1], video=[1, 2])
    assert done_s == pytest.approx([1.25, 2])


def test_viewers_wait_for_one_fill_and_the_byte_hit_ratio_counts_it_once():
    """Three ask while the fill is on its way. The fourth comes after it, at a cache that keeps only its pin."""
    done_s, causes, carried = play(cdn(origin_uplink=0.5), arrival_s=[0, 0.5, 1.9, 3, 3], video=[1, 1, 1, 1, PINNED])
    assert done_s == pytest.approx([2, 2, 2, 5, 3])
    assert causes == [ORIGIN, ORIGIN, ORIGIN, ORIGIN, None]
    assert 1 - carried[ORIGIN_A] / carried[EDGE] == pytest.approx(3 / 5)


def test_a_shield_fetches_once_for_two_caches_and_then_has_it():
    done_s, causes, carried = play(cdn(shield=(2, 0.25)), arrival_s=[0, 1, 5], cache=[0, 1, 0], video=1)
    assert done_s == pytest.approx([4, 4, 5.5])
    assert causes == [SHIELD_ORIGIN, SHIELD_ORIGIN, SHIELD_EDGE]
    assert [carried[link] for link in (UPLINK, SHIELD_EDGE, SHIELD_ORIGIN, ORIGIN)] == [3, 3, 1, 1]


@pytest.mark.parametrize("link", [5, {7: 5}], ids=["rate", "trace"])
@pytest.mark.parametrize(("uplink", "cause"), [(0.4, UPLINK), (0.6, EDGE)])
def test_the_slower_of_a_transfer_and_its_fill_held_the_viewer_back(uplink, cause, link):
    """Only more of that link would have brought the segment sooner."""
    assert play(cdn(edge=0.5, uplink=uplink, links=[link]), video=[1])[1] == [cause]


def test_a_viewer_on_a_slow_link_is_not_held_back_by_a_faster_fill():
    assert play(cdn(uplink=0.5, links=[0.4]), video=[1])[:2] == (pytest.approx([2.5]), [None])


def test_a_failure_loses_the_transfer_and_the_cache_then_loads_its_pin():
    """The first viewer starts over at b after 3 s. The second comes while a is loading, and waits for that."""
    period = {"duration_s": 60, "failures": [{"cache": "a", "from_s": 1, "until_s": 10}]}
    system = cdn(origins=(0.2, 1), links=[0.5], period=period)
    done_s, causes, carried = play(system, arrival_s=[0, 11, 20])
    assert done_s == pytest.approx([6, 15, 22])
    assert (causes, carried[EDGE], carried[ORIGIN_A]) == (["the failure of a", ORIGIN_A, None], 2, 1)


def test_a_fill_still_waits_at_the_shield_when_a_third_cache_fails():
    period = {"duration_s": 60, "failures": [{"cache": "c", "from_s": 2, "until_s": 10}]}
    system = cdn(origins=[FAST] * 3, shield=(2, 0.25), period=period)
    assert play(system, arrival_s=[0, 1], cache=[0, 1], video=1)[0] == pytest.approx([4, 4])


def test_an_unlimited_cdn_leaves_only_the_viewers_own_links():
    period = {"duration_s": 60, "failures": [{"cache": "a", "from_s": 1, "until_s": 10}]}
    system = cdn(0.01, (0.01, 0.01), 0.01, 0.01, (0.01, 0.01), links=[0.5, {2: 0.1, 3: 0.8}], period=period)
    done_s, causes, carried = play(system, unlimited=True, link=[0, 1], video=[1, 2])
    assert (done_s, causes, carried) == (pytest.approx([2, 3]), [None, None], {EDGE: 2})


def test_viewers_draw_a_group_by_its_share_then_a_trace_and_a_point_in_it():
    traces = [{"durations_s": [length_s], "bits_per_s": [BITS]} for length_s in (10, 1000)]
    system = cdn(viewer_links=[{"share": 0.7, "bits_per_s": BITS}, {"share": 0.3, "traces": traces}])
    drawn = next(PlayerNetwork(system, plan_for(system)).random_batches(0)).viewings
    assert np.bincount(drawn["link"]) / len(drawn) == pytest.approx([0.7, 0.15, 0.15], abs=0.015)
    for link, length_s in ((1, 10), (2, 1000)):
        starts = np.quantile(drawn["link_start_s"][drawn["link"] == link], [0, 0.5, 1]) / length_s
        assert starts == pytest.approx([0, 0.5, 1], abs=0.05)


@pytest.mark.parametrize("routing", ["url-hashed", "bounded-load"])
def test_a_hash_splits_by_edge_speed_and_moves_only_a_dead_caches_part(routing):
    """Viewers come one at a time, so no cache is over its bound."""
    count, found = 3000, []
    content = cdn(origins=[FAST] * 3).model_dump(exclude_none=True)
    content["videos"] = [{"name": f"v{at}", "segments": 1} for at in range(count)]
    content["sites"][0]["arrival_rates_per_s"] = [1] * count
    for cache, speed in zip(content["caches"], (100, 300, 600), strict=True):
        cache["edge_link"]["rate_per_s"] = speed
    plan = Plan(routing=routing, caches=[open_cache(name, [], 0, "lru") for name in "abc"])
    viewings = pd.DataFrame(USUAL | {"arrival_s": 1.0 + np.arange(count), "video": range(count), "cache": UNROUTED})
    for failures in ([], [{"cache": "c", "from_s": 0, "until_s": 2 * count}]):
        system = System.model_validate(content | {"period": {"duration_s": count, "failures": failures}})
        found.append(in_kernel(system, plan, viewings, np.ones((count, 1)))[1]["cache"])
    assert np.bincount(found[0]) / count == pytest.approx([0.1, 0.3, 0.6], abs=0.025)
    assert np.bincount(found[1]) / count == pytest.approx([0.25, 0.75], abs=0.025)
    assert set(found[0][found[0] != found[1]]) == {2}


@pytest.mark.parametrize(("server", "later_s"), [("traffic-server", 2.0), ("nginx", 2.2 + 0.25)])
def test_nginx_sends_a_later_viewer_nothing_until_the_fill_is_whole(server, later_s):
    """The fill takes 2 s. One who asks at 0.2 s looks again every 0.5 s, and then needs 0.25 s on its own link."""
    system = cdn(origins=[0.5], links=[4])
    system = system.model_copy(update={"caches": [system.caches[0].model_copy(update={"server": server})]})
    done_s, causes, carried = play(system, video=1, arrival_s=[0, 0.2])
    assert done_s == pytest.approx([2, later_s])
    assert (causes, carried[ORIGIN_A]) == ([ORIGIN_A] * 2, 1)

"""Every hit against libcachesim: with rungs of unequal size, second-hit admission, pins and a shield."""

import libcachesim
import numpy as np
import pytest
from player_cases import LADDER, adapting, zipf_system
from random_networks import in_kernel

from fasttrack.analysis.model.links import network_links
from fasttrack.analysis.model.network import Shield
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.plan_records import ShieldPlan, open_cache
from fasttrack.analysis.players.simulator.network import PlayerNetwork
from fasttrack.analysis.simulate.viewings import draw_viewings

VIDEOS, SEGMENTS, VIEWINGS = 60, 6, 1500


def their_hits(eviction, admission, room, objects, sizes):
    """libcachesim's own second-hit filter never forgets, so its FIFO cache keeps the names of recent misses."""
    cache, missed = (getattr(libcachesim, name)(room, hashpower=12) for name in (eviction.upper(), "FIFO"))
    hits = []
    for name, size in zip(objects.tolist(), sizes.tolist(), strict=True):
        request = libcachesim.Request(obj_id=name, obj_size=size)
        hits.append(cache.find(request, False) is not None)
        is_admitted = hits[-1] or admission == "always" or missed.remove(name)
        (cache if is_admitted else missed).get(request)
    return np.array(hits)


def in_order_of_asking(system, plan, network=None):
    viewings = draw_viewings(system, plan, VIEWINGS, seed=0)
    fetches = in_kernel(system, plan, viewings, np.ones((VIEWINGS, SEGMENTS)), network)[1]
    order = np.argsort(fetches["asked_s"], kind="stable")
    return fetches[order], viewings["video"].to_numpy()[order // SEGMENTS], order % SEGMENTS


@pytest.mark.parametrize("pinned", [0, 5])
@pytest.mark.parametrize("admission", ["always", "second-hit"])
@pytest.mark.parametrize("eviction", ["lru", "fifo"])
def test_a_cache_has_its_hits_with_rungs_of_unequal_size(eviction, admission, pinned):
    system = adapting(zipf_system([SEGMENTS] * VIDEOS, 0.25, [(80, 0.8, 1.6)]))
    changes = {"admission": admission, "cached_segments": [2 * (video < pinned) for video in range(VIDEOS)]}
    plan = Plan(caches=[open_cache("cache1", [1] * VIDEOS, 0, eviction).model_copy(update=changes)])
    fetches, video, segment = in_order_of_asking(system, plan)
    rung_kbits, expected = np.array(LADDER, int) // 1000, (video < pinned) & (segment < 2)
    room, rest = int(80 * rung_kbits[-1] - 2 * pinned * rung_kbits.sum()), ~expected
    objects = 100 * video + 10 * segment + fetches["rung"] + 1
    expected[rest] = their_hits(eviction, admission, room, objects[rest], rung_kbits[fetches["rung"]][rest])
    assert fetches["hit"].tolist() == expected.tolist()
    assert (len(set(fetches["rung"])), 0.1 < expected[rest].mean() < 0.8) == (4, True)


@pytest.mark.parametrize(("eviction", "admission"), [("lru", "always"), ("fifo", "second-hit")])
def test_a_shield_has_its_hits_among_the_misses_of_two_caches(eviction, admission):
    """The links are so fast that no two viewers share a fill."""
    system = zipf_system([SEGMENTS] * VIDEOS, 0.001, [(30, 1e-4, 1e-4)] * 2)
    shield = Shield(capacity_segments=120, edge_bits_per_s=1e12, origin_bits_per_s=1e12)
    system = system.model_copy(update={"shield": shield, "segment_bits": 1e6, "origin_uplink_bits_per_s": 1e12})
    parts = [open_cache(cache.name, [0.5] * VIDEOS, 0, "lru") for cache in system.caches]
    plan = Plan(caches=parts, shield=ShieldPlan(eviction=eviction, admission=admission))
    network = PlayerNetwork(system, plan, np.ones(VIEWINGS * SEGMENTS))
    fetches, video, segment = in_order_of_asking(system, plan, network)
    objects, ones, hits = 100 * video + segment + 1, np.ones(len(video), int), np.zeros(len(video), bool)
    for own in (fetches["cache"] == 0, fetches["cache"] == 1):
        hits[own] = their_hits("lru", "always", 30, objects[own], ones[own])
    assert fetches["hit"].tolist() == hits.tolist()
    at_shield = their_hits(eviction, admission, 120, objects[~hits], ones[~hits])
    carried = {link.kind: total for link, total in zip(network_links(system), network.carried, strict=True)}
    found = [carried[kind] for kind in ("uplink", "shield's edge link", "shield's origin link", "origin's uplink")]
    assert found == pytest.approx([len(at_shield)] * 2 + [np.sum(~at_shield)] * 2, abs=0.01)
    assert 0.2 < at_shield.mean() < 0.8

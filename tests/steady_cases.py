"""Steady states with many viewers or many videos, and their loads by a long simulation from empty caches."""

import math

import numpy as np
from player_cases import adapting, link, one_link, zipf_system

from fasttrack.analysis.model.network import Shield, Trace, ViewerLink
from fasttrack.analysis.model.retention_curve import RetentionCurve
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.simulator.filling import settling_s
from fasttrack.analysis.players.simulator.meter import Meter
from fasttrack.analysis.players.simulator.network import PlayerNetwork

SEGMENT_BITS = 16e6


def crowd(viewers, segments, load):
    """One film on one link, which so many watch at once."""
    edge = link(4 * load / viewers, shift_s=1e-4)
    return one_link(viewers / (4 * segments), segments, edge, startup_s=2, buffer_s=30)


def long_tail(videos=10_000, origin_s=0.01):
    """About 240 viewers on three unequal caches, which together hold 30% of the catalogue."""
    lengths = np.random.default_rng(1).integers(5, 16, videos)
    return zipf_system(lengths, 6, [(lengths.sum() / 10, edge_s, origin_s) for edge_s in (0.015, 0.03, 0.03)])


def with_network(system, shield=False):
    """Half of its viewers follow a trace, and a quarter cannot play the top rung."""
    trace = Trace(durations_s=(20, 20), bits_per_s=(30e6, 6e6))
    links = (
        ViewerLink(share=0.5, traces=(trace,)),
        ViewerLink(share=0.25, bits_per_s=3e6),
        ViewerLink(share=0.25, bits_per_s=50e6),
    )
    room = Shield(capacity_segments=system.segments.sum() // 2, edge_bits_per_s=3e9, origin_bits_per_s=2e9)
    sites = [site.model_copy(update={"uplink_bits_per_s": 2e9}) for site in system.sites]
    keys = {"segment_bits": SEGMENT_BITS, "origin_uplink_bits_per_s": 4e9, "shield": room if shield else None}
    return system.model_copy(update={"format": 3, "sites": sites, "viewer_links": links, **keys})


def changed(plan, **keys):
    parts = [part.model_copy(update=keys) for part in plan.caches]
    return plan.model_copy(update={"caches": parts})


def pinning(system):
    """Every cache pins the first three segments of the most viewed tenth of the videos, and fills the rest."""
    count = len(system.videos)
    return changed(rules.hashed(system), cached_segments=[3 * (video < count / 10) for video in range(count)])


def leaving(system):
    return system.model_copy(update={"retention": RetentionCurve(unit="title", at=(0.2, 1), watching=(0.6, 0.3))})


CASES = {
    "hashed": (long_tail, rules.hashed),
    "unmanaged": (long_tail, rules.unmanaged),
    "least-busy": (long_tail, rules.least_busy),
    "bounded-load": (long_tail, rules.bounded_load),
    "url-hashed": (long_tail, rules.url_hashed),
    "FIFO": (long_tail, lambda system: changed(rules.hashed(system), eviction="fifo")),
    "second hit": (long_tail, rules.SecondHit(rules.hashed)),
    "pin and fill": (long_tail, pinning),
    "viewers leave": (lambda: leaving(long_tail()), rules.hashed),
    "uplinks": (lambda: with_network(long_tail()), rules.hashed),
    "shield": (lambda: with_network(long_tail(), shield=True), rules.unmanaged),
    "shield, url-hashed": (lambda: with_network(long_tail(), shield=True), rules.url_hashed),
    "ladder": (lambda: adapting(with_network(long_tail(), shield=True)), rules.bounded_load),
}


def simulated_loads(system, plan, viewings):
    """The byte hit ratio, and the links' loads."""
    network, warmup = PlayerNetwork(system, plan), math.ceil(2 * settling_s(system, plan) * system.rates_per_s.sum())
    batches = network.random_batches(seed=7)
    for count in (warmup, viewings):
        meter = Meter(system, network)
        while count > 0:
            network.play(batch := next(batches))
            count -= len(batch.cache)
    return meter.use(np.ones(len(system.caches))).byte_hit_ratio, meter.link_loads()

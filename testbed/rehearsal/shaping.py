"""Which server shapes each of a rehearsal's links, and how viewers' own links change through time."""

import math
from collections.abc import Iterator, Mapping

from fasttrack.analysis.model.links import fill_path
from fasttrack.analysis.model.rungs import rung_ratios

from ..experiment.topology import ORIGIN, SHIELD, cache_node
from ..nodes.inventory import ORIGIN_PLAIN_PORT
from ..nodes.link_classes import LinkClasses, ShapedInterface
from ..nodes.shaping import fill_tables
from ..servers.cache_server import CACHE_PORT
from ..servers.haproxy import LATENCIES, SERVER_TIMEOUT_S, SILENCES
from ..servers.marks import Mark
from .schedule import RATE_AHEAD_MS, Rehearsal, falls_silent
from .viewer_ports import latency_changes, rate_changes


def edge_classes(
    rehearsal: Rehearsal, cache: int, interface: ShapedInterface
) -> tuple[list[str], list[tuple[int, str]]]:
    """A cache's commands for tc: at first, and each later one after its time."""
    site, classes = int(rehearsal.system.cache_sites[cache]), LinkClasses(interface, rehearsal.rates.tolist())
    classes.add_links([cache])
    ports = rehearsal.ports[site]
    tiers = [classes.add_viewers(cache, ports, mark) for mark in _urgent_first(rehearsal, cache)]
    changes = [
        (rehearsal.clock_ms(at_s), classes.change(leaves, port - ports.start, goodput))
        for viewing, port, times_s in _stays(rehearsal, site)
        for at_s, goodput in rate_changes(rehearsal.links[viewing], *times_s, rehearsal.schedule.speed_up)
        if math.isfinite(goodput)
        for leaves in tiers
    ]
    return classes.lines, changes


def fill_classes(
    rehearsal: Rehearsal, sender: str, interface: ShapedInterface, addresses: Mapping[str, str]
) -> list[str]:
    """The origin's or the shield's commands for tc."""
    system = rehearsal.system
    least_bits_per_s = (system.segment_bits or math.inf) * rung_ratios(system)[0] / system.segment_s
    classes = LinkClasses(interface, rehearsal.rates.tolist(), least_bits_per_s)
    paths = {cache: fill_path(system, cache, site) for cache, site in enumerate(system.cache_sites.tolist())}
    shield = len(system.caches)
    if system.shield:
        paths = {shield: paths[0][3:]} if sender == ORIGIN else {cache: path[:3] for cache, path in paths.items()}
    marks = {asker: _urgent_first(rehearsal, shield if sender == SHIELD else asker) for asker in paths}
    tables = fill_tables(rehearsal.schedule.workload.rules or [], len(system.caches))[sender]
    for asker, path in paths.items():
        links = [link for link in reversed(path) if math.isfinite(rehearsal.rates[link])]
        classes.add_links(links)
        to = f"match ip dst {addresses[SHIELD if asker == shield else cache_node(asker)]}/32"
        for mark in marks[asker]:
            if sender == SHIELD:
                kinds = [f"{CACHE_PORT} 0xffff" + f" match ip dsfield {4 * mark.dscp:#x} 0xfc" * bool(mark.dscp)]
            else:  # a cache that has come back loads its pins from the plain port
                kinds = [f"{port} 0xffff" for port in [mark.origin_port, *[ORIGIN_PLAIN_PORT] * (not mark.dscp)]]
            classes.add_fills(links[-1], mark.priority, [f"{to} match ip sport {kind}" for kind in kinds], tables)
    return classes.lines


def front_end_changes(rehearsal: Rehearsal, site: int) -> dict[str, list[tuple[int, str]]]:
    """For each map that the site's front end needs, its commands, each after its time.

    Viewers' own links are shaped behind the front end, so it bears their outages on top of an export's time.
    """
    stays, speed_up, values = list(_stays(rehearsal, site)), rehearsal.schedule.speed_up, {}
    if any(rehearsal.links[viewing].latencies_s.any() for viewing, _, _ in stays):
        values[LATENCIES] = [
            (at_s, port, latency_ms)
            for viewing, port, times_s in stays
            for at_s, latency_ms in latency_changes(rehearsal.links[viewing], *times_s, speed_up)
        ]
    if falls_silent(rehearsal.system):
        waits_ms = (1000 * (SERVER_TIMEOUT_S + rehearsal.silences_s) / speed_up).round().astype(int).tolist()
        values[SILENCES] = [(from_s, port, waits_ms[viewing]) for viewing, port, (from_s, _) in stays]
    return {
        name: [(rehearsal.clock_ms(at_s), f"set map {name} {port} {ms}") for at_s, port, ms in own]
        for name, own in values.items()
    }


def _urgent_first(rehearsal: Rehearsal, store: int) -> list[Mark]:
    rules = rehearsal.schedule.workload.rules
    assert rules
    return sorted(rules[store].marks.values(), key=lambda mark: mark.priority)


def _stays(rehearsal: Rehearsal, site: int) -> Iterator[tuple[int, int, tuple[float, float]]]:
    """Each viewing with its port, and from when until when it has that."""
    jobs, viewings = rehearsal.schedule.jobs, rehearsal.viewings
    ports, ahead_s = jobs["port"][jobs["session"] >= 0].tolist(), RATE_AHEAD_MS / 1000 * rehearsal.schedule.speed_up
    for at, arrival_s in enumerate(viewings["arrival_s"]):
        if viewings["site"][at] == site:
            yield at, ports[at], (arrival_s - ahead_s, float(rehearsal.held_until_s[at]))

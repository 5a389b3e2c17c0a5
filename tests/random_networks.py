"""Small random CDNs with viewers' links, uplinks, a shield and failures, and given viewings to replay on them."""

import json
import math
import subprocess
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
from plain_players import link_speeds, link_table
from player_cases import LADDER

from fasttrack.analysis.model.adaptation import ADAPTATION_RULES
from fasttrack.analysis.model.arrivals import NO_STREAM, UNROUTED, Viewings
from fasttrack.analysis.model.network import Trace, ViewerLink
from fasttrack.analysis.model.plan import Plan, check_plan
from fasttrack.analysis.model.plan_records import BY_HASH, open_cache
from fasttrack.analysis.model.system import Link, System
from fasttrack.analysis.players.simulator.kernel import FETCH
from fasttrack.analysis.players.simulator.network import PlayerNetwork

SYSTEM_PYTHON = "/usr/bin/python3"  # which Debian's python3-simgrid is for
FEATURES = (
    *("rates", "traces", "outages", "latency", "far origin", "uplinks", "shield", "urgent", "patience", "failures"),
    *("eviction", "second-hit", "pins", "ladder", "connecting", "leaving", "a site's links"),
)
ROUTINGS = ("random", "least-busy", "bounded-load", "url-hashed")
SEGMENT_S, SEGMENT_BITS, VIDEOS = 4, 16e6, 4
POPULARITY = [0.15, 0.5, 0.1, 0.25]
SABRE_BUFFER_S = 22


def some_features(seed):
    rng = np.random.default_rng([seed, 4])
    features = {feature for feature in FEATURES if rng.random() < 0.55} | {ROUTINGS[seed % len(ROUTINGS)]}
    if "failures" in features and features & {"least-busy", "bounded-load"}:
        features.discard("connecting")  # which hides the order in which a dead cache's viewers were routed
    return features


def random_network(seed, features, count=20):
    """A system, a plan, viewings and their sizes. Every link is about as fast as its traffic, so each may be short."""
    rng = np.random.default_rng([seed, 3])
    lengths, sites = rng.integers(3, 9, VIDEOS), int(rng.integers(1, 3))
    cache_sites = np.repeat(np.arange(sites), rng.integers(2, 4, sites))
    span_s, sizes = 2.0 * count, [rng.gamma(4, 0.25, length) for length in lengths]
    sizes = [own / np.concatenate(sizes).mean() for own in sizes]

    def bits_per_s(low, high):
        return SEGMENT_BITS * math.exp(rng.uniform(math.log(low), math.log(high)))

    def link(low, high, delay=True):
        return {"shift_s": rng.uniform(0.01, 0.3) * delay, "rate_per_s": bits_per_s(low, high) / SEGMENT_BITS}

    def trace():
        rates = [bits_per_s(0.08, 2) for _ in range(rng.integers(2, 6))]
        rates += [0] * ("outages" in features)
        latencies_s = rng.uniform(0, 0.4, len(rates)).tolist() if "latency" in features else None
        return {"durations_s": rng.uniform(1, 6, len(rates)).tolist(), "bits_per_s": rates, "latencies_s": latencies_s}

    def holding(capacity):
        part = {"eviction": str(rng.choice(["lru", "fifo"])) if "eviction" in features else None}
        if part["eviction"] and "second-hit" in features and rng.random() < 0.7:
            part["admission"] = "second-hit"
        pins = rng.integers(0, 1 + ("pins" in features) * (capacity // VIDEOS), VIDEOS).clip(max=lengths)
        if "ladder" in features and "pins" in features:
            return part | {
                "cached_by_rung": [(pins * (rng.random(VIDEOS) < 0.5)).tolist() for _ in LADDER[:-1]] + [[0] * VIDEOS]
            }
        return part | {"cached_segments": pins.tolist()}

    groups = [{"bits_per_s": bits_per_s(0.15, 2)} for _ in range(rng.integers(1, 9) * ("rates" in features))]
    groups += [{"traces": [trace(), trace()]}] if "traces" in features else []
    uplinks = "uplinks" in features
    content = {
        "segment_s": SEGMENT_S,
        "startup_s": rng.uniform(0, 4),
        "relay": "cut-through",
        "segment_bits": SEGMENT_BITS,
        "player": {"buffer_s": rng.uniform(3, 20), "failover_s": rng.uniform(0, 6)},
        "videos": [{"name": f"v{at}", "segments": len(own), "sizes": own.tolist()} for at, own in enumerate(sizes)],
        "sites": [
            {"name": f"s{at}", "arrival_rates_per_s": POPULARITY}
            | ({"uplink_bits_per_s": bits_per_s(0.7, 3)} if uplinks else {})
            for at in range(sites)
        ],
        "caches": [
            {"name": f"c{at}", "site": f"s{site}", "capacity_segments": int(rng.integers(0, 16))}
            | {"hit_streams": 0, "miss_streams": 0, "edge_link": link(0.6, 3)}
            | {"origin_link": link(0.4, 2, "far origin" in features)}
            | {key: rng.uniform(0, 0.5) * ("connecting" in features) for key in ("connect_s", "slow_start_s")}
            for at, site in enumerate(cache_sites)
        ],
        "viewer_links": [group | {"share": 1 / len(groups)} for group in groups] or None,
        "origin_uplink_bits_per_s": bits_per_s(0.8, 3) if uplinks else None,
    }
    has_own_links = "a site's links" in features and sites > 1 and bool(groups)
    if has_own_links:
        own = [{"bits_per_s": bits_per_s(0.15, 2)}, {"traces": [trace()]}]
        content["sites"][-1]["viewer_links"] = [group | {"share": 0.5} for group in own]
    if "shield" in features:
        speeds = {"edge_bits_per_s": bits_per_s(0.7, 3), "origin_bits_per_s": bits_per_s(0.3, 1.5)}
        content["shield"] = {"capacity_segments": int(rng.integers(0, 24)), **speeds}
    if "patience" in features:
        content["player"]["patience_s"] = rng.uniform(1, 10)
    if "ladder" in features:
        content["ladder"], content["player"]["adaptation"] = {"bits_per_s": LADDER}, rng.choice(list(ADAPTATION_RULES))
    if "failures" in features:
        failures = [
            {"cache": f"c{at}", "from_s": from_s, "until_s": until_s}
            for at in rng.choice(len(cache_sites), 2, replace=False)
            for from_s, until_s in np.sort(rng.uniform(0.1, 1.5, 2 * rng.integers(1, 3)) * span_s).reshape(-1, 2)
        ]
        content["period"] = {"duration_s": 2 * span_s, "failures": failures}
    system = System.model_validate(content)

    routing = next((name for name in ROUTINGS if name in features), "random")
    by_access = routing not in BY_HASH
    parts = [
        {"name": cache.name, "sharing": "open", "urgent_segments": int(rng.integers(3)) * ("urgent" in features)}
        | {"access": [1 / np.sum(cache_sites == site)] * VIDEOS if by_access else []}
        | holding(cache.capacity_segments)
        for cache, site in zip(system.caches, cache_sites, strict=True)
    ]
    shield = {"shield": holding(system.shield.capacity_segments)} if system.shield else {}
    reloading = {}
    if routing == "least-busy" and system.period:
        reloading["while_reloading"] = "loaded-videos"
        for site in range(sites):
            own = [part for part, at in zip(parts, cache_sites, strict=True) if at == site]
            roles = np.random.default_rng(seed).permuted(np.tile(np.arange(len(own))[:, None], VIDEOS), axis=0)
            for part, role in zip(own, roles, strict=True):
                part |= {"access": (1.0 * (role == 0)).tolist(), "fallback": (1 * (role == 2)).tolist()}
    plan = Plan.model_validate({"routing": routing, "caches": parts, **shield, **reloading})
    check_plan(system, plan)

    cache, links = rng.integers(len(cache_sites), size=count), len(link_table(system)) - 2 * has_own_links
    is_own = has_own_links & (cache_sites[cache] == sites - 1)
    is_routed = routing == "random" or (by_access and not system.period)
    viewings = pd.DataFrame(
        {
            "arrival_s": np.sort(rng.uniform(0, span_s, count)),
            "site": cache_sites[cache],
            "video": rng.choice(VIDEOS, count, p=POPULARITY),
            "cache": cache if is_routed else UNROUTED,
            "hit_stream": NO_STREAM,
            "miss_stream": NO_STREAM,
            "link": np.where(is_own, links + rng.integers(2, size=count), rng.integers(links or 1, size=count)),
            "link_start_s": rng.uniform(0, 40, count),
        }
    )
    stays = [rng.integers(1, 12) if "leaving" in features else None for _ in range(count)]
    return system, plan, viewings, [sizes[video][:stay] for video, stay in zip(viewings["video"], stays, strict=True)]


def given_batch(network, viewings):
    batch = network.batch(Viewings(*(viewings[field.name].to_numpy() for field in fields(Viewings))))
    for key in {"link", "link_start_s"}.intersection(viewings):
        batch.viewings[key] = viewings[key]
    return batch


def room_for_fetches(batch, sizes):
    """Each viewing stays for as many segments as it has sizes. A fetch that never comes has no `done_s`."""
    lengths = np.array([len(own) for own in sizes])
    batch.viewings["segments"], batch.viewings["first_fetch"] = lengths, lengths.cumsum() - lengths
    fetches = np.zeros(lengths.sum(), FETCH)
    fetches["done_s"] = np.nan
    return fetches


def in_kernel(system, plan, viewings, sizes, network=None):
    """The finished viewings and all fetches, each in the viewings' order. Each viewing has sizes of its own."""
    network = network or PlayerNetwork(system, plan, np.concatenate(sizes))
    batch = given_batch(network, viewings)
    fetches = room_for_fetches(batch, sizes)
    batch.viewings["first_size"] = batch.viewings["first_fetch"]
    finished = network.play(batch, to_the_end=True, fetches=fetches).viewings
    return finished[np.argsort(finished["number"])], fetches


def film_and_trace(seed):
    """Sizes in bits as [rung, segment], a trace with outages, and the step at which a viewer joins it."""
    rng = np.random.default_rng(seed)
    sizes, kbps = rng.integers(4e6, 12e6, (1, 60)), rng.integers(-900, 4500, 40).clip(0)
    durations_s = rng.integers(100, 9000, 40) / 1000
    trace = Trace(durations_s=durations_s.tolist(), bits_per_s=(1000 * kbps).tolist(), latencies_s=[0.08] * 40)
    return sizes, trace, int(rng.integers(40))


def alone_on_trace(system, segment_bits, trace, start_s=0.0):
    """The fetches of one viewer of `player_cases.one_video`, from a CDN that is as good as unlimited."""
    instant = Link(shift_s=0, rate_per_s=1e12)
    cache = system.caches[0].model_copy(update={"edge_link": instant, "origin_link": instant})
    links = (ViewerLink(share=1, traces=[trace]),)
    system = system.model_copy(update={"caches": [cache], "segment_bits": segment_bits, "viewer_links": links})
    plan = Plan(caches=[open_cache(cache.name, [1], 0, [0])])
    viewing = dict.fromkeys((field.name for field in fields(Viewings)), 0) | {"link": 0, "link_start_s": start_s}
    return in_kernel(system, plan, pd.DataFrame([viewing]), [system.all_sizes], PlayerNetwork(system, plan))[1]


def in_simgrid(system, plan, viewings, sizes, until_s=math.inf):
    """Each viewing's `done_s`, and SimGrid's `cpu_s`. Caches hold only what they pin, and there is no shield."""
    speeds, table = link_speeds(system, plan), link_table(system)
    links, routes, viewers = {str(key): speed for key, speed in speeds.items() if speed < math.inf}, {}, []
    for at, site in enumerate(system.cache_sites.tolist()):
        path = [("origin", at), ("uplink", site), "origin's uplink"]
        routes[f"fills of {at}"] = [str(link) for link in path if str(link) in links]
    for number, (given, own) in enumerate(zip(viewings.itertuples(), sizes, strict=True)):
        name, cache, steps = f"viewer {number}", system.caches[given.cache], table[given.link]
        links[name], routes[name] = steps[0][1], [str(("edge", given.cache)), name]
        viewers.append(
            {key: getattr(given, key) for key in ("arrival_s", "video", "link_start_s")}
            | {"name": name, "sizes": list(own), "trace": [step[:2] for step in steps if len(steps) > 1]}
            | {"pinned": plan.caches[given.cache].cached_segments[given.video], "fill_route": f"fills of {given.cache}"}
            | {"hit_delay_s": cache.edge_link.shift_s}
            | {"miss_delay_s": cache.edge_link.shift_s + cache.origin_link.shift_s}
        )
    case = {key: getattr(system, key) for key in ("segment_s", "startup_s", "buffer_s")}
    case |= {"until_s": until_s, "links": links, "routes": routes, "viewers": viewers}
    command = [SYSTEM_PYTHON, "-I", Path(__file__).with_name("simgrid_players.py")]
    ran = subprocess.run(command, input=json.dumps(case), capture_output=True, text=True, timeout=900)
    assert ran.returncode == 0, f"SimGrid failed; `make simgrid` installs it.\n{ran.stderr}"
    return json.loads(ran.stdout)

"""Systems with players, for the tests and benchmarks."""

import numpy as np
from model_cases import LAWS, random_case

from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.plan_records import open_cache
from fasttrack.analysis.model.scaling import with_room
from fasttrack.analysis.model.system import Cache, Ladder, Link, Player, Site, System, Video


def link(mean_s, shift_s=0.01):
    """A fifth of a segment's time is random."""
    return Link(shift_s=shift_s, transfer_s=0.8 * mean_s, rate_per_s=5 / mean_s)


def zipf_system(lengths, rate_per_s, caches, skew=0.8, buffer_s=30):
    """`caches` has each one's capacity, and a mean segment's time on its edge link and on its origin link."""
    popularity = np.arange(1.0, len(lengths) + 1) ** -skew
    return System(
        format=2,
        segment_s=4,
        startup_s=2,
        relay="cut-through",
        player=Player(buffer_s=buffer_s),
        videos=[Video(name=f"v{number}", segments=int(length)) for number, length in enumerate(lengths)],
        sites=[Site(name="edge", arrival_rates_per_s=(rate_per_s * popularity / popularity.sum()).tolist())],
        caches=[
            Cache(
                name=f"cache{number}",
                site="edge",
                capacity_segments=int(capacity),
                hit_streams=4,
                miss_streams=4,
                edge_link=link(edge_s),
                origin_link=link(origin_s),
            )
            for number, (capacity, edge_s, origin_s) in enumerate(caches, start=1)
        ],
    )


def thin_origin():
    lengths = np.random.default_rng(1).integers(15, 46, 400)
    return zipf_system(lengths, 0.36, [(978, 0.1, 0.4), (978, 0.15, 0.48), (978, 0.15, 0.48)])


def busy_edge():
    lengths = np.random.default_rng(1).integers(15, 46, 200)
    return zipf_system(lengths, 0.48, [(1225, 0.12, 0.2), (1225, 0.2, 0.3), (1225, 0.2, 0.3)])


def one_link(rate_per_s, segments, edge, *, startup_s=0.0, buffer_s=1e6, segment_s=4.0):
    """One video, all held by one open cache."""
    system = zipf_system([segments], rate_per_s, [(segments, 1, 1)], buffer_s=buffer_s)
    caches = [system.caches[0].model_copy(update={"edge_link": edge})]
    system = system.model_copy(update={"caches": caches, "startup_s": startup_s, "segment_s": segment_s})
    return system, Plan(format=2, caches=[open_cache("cache1", [1], 0, [segments])])


LADDER = (0.5e6, 1e6, 2e6, 4e6)


def adapting(system, rule="hls.js", ladder=LADDER, **others):
    player = Player(buffer_s=system.player.buffer_s, adaptation=rule)
    return system.model_copy(update={"player": player, "ladder": Ladder(bits_per_s=ladder, **others)})


def with_every_rung_held(system):
    return with_room(adapting(system), 2)


def one_video(sizes, segment_s, buffer_s, startup_s=0.0):
    """`sizes` is as [rung, segment], in bits. A size of 1 is the last row's mean."""
    system, _ = one_link(1, sizes.shape[1], link(1), startup_s=startup_s, buffer_s=buffer_s, segment_s=segment_s)
    rows = (sizes / sizes[-1].mean()).tolist()
    video = Video(name="v", segments=sizes.shape[1], sizes=rows[-1], lower_sizes=rows[:-1] or None)
    return system.model_copy(update={"videos": [video]})


def rebuffering_s(done_s, segment_s):
    """For a player that starts with its first segment."""
    late_s = np.asarray(done_s) - segment_s * np.arange(len(done_s))
    return late_s.max() - late_s[0]


def random_players(seed, load=None):
    """A small system with a random plan, whose caches differ in sharing, urgent segments and eviction."""
    rng = np.random.default_rng([seed, 1])
    system, plan = random_case(seed, "cut-through", LAWS[seed % len(LAWS)], load=load or rng.uniform(0.5, 2.5))
    caches, parts = [], []
    for cache, part in zip(system.caches, plan.caches, strict=True):
        eviction = [None, "lru", "fifo"][rng.integers(3)]
        capacity = int(rng.integers(0, system.segments.sum() + 1)) if eviction else cache.capacity_segments
        caches.append(cache.model_copy(update={"capacity_segments": capacity}))
        if rng.random() < 0.7:
            part = open_cache(part.name, part.access, int(rng.integers(3)), eviction or part.cached_segments)
        elif eviction:
            part = part.model_copy(update={"eviction": eviction, "cached_segments": []})
        parts.append(part)
    player = Player(buffer_s=system.segment_s * rng.uniform(0.5, 8))
    routing = ["random", "least-busy"][rng.integers(2)]
    return system.with_player(player).model_copy(update={"caches": caches}), Plan(routing=routing, caches=parts)


KINDS = ["short origin", "short edge", "both short", "unequal", "several sites"]


def random_cdn(seed):
    """A system of the kind KINDS[seed % 5], with its links sized to the load under the best placement."""
    rng, kind = np.random.default_rng([seed, 2]), KINDS[seed % len(KINDS)]
    shortest = int(rng.integers(8, 25))
    lengths, skew = rng.integers(shortest, 3 * shortest, int(rng.integers(100, 600))), rng.uniform(0.6, 1.1)
    sites, caches = [], []
    for number in range(int(rng.integers(2, 4)) if kind == "several sites" else 1):
        short = kind if kind in KINDS[:3] else KINDS[rng.integers(3)]
        count, spread = int(rng.integers(2, 6)), 3 if kind == "unequal" else 1.3
        edge, origin, room = (parts / parts.sum() for parts in spread ** rng.uniform(-1, 1, (3, count)))
        rate_per_s, room = count * rng.uniform(2.5, 6) / lengths.mean(), room * rng.uniform(0.2, 0.5) * lengths.sum()
        traffic = np.repeat(zipf_system(lengths, rate_per_s, [(0, 1, 1)], skew).rates_per_s[0], lengths)
        edge *= traffic.sum() / (rng.uniform(0.4, 0.5) if short == "short origin" else rng.uniform(0.72, 0.85))
        origin *= traffic[int(room.sum()) :].sum() / (
            rng.uniform(0.15, 0.25) if short == "short edge" else rng.uniform(0.45, 0.6)
        )
        site = zipf_system(lengths, rate_per_s, zip(room, 1 / edge, 1 / origin, strict=True), skew)
        sites.append(site.sites[0].model_copy(update={"name": f"site{number}"}))
        caches += [
            one.model_copy(update={"name": f"{one.name}-{number}", "site": f"site{number}"}) for one in site.caches
        ]
    return site.model_copy(update={"sites": sites, "caches": caches})

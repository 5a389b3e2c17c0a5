"""A slow, plain simulator of players, which shares no code with the real one."""

import math
from collections import Counter
from types import SimpleNamespace


def max_min_rates(routes, capacities):
    """Raise all rates together, and freeze those that cross a full link. `capacities` is left with what remains."""
    rates, rising = dict.fromkeys(routes, 0.0), set(routes)
    while rising:
        users = Counter(link for transfer in rising for link in routes[transfer])
        tightest = min(users, key=lambda link: capacities[link] / users[link])
        step = max(capacities[tightest], 0) / users[tightest]
        for transfer in rising:
            rates[transfer] += step
        for link, count in users.items():
            capacities[link] -= step * count
        capacities[tightest] = 0
        rising = {transfer for transfer in rising if tightest not in routes[transfer]}
    return rates


def rates_of(cache, part, sending):
    edge, origin = (1 / (link.transfer_s + 1 / link.rate_per_s) for link in (cache.edge_link, cache.origin_link))
    if part.sharing == "reserved":
        capacities = {("hit", at): share * edge for at, share in enumerate(part.hit_share)}
        capacities |= {("miss", at): share * edge for at, share in enumerate(part.miss_share)}
        capacities |= {("origin", at): share * origin for at, share in enumerate(part.origin_share)}
        routes = {
            one.number: [("hit", one.hit_stream)]
            if one.hit
            else [("miss", one.miss_stream), ("origin", one.miss_stream)]
            for one in sending
        }
        return max_min_rates(routes, capacities)
    rates, capacities = {}, {"edge": edge, "origin": origin}
    for urgent in (True, False):
        level = [one for one in sending if (one.segment < part.urgent_segments) == urgent]
        rates |= max_min_rates({one.number: ["edge"] if one.hit else ["edge", "origin"] for one in level}, capacities)
    return rates


def is_hit(cache, part, held, wanted):
    if not part.eviction:
        return wanted[1] < part.cached_segments[wanted[0]]
    hit = wanted in held
    if hit and part.eviction == "lru":
        held.remove(wanted)
    if wanted not in held:
        held.append(wanted)
    del held[: max(len(held) - cache.capacity_segments, 0)]
    return hit


def plain_stalls(system, plan, viewings, sizes):
    """`viewings` is as `draw_viewings` gives it, and `sizes` has a list for each."""
    viewers = [
        SimpleNamespace(**row._asdict(), number=number, segment=0, stall_s=0.0, state="asks", at_s=row.arrival_s)
        for number, row in enumerate(viewings.itertuples())
    ]
    for viewer in viewers:
        viewer.due_s = viewer.arrival_s + system.startup_s
    for number, (cache, part) in enumerate(zip(system.caches, plan.caches, strict=True)):
        active, held, now_s = [viewer for viewer in viewers if viewer.cache == number], [], 0.0
        while active:
            sending = [viewer for viewer in active if viewer.state == "gets"]
            rates = rates_of(cache, part, sending)
            for viewer in sending:
                viewer.at_s = now_s + viewer.left / rates[viewer.number] if rates[viewer.number] > 1e-12 else math.inf
            first = min(active, key=lambda viewer: viewer.at_s)
            for viewer in sending:
                viewer.left -= rates[viewer.number] * (first.at_s - now_s)
            now_s = first.at_s
            if first.state == "asks":
                first.hit = is_hit(cache, part, held, (first.video, first.segment))
                first.state = "waits"
                first.at_s = now_s + cache.edge_link.shift_s + (0 if first.hit else cache.origin_link.shift_s)
            elif first.state == "waits":
                first.state, first.left = "gets", sizes[first.number][first.segment]
            else:
                first.stall_s += max(0, now_s - first.due_s)
                first.due_s = max(now_s, first.due_s) + system.segment_s
                first.state, first.at_s = "asks", max(now_s, first.due_s - system.player.buffer_s)
                first.segment += 1
                if first.segment == len(sizes[first.number]):
                    active.remove(first)
    return [viewer.stall_s for viewer in viewers]

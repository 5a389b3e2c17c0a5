"""Fills: a missed segment's way to its cache, over links that caches share. Whoever asks meanwhile waits for it."""

import numpy as np

from ...compiling import step
from .clocks import begin, end_first, set_idle, set_rate
from .records import GONE, NONE, SENDING, SENT, TO_START, Counts, Edges, Fills, Stores
from .stores import bucket_of, has_only_noted, is_sampled, look_up

ROUTES_PER_CACHE = 4


@step
def route_of(at: int, is_urgent: bool, to_origin: bool) -> int:
    return ROUTES_PER_CACHE * at + 2 * is_urgent + to_origin


@step
def fill_on_its_way(fills: Fills, stores: Stores, store: int, wanted: int) -> int:
    """The fill that is bringing this object to a cache or the shield, or NONE."""
    if not stores.stores[store]["has_fills"]:
        return NONE
    key = wanted * len(stores.stores) + store
    entry = fills.buckets[bucket_of(key, len(fills.buckets))]
    while entry != NONE and fills.keys[entry] != key:
        entry = fills.chain[entry]
    return entry >> 1


@step
def ask_for_fill(
    fills: Fills,
    stores: Stores,
    slot: int,
    at: int,
    video: int,
    segment: int,
    rung: int,
    wanted: int,
    size: float,
    is_urgent: bool,
) -> None:
    fill, shield, to_origin = fills.fills[slot], fills.state[0]["shield"], True
    fill["size"], fill["at"], fill["stage"] = size, at, TO_START
    # Pins are loaded, and a premiere is filled, as often for a sample of the viewers as for all.
    fill["weight"] = 1.0 if slot != at and is_sampled(stores, video) else stores.stores[at]["scale"]
    fill["first_waiter"] = fill["first_follower"] = fill["leader"] = NONE
    # A server passes on what it does not admit, and nobody else can wait for that.
    if slot == at or not has_only_noted(stores, at, video, wanted):
        _enter(fills, stores, 2 * slot, at, wanted)
    if shield != NONE:
        leader = fill_on_its_way(fills, stores, shield, wanted)
        to_origin = not look_up(stores, shield, video, segment, rung, wanted, False) and leader == NONE
        if to_origin and not has_only_noted(stores, shield, video, wanted):
            _enter(fills, stores, 2 * slot + 1, shield, wanted)
        elif leader != NONE:
            follow(fills, slot, leader)
    fill["route"] = route_of(at, is_urgent, to_origin)


@step
def follow(fills: Fills, slot: int, leader: int) -> None:
    fill, first = fills.fills[slot], fills.fills[leader]
    fill["leader"], fill["next_follower"], first["first_follower"] = leader, first["first_follower"], slot


@step
def start_fill(fills: Fills, edges: Edges, slot: int, now_s: float) -> None:
    state, fill = fills.state[0], fills.fills[slot]
    in_class, fill["stage"] = state["first_class"] + fill["route"], SENDING
    if not edges.classes[in_class]["count"]:
        fills.routes[fill["route"]]["place"], fills.active[state["active"]] = state["active"], fill["route"]
        state["active"] += 1
    fills.routes[fill["route"]]["weight"] += fill["weight"]
    begin(edges, in_class, fill["size"], slot, now_s)


@step
def end_first_fill(fills: Fills, edges: Edges, counts: Counts, now_s: float) -> int:
    """Its transfer has ended. Returns its slot."""
    route = fills.state[0]["next_route"]
    in_class = fills.state[0]["first_class"] + route
    slot = end_first(edges, in_class, now_s)
    fill = fills.fills[slot]
    fill["stage"], fill["link"] = SENT, edges.classes[in_class]["link"]
    for hop in range(fills.routes[route]["length"]):
        counts.carried[fills.routes[route]["links"][hop]] += fill["size"] * fill["weight"]
    fills.routes[route]["weight"] -= fill["weight"]
    if not edges.classes[in_class]["count"]:
        rest_route(fills, edges, route)
    return slot


@step
def rest_route(fills: Fills, edges: Edges, route: int) -> None:
    state, place = fills.state[0], fills.routes[route]["place"]
    set_idle(edges.classes[state["first_class"] + route])
    fills.routes[route]["weight"] = 0.0
    state["active"] -= 1
    fills.active[place] = fills.active[state["active"]]
    fills.routes[fills.active[place]]["place"] = place


@step
def forget_fill(fills: Fills, stores: Stores, slot: int) -> None:
    fills.fills[slot]["stage"] = GONE
    for entry in range(2 * slot, 2 * slot + 2):
        key = fills.keys[entry]
        if key != NONE:
            bucket = bucket_of(key, len(fills.buckets))
            before = fills.buckets[bucket]
            if before == entry:
                fills.buckets[bucket] = fills.chain[entry]
            else:
                while fills.chain[before] != entry:
                    before = fills.chain[before]
                fills.chain[before] = fills.chain[entry]
            stores.stores[fills.state[0]["shield"] if entry & 1 else fills.fills[slot]["at"]]["has_fills"] -= 1
            fills.keys[entry] = NONE


@step
def _enter(fills: Fills, stores: Stores, entry: int, store: int, wanted: int) -> None:
    fills.keys[entry] = key = wanted * len(stores.stores) + store
    bucket = bucket_of(key, len(fills.buckets))
    fills.chain[entry], fills.buckets[bucket] = fills.buckets[bucket], entry
    stores.stores[store]["has_fills"] += 1


@step
def share_among_fills(fills: Fills, edges: Edges, now_s: float) -> None:
    """Max-min fair rates over every link on each route: for the urgent fills, and then the others."""
    state, routes, links, classes = fills.state[0], fills.routes, fills.links, edges.classes
    first, urgent = state["first_class"], 0
    for place in range(state["active"]):
        route = routes[fills.active[place]]
        urgent |= route["is_urgent"]
        for hop in range(route["limited"]):
            link = links[route["links"][hop]]
            link["left"], link["weight"] = link["speed"], 0.0
    for tier in range(urgent, -1, -1):
        unsettled = 0
        for place in range(state["active"]):
            number = fills.active[place]
            if routes[number]["is_urgent"] == tier:
                fills.unsettled[unsettled] = number
                unsettled += 1
                for hop in range(routes[number]["limited"]):
                    links[routes[number]["links"][hop]]["weight"] += routes[number]["weight"]
        while unsettled:
            unsettled = _settle_bottlenecks(fills, edges, unsettled, now_s)
    state["end_s"] = np.inf
    for place in range(state["active"]):
        if classes[first + fills.active[place]]["end_s"] < state["end_s"]:
            state["next_route"], state["end_s"] = fills.active[place], classes[first + fills.active[place]]["end_s"]


@step
def _settle_bottlenecks(fills: Fills, edges: Edges, unsettled: int, now_s: float) -> int:
    """A link on which no route gets less elsewhere gives each its equal share. Returns how many routes are left."""
    routes, links, left = fills.routes, fills.links, 0
    for place in range(unsettled):
        route = routes[fills.unsettled[place]]
        for hop in range(route["limited"]):
            link = links[route["links"][hop]]
            link["share"], link["is_slack"] = max(link["left"], 0.0) / link["weight"], False
    for place in range(unsettled):
        route, least = routes[fills.unsettled[place]], np.inf
        for hop in range(route["limited"]):
            least = min(least, links[route["links"][hop]]["share"])
        for hop in range(route["limited"]):
            links[route["links"][hop]]["is_slack"] |= links[route["links"][hop]]["share"] > least
    for place in range(unsettled):
        number, bottleneck = fills.unsettled[place], NONE
        route, in_class = routes[number], fills.state[0]["first_class"] + number
        for hop in range(route["limited"]):
            if not links[route["links"][hop]]["is_slack"]:
                bottleneck = route["links"][hop]
        if bottleneck == NONE:
            fills.unsettled[left] = number
            left += 1
            continue
        rate, own = links[bottleneck]["share"], edges.classes[in_class]
        for hop in range(route["limited"]):
            links[route["links"][hop]]["left"] -= rate * route["weight"]
            links[route["links"][hop]]["weight"] -= route["weight"]
        own["link"] = bottleneck
        set_rate(edges, in_class, rate, now_s)
    return left

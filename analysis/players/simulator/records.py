"""The arrays that the players' kernel works on. Sizes are in mean segments, and speeds in mean segments a second."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...model.distributions import Floats, Ints
from .adapting import Table

Records = NDArray[Any]
Indices = NDArray[np.int32]
NONE = -1

# How a cache shares its links: by reserved streams, with each miss over both, or with viewers' caps and fills apart.
RESERVED, JOINED, CAPPED = range(3)
URGENT_HIT, URGENT_MISS, HIT, MISS = range(4)  # the classes of a JOINED cache
TIERS = 2  # of a CAPPED cache: the urgent transfers, and the others
BY_ACCESS, LEAST_BUSY, BOUNDED_LOAD, URL_HASHED, OWN_RULE = range(5)
# A viewer waits for room in its buffer, for its request's delay, for the edge link, and last for a fill.
# Where the server sends nothing of a segment until another viewer's fill is whole, it waits for that first.
GONE, TO_ASK, TO_START, SENDING, SENT, HELD = range(6)
ALL_LOADED = np.iinfo(np.int64).max


def _record(*groups: tuple[DTypeLike, str]) -> np.dtype[Any]:
    return np.dtype([(name, kind) for kind, names in groups for name in names.split()], align=True)


VIEWING = _record(
    # Of the segment under way. `at` is its cache's index in the part, and `fill` the one that it waits for.
    (np.float64, "fetch_size asked_s since_s"),
    (np.int64, "at in_class"),
    (np.int32, "fill link segment segments"),
    (np.int8, "stage rung"),
    (np.bool_, "hit gave_up"),
    (np.int32, "video"),
    # `late_s` is the most that a segment came after its place in an unbroken playback: the stall, if it is positive.
    (np.float64, "arrival_s late_s size missed bits_per_s"),
    # Where its first segment is: in the catalogue, among the sizes, and in the table of fetches.
    (np.int64, "first_object first_size first_fetch"),
    (np.int32, "hit_class miss_class stalls switches next_waiter held_back"),
    (np.float64, "held_back_s startup_s link_start_s"),
    (np.int64, "number"),
    (np.int32, "site cache"),
)
# `turn` orders the requests that a part gets at the same instant. `sent_to` is given: a cache in the part, from 1.
FETCH = _record(
    (np.float64, "asked_s done_s"),
    (np.int64, "turn"),
    (np.int32, "cache sent_to"),
    (np.bool_, "hit"),
    (np.uint8, "rung"),
)
PART = _record(
    (np.float64, "segment_s startup_s buffer_s patience_s failover_s noticeable_s"),
    (np.int64, "routing salt has_fills timers free_slots arrived finished turn"),
)
CACHE = _record(
    (np.float64, "hit_shift_s miss_shift_s edge_speed origin_speed connect_s slow_start_s fill_poll_s weight"),
    # `number` is its index in the system, and so that of its edge link. A CAPPED cache has tiers of `tier_classes`.
    (np.int64, "number origin_link sharing first_class end_class tier_classes next_class"),
    # It has loaded its pins of the videos whose rank is under `loaded_ranks`.
    (np.int64, "urgent_segments first_size asks_early is_down loaded_ranks viewers"),
)
# Transfers that all get the same rate. `speed` is a reserved stream's, or the cap on each. The last class of a tier
# has the viewers on traces that the edge link limits.
CLASS = _record((np.int64, "count"), (np.float64, "speed rate sent since_s end_s"), (np.int32, "link tier cap_heap"))
# Its classes under `boundary` are capped. `count` is of the transfers at the fair level, which is `rate`.
TIER = _record(
    (np.int64, "count capped first_class boundary traced_class next_capped next_at_level"),
    (np.float64, "capped_speed rate sent since_s"),
)
HEAP = _record((np.int64, "start size room"))
VIEWER_LINK = _record((np.int64, "in_class first_step end_step"))  # one with no steps has its class's speed
STEP = _record((np.float64, "duration_s speed latency_s ends_s"))
# `left` is what it lacked at `since_s`. `end` is a time while it is capped, and otherwise its tier's running total.
TRACED = _record(
    (np.float64, "step_end_s cap left since_s end held_back_s"),
    (np.int32, "step link in_class"),
    (np.bool_, "is_capped"),
)
# `scale` is the share of its viewers that are played. `evicts_by` and `admits_by` are the hooks of a user's policies,
# and `declined` is the last object that such an admission has not let in.
STORE = _record(
    (np.float64, "room scale"),
    (np.int64, "holds_all pins fills_itself is_lru seen_once loaded_to has_fills evicts_by admits_by declined"),
)
NODE = _record((np.int64, "key"), (np.int32, "older newer chain"), (np.float32, "room"))
# The segments in a block of a scale model and of a warm start, or 0 without those. A user's policy knows no blocks,
# so where a store has one, all are asked `by_segment`.
NODES = _record((np.int64, "used first_free block warm_block by_segment"))
# A fill has the slot of the viewer that began it. It follows `leader` if the shield is still fetching the segment.
# Its `weight` is how much it counts on links: under 1 for one that a scale model has as often as the real system.
FILL = _record(
    (np.float64, "size weight"),
    (np.int32, "at route first_waiter leader first_follower next_follower link"),
    (np.int8, "stage"),
)
# A class of fills. Those of its links that have a speed come first.
ROUTE = _record(((np.int32, 5), "links"), (np.int32, "length limited is_urgent place"), (np.float64, "weight"))
LINK = _record((np.float64, "speed left share weight"), (np.int64, "is_slack"))
FILLING = _record((np.float64, "end_s"), (np.int64, "next_route active first_class shield"))


class Heaps(NamedTuple):
    """Heaps that grow, in one pool. Each class has the heap of its own number."""

    spans: Records
    keys: Floats
    items: Indices
    used: Ints


class Edges(NamedTuple):
    caches: Records
    tiers: Records
    classes: Records
    heaps: Heaps
    ends_s: Floats  # of each cache's first transfer to end
    firsts: Ints  # a tournament over those, with the winner at 1


class Traces(NamedTuple):
    links: Records
    steps: Records
    viewers: Records  # by slot
    places: Indices  # of each slot in its three heaps


class Stores(NamedTuple):
    """The caches', then the shield's, and then for each of those a list of what it has missed once."""

    stores: Records
    pins: Indices  # prefixes, as [row, rung, video]
    ranks: Ints  # of each video in the order in which pins are loaded
    rooms: Ints  # that one segment of each rung takes
    nodes: Records
    buckets: Indices
    state: Records
    is_premiere: NDArray[np.bool_]  # by video, in a scale model


class Fills(NamedTuple):
    state: Records
    fills: Records
    routes: Records
    links: Records
    active: Ints  # the routes with a fill under way
    unsettled: Ints
    # A hash table of what is on its way. A fill has an entry for its cache, and then one for the shield.
    keys: Ints
    chain: Indices
    buckets: Indices


class CatalogueTables(NamedTuple):
    bits_per_s: Floats  # by rung
    sizes: Floats  # as [rung, place]
    rules: Records
    table: Table
    by_rank: Ints  # the videos, and where their first segments are, in the order in which pins are loaded


class Routes(NamedTuple):
    site_caches: Ints  # each site's first cache in the part, and the one after its last
    access: NDArray[np.float32]  # as [video, cache], and below 0 at a video's fallback caches
    ranks: Ints  # in the order of loading, if a cache that comes back serves only the videos that it has loaded
    sent_to: Indices  # as [site, object], where a real proxy's hash is known: a cache in the part, from 1
    rules: Ints  # by site, the hooks of a user's routing
    offers: Records  # to such a rule
    offered: Ints  # their caches in the part


class ViewerSlots(NamedTuple):
    """By slot. Each cache has the slot of its own index, to load its pins with."""

    viewers: Records
    histories: Floats
    free_slots: Ints
    timer_s: Floats
    timer_slots: Ints  # a fill's is its slot's complement


class Counts(NamedTuple):
    requests: Ints  # by rung
    carried: Floats  # by link

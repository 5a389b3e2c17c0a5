"""What caches and the shield hold. Memory follows that, and not the catalogue: it is all in one hash table.

Each store's segments form a ring from the oldest to the newest, whose ends are joined by the node of its own index.
A warm start and a scale model put in blocks: runs of a video's segments at one rung, which come and go together.
A user's policy is told of single segments only. This table still says what is held, so each victim is checked.
"""

import numpy as np

from ...compiling import called, in_place, prefetch, step
from ..own_policies.hooks import ADMIT, EVICT, INSERT, ON_HIT, ask_policy, refuse_answer
from .records import ALL_LOADED, NODE, NONE, Stores

SPARE_NODES = 2  # that one request may take: at its cache and at the shield
FIRST_NODES = 1024
NEAR_NODES = 2**15  # so many stay in the processor's cache
BUCKETS_PER_NODE = 2
BLOCK, MOVED_BLOCK, WARM_BLOCK = range(1, 4)
KIND_SHIFT = 44  # above the number of any object
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@step
def bucket_of(key: int, buckets: int) -> int:
    """Of a number of buckets that is a power of two. Keys come in even steps, which one product would bunch up."""
    bits = np.uint64(key) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(32))) * _GOLDEN
    return np.int64(bits >> np.uint64(32)) & (buckets - 1)  # type: ignore[return-value]


@step
def loading_place(rank: int, segment: int, rung: int) -> int:
    """Pins are loaded video by video, and each from its start."""
    return (rank << 37) + (segment << 5) + rung


@step
def look_up(stores: Stores, store: int, video: int, segment: int, rung: int, wanted: int, has_moved: bool) -> bool:
    """Whether it holds this object. One that fills itself then takes it in, as its admission allows.

    A URL that has moved here from a dead cache is in none of the blocks that this store had before.
    """
    own = stores.stores[store]
    if is_pinned(stores, store, video, segment, rung):
        return True
    if not own["fills_itself"]:
        return own["holds_all"] != 0
    if stores.state[0]["by_segment"]:
        return request_segment(stores, store, video, segment, wanted, is_sampled(stores, video))
    warm_key = NONE
    if segment and stores.state[0]["warm_block"] and not has_moved:
        warm_key = block_key(stores, WARM_BLOCK, segment, wanted)
    if is_sampled(stores, video):
        key = block_key(stores, MOVED_BLOCK if has_moved else BLOCK, segment, wanted) if segment else wanted
        return holds_either(stores, store, key, warm_key)
    if len(stores.nodes) > NEAR_NODES:
        _look_ahead(stores, store, wanted)
    return request(stores, store, wanted, warm_key, stores.rooms[rung])


@step
def _look_ahead(stores: Stores, store: int, wanted: int) -> None:
    """A large store's time goes into waiting for memory. So load what its viewer's next two requests will read."""
    key, to_next = wanted * len(stores.stores) + store, len(stores.rooms) * len(stores.stores)
    prefetch(stores.buckets, bucket_of(key + 2 * to_next, len(stores.buckets)))
    prefetch(stores.nodes, stores.buckets[bucket_of(key + to_next, len(stores.buckets))])
    oldest = stores.nodes[stores.nodes[store]["newer"]]
    prefetch(stores.buckets, bucket_of(oldest["key"], len(stores.buckets)))
    prefetch(stores.nodes, oldest["newer"])


@step
def is_pinned(stores: Stores, store: int, video: int, segment: int, rung: int) -> bool:
    own = stores.stores[store]
    if own["pins"] == NONE or segment >= stores.pins[own["pins"], rung, video]:
        return False
    return own["loaded_to"] == ALL_LOADED or loading_place(stores.ranks[video], segment, rung) < own["loaded_to"]


@step
def is_sampled(stores: Stores, video: int) -> bool:
    """Whether its viewers only look at what the other viewers of a scale model have brought into the stores."""
    return stores.state[0]["block"] > 0 and not stores.is_premiere[video]


@step
def block_key(stores: Stores, kind: int, segment: int, wanted: int) -> int:
    """Of the block that has this object. Blocks begin after a video's first segment, which all fetch at one rung."""
    length = stores.state[0]["warm_block"] if kind == WARM_BLOCK else stores.state[0]["block"]
    return wanted - (segment - 1) % length * len(stores.rooms) + (kind << KIND_SHIFT)


@step
def request(stores: Stores, store: int, key: int, warm_key: int, room: float) -> bool:
    """Whether a store that fills itself holds this, by itself or in a block of the warm start."""
    own, node = stores.stores[store], _find(stores, store, key)
    if node != NONE:
        if own["is_lru"]:
            _unlink(stores, node)
            _link_newest(stores, store, node)
        return True
    taker, is_held = store, warm_key != NONE and _split_off(stores, store, warm_key, room * own["is_lru"])
    if own["seen_once"] != NONE and not is_held:
        node = _find(stores, own["seen_once"], key)
        if node != NONE:
            _remove(stores, own["seen_once"], node)
        elif warm_key == NONE or not _split_off(stores, own["seen_once"], warm_key, room):
            taker = own["seen_once"]
    if own["is_lru"] or not is_held:
        _take_in(stores, taker, key, room)
    return is_held


@called
def request_segment(stores: Stores, store: int, video: int, segment: int, wanted: int, only_looks: bool) -> bool:
    """As `request`, where a user's policy may evict or admit. It makes room before it inserts."""
    own, rung = stores.stores[store], wanted % len(stores.rooms)
    if len(stores.nodes) > NEAR_NODES:
        _look_ahead(stores, store, wanted)
    node, evicts_by, admits_by, room = (
        _find(stores, store, wanted),
        own["evicts_by"],
        own["admits_by"],
        stores.rooms[rung],
    )
    if only_looks:
        return node != NONE
    if node != NONE:
        if own["is_lru"]:
            _unlink(stores, node)
            _link_newest(stores, store, node)
        for hook in (admits_by, evicts_by):
            if hook:
                ask_policy(hook, ON_HIT, wanted, room, video, segment, rung)
        return True
    own["declined"], taker = NONE, store
    if admits_by and not ask_policy(admits_by, ADMIT, wanted, room, video, segment, rung):
        own["declined"] = wanted
        return False
    if own["seen_once"] != NONE:
        node = _find(stores, own["seen_once"], wanted)
        if node == NONE:
            taker = own["seen_once"]
        else:
            _remove(stores, own["seen_once"], node)
    if evicts_by and taker == store:
        while own["room"] < room and stores.nodes[store]["newer"] != store:
            victim = ask_policy(evicts_by, EVICT, 0, 0, 0, 0, 0)
            node = _find(stores, store, victim) if 0 <= victim < 1 << KIND_SHIFT else NONE
            if node == NONE:
                refuse_answer(evicts_by, victim, 0)
            _remove(stores, store, node)
        if own["room"] < room:
            return False
        ask_policy(evicts_by, INSERT, wanted, room, video, segment, rung)
    _take_in(stores, taker, wanted, room)
    return False


@step
def has_only_noted(stores: Stores, store: int, video: int, wanted: int) -> bool:
    """Whether it has just missed this for the first time, and admits it only on a second hit, or declined it."""
    seen_once = stores.stores[store]["seen_once"]
    if stores.stores[store]["admits_by"]:
        return stores.stores[store]["declined"] == wanted and not is_sampled(stores, video)
    return seen_once != NONE and not is_sampled(stores, video) and holds_either(stores, seen_once, wanted, NONE)


@called
def holds_either(stores: Stores, store: int, key: int, warm_key: int) -> bool:
    return _find(stores, store, key) != NONE or (warm_key != NONE and _find(stores, store, warm_key) != NONE)


@step
def _split_off(stores: Stores, store: int, warm_key: int, room: float) -> bool:
    """Whether it has this block, which then gives up the room of the part that goes its own way.

    Where URLs are hashed, a cache's part of a block is only an average, so what is left may be below 0.
    """
    node = _find(stores, store, warm_key)
    if node != NONE:
        before = stores.nodes[node]["room"]
        stores.nodes[node]["room"] = before - room
        stores.stores[store]["room"] += np.float64(before) - stores.nodes[node]["room"]
    return node != NONE


@step
def next_to_load(stores: Stores, store: int, by_rank: np.ndarray) -> tuple[int, int, int]:
    """The rank, segment and rung of the first pin that it lacks. The rank is NONE if it has them all."""
    own = stores.stores[store]
    rank, segment, rung = own["loaded_to"] >> 37, (own["loaded_to"] >> 5) & 0xFFFFFFFF, own["loaded_to"] & 31
    while own["pins"] != NONE and rank < len(by_rank):
        longest = 0
        for other in range(len(stores.rooms)):
            prefix = stores.pins[own["pins"], other, by_rank[rank, 0]]
            if other >= rung and segment < prefix:
                own["loaded_to"] = loading_place(rank, segment, other)
                return rank, segment, other
            longest = max(longest, prefix)
        rank, segment, rung = (rank, segment + 1, 0) if segment + 1 < longest else (rank + 1, 0, 0)
    own["loaded_to"] = ALL_LOADED
    return NONE, 0, 0


@step
def empty_store(stores: Stores, store: int) -> None:
    while stores.nodes[store]["newer"] != store:
        _remove(stores, store, stores.nodes[store]["newer"])


@step
def is_short_of_nodes(stores: Stores) -> bool:
    return stores.state[0]["used"] + SPARE_NODES > len(stores.nodes)


def with_spare_nodes(stores: Stores, spare: int = SPARE_NODES) -> Stores:
    used = int(stores.state["used"][0])
    if used + spare <= len(stores.nodes):
        return stores
    size = max(FIRST_NODES, 1 << (used + spare).bit_length())
    larger = stores._replace(nodes=np.empty(size, NODE), buckets=np.full(BUCKETS_PER_NODE * size, NONE, np.int32))
    larger.nodes[:used].view(np.uint8)[:] = stores.nodes[:used].view(np.uint8)
    _chain_all(larger)
    return larger


@in_place
def _chain_all(stores: Stores) -> None:
    for node in range(len(stores.stores), stores.state[0]["used"]):
        if stores.nodes[node]["key"] != NONE:
            _chain(stores, node)


@step
def _find(stores: Stores, store: int, wanted: int) -> int:
    key = wanted * len(stores.stores) + store
    node = stores.buckets[bucket_of(key, len(stores.buckets))]
    while node != NONE and stores.nodes[node]["key"] != key:
        node = stores.nodes[node]["chain"]
    return node


@step
def _take_in(stores: Stores, store: int, wanted: int, room: float) -> None:
    state, own = stores.state[0], stores.stores[store]
    node = state["first_free"]
    if node == NONE:
        node = state["used"]
        state["used"] += 1
    else:
        state["first_free"] = stores.nodes[node]["chain"]
    stores.nodes[node]["key"], stores.nodes[node]["room"] = wanted * len(stores.stores) + store, room
    _chain(stores, node)
    _link_newest(stores, store, node)
    own["room"] -= stores.nodes[node]["room"]
    while own["room"] < 0 and stores.nodes[store]["newer"] != store:
        _remove(stores, store, stores.nodes[store]["newer"])


@step
def _remove(stores: Stores, store: int, node: int) -> None:
    nodes, own = stores.nodes, stores.nodes[node]
    _unlink(stores, node)
    bucket = bucket_of(own["key"], len(stores.buckets))
    before = stores.buckets[bucket]
    if before == node:
        stores.buckets[bucket] = own["chain"]
    else:
        while nodes[before]["chain"] != node:
            before = nodes[before]["chain"]
        nodes[before]["chain"] = own["chain"]
    stores.stores[store]["room"] += own["room"]
    own["key"], own["chain"], stores.state[0]["first_free"] = NONE, stores.state[0]["first_free"], node


@step
def _chain(stores: Stores, node: int) -> None:
    bucket = bucket_of(stores.nodes[node]["key"], len(stores.buckets))
    stores.nodes[node]["chain"], stores.buckets[bucket] = stores.buckets[bucket], node


@step
def _link_newest(stores: Stores, store: int, node: int) -> None:
    nodes, newest = stores.nodes, stores.nodes[store]["older"]
    nodes[node]["older"], nodes[node]["newer"] = newest, store
    nodes[newest]["newer"] = nodes[store]["older"] = node


@step
def _unlink(stores: Stores, node: int) -> None:
    older, newer = stores.nodes[node]["older"], stores.nodes[node]["newer"]
    stores.nodes[older]["newer"], stores.nodes[newer]["older"] = newer, older

"""What caches and the shield hold. Memory follows that, and not the catalogue: it is all in one hash table.

Each store's segments form a ring from the oldest to the newest, whose ends are joined by the node of its own index.
"""

import numpy as np

from ...compiling import in_place, step
from .records import ALL_LOADED, NODE, NONE, Stores

SPARE_NODES = 2  # that one request may take: at its cache and at the shield
FIRST_NODES = 1024
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@step
def bucket_of(key: int, buckets: int) -> int:
    """Of a number of buckets that is a power of two."""
    return np.int64((np.uint64(key) * _GOLDEN) >> np.uint64(32)) & (buckets - 1)  # type: ignore[return-value]


@step
def loading_place(rank: int, segment: int, rung: int) -> int:
    """Pins are loaded video by video, and each from its start."""
    return (rank << 37) + (segment << 5) + rung


@step
def look_up(stores: Stores, store: int, video: int, segment: int, rung: int, wanted: int) -> bool:
    """Whether it holds this object. One that fills itself then takes it in, as its admission allows."""
    own = stores.stores[store]
    if own["pins"] != NONE and segment < stores.pins[own["pins"], rung, video]:
        loaded_to = own["loaded_to"]
        if loaded_to == ALL_LOADED or loading_place(stores.ranks[video], segment, rung) < loaded_to:
            return True
    if not own["fills_itself"]:
        return own["holds_all"] != 0
    node = _find(stores, store, wanted)
    if node != NONE:
        if own["is_lru"]:
            _unlink(stores, node)
            _link_newest(stores, store, node)
        return True
    taker = store
    if own["seen_once"] != NONE:
        node = _find(stores, own["seen_once"], wanted)
        if node == NONE:
            taker = own["seen_once"]
        else:
            _remove(stores, own["seen_once"], node)
    _take_in(stores, taker, wanted, stores.rooms[rung])
    return False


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


def with_spare_nodes(stores: Stores) -> Stores:
    used = int(stores.state["used"][0])
    if used + SPARE_NODES <= len(stores.nodes):
        return stores
    size = max(FIRST_NODES, 1 << (used + SPARE_NODES).bit_length())
    larger = stores._replace(nodes=np.empty(size, NODE), buckets=np.full(size, NONE, np.int32))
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

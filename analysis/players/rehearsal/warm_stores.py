"""The requests that give real caches what they would hold in the steady state, with no hours of load."""

import numpy as np
import pandas as pd

from ...compiling import in_place
from ...model.arrivals import UNROUTED, random_generators
from ...model.distributions import Ints
from ...model.plan import Plan
from ...model.plan_records import BY_HASH
from ...model.scaling import with_room
from ...model.system import System
from ..simulator.demand import ViewingDraws, unrouted
from ..simulator.network import PlayerNetwork
from ..simulator.records import NONE, Stores
from ..simulator.stores import look_up, with_spare_nodes

PURPOSE = 105  # of its random numbers
# The stores are filled by viewings of so many times their room, within these numbers of segments.
TURNOVERS, SEGMENTS = 40, (50_000, 5_000_000)
ROOM_FOR_OTHER_HASH = 1.5  # a real front end's hash is not the simulator's, and may give a cache more of the titles
COLUMNS = ["site", "cache", "video", "segment", "rung"]


def warm_requests(system: System, plan: Plan, seed: int) -> pd.DataFrame:
    """In order. The shield is the cache after the last, at site −1, and UNROUTED leaves the cache to the front end.

    Where a store admits on a second hit, what it holds is asked for twice, and what it has only seen once.
    """
    by_hash = plan.routing in BY_HASH
    network = _in_steady_state(with_room(system, ROOM_FOR_OTHER_HASH) if by_hash else system, plan, seed)
    firsts, tables = system.segments.cumsum() - system.segments, []
    for part in network.parts:
        stores = part.stores
        for at, cache in enumerate([*part.members, *[len(system.caches)] * bool(system.shield)]):
            held, seen_once = _oldest_first(stores, at), stores.stores["seen_once"][at]
            wanted = held if seen_once == NONE else np.append(held.repeat(2), _oldest_first(stores, seen_once))
            place, rung = np.divmod(wanted, len(stores.rooms))
            video = np.searchsorted(firsts, place, "right") - 1
            site = np.append(system.cache_sites, NONE)[cache]
            store = UNROUTED if by_hash and site != NONE else cache
            columns = (site, store, video, place - firsts[video] + 1, rung)
            table = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
            # Both requests for an object have the same place in the order.
            tables.append(table.assign(age=pd.factorize(wanted)[0] / max(len(set(wanted.tolist())), 1)))
    return pd.concat(tables).sort_values(["site", "cache", "age"], kind="stable", ignore_index=True)[COLUMNS]


def warm_up(network: PlayerNetwork, system: System, requests: pd.DataFrame) -> None:
    """Make these requests, each at its `cache`."""
    firsts = system.segments.cumsum() - system.segments
    for part in network.parts:
        own = requests[requests["cache"].isin([*part.members, len(system.caches)])]
        at = np.where(own["cache"] < len(system.caches), network.place_in_part(own["cache"].to_numpy()), NONE)
        video, segment, rung = own["video"].to_numpy(), own["segment"].to_numpy() - 1, own["rung"].to_numpy()
        wanted = (firsts[video] + segment) * len(part.stores.rooms) + rung
        part.stores = with_spare_nodes(part.stores, len(own) + 2)
        _ask_all(
            part.stores, np.column_stack([at % (len(part.members) + 1), video, segment, rung, wanted]).astype(np.int64)
        )


@in_place
def _ask_all(stores: Stores, requests: Ints) -> None:
    for row in requests:
        look_up(stores, row[0], row[1], row[2], row[3], row[4], False)


def _in_steady_state(system: System, plan: Plan, seed: int) -> PlayerNetwork:
    factor = 1.0
    if period := system.period:
        factor = float(period.factor(0)) or 1.0
        system = system.model_copy(update={"period": period.model_copy(update={"failures": ()})})
    network, demand = PlayerNetwork(system, plan, is_warmed=True), ViewingDraws(system)
    if any(part.stores.stores["fills_itself"].any() for part in network.parts):
        room = sum(store.capacity_segments for store in (*system.caches, system.shield) if store)
        count = round(np.clip(TURNOVERS * room, *SEGMENTS) / system.segments_per_viewing)
        arrivals, *chances = random_generators(seed, PURPOSE, 4)
        drawn = demand.steady(arrivals, count, 0, count / (factor * demand.rate_per_s))
        network.play(network.random_batch(unrouted(drawn), chances))
    return network


def _oldest_first(stores: Stores, store: int) -> Ints:
    newer, nodes = stores.nodes["newer"].tolist(), list[int]()
    while (node := newer[nodes[-1] if nodes else store]) != store:
        nodes.append(node)
    return stores.nodes["key"][nodes] // len(stores.stores)

"""How many ports each node opens its connections from.

A link's connections are spread over its HTB children by port, and two in one child would get half a share each. Linux
gives a connection an even port while it can. So with two ports for each child, no two to one server share a child.
"""

from ..experiment.topology import ORIGIN, SHIELD, cache_node
from .shaping import TABLE_SIZE, fill_tables, htb_classes
from .workload import Workload

SPARE_PORTS = 384  # for connections that are closing, and for those that are no viewer's


def port_counts(workload: Workload, clients: list[list[str]], players: int) -> dict[str, int]:
    """By node. `clients` names each cache's. A node never has too few for its players, even if some then share."""
    return {name: max(2 * count, players + SPARE_PORTS) for name, count in _children(workload, clients).items()}


def _children(workload: Workload, clients: list[list[str]]) -> dict[str, int]:
    """The fewest that any server has for one class of each node's connections."""
    if not workload.rules:
        return {}
    if workload.rehearsed:  # its front ends choose their viewers' ports
        tables = fill_tables(workload.rules, len(clients))
        senders = {cache_node(cache): SHIELD if SHIELD in tables else ORIGIN for cache in range(len(clients))}
        senders |= {SHIELD: ORIGIN} if SHIELD in tables else {}
        return {name: TABLE_SIZE * tables[sender] for name, sender in senders.items()}
    marks, fewest = [own.marks for own in workload.rules], dict[str, int]()
    for shaped in htb_classes(workload.classes):
        cache, count = shaped.traffic_class.cache, shaped.children(marks)
        for name in clients[cache] if shaped.side == "edge" else [cache_node(cache)]:
            fewest[name] = min(count, fewest.get(name, count))
    return fewest

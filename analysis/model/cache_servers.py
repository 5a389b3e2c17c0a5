"""Which levers of a plan each cache server has. Its configuration is one file in `testbed/servers`."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator

from ..schema import suggest
from .plan_records import CachePlan, Eviction, Holding


@dataclass(frozen=True)
class Levers:
    title: str
    evictions: tuple[Eviction, ...]
    marks_responses: bool  # tc needs that to tell classes apart on a player's one connection
    counts_segments: bool = False  # on a testbed, as the model does. Otherwise it evicts by bytes
    # Whoever asks for a segment that is on its way gets it only when it is whole, and looks this often. 0: as it comes.
    fill_poll_s: float = 0.0


URGENT, RESERVED = "urgent segments", "reserved shares"
USUAL_SERVER = "traffic-server"
CACHE_SERVERS = {
    USUAL_SERVER: Levers("Traffic Server", ("lru", "fifo"), marks_responses=True, counts_segments=True),
    "nginx": Levers("nginx", ("lru",), marks_responses=False, fill_poll_s=0.5),
}


def known_server(name: str) -> str:
    if name not in CACHE_SERVERS:
        raise ValueError(f"there is no cache server {name!r}. {suggest(name, list(CACHE_SERVERS))}")
    return name


ServerName = Annotated[str, AfterValidator(known_server)]


def eviction_lever(eviction: Eviction) -> str:
    return f"{eviction.upper()} eviction"


def lacking_levers(server: str, part: Holding, needs_marks: bool = True) -> list[str]:
    """In words. `needs_marks` is the system's: every server can give the paper's queues a port for each stream.

    A user's own policy is only ever simulated, and so no server lacks it.
    """
    levers, lacking = CACHE_SERVERS[server], []
    if isinstance(part.eviction, str) and part.eviction not in levers.evictions:
        lacking.append(eviction_lever(part.eviction))
    if needs_marks and isinstance(part, CachePlan) and not levers.marks_responses:
        lacking += [URGENT] * bool(part.urgent_segments) + [RESERVED] * (not part.is_open)
    return lacking

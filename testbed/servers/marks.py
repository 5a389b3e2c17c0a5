"""How a cache marks each class of response, so that tc can tell the classes apart."""

from dataclasses import dataclass

from fasttrack.analysis.model.plan_records import CachePlan

ORDINARY, URGENT = "ordinary", "urgent"  # the two marks of an open cache
FIRST_ORIGIN_PORT = 9001

# RFC 2474 leaves xxxx11 to local use. A device that reads only the first three bits takes 8 to 23 for background
# traffic and 48 up for network control, so those come last.
LOCAL_DSCPS = (3, 7, 27, 31, 35, 39, 43, 47, 19, 23, 11, 15, 51, 55, 59, 63)
# Least effort (LE and CS1), and network control (CS6 and CS7).
HARMFUL_DSCPS = (8, 1, 48, 56)
# In the order of use. 0 is ordinary video's.
DSCPS = (*LOCAL_DSCPS, *(dscp for dscp in range(1, 64) if dscp not in LOCAL_DSCPS + HARMFUL_DSCPS), *HARMFUL_DSCPS)


@dataclass(frozen=True)
class Mark:
    """How tc knows a response's class: by its DSCP on the edge link, and by its port on the origin link."""

    dscp: int
    origin_port: int | None
    priority: int = 0  # the lower goes first


def marks_for(part: CachePlan) -> dict[str, Mark]:
    """By class. No stream has DSCP 0, so playlists and unplanned titles take nothing from a reserved share."""
    if part.is_open:
        marks = {ORDINARY: Mark(0, FIRST_ORIGIN_PORT, priority=1)}
        return marks | ({URGENT: Mark(DSCPS[0], FIRST_ORIGIN_PORT + 1)} if part.urgent_segments else {})
    hits = len(part.hit_share)
    marks = {f"hit-{at}": Mark(DSCPS[at], None) for at in range(hits)}
    return marks | {f"miss-{at}": Mark(DSCPS[hits + at], FIRST_ORIGIN_PORT + at) for at in range(len(part.miss_share))}

"""Did a cache that fills itself hold what its policy would, after the requests that it really got?"""

from collections import OrderedDict

import numpy as np
import pandas as pd

from ...model.cache_servers import CACHE_SERVERS
from ...model.plan import CachePlan
from ..check import Check

# JMeter's times are whole milliseconds, so two requests may have reached the cache in the other order.
MAX_SURPRISES, SURPRISES_BY_CHANCE = 0.005, 2
BYTES_SLACK = 0.2  # of the capacity: segments differ in size, and nginx evicts a moment late
Segment = tuple[int, int, int]  # its rung, its video and its number
KEYS = ("rung", "video", "segment")


class _Ring:
    """From the oldest to the newest."""

    def __init__(self, room: float) -> None:
        self.rooms, self.free = OrderedDict[Segment, int](), room

    def add(self, segment: Segment, room: int) -> None:
        self.remove(segment)
        self.rooms[segment], self.free = room, self.free - room
        while self.free < 0:
            self.free += self.rooms.popitem(last=False)[1]

    def remove(self, segment: Segment) -> None:
        self.free += self.rooms.pop(segment, 0)


def followed(
    fetched: pd.DataFrame,
    server: str,
    part: CachePlan,
    capacity: float,
    rooms: np.ndarray,
    before: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """`before` has earlier requests. Adds `held`, whether the policy would have had each segment, and `full`.

    A server that evicts by bytes `must_hold` what a smaller cache would, and `may_hold` what a larger one would.
    """
    tables = [fetched] if before is None else [before, fetched]
    segments = [one for table in tables for one in zip(*(table[key].tolist() for key in KEYS), strict=True)]
    is_exact = CACHE_SERVERS[server].counts_segments

    def follow(factor: float) -> np.ndarray:
        found = _follow(segments, round(factor * capacity * int(rooms[-1])), rooms.tolist(), part, is_exact)
        return found[len(segments) - len(fetched) :].T

    held, full = follow(1)
    exact = fetched.assign(held=held, full=full)
    if is_exact:
        return exact.assign(must_hold=held, may_hold=held)
    # In a sped-up run it fetches a segment again if that is still on its way.
    same = [fetched[key] for key in KEYS]
    filled_ms = fetched["done_ms"].where(fetched["hit"] == 0, -np.inf).groupby(same).cummax().groupby(same).shift()
    less, more = (follow(1 + sign * BYTES_SLACK)[0] for sign in (-1, 1))
    return exact.assign(must_hold=less & more & ~(fetched["asked_ms"] < filled_ms), may_hold=less | more)


def _follow(segments: list[Segment], room: int, rooms: list[int], part: CachePlan, has_own_list: bool) -> np.ndarray:
    """Without a list of its own for what was missed once, those take no room among the segments that are held."""
    held, found, is_full = _Ring(room), np.zeros((len(segments), 2), bool), False
    seen_once = _Ring(room) if has_own_list else held
    for row, segment in enumerate(segments):
        size = rooms[segment[0]]
        is_held, is_full = bool(held.rooms.get(segment)), is_full or held.free < size
        found[row] = is_held, is_full
        if not is_held and part.admission == "second-hit" and segment not in seen_once.rooms:
            seen_once.add(segment, size * has_own_list)
        elif not is_held or part.eviction == "lru":
            seen_once.remove(segment)
            held.add(segment, size)
    return found


def check_eviction(followed: pd.DataFrame, names: list[str]) -> Check:
    if followed.empty:
        return Check("eviction", "not measured", "No segment was fetched.")
    kept, lost = followed["hit"] > followed["may_hold"], followed["hit"] < followed["must_hold"]
    counts = pd.DataFrame({"kept": kept, "lost": lost, "all": 1}).groupby(followed["cache"]).sum()
    excess = (counts["kept"] + counts["lost"]) / (MAX_SURPRISES * counts["all"] + SURPRISES_BY_CHANCE)
    worst = counts.iloc[int(excess.argmax())]
    detail = (
        f"'{names[counts.index[int(excess.argmax())]]}' was furthest from its policy: of {worst['all']:,} segments, "
        f"{worst['kept']:,} were hits that it should have evicted, and {worst['lost']:,} were misses that it should "
        f"have held (limit {MAX_SURPRISES:.1%} + {SURPRISES_BY_CHANCE} in all)."
    )
    return Check.of("eviction", bool(excess.max() <= 1), detail)

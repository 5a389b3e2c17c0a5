"""Routing that depends on the moment: on which caches live, how busy they are, or which segment is asked for."""

import math
from typing import Any

import numpy as np

from ...compiling import called, inlined, step
from ...model.least_busy import TIE
from ..own_policies.hooks import CHOOSE, ask_policy, refuse_answer
from .records import BOUNDED_LOAD, BY_ACCESS, LEAST_BUSY, NONE, OWN_RULE, URL_HASHED, Records, Routes

BALANCE_FACTOR = 1.25


@called
def choose_cache(part: Any, caches: Records, routes: Routes, viewer: Any, wanted: int) -> int:
    """Among the living caches of its site, or NONE. A title with no cache and no fallback left goes by its hash."""
    first, end = routes.site_caches[viewer["site"], 0], routes.site_caches[viewer["site"], 1]
    routing, best, least, allowed = part["routing"], NONE, np.inf, np.inf
    needed = NONE  # the rank up to which a cache must have loaded its pins, unless none has
    for at in range(first, end if len(routes.ranks) else first):
        if not caches[at]["is_down"] and caches[at]["loaded_ranks"] > routes.ranks[viewer["video"]]:
            needed = routes.ranks[viewer["video"]]
    if routing == OWN_RULE:
        return by_own_rule(caches, routes, viewer["site"], viewer["video"], needed)
    if routing in (BY_ACCESS, LEAST_BUSY):
        for sign in (1, -1):
            for at in range(first, end):
                cache, access = caches[at], sign * routes.access[viewer["video"], at]
                if access > 0 and not cache["is_down"] and cache["loaded_ranks"] > needed:
                    if routing == LEAST_BUSY:
                        rank = (cache["viewers"] + 1) / cache["weight"]
                    else:
                        rank = hash_rank(~part["salt"], viewer["number"], cache["number"], access)
                    if rank < least * (1 - TIE):
                        best, least = at, rank
            if best != NONE:
                return best
    elif routing == BOUNDED_LOAD:
        viewers, weight = 1, 0.0
        for at in range(first, end):
            viewers += caches[at]["viewers"]
            weight += caches[at]["weight"] * (not caches[at]["is_down"])
        allowed = BALANCE_FACTOR * viewers / weight * (1 - TIE)
    key = wanted if routing == URL_HASHED else viewer["video"]
    for at in range(first, end):
        cache = caches[at]
        if not cache["is_down"] and cache["loaded_ranks"] > needed and cache["viewers"] < allowed * cache["weight"]:
            rank = hash_rank(part["salt"], key, cache["number"], cache["weight"])
            if rank < least:
                best, least = at, rank
    return best


@called
def by_own_rule(caches: Records, routes: Routes, site: int, video: int, needed: int) -> int:
    """It is offered the title's living caches, or else its fallbacks, or else all that live."""
    for sign in (1, -1, 0):
        count = 0
        for at in range(routes.site_caches[site, 0], routes.site_caches[site, 1]):
            cache, offer = caches[at], routes.offers[count]
            if (
                (sign * routes.access[video, at] > 0 or not sign)
                and not cache["is_down"]
                and cache["loaded_ranks"] > needed
            ):
                offer["number"], offer["viewers"], offer["speed"] = cache["number"], cache["viewers"], cache["weight"]
                routes.offered[count] = at
                count += 1
        if count:
            place = ask_policy(routes.rules[site], CHOOSE, video, site, routes.offers.ctypes.data, count, 0)
            if not 0 <= place < count:
                refuse_answer(routes.rules[site], place, count)
            return routes.offered[place]
    return NONE


@called
def has_moved(part: Any, caches: Records, routes: Routes, viewer: Any, wanted: int) -> bool:
    """Whether this URL goes to the viewer's cache only because its own is down."""
    taker = caches[viewer["at"]]
    for at in range(routes.site_caches[viewer["site"], 0], routes.site_caches[viewer["site"], 1]):
        if caches[at]["is_down"]:
            rank = hash_rank(part["salt"], wanted, caches[at]["number"], caches[at]["weight"])
            if rank < hash_rank(part["salt"], wanted, taker["number"], taker["weight"]):
                return True
    return False


@inlined
def hash_rank(salt: int, key: int, cache: int, weight: float) -> float:
    """Rendezvous hashing: the lowest wins, in proportion to its weight, and only a lost cache's keys move."""
    bits = _mixed(_mixed(_mixed(np.uint64(salt)) + np.uint64(key)) + np.uint64(cache))
    return -math.log((np.float64(bits >> np.uint64(11)) + 0.5) / 2.0**53) / weight


@step
def _mixed(bits: Any) -> Any:
    """SplitMix64."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))

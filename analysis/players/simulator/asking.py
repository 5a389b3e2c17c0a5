"""Viewings that only ask, compiled: they are routed, and fill the stores block by block, but nothing is sent."""

from typing import Any, NamedTuple

import numpy as np

from ...compiling import called, in_place, step
from ...model.distributions import Floats, Ints
from .records import NONE, URL_HASHED, Records, Routes, Stores
from .routing import choose_cache
from .stores import BLOCK, MOVED_BLOCK, WARM_BLOCK, block_key, is_pinned, request

# `at` is its cache's index in the part. `quantile` is its place among viewers, from the lowest rung to the highest.
ASKER = np.dtype(
    [
        ("arrival_s", np.float64),
        *[(name, np.int32) for name in ("number", "video", "segments", "site", "at")],
        ("quantile", np.float32),
    ]
)
TITLE = np.dtype([("first_object", np.int64), ("segments", np.int32), ("band", np.int32)], align=True)
PROGRESS = np.dtype(
    [
        *[(name, np.float64) for name in ("now_s", "tick_s", "asked")],
        *[(name, np.int64) for name in ("arrived", "left", "kind", "first_rung", "shield")],
    ]
)
NO_BAND = -1  # of a title that is not asked for in this way
ONLY_ROUTED = -1.0  # as a quantile


class Askers(NamedTuple):
    progress: Records
    viewings: Records  # in order of arrival
    by_end: Ints
    ends_s: Floats  # in that order
    next_askers: Ints  # for each of a video's blocks
    caches: Records  # with these viewers' numbers
    titles: Records
    rung_limits: Floats  # the quantiles that part the rungs, as [cache, band, rung]
    missed: Floats  # the room of what each store has missed


@in_place
def ask_until(state: Records, askers: Askers, routes: Routes, stores: Stores, until_s: float) -> bool:
    """Returns whether it reached `until_s`. If not, the stores need more nodes.

    All play at one pace, so they come to each block in order of arrival. They ask for it at its middle.
    """
    part, progress, viewings = state[0], askers.progress[0], askers.viewings
    length = stores.state[0]["block"] if progress["kind"] == BLOCK else stores.state[0]["warm_block"]
    most_used = len(stores.nodes) - nodes_per_request(askers.caches)
    while True:
        now_s = min(progress["now_s"] + progress["tick_s"], until_s)
        while progress["arrived"] < len(viewings) and viewings[progress["arrived"]]["arrival_s"] <= now_s:
            if stores.state[0]["used"] > most_used:
                return False
            viewing = viewings[progress["arrived"]]
            _leave(askers, viewing["arrival_s"])
            _route(part, askers, routes, viewing, len(stores.rooms))
            _ask(part, askers, routes, stores, viewing, 0, 1)
            progress["arrived"] += 1
        for block in range(len(askers.next_askers)):
            first = 1 + block * length
            arrived_s = now_s - (first + length / 2) * part["segment_s"]
            for index in range(askers.next_askers[block], progress["arrived"]):
                if viewings[index]["arrival_s"] > arrived_s:
                    break
                if stores.state[0]["used"] > most_used:
                    return False
                if viewings[index]["segments"] > first:
                    _ask(part, askers, routes, stores, viewings[index], first, length)
                askers.next_askers[block] = index + 1
        progress["now_s"] = now_s
        if now_s == until_s:
            _leave(askers, now_s)
            return True


@in_place
def route_again(state: Records, askers: Askers, routes: Routes, rungs: int) -> None:
    """Those whose cache is down, or who have none."""
    progress = askers.progress[0]
    for index in askers.by_end[progress["left"] :]:
        viewing = askers.viewings[index]
        if index < progress["arrived"] and (viewing["at"] == NONE or askers.caches[viewing["at"]]["is_down"]):
            if viewing["at"] != NONE:
                askers.caches[viewing["at"]]["viewers"] -= 1
            _route(state[0], askers, routes, viewing, rungs)


@in_place
def nodes_per_request(caches: Records) -> int:
    return 2 * len(caches) + 2


@step
def _leave(askers: Askers, now_s: float) -> None:
    progress = askers.progress[0]
    while progress["left"] < len(askers.ends_s) and askers.ends_s[progress["left"]] < now_s:
        at = askers.viewings[askers.by_end[progress["left"]]]["at"]
        if at != NONE:
            askers.caches[at]["viewers"] -= 1
        progress["left"] += 1


@step
def _route(part: Any, askers: Askers, routes: Routes, viewing: Any, rungs: int) -> None:
    wanted = askers.titles[viewing["video"]]["first_object"] * rungs + askers.progress[0]["first_rung"]
    viewing["at"] = at = choose_cache(part, askers.caches, routes, viewing, wanted)
    if at != NONE:
        askers.caches[at]["viewers"] += 1


@called
def _ask(part: Any, askers: Askers, routes: Routes, stores: Stores, viewing: Any, first: int, length: int) -> None:
    progress, caches, at, video = askers.progress[0], askers.caches, viewing["at"], viewing["video"]
    title, rung = askers.titles[video], progress["first_rung"]
    end = min(first + length, title["segments"])
    if at == NONE or caches[at]["is_down"] or viewing["quantile"] == ONLY_ROUTED or title["band"] == NO_BAND:
        return
    if viewing["segments"] <= (first + end) // 2:
        return
    if first:
        rung = 0
        while rung + 1 < len(stores.rooms) and viewing["quantile"] >= askers.rung_limits[at, title["band"], rung]:
            rung += 1
    key = wanted = (title["first_object"] + first) * len(stores.rooms) + rung
    warm_key, low, high, all_weight, living = NONE, at, at + 1, caches[at]["weight"], caches[at]["weight"]
    if first:
        key = block_key(stores, progress["kind"], first, wanted)
        if progress["kind"] == BLOCK and stores.state[0]["warm_block"]:
            warm_key = block_key(stores, WARM_BLOCK, first, wanted)
    if first and part["routing"] == URL_HASHED:  # each cache has its part of the block
        low, high, all_weight, living = (
            routes.site_caches[viewing["site"], 0],
            routes.site_caches[viewing["site"], 1],
            0,
            0,
        )
        for other in range(low, high):
            all_weight += caches[other]["weight"]
            living += caches[other]["weight"] * (not caches[other]["is_down"])
    progress["asked"] += (end - first) * stores.rooms[rung]
    is_hit = True
    for other in range(low, high):
        if not caches[other]["is_down"]:
            share = caches[other]["weight"] / all_weight
            is_hit &= _request(askers, stores, other, video, first, end, rung, key, warm_key, share) or other != at
            if living < all_weight:
                moved_key, share = block_key(stores, MOVED_BLOCK, first, wanted), share * (all_weight / living - 1)
                _request(askers, stores, other, video, first, end, rung, moved_key, NONE, share)
    if not is_hit and progress["shield"] != NONE:
        _request(askers, stores, progress["shield"], video, first, end, rung, key, warm_key, 1.0)


@called
def _request(
    askers: Askers,
    stores: Stores,
    store: int,
    video: int,
    first: int,
    end: int,
    rung: int,
    key: int,
    warm_key: int,
    share: float,
) -> bool:
    """For that share of the segments from `first` to `end`, but for those that are pinned."""
    own = stores.stores[store]
    if is_pinned(stores, store, video, first, rung):
        first = stores.pins[own["pins"], rung, video]
    if first >= end or not own["fills_itself"]:
        return first >= end or own["holds_all"] != 0
    room = share * (end - first) * stores.rooms[rung]
    is_held = request(stores, store, key, warm_key, room)
    askers.missed[store] += room * (not is_held)
    return is_held

"""Viewings that only ask, compiled: they are routed, and fill the stores block by block, but nothing is sent."""

from typing import Any, NamedTuple

import numpy as np

from ...compiling import called, in_place, step
from ...model.distributions import Floats, Ints
from .records import NONE, URL_HASHED, Records, Routes, Stores
from .routing import choose_cache
from .stores import BLOCK, MOVED_BLOCK, WARM_BLOCK, block_key, holds_either, is_pinned, request, request_segment

# `at` is its cache's index in the part. `quantile` is its place among viewers, from the lowest rung to the highest.
# `filled` and `from_origin` are what it missed of its latest block, as a share of a viewer at the top rung.
ASKER = np.dtype(
    [
        ("arrival_s", np.float64),
        *[(name, np.int32) for name in ("number", "video", "segments", "site", "at")],
        *[(name, np.float32) for name in ("quantile", "filled", "from_origin")],
        *[(name, np.bool_) for name in ("is_played", "has_left")],
    ],
    align=True,
)
TITLE = np.dtype([("first_object", np.int64), ("segments", np.int32), ("band", np.int32)], align=True)
PROGRESS = np.dtype(
    [
        *[(name, np.float64) for name in ("now_s", "tick_s", "asked")],
        *[(name, np.int64) for name in ("arrived", "left", "kind", "first_rung", "shield")],
    ]
)
NO_BAND = -1  # of a title that is not asked for in this way


class Askers(NamedTuple):
    progress: Records
    viewings: Records  # in order of arrival
    by_end: Ints
    ends_s: Floats  # in that order
    next_askers: Ints  # for each of a video's blocks
    caches: Records  # with these viewers' numbers
    titles: Records
    rung_limits: Floats  # the quantiles that part the rungs, as [cache, band, rung]
    unpinned: Floats  # the room of what each store was asked for, but its pins
    missed: Floats  # and of what it has missed
    missing: Floats  # the sums over those who watch now, as [is_played, filled or from_origin, cache]


@in_place
def ask_until(state: Records, askers: Askers, routes: Routes, stores: Stores, until_s: float) -> bool:
    """Returns whether it reached `until_s`. If not, the stores need more nodes.

    All play at one pace, so they come to each block in order of arrival. They ask for it there if they stay for half.
    """
    part, progress, viewings = state[0], askers.progress[0], askers.viewings
    length = stores.state[0]["block"] if progress["kind"] == BLOCK else stores.state[0]["warm_block"]
    most_used = len(stores.nodes) - nodes_per_request(askers.caches, stores)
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
            arrived_s = now_s - first * part["segment_s"]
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
            _take_off(askers, viewing)
            _route(state[0], askers, routes, viewing, rungs)


@in_place
def nodes_per_request(caches: Records, stores: Stores) -> int:
    state = stores.state[0]
    return 2 * max(state["block"], state["warm_block"]) if state["by_segment"] else 2 * len(caches) + 2


@step
def _leave(askers: Askers, now_s: float) -> None:
    progress = askers.progress[0]
    while progress["left"] < len(askers.ends_s) and askers.ends_s[progress["left"]] < now_s:
        viewing = askers.viewings[askers.by_end[progress["left"]]]
        _take_off(askers, viewing)
        viewing["has_left"] = True
        progress["left"] += 1


@step
def _take_off(askers: Askers, viewing: Any) -> None:
    if viewing["at"] != NONE:
        askers.caches[viewing["at"]]["viewers"] -= 1
        _note_misses(askers, viewing, 0.0, 0.0)


@step
def _note_misses(askers: Askers, viewing: Any, filled: float, from_origin: float) -> None:
    if not viewing["has_left"]:
        group, at = 1 * viewing["is_played"], viewing["at"]
        askers.missing[group, 0, at] += np.float32(filled) - np.float64(viewing["filled"])
        askers.missing[group, 1, at] += np.float32(from_origin) - np.float64(viewing["from_origin"])
        viewing["filled"], viewing["from_origin"] = filled, from_origin


@step
def _route(part: Any, askers: Askers, routes: Routes, viewing: Any, rungs: int) -> None:
    wanted = askers.titles[viewing["video"]]["first_object"] * rungs + askers.progress[0]["first_rung"]
    viewing["at"] = at = choose_cache(part, askers.caches, routes, viewing, wanted)
    if at != NONE:
        askers.caches[at]["viewers"] += 1


@called
def _ask(part: Any, askers: Askers, routes: Routes, stores: Stores, viewing: Any, first: int, length: int) -> None:
    """One that is played only looks, and at every rung, so that its misses are noted as the others' are."""
    progress, at, title = askers.progress[0], viewing["at"], askers.titles[viewing["video"]]
    end, rungs = min(first + length, title["segments"]), len(stores.rooms)
    if (
        at == NONE
        or askers.caches[at]["is_down"]
        or title["band"] == NO_BAND
        or viewing["segments"] <= (first + end) // 2
    ):
        return
    filled = from_origin = below = 0.0
    for rung in range(rungs):
        limit = askers.rung_limits[at, title["band"], rung] if first else 1.0 * (rung >= progress["first_rung"])
        chance = limit - below if viewing["is_played"] else 1.0 * (below <= viewing["quantile"] < limit)
        below = limit
        if chance > 0:
            wanted = (title["first_object"] + first) * rungs + rung
            progress["asked"] += (end - first) * stores.rooms[rung]
            if stores.state[0]["by_segment"]:
                missed, past_shield = _ask_by_segment(part, askers, routes, stores, viewing, first, end, wanted)
            else:
                missed = past_shield = _ask_site(part, askers, routes, stores, viewing, first, end, wanted)
                if missed and progress["shield"] != NONE:
                    shield, kind = progress["shield"], progress["kind"]
                    past_shield = min(missed, _request(askers, stores, shield, viewing, first, end, wanted, kind, 1.0))
            filled += chance * missed * stores.rooms[rung] / stores.rooms[rungs - 1]
            from_origin += chance * past_shield * stores.rooms[rung] / stores.rooms[rungs - 1]
    if first:
        _note_misses(askers, viewing, filled, from_origin)


@called
def _ask_by_segment(
    part: Any, askers: Askers, routes: Routes, stores: Stores, viewing: Any, first: int, end: int, wanted: int
) -> tuple[float, float]:
    """For each of a block's segments in turn. Returns the shares that its cache misses, and the shield too."""
    video, rungs, missed, past_shield = viewing["video"], len(stores.rooms), 0, 0
    for segment in range(first, end):
        key, at, misses = wanted + (segment - first) * rungs, viewing["at"], 0
        if segment and part["routing"] == URL_HASHED:
            at = choose_cache(part, askers.caches, routes, viewing, key)
        for store in (at, askers.progress[0]["shield"]):
            if store != NONE:
                own, room = stores.stores[store], stores.rooms[key % rungs] * (not viewing["is_played"])
                if own["holds_all"] or is_pinned(stores, store, video, segment, key % rungs):
                    break
                askers.unpinned[store] += room
                if own["fills_itself"]:
                    if request_segment(stores, store, video, segment, key, viewing["is_played"]):
                        break
                    askers.missed[store] += room
            misses += 1
        missed, past_shield = missed + (misses > 0), past_shield + (misses > 1)
    return missed / (end - first), past_shield / (end - first)


@step
def _ask_site(
    part: Any, askers: Askers, routes: Routes, stores: Stores, viewing: Any, first: int, end: int, wanted: int
) -> float:
    """Returns the share that its own cache misses. Where URLs are hashed, each cache has its part of a block."""
    caches, at = askers.caches, viewing["at"]
    low, high, all_weight, living, missed = at, at + 1, 0.0, 0.0, 0.0
    if first and part["routing"] == URL_HASHED:
        low, high = routes.site_caches[viewing["site"], 0], routes.site_caches[viewing["site"], 1]
    for other in range(low, high):
        all_weight += caches[other]["weight"]
        living += caches[other]["weight"] * (not caches[other]["is_down"])
    for other in range(low, high):
        if not caches[other]["is_down"]:
            share = caches[other]["weight"] / all_weight
            own = _request(askers, stores, other, viewing, first, end, wanted, askers.progress[0]["kind"], share)
            missed += own * (other == at)
            if living < all_weight:
                share *= all_weight / living - 1
                _request(askers, stores, other, viewing, first, end, wanted, MOVED_BLOCK, share)
    return missed


@called
def _request(
    askers: Askers, stores: Stores, store: int, viewing: Any, first: int, end: int, wanted: int, kind: int, share: float
) -> float:
    """For that share of the segments from `first` to `end`. Returns how much of it is missed."""
    own, rung, unpinned = stores.stores[store], wanted % len(stores.rooms), end - first
    if is_pinned(stores, store, viewing["video"], first, rung):
        unpinned = max(end - stores.pins[own["pins"], rung, viewing["video"]], 0)
    is_held, room = own["holds_all"] != 0, share * unpinned * stores.rooms[rung]
    askers.unpinned[store] += room * (not viewing["is_played"])
    if unpinned and own["fills_itself"]:
        key, warm_key = block_key(stores, kind, first, wanted) if first else wanted, NONE
        if first and kind == BLOCK and stores.state[0]["warm_block"]:
            warm_key = block_key(stores, WARM_BLOCK, first, wanted)
        if viewing["is_played"]:
            is_held = holds_either(stores, store, key, warm_key)
        else:
            is_held = request(stores, store, key, warm_key, room)
            askers.missed[store] += room * (not is_held)
    return 0.0 if is_held else unpinned / (end - first)

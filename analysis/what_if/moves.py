"""What turns an earlier plan into a new one, in the order in which to do it."""

import numpy as np
import pandas as pd

from ..errors import UnstableError
from ..interfaces.replanned import Replanned
from ..model.carry_over import UNKNOWN, all_pins, carried_pins, earlier_titles, with_titles_of
from ..model.distributions import Floats, Ints
from ..model.plan_records import BY_HASH, Plan
from ..model.prefix_bytes import PrefixBytes
from ..model.rungs import rung_rooms
from ..model.system import System
from ..players.replan.policy import fallbacks_of

SHIELD = "shield"
COLUMNS = ["step", "action", "site", "cache", "title", "rung", "first_segment", "segments", "bytes", "share"]
SAME_SHARE = 1e-6
# Places in the order, where the loads have 0, 1, 2 and so on.
FIRST, JUST_BEFORE, JUST_AFTER = -2.0, -0.25, 0.25


def list_moves(earlier: Plan, made_for: System, system: System, found: Replanned, segment_bytes: float) -> pd.DataFrame:
    """Loads go by falling worth, each after the drops that make its room and before the routes that need it."""
    before, after = carried_pins(earlier, made_for, system), all_pins(system, found.plan)
    loads = _stretches(system, "load", before, after, segment_bytes, -found.worth)
    loads["place"] = np.arange(len(loads), dtype=float)
    drops = _stretches(system, "drop", after, before, segment_bytes, found.worth)
    drops["place"] = _when_needed(system, before, after, loads, drops) + JUST_BEFORE
    routes = _routes(earlier, made_for, system, found.plan)
    last_load, first_drop = (
        routes.join(table.groupby(["site", "title"])["place"].agg(which), on=["site", "title"])["place"]
        for table, which in ((loads, "max"), (drops, "min"))
    )
    routes["place"] = (last_load + JUST_AFTER).fillna(first_drop + JUST_BEFORE).fillna(FIRST)
    gone = _gone(earlier, made_for, system, before, segment_bytes).assign(place=FIRST)
    tables = [table for table in (gone, routes, drops, loads) if len(table)] or [loads]
    moves = pd.concat(tables).sort_values("place", kind="stable", ignore_index=True)
    moves = moves.assign(step=np.arange(1, len(moves) + 1)).reindex(columns=COLUMNS)
    return moves.astype(dict.fromkeys(["rung", "first_segment", "segments", "bytes"], "Int64"))


def _named(system: System, action: str, store: Ints, video: Ints) -> pd.DataFrame:
    """The shield has no site, so a cache may have its name."""
    sites = np.array([*(cache.site for cache in system.caches), ""], object)
    caches = np.array([*(cache.name for cache in system.caches), SHIELD], object)
    titles = np.array([one.name for one in system.videos], object)
    return pd.DataFrame({"action": action, "site": sites[store], "cache": caches[store], "title": titles[video]})


def _stretches(system: System, action: str, low: Ints, high: Ints, segment_bytes: float, order: Floats) -> pd.DataFrame:
    """Where the prefixes `high` are longer than `low`, by rising `order`."""
    places = np.nonzero(high > low)
    store, rung, video = places = tuple(axis[np.argsort(order[places], kind="stable")] for axis in places)
    return _named(system, action, store, video).assign(
        store=store,
        rung=rung,
        first_segment=low[places] + 1,
        segments=(high - low)[places],
        bytes=PrefixBytes(system, segment_bytes).between(rung, video, low[places], high[places]),
    )


def _gone(earlier: Plan, made_for: System, system: System, carried: Ints, segment_bytes: float) -> pd.DataFrame:
    """The pins of titles that have left the catalogue, and the ends of those that are shorter."""
    made_for, index = made_for.model_copy(update={"caches": system.caches}), earlier_titles(made_for, system)
    pins = all_pins(made_for, earlier)
    kept = np.zeros_like(pins)
    kept[..., index[index != UNKNOWN]] = carried[..., index != UNKNOWN]
    return _stretches(made_for, "drop", kept, pins, segment_bytes, np.zeros(pins.shape))


def _when_needed(system: System, before: Ints, after: Ints, loads: pd.DataFrame, drops: pd.DataFrame) -> Floats:
    """The place of the first load that needs each drop's room. No store is ever fuller than at the end."""
    rooms, places = rung_rooms(system), np.zeros(len(drops))
    for store, grown in enumerate((after - before).sum(axis=2) @ rooms):
        own, is_here = loads[loads["store"] == store], (drops["store"] == store).to_numpy()
        freed = (drops["segments"] * rooms[drops["rung"]]).to_numpy()[is_here]
        taken = np.append(0, (own["segments"] * rooms[own["rung"]]).cumsum())
        first = np.searchsorted(taken, grown + freed.cumsum() - freed, "right")
        places[is_here] = np.concatenate([[-1], own["place"], [len(loads)]])[first]
    return places


def _routes(earlier: Plan, made_for: System, system: System, plan: Plan) -> pd.DataFrame:
    videos = len(system.videos)
    if plan.routing in BY_HASH:
        return _named(system, "route", *np.zeros((2, 0), np.int64))
    after = np.array([[part.access for part in plan.caches], fallbacks_of(plan, videos)])
    try:
        carried = with_titles_of(earlier, made_for, system)
        before = np.array([[part.access for part in carried.caches], fallbacks_of(carried, videos)])
    except UnstableError:  # its streams cannot carry the new titles, so every route is listed
        before = np.full(after.shape, -1) * np.array([1, 0])[:, None, None]
    video, kind, cache = np.nonzero((np.abs(after - before) > SAME_SHARE).transpose(2, 0, 1))
    table = _named(system, "route", cache, video)
    return table.assign(action=np.array(["route", "fallback"], object)[kind], share=after[kind, cache, video].round(6))

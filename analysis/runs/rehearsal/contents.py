"""Did the caches hold what the plan says, from a warm start and through their failures, with one fill for a crowd?"""

import numpy as np
import pandas as pd

from ...model.rungs import cached_prefixes, held_segments, rung_rooms
from ..check import Check
from ..checks.eviction import check_eviction, followed
from ..checks.traffic import check_hits
from .evidence import Evidence
from .links import CROWD


def check_pins(evidence: Evidence) -> Check:
    """Here a hit is one from the store of pins. A cache that has come back may not have them yet."""
    fetched = evidence.fetched
    prefixes = np.array([cached_prefixes(evidence.system, part) for part in evidence.plan.caches])
    is_pinned = fetched["segment"] <= prefixes[fetched["cache"], fetched["rung"], fetched["video"]]
    is_pinned &= (fetched["pinned"] == 1) | ~evidence.is_reloading(fetched["cache"], fetched["asked_ms"])
    is_fixed = np.array([not part.eviction for part in evidence.plan.caches])[fetched["cache"]]
    hit = np.where(is_fixed, fetched["hit"], fetched["pinned"])
    check = check_hits(fetched.assign(hit=hit, kind=np.where(is_pinned, "hit", "miss")), evidence.names)
    if not check.passed:
        return check
    return Check("hits", "passed", f"{is_pinned.sum():,} of {len(fetched):,} segments came from the pins, as planned.")


def check_filling(evidence: Evidence) -> Check:
    """Of the room that fills itself."""
    system, warm, tables = evidence.system, evidence.nodes.warm, []
    for number, (cache, part) in enumerate(zip(system.caches, evidence.plan.caches, strict=True)):
        if not part.eviction:
            continue
        own, first = evidence.answered.query(f"cache == {number} and pinned == 0"), warm[warm["cache"] == number]
        first = first[first["segment"] > cached_prefixes(system, part)[first["rung"], first["video"]]]
        lives = np.searchsorted([one.until_ms for one in evidence.outages if one.cache == number], own["done_ms"])
        room = cache.capacity_segments - held_segments(system, part)
        for life in np.unique(lives):
            before = first if life == 0 else first[:0]
            tables.append(followed(own[lives == life], cache.server, part, room, rung_rooms(system), before))
    return check_eviction(pd.concat(tables) if tables else evidence.answered[:0], evidence.names)


def check_crowds(evidence: Evidence) -> Check:
    """A segment that is admitted on its second hit is kept only by its second fill."""
    planned = evidence.load.segments[evidence.load.segments["folder"].str.startswith(f"probe-{CROWD}")]
    if planned.empty or not planned["ok"].all() or not evidence.nodes.crowds:
        return Check("fills", "not measured", "A crowd's test segments did not all come from the origin.")
    asked = pd.Series(evidence.nodes.crowds)
    fills = asked.groupby(asked.index.str.extract(rf"{CROWD}(\d+)")[0].astype(int).to_numpy() - 1).max()
    allowed = pd.Series([1 + (part.admission == "second-hit") for part in evidence.plan.caches])[fills.index]
    worst, viewers = (
        fills.index[int((fills - allowed).argmax())],
        planned["job"].nunique() // planned["cache"].nunique(),
    )
    detail = (
        f"When {viewers} viewers asked '{evidence.names[worst]}' for a segment at once, the origin got at most "
        f"{fills[worst]} requests for it (limit {allowed[worst]}). No cache did worse."
    )
    return Check.of("fills", bool((fills <= allowed).all()), detail)

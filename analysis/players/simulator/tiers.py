"""The urgent transfers of an edge link, or the others, in classes by their viewers' rates.

A class under the fair level is capped, and runs on real time. The others all get that level, so their clock is the
tier's running total of what each has been sent. A new level then changes one record, however many classes there are.
"""

from typing import Any

import numpy as np

from ...compiling import step
from .clocks import begin, bring_up_to, end_first, set_rate
from .records import Edges, Records


@step
def tier_of(edges: Edges, in_class: int) -> Any:
    return edges.tiers[edges.classes[in_class]["tier"]]


@step
def begin_in_tier(edges: Edges, in_class: int, size: float, slot: int, now_s: float) -> None:
    tier = tier_of(edges, in_class)
    bring_up_to(tier, now_s)
    begin(edges, in_class, size, slot, _clock(tier, in_class, now_s))
    _recount(edges, tier, in_class, 1, now_s)
    note_end(edges, tier, in_class)


@step
def end_in_tier(edges: Edges, in_class: int, now_s: float) -> int:
    """Returns its slot."""
    tier = tier_of(edges, in_class)
    if in_class >= tier["boundary"]:
        tier["sent"], tier["since_s"] = edges.classes[in_class]["end_s"], now_s
    slot = end_first(edges, in_class, _clock(tier, in_class, now_s))
    _recount(edges, tier, in_class, -1, now_s)
    note_end(edges, tier, in_class)
    return slot


@step
def move_boundary(edges: Edges, tier: Any, is_up: bool, now_s: float) -> None:
    """One class goes to the other side of the fair level. `find_ends` must follow."""
    in_class = tier["boundary"] - (not is_up)
    own = edges.classes[in_class]
    bring_up_to(own, _clock(tier, in_class, now_s))
    count_in(tier, not is_up, own["speed"], -own["count"])
    tier["boundary"] = in_class + is_up
    own["rate"], own["since_s"] = 0.0, _clock(tier, in_class, now_s)
    _recount(edges, tier, in_class, own["count"], now_s)


@step
def count_in(tier: Any, is_capped: bool, speed: float, count: int) -> None:
    if is_capped:
        tier["capped"] += count
        # With none left, no round-off stays behind.
        tier["capped_speed"] = tier["capped_speed"] + speed * count if tier["capped"] else 0.0
    else:
        tier["count"] += count


@step
def note_end(edges: Edges, tier: Any, in_class: int) -> None:
    """After the end of this class's first transfer has changed."""
    first, boundary, end = tier["first_class"], tier["boundary"], tier["traced_class"] + 1
    if in_class < boundary:
        tier["next_capped"] = _earliest(edges.classes, first, boundary, tier["next_capped"], in_class)
    else:
        tier["next_at_level"] = _earliest(edges.classes, boundary, end, tier["next_at_level"], in_class)


@step
def find_ends(edges: Edges, tier: Any) -> None:
    first, boundary, last = tier["first_class"], tier["boundary"], tier["traced_class"]
    tier["next_capped"] = _earliest(edges.classes, first, boundary, first, first)
    tier["next_at_level"] = _earliest(edges.classes, boundary, last + 1, last, last)


@step
def first_end(edges: Edges, tier: Any, now_s: float) -> tuple[int, float]:
    """The class whose transfer ends next, and when. The tier has been brought up to now."""
    left = edges.classes[tier["next_at_level"]]["end_s"] - tier["sent"]
    at_level_s = now_s + left / tier["rate"] if left > 0 else now_s
    capped_s = edges.classes[tier["next_capped"]]["end_s"] if tier["boundary"] > tier["first_class"] else np.inf
    return (tier["next_capped"], capped_s) if capped_s < at_level_s else (tier["next_at_level"], at_level_s)


@step
def _clock(tier: Any, in_class: int, now_s: float) -> float:
    return now_s if in_class < tier["boundary"] else tier["sent"]


@step
def _recount(edges: Edges, tier: Any, in_class: int, more: int, now_s: float) -> None:
    is_capped, speed = in_class < tier["boundary"], edges.classes[in_class]["speed"]
    count_in(tier, is_capped, speed, more)
    set_rate(edges, in_class, speed if is_capped else 1.0, _clock(tier, in_class, now_s))


@step
def _earliest(classes: Records, first: int, end: int, before: int, changed: int) -> int:
    if changed != before:
        return changed if classes[changed]["end_s"] < classes[before]["end_s"] else before
    least = np.inf
    for other in range(np.uint64(first), np.uint64(end)):
        end_s = classes[other]["end_s"]
        changed, least = (np.int64(other), end_s) if end_s < least else (changed, least)  # type: ignore[assignment]
    return changed

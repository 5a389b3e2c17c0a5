"""Ranking strategies: by the stalls that the CDN adds, and where those do not differ beyond noise, by bitrate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..measure.intervals import Interval
from ..players.cdn_effect import Difference

EQUIVALENT_SDTP = 0.005


@dataclass(frozen=True)
class Verdict:
    """Each list has the better strategies first."""

    best: list[str]  # the simulation cannot choose between these
    lower_bitrate: list[str]  # as few stalls as the best, as far as can be told
    more_stalls: list[str]
    under_floor: list[str]  # their mean bitrate is less than the user asked for

    @property
    def ranked(self) -> list[str]:
        return [*self.best, *self.lower_bitrate, *self.more_stalls, *self.under_floor]


def judge(found: Mapping[str, Difference], least_bits_per_s: float | None = None) -> Verdict:
    added = {name: _harm(one.added_sdtp) for name, one in found.items()}
    lost = {name: one.lost_bits_per_s or Interval(0, 0, 0) for name, one in found.items()}
    by_stalls = sorted(found, key=lambda name: (added[name].estimate, lost[name].estimate))
    under = [name for name in by_stalls if (found[name].mean_bits_per_s or math.inf) < (least_bits_per_s or 0)]
    eligible = [name for name in by_stalls if name not in under]
    more = [name for name in eligible if any(exceeds(added[name], added[other]) for other in eligible)]
    fewest = [name for name in eligible if name not in more]
    if not any(added[name].low for name in fewest):
        fewest.sort(key=lambda name: lost[name].estimate)
    lower = [
        name
        for name in fewest
        if any(exceeds(lost[name], lost[other]) and _is_as_safe(added[other], added[name]) for other in fewest)
    ]
    return Verdict([name for name in fewest if name not in lower], lower, more, under)


def _is_as_safe(added: Interval, other: Interval) -> bool:
    """A strategy that seems to add more stalls must not win on bitrate just because its interval is wide."""
    gap = difference(added, other)
    return gap.estimate <= 0 or (gap.high if added.low else gap.estimate) <= EQUIVALENT_SDTP


def exceeds(one: Interval, other: Interval) -> bool:
    """Beyond noise. The errors are taken as independent, which is cautious, since both had the same viewings."""
    return difference(one, other).low > 0


def difference(one: Interval, other: Interval) -> Interval:
    gap = one.estimate - other.estimate
    down = math.hypot(one.estimate - one.low, other.high - other.estimate)
    return Interval(gap, gap - down, gap + math.hypot(one.high - one.estimate, other.estimate - other.low))


def _harm(added: Interval) -> Interval:
    """Fewer stalls than on an unlimited CDN are no merit: they come from players that were forced to step down."""
    return Interval(*(max(value, 0.0) for value in added))

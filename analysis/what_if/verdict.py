"""Ranking strategies: by the stalls that the CDN adds, and where those do not differ beyond noise, by bitrate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..measure.intervals import Interval
from ..measure.replicates import student_interval
from ..model.distributions import Floats
from ..players.cdn_effect import Difference

EQUIVALENT_SDTP = 0.005
UNSEEN_VIEWINGS = 3  # so many may differ between two plans though no period showed one
NO_LOSS = Interval(0, 0, 0)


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
    lost = {name: one.lost_bits_per_s or NO_LOSS for name, one in found.items()}
    by_stalls = sorted(found, key=lambda name: (added[name].estimate, lost[name].estimate))
    under = [name for name in by_stalls if (found[name].mean_bits_per_s or math.inf) < (least_bits_per_s or 0)]
    eligible = [name for name in by_stalls if name not in under]
    more = [name for name in eligible if any(extra_stalls(found[name], found[other]).low > 0 for other in eligible)]
    fewest = [name for name in eligible if name not in more]
    if not any(added[name].low for name in fewest):
        fewest.sort(key=lambda name: lost[name].estimate)
    lower = [
        name
        for name in fewest
        if any(
            extra_loss(found[name], found[other]).low > 0 and _is_as_safe(found[other], found[name]) for other in fewest
        )
    ]
    return Verdict([name for name in fewest if name not in lower], lower, more, under)


def _is_as_safe(one: Difference, other: Difference) -> bool:
    """A strategy that seems to add more stalls must not win on bitrate just because its interval is wide."""
    gap = extra_stalls(one, other)
    return gap.estimate <= 0 or (gap.high if one.added_sdtp.low > 0 else gap.estimate) <= EQUIVALENT_SDTP


def extra_stalls(one: Difference, other: Difference) -> Interval:
    """How much more SDTP the CDN adds with one than with the other."""
    own, others = _harm(one.added_sdtp), _harm(other.added_sdtp)
    if not (one.errors and other.errors and own.estimate and others.estimate):
        return _independent(own, others)
    unseen = UNSEEN_VIEWINGS / min(one.viewings, other.viewings)
    down, up = (math.hypot(unseen, errors.unseen_sdtp) for errors in (other.errors, one.errors))
    gap = _paired(own.estimate - others.estimate, one.errors.added_sdtp, other.errors.added_sdtp, down, up)
    # What may add no stalls at all cannot surely add more.
    return Interval(gap.estimate, min(gap.low, own.low), max(gap.high, -others.low))


def extra_loss(one: Difference, other: Difference) -> Interval:
    """How much more bitrate the CDN costs with one than with the other."""
    own, others = one.lost_bits_per_s or NO_LOSS, other.lost_bits_per_s or NO_LOSS
    if not (one.errors and other.errors and one.unlimited_bits_per_s):
        return _independent(own, others)
    unseen = UNSEEN_VIEWINGS / min(one.viewings, other.viewings) * one.unlimited_bits_per_s
    gap = own.estimate - others.estimate
    return _paired(gap, one.errors.lost_bits_per_s, other.errors.lost_bits_per_s, unseen, unseen)


def _paired(gap: float, errors: Floats, others: Floats, unseen_down: float, unseen_up: float) -> Interval:
    """A busy period is busy under both plans, and that cancels. One may have played more of them than the other."""
    count = max(len(errors), len(others))
    own, other = (np.pad(each, (0, count - len(each))) for each in (errors, others))
    _, low, high = student_interval(gap, own - other)
    return Interval(gap, gap - math.hypot(gap - low, unseen_down), gap + math.hypot(high - gap, unseen_up))


def _independent(one: Interval, other: Interval) -> Interval:
    """This is cautious, since both had the same viewings."""
    gap = one.estimate - other.estimate
    down = math.hypot(one.estimate - one.low, other.high - other.estimate)
    return Interval(gap, gap - down, gap + math.hypot(one.high - one.estimate, other.estimate - other.low))


def _harm(added: Interval) -> Interval:
    """Fewer stalls than on an unlimited CDN are no merit: they come from players that were forced to step down."""
    return Interval(*(max(value, 0.0) for value in added))

"""Predicted arms and their pairs, summed up over the seeds of a sweep."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from statistics import fmean

from ..measure.intervals import Interval
from ..measure.pooled import over_seeds, unpaired_difference
from ..runs.grouping import grouped
from ..runs.samples import pair_of
from ..runs.summed import Sample, Summed, Sums, sum_up, without_interval
from ..runs.sweep_record import Sweep
from .arm import PredictedArm
from .standing import TargetStanding, TargetStatus, is_surely_missed
from .target import TargetCheck
from .verdict import extra_loss, extra_stalls

# Every prediction draws the same random numbers, and neither bounds nor a scale model's error average out.
SHARED_CHANCE = 0


def predicted_sums(sweep: Sweep | None, arms: Sequence[PredictedArm]) -> Sums | None:
    if not (sweep and sweep.setting("seed")):
        return None
    samples = {arm.name: sample_of(arm) for arm in arms}
    pairs = [
        pair_of(samples[first.name], samples[second.name], _differences(first, second))
        for together in grouped(arms, lambda arm: arm.point).values()
        for first, second in combinations(together, 2)
    ]
    return sum_up(sweep, [*samples.values(), *pairs])


def sample_of(arm: PredictedArm) -> Sample:
    figures: dict[str, Interval] = {}
    if found := arm.predicted:
        figures["predicted"] = Interval(*found.first)
        if arm.effect:
            figures["added_sdtp"] = arm.effect.whole.added_sdtp
        if arm.effect and (lost := arm.effect.whole.lost_bits_per_s):
            figures["lost_bits_per_s"] = lost
        figures["mean_stall_s"] = without_interval(found.mean_stall_s)
        if (low_s := arm.details.get("mean_stall_low_s")) is not None:
            high_s = arm.details["mean_stall_high_s"]
            figures["mean_stall_s"] = Interval(found.mean_stall_s, low_s, math.inf if high_s is None else high_s)
        if found.quality:
            figures["mean_bits_per_s"] = without_interval(found.quality.mean_bits_per_s)
    return Sample(
        arm.name, (arm.strategy,), arm.point, figures, "" if arm.status == "ok" else arm.status, SHARED_CHANCE
    )


def _differences(first: PredictedArm, second: PredictedArm) -> dict[str, Interval]:
    if not (first.predicted and second.predicted):
        return {}
    one, two = Interval(*first.predicted.first), Interval(*second.predicted.first)
    is_simulated = first.predicted.interval and second.predicted.interval
    widest = Interval(one.estimate - two.estimate, one.low - two.high, one.high - two.low)
    differences = {"sdtp": unpaired_difference(one, two) if is_simulated else widest}
    if first.effect and second.effect:
        differences["added_sdtp"] = extra_stalls(first.effect.whole, second.effect.whole)
        if first.effect.whole.lost_bits_per_s:
            differences["lost_bits_per_s"] = extra_loss(first.effect.whole, second.effect.whole)
    return differences


def mean_status(summed: Summed, standings: Mapping[str, TargetStanding]) -> TargetStatus:
    """Where the mean over the seeds stands against the target. One overloaded seed misses it."""
    if not summed.figures:
        return "missed" if summed.status == "overloaded" else "undecided"
    checks = [check for one in summed.samples for check in standings[one.name].checks]
    by_figure = grouped(checks, lambda check: check.figure).values()
    known = [own for own in by_figure if not any(math.isnan(check.value.estimate) for check in own)]
    means = [_mean_check(own, summed) for own in known]
    if any(map(is_surely_missed, means)):
        return "missed"
    if summed.status == "undecided" or len(known) < len(by_figure):
        return "undecided"
    return "holds" if all(check.is_sure for check in means) else "too close to tell"


def _mean_check(checks: list[TargetCheck], summed: Summed) -> TargetCheck:
    """By the interval that the table shows, where it shows one."""
    figure = checks[0].figure
    if figure == "mean_bits_per_s":
        value = over_seeds([check.value for check in checks], same_errors=True)
    else:
        value = summed.figures["predicted" if figure == "sdtp" else figure]
    return TargetCheck(figure, value, fmean(check.limit for check in checks))

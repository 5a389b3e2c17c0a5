"""A run's arms and pairs, as `summed` takes them."""

from itertools import combinations

from ..measure.intervals import Interval
from .grouping import grouped
from .results import ArmResult, Comparison, MissingArm, RunResult
from .summed import Flaw, Sample, Sums, sum_up, without_interval


def sums_of(result: RunResult) -> Sums | None:
    planned: list[ArmResult | MissingArm] = [*result.arms, *result.missing]
    planned.sort(key=lambda arm: result.manifest.strategies.index(arm.strategy))
    samples = {arm.name: sample_of(arm) for arm in planned}
    compared = {(pair.first, pair.second): differences_of(pair) for pair in result.comparisons}
    pairs = [
        pair_of(samples[first.name], samples[second.name], compared.get((first.name, second.name), {}))
        for together in grouped(planned, lambda arm: (arm.point, arm.repeat)).values()
        for first, second in combinations(together, 2)
    ]
    return sum_up(result.manifest.sweep, [*samples.values(), *pairs])


def sample_of(arm: ArmResult | MissingArm) -> Sample:
    if isinstance(arm, MissingArm):
        return Sample(arm.name, (arm.strategy,), arm.point, {}, "overloaded" if arm.is_overloaded else "missing")
    figures = {
        "measured": arm.measured,
        "any_stall": arm.any_stall,
        "mean_stall_s": arm.mean_stall,
        "mean_bits_per_s": arm.bitrate,
        "predicted": without_interval(float(arm.predicted.sdtp[0])),
        "predicted_mean_stall_s": without_interval(arm.predicted.mean_stall_s),
    }
    flaw: Flaw = "" if arm.usable else "missing" if arm.valid else "invalid"
    arrivals = hash(arm.counted["arrival_s"].to_numpy().tobytes())
    return Sample(arm.name, (arm.strategy,), arm.point, _known(figures), flaw, arrivals)


def differences_of(pair: Comparison) -> dict[str, Interval]:
    return _known({name: getattr(pair, name) for name in ("sdtp", "any_stall", "mean_stall_s", "bits_per_s")})


def pair_of(first: Sample, second: Sample, differences: dict[str, Interval]) -> Sample:
    flaws = [first.flaw, second.flaw]
    flaw: Flaw = "overloaded" if "overloaded" in flaws else first.flaw or second.flaw
    return Sample(
        f"{first.name} and {second.name}",
        first.strategies + second.strategies,
        first.point,
        differences,
        flaw or ("" if differences else "missing"),
        first.arrivals,
    )


def _known(figures: dict[str, Interval | None]) -> dict[str, Interval]:
    return {name: found for name, found in figures.items() if found}

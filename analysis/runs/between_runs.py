"""Two runs' matching arms: the first's figures minus the second's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..measure.intervals import Interval, own_data_interval
from ..measure.pooled import unpaired_difference
from ..version import code_version
from .file_formats import scale_text
from .results import ArmResult, MissingArm, RunResult
from .samples import differences_of, pair_of, sample_of
from .sampling import RehearsalSampling, Sampling, SteadySampling, sampling_of
from .summed import Sample, Sums, interval_summary, sum_up
from .sweep_record import Sweep

FIGURES = ("sdtp", "any_stall", "mean_stall_s", "bits_per_s")
Arm = ArmResult | MissingArm


@dataclass(frozen=True)
class MatchedArms:
    first: Arm
    second: Arm
    sample: Sample  # with no figures unless both arms are valid
    is_paired: bool | None = None
    sigma_s: float | None = None
    own_sdtps: tuple[float, float] | tuple[None, None] = (None, None)

    def summary(self) -> dict[str, Any]:
        arms = {"first": self.first, "second": self.second}
        sessions = {side: len(arm.counted) if isinstance(arm, ArmResult) else None for side, arm in arms.items()}
        figures = [interval_summary(name, self.sample.figures.get(name)) for name in FIGURES]
        return (
            {side: arm.name for side, arm in arms.items()}
            | {"point": self.first.point, "repeat": self.first.repeat, "status": self.sample.flaw or "ok"}
            | {"paired": self.is_paired, "sigma_s": self.sigma_s}
            | {f"{side}_sessions": amount for side, amount in sessions.items()}
            | {f"{side}_measured": sdtp for side, sdtp in zip(arms, self.own_sdtps, strict=True)}
            | {key: value for figure in figures for key, value in figure.items()}
        )


@dataclass(frozen=True)
class RunsCompared:
    names: tuple[str, str]  # of the folders
    runs: tuple[RunResult, RunResult]
    matched: list[MatchedArms]
    unmatched: tuple[list[str], list[str]]

    @property
    def sweep(self) -> Sweep | None:
        return self.runs[0].manifest.sweep

    @cached_property
    def sums(self) -> Sums | None:
        return sum_up(self.sweep, [one.sample for one in self.matched])

    @cached_property
    def changes(self) -> list[dict[str, Any]]:
        """What differs between the experiments, and between the programs' versions. Null is a key that is not set."""
        first, second = (
            dict(_flattened(run.provenance.get("identity", {}) | {"versions": run.provenance.get("versions", {})}))
            for run in self.runs
        )
        keys = [key for key in first | second if first.get(key) != second.get(key)]
        return [{"setting": key, "first": first.get(key), "second": second.get(key)} for key in keys]

    @cached_property
    def warnings(self) -> list[str]:
        arms = [(one.first, one.second) for one in self.matched]
        both = [(one, two) for one, two in arms if isinstance(one, ArmResult) and isinstance(two, ArmResult)]
        first, second = self.runs
        cautions = {
            "The runs have other thresholds. Both SDTPs are counted at the first's, though the second's plans were "
            "made for its own.": any(one.threshold_s != two.threshold_s for one, two in both),
            "The runs have other start-up delays, and a stall counts from the end of that delay.": any(
                one.system.startup_s != two.system.startup_s for one, two in both
            ),
            "One run has players and the other the paper's queues, so the differences are mostly those of the two "
            "kinds of viewer.": first.viewers.name != second.viewers.name,
            "Only one run is a rehearsal, which has a front end and weighs its viewings by title.": any(
                bool(one.rehearsal) != bool(two.rehearsal) for one, two in both
            ),
            "The arms ran at other speed-ups. A request's fixed cost grows with the speed-up, which is part of the "
            "differences.": any(one.speed_up != two.speed_up for one, two in both),
            "The runs have other providers.": first.manifest.provider != second.manifest.provider,
            "The runs have other seeds, and so other catalogues. The intervals leave out the catalogue's chance; "
            "sweep `seed` over the same values in both.": (
                first.manifest.seed != second.manifest.seed
                and first.manifest.sizes != "files"
                and not (self.sweep and self.sweep.setting("seed"))
            ),
            f"Both runs are scale models at {scale_text(first.manifest.scale)}, so the differences are not those of "
            "the full size.": first.manifest.scale < 1,
        }
        flawed = [f"{one.sample.name} ({one.sample.flaw})" for one in self.matched if one.sample.flaw]
        cautions[f"No differences for {', '.join(flawed)}."] = bool(flawed)
        return [text for text, applies in cautions.items() if applies]

    def summary(self) -> dict[str, Any]:
        runs = {
            side: {"folder": name, "name": run.manifest.name, "code": [one.model_dump() for one in run.manifest.code]}
            for side, name, run in zip(("first", "second"), self.names, self.runs, strict=True)
        }
        return {
            "format": 1,
            "kind": "compared",
            "analysed_by": code_version(),
            **runs,
            "sweep": self.sweep and self.sweep.model_dump(),
            "changes": self.changes,
            "comparisons": [one.summary() for one in self.matched],
            "summed": self.sums and self.sums.summary(),
            "unmatched": dict(zip(("first", "second"), self.unmatched, strict=True)),
            "warnings": self.warnings,
        }


def compare_runs(first: RunResult, second: RunResult, names: tuple[str, str]) -> RunsCompared:
    scales = [scale_text(run.manifest.scale) for run in (first, second)]
    if scales[0] != scales[1]:
        raise InputError(
            f"{names[0]} ran at a scale of {scales[0]} and {names[1]} at {scales[1]}. A smaller system stalls more by "
            "chance alone, so they cannot be compared. Run both with the same --scale."
        )
    by_name = any(len(run.manifest.strategies) > 1 for run in (first, second))
    own, others = (_by_key(run, by_name) for run in (first, second))
    if not own.keys() & others.keys():
        have = [f"{name} has {_described(run)}" for name, run in zip(names, (first, second), strict=True)]
        raise InputError(
            f"no arms match: {'; '.join(have)}. Give runs with a strategy and a point of the sweep in common, or with "
            "one strategy each."
        )
    matched = [_matched(arm, others[key]) for key, arm in own.items() if key in others]
    only_first, only_second = (
        [one[key].name for key in one if key not in two] for one, two in ((own, others), (others, own))
    )
    return RunsCompared(names, (first, second), matched, (only_first, only_second))


def _by_key(run: RunResult, by_name: bool) -> dict[object, Arm]:
    def key(arm: Arm) -> object:
        values = run.manifest.sweep.values(arm.point) if run.manifest.sweep else {}
        return arm.strategy * by_name, frozenset((one.key, one.unit, at) for one, at in values.items()), arm.repeat

    every: list[Arm] = [*run.arms, *run.missing]
    return {key(arm): arm for arm in every}


def _described(run: RunResult) -> str:
    sweep = run.manifest.sweep
    swept = f"a sweep of {' and '.join(one.setting for one in sweep.settings)}" if sweep else "no sweep"
    return f"{', '.join(run.manifest.strategies)} with {swept}"


def _matched(first: Arm, second: Arm) -> MatchedArms:
    samples = sample_of(first), sample_of(second)
    if not (isinstance(first, ArmResult) and isinstance(second, ArmResult) and first.usable and second.usable):
        return MatchedArms(first, second, pair_of(*samples, {}))
    one, two, sigma_s = sampling_of(first), sampling_of(second), first.threshold_s
    is_paired = have_same_arrivals(first, second) and _can_be_paired(one, two)
    differences = paired_differences(one, two, sigma_s) if is_paired else unpaired_differences(one, two, sigma_s)
    sdtps = one.share(sigma_s).estimate, two.share(sigma_s).estimate
    return MatchedArms(first, second, pair_of(*samples, differences), is_paired, sigma_s, sdtps)


def have_same_arrivals(first: ArmResult, second: ArmResult) -> bool:
    """Whether the counted viewings are of the same videos at the same times, to a client's whole millisecond."""
    one, two = first.counted, second.counted
    if len(one) != len(two) or (one["video"].to_numpy() != two["video"].to_numpy()).any():
        return False
    return np.allclose(one["arrival_s"], two["arrival_s"], rtol=0, atol=max(first.speed_up, second.speed_up) / 1000)


def _can_be_paired(one: Sampling, two: Sampling) -> bool:
    """A rehearsal's intervals need the same arrivals in the simulated periods too."""
    if isinstance(one, RehearsalSampling) and isinstance(two, RehearsalSampling):
        periods = zip(one.period.simulated, two.period.simulated, strict=False)
        return all(len(first) == len(second) for first, second in periods)
    return type(one) is type(two)


def unpaired_differences(one: Sampling, two: Sampling, sigma_s: float) -> dict[str, Interval]:
    figures = [(own.share(sigma_s), own.share(0), own.mean_stall(), own.bitrate()) for own in (one, two)]
    pairs = zip(FIGURES, *figures, strict=True)
    return {name: unpaired_difference(first, second) for name, first, second in pairs if first and second}


def paired_differences(one: Sampling, two: Sampling, sigma_s: float) -> dict[str, Interval]:
    """Two runs may have the same plan. Its simulations then never differ, though the testbed's viewings do."""
    if isinstance(one, RehearsalSampling):
        assert isinstance(two, RehearsalSampling)
        return differences_of(one.compared(two, ("", ""), sigma_s))
    assert isinstance(two, SteadySampling)
    if one.runs and two.runs:
        count = min(len(one.runs.steady_s), len(two.runs.steady_s))
        one, two = replace(one, runs=one.runs.first(count)), replace(two, runs=two.runs.first(count))
    differences = differences_of(one.compared(two, ("", ""), sigma_s))
    seen = {
        name: own_data_interval((one.stalls > at_s).astype(float) - (two.stalls > at_s), unseen=1)
        for name, at_s in (("sdtp", sigma_s), ("any_stall", 0))
    }
    gaps_s = one.stalls - two.stalls
    seen["mean_stall_s"] = own_data_interval(gaps_s, unseen=float(np.abs(gaps_s).max()))
    for name, (_, low, high) in seen.items():
        found = differences[name]
        differences[name] = Interval(found.estimate, min(found.low, low), max(found.high, high))
    return differences


def _flattened(content: Any, place: str = "") -> Iterator[tuple[str, Any]]:
    """A list's records go by their names, or else by their numbers from 1."""
    if isinstance(content, list) and content and all(isinstance(one, dict) for one in content):
        content = {one.get("name", number): one for number, one in enumerate(content, 1)}
    if not isinstance(content, dict):
        yield place, content
        return
    for key, value in content.items():
        yield from _flattened(value, f"{place}.{key}".removeprefix("."))

"""An experiment that a testbed can run: its arms, its identity, and a load that some plan may carry."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from fasttrack.analysis.errors import InputError, UnstableError
from fasttrack.analysis.experiment.experiment import Experiment, Points
from fasttrack.analysis.experiment.generated_sizes import MAX_LISTED_SEGMENTS
from fasttrack.analysis.experiment.listed_sizes import with_listed_sizes
from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.experiment.question import in_experiment_terms
from fasttrack.analysis.experiment.shrink import FEWEST_TITLES, shrunk
from fasttrack.analysis.runs.file_formats import ArmSpec, Manifest, scale_text
from fasttrack.analysis.runs.sweep_record import arm_name
from fasttrack.analysis.viewers import viewers_of

from ..digest import digest
from .only_predicted import only_for_predictions, unusable_plans
from .pace import check_pace
from .rehearsed import unusable_keys
from .run_settings import RunSettings, ignored_provider_keys
from .scale import full_size_needs, why_too_small

# Endings of the providers' keys. A run may go on under a new reservation, which is a hint.
NOT_DECISIVE = ("_timeout_s", "_retries", "ssh_from", "check_quota", "scheduler_hints", "open_firewall")


@dataclass(frozen=True, eq=False)
class RunnableExperiment(Experiment):
    settings: RunSettings
    points: Points
    scale: float = 1.0  # `settings` and `points` are at it
    _full_size: "RunnableExperiment | None" = None

    settings_type = RunSettings

    @property
    def full_size(self) -> "RunnableExperiment":
        """As the file has it."""
        return self._full_size or self

    def at_scale(self, scale: float) -> "RunnableExperiment":
        """With a size for each segment, and refused unless a testbed can run it."""
        full = self.full_size
        for found in only_for_predictions(full.settings, scale):
            raise self.document.refusal(*found)
        unswept = shrunk(replace(next(iter(full.points.values())), settings=full.settings), scale)
        points = full.points.changed(lambda point: with_listed_sizes(shrunk(point, scale)))
        small = replace(full, settings=cast(RunSettings, unswept.settings), points=points, scale=scale, _full_size=full)
        for value, point in points.items():
            if scale < 1 and (problem := why_too_small(full.points[value], point)):
                raise InputError(
                    f"{self.document.path}: at a scale of {scale_text(scale)}, {problem}. Use a larger --scale, with "
                    f"machines that hold it, or fewer sites and caches.\n{full_size_needs(full.points.values())}"
                )
            small._check(point)
        return small

    def _check(self, point: Point) -> None:
        document, sweep = self.document, self.sweep
        if point.catalogue.drawn:
            raise document.refusal(["catalogue"], self._why_not_listed(point))
        for place, problem in unusable_keys(point):
            raise document.refusal(place, problem)
        check_pace(document, point.settings, point.catalogue)
        try:
            viewers_of(point.settings).check_capacity(point.nominal_system())
        except UnstableError as error:
            at = f"with {sweep.text(point.value)}, " if sweep else ""
            raise UnstableError(str(document.refusal(["sites"], at + in_experiment_terms(error)))) from None
        for place, problem in unusable_plans(point):
            raise document.refusal(place, problem)

    def _why_not_listed(self, point: Point) -> str:
        if not viewers_of(self.settings).can_have_period:
            return (
                f"without `player`, a table of `titles`, or over {MAX_LISTED_SEGMENTS:,} segments, is for `what-if` "
                "and `capacity`. For a run, use fewer or shorter videos, generated or from `files`."
            )
        at = f"at a scale of {scale_text(self.scale)}, " * (self.scale < 1)
        can_shrink = len(point.catalogue.names) > FEWEST_TITLES
        fix = "Shrink it with `fasttrack run --scale auto`, or use" if can_shrink else "Use"
        return (
            f"{at}its {point.catalogue.lengths.sum():,} segments are over the {MAX_LISTED_SEGMENTS:,} that an origin "
            f"holds. {fix} shorter videos.\n{full_size_needs(self.full_size.points.values())}"
        )

    def settings_with_no_effect(self) -> Iterable[InputError]:
        own = [self.document.refusal(*found) for found in ignored_provider_keys(self.settings)]
        return [*own, *super().settings_with_no_effect()]

    def arms(self) -> list[ArmSpec]:
        """In running order: shuffled, so that a slow change of the machines favours no strategy or point."""
        repeats = self.settings.repeats
        arms = [
            ArmSpec(
                name=arm_name(strategy, value) + (f"_r{repeat}" if repeats > 1 else ""),
                strategy=strategy,
                point=value,
                repeat=repeat,
            )
            for value in self.points
            for strategy in self.settings.strategies
            for repeat in range(1, repeats + 1)
        ]
        return [arms[index] for index in np.random.default_rng([self.settings.seed, 2]).permutation(len(arms))]

    def identity(self) -> dict[str, Any]:
        """All that decides the results, and so not the comments, the files' places or a cloud's time-outs."""
        return self.full_size._stated() | ({"scale": self.scale} if self.scale < 1 else {})

    def _stated(self) -> dict[str, Any]:
        stated = self.settings.model_dump(mode="json", exclude_defaults=True, exclude={"openstack", "hosts", "sweep"})
        section = getattr(self.settings, self.settings.provider, None)
        machines = section.model_dump(mode="json", exclude_defaults=True) if section else {}
        stated[self.settings.provider] = {
            key: value for key, value in machines.items() if not key.endswith(NOT_DECISIVE)
        }
        swept = self.sweep and ", ".join(one.setting for one in self.sweep.settings)
        stated["sweep"] = swept and [swept, *(list(one) if isinstance(one, tuple) else one for one in self.points)]
        if own := self.settings.own_strategies:
            stated["own_strategies"] = [one.model_dump(exclude={"python", "plan"}) for one in own.values()]
        if self.code:
            stated["code"] = {f"{code.kind} {code.name}": code.sha256 for code in self.code}
        point = next(iter(self.points.values()))
        catalogue = point.catalogue
        if any(group.traces for _, _, groups in self.settings.viewer_groups for group in groups):
            stated["traces"] = digest([[link.model_dump() for link in own] for own in point.viewer_links.values()])
        if point.period and point.period.arrivals:
            stated["period"]["arrivals"] = digest(point.period.arrivals.model_dump())
        if "watched" in stated["catalogue"]:
            stated["catalogue"]["watched"] = digest(point.nominal_system().watched_segments.tolist())
        if "files" in stated["catalogue"]:
            rows = [row.tolist() for row in [*catalogue.sizes_bytes, *(catalogue.lower_bytes or [])]]
            stated["catalogue"]["files"] = digest([catalogue.names, rows])
            if catalogue.master:
                stated["catalogue"]["master"] = catalogue.master.model_dump(mode="json")
        if "demand" in stated["catalogue"]:
            stated["catalogue"]["demand"] = digest([catalogue.names, catalogue.rates_per_s.round(12).tolist()])
        return stated

    def manifest(self) -> Manifest:
        settings, catalogue = self.settings, next(iter(self.points.values())).catalogue
        return Manifest(
            format=2 if self.code or (self.sweep and not self.sweep.one_number) else 1,
            name=self.name,
            fingerprint=digest(self.identity()),
            provider=settings.provider,
            seed=settings.seed,
            sigma_s=settings.threshold,
            law=settings.law,
            sizes="files" if settings.catalogue.files else settings.catalogue.size_law,
            bits_per_s=catalogue.mean_bytes * 8 / catalogue.segment_s,
            strategies=settings.strategies,
            caches=Point(None, settings, catalogue).cache_settings(),
            sweep=self.sweep,
            arms=tuple(self.arms()),
            scale=self.scale,
            code=tuple(self.code),
        )


def load_runnable(path: Path, as_first_release: bool = False, scale: float = 1.0) -> RunnableExperiment:
    return RunnableExperiment.load(path, as_first_release).at_scale(scale)

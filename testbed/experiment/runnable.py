"""An experiment that a testbed can run: its arms, its identity, and a load that some plan may carry."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from fasttrack.analysis.errors import InputError, UnstableError
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.experiment.question import in_experiment_terms
from fasttrack.analysis.runs.file_formats import ArmSpec, Manifest, arm_name
from fasttrack.analysis.viewers import viewers_of

from ..digest import digest
from .pace import check_pace
from .run_settings import RunSettings, ignored_provider_keys
from .unsupported import unsupported_keys, unsupported_strategies

# Endings of the providers' keys. A run may go on under a new reservation, which is a hint.
NOT_DECISIVE = ("_timeout_s", "_retries", "ssh_from", "check_quota", "scheduler_hints", "open_firewall")


@dataclass(frozen=True, eq=False)
class RunnableExperiment(Experiment):
    settings: RunSettings

    settings_type = RunSettings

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
        stated = self.settings.model_dump(mode="json", exclude_defaults=True, exclude={"openstack", "hosts", "sweep"})
        section = getattr(self.settings, self.settings.provider, None)
        machines = section.model_dump(mode="json", exclude_defaults=True) if section else {}
        stated[self.settings.provider] = {
            key: value for key, value in machines.items() if not key.endswith(NOT_DECISIVE)
        }
        stated["sweep"] = self.sweep and [self.sweep.setting, *self.points]
        catalogue = next(iter(self.points.values())).catalogue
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
        )


def load_runnable(path: Path, as_first_release: bool = False) -> RunnableExperiment:
    experiment = RunnableExperiment.load(path, as_first_release)
    document, sweep = experiment.document, experiment.sweep
    for point in experiment.points.values():
        for place, problem in chain(unsupported_keys(point), unsupported_strategies(point)):
            raise document.refusal(place, problem)
        check_pace(document, point.settings, point.catalogue)
        try:
            viewers_of(point.settings).check_capacity(point.nominal_system())
        except UnstableError as error:
            at = f"with {sweep.setting} at {point.value:g} {sweep.unit}".rstrip() + ", " if sweep else ""
            raise UnstableError(str(document.refusal(["sites"], at + in_experiment_terms(error)))) from None
    return experiment

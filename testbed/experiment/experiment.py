"""An experiment file, read whole: its points, its arms and the nodes that it needs."""

import hashlib
import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fasttrack.analysis.errors import InputError, UnstableError
from fasttrack.analysis.model.system import Cache, Link, Site, System, Video
from fasttrack.analysis.optimize import check_stable
from fasttrack.analysis.runs.file_formats import ArmSpec, CacheSetting, Manifest, Sweep
from fasttrack.analysis.schema import validate

from .catalogue import Catalogue, build_catalogue, forget_files
from .no_effect import settings_with_no_effect
from .settings import MAX_REPEATS, Settings
from .sweep import sweep_points
from .yaml_file import Document, read_document

log = logging.getLogger(__name__)

GOODPUT = 1448 / 1514  # of TCP over Ethernet; only for estimates that are made before calibration


@dataclass(frozen=True, eq=False)
class Point:
    """The settings at one value of the sweep."""

    value: float | None
    settings: Settings
    catalogue: Catalogue

    def system(self, links: Sequence[tuple[Link, Link]]) -> System:
        """The model of this point, given each cache's edge link and origin link."""
        catalogue, sites = self.catalogue, self.settings.sites
        placed = [(site, cache) for site in sites for cache in site.caches]
        return System(
            segment_s=catalogue.segment_s,
            startup_s=self.settings.startup_delay,
            relay="cut-through",
            videos=[
                Video(name=name, segments=int(length))
                for name, length in zip(catalogue.names, catalogue.lengths, strict=True)
            ],
            sites=[
                Site(name=site.name, arrival_rates_per_s=rates.tolist())
                for site, rates in zip(sites, catalogue.rates_per_s, strict=True)
            ],
            caches=[
                Cache(
                    name=cache.name,
                    site=site.name,
                    capacity_segments=cache.capacity.of(int(catalogue.lengths.sum())),
                    hit_streams=cache.hit_streams,
                    miss_streams=cache.miss_streams,
                    edge_link=edge,
                    origin_link=origin,
                )
                for (site, cache), (edge, origin) in zip(placed, links, strict=True)
            ],
        )

    def cache_settings(self) -> tuple[CacheSetting, ...]:
        return tuple(
            CacheSetting(
                name=cache.name, site=site.name, edge_bits_per_s=cache.edge_link, origin_bits_per_s=cache.origin_link
            )
            for site in self.settings.sites
            for cache in site.caches
        )

    def arrival_seed(self, repeat: int) -> int:
        """The same for every strategy, and never that of another seed's repeat."""
        return self.settings.seed * MAX_REPEATS + repeat - 1

    def nominal_system(self) -> System:
        """From the stated rates, to refuse a hopeless load early. No plan or prediction uses it."""

        def link(bits_per_s: float) -> Link:
            return Link(shift_s=0, rate_per_s=max(GOODPUT * bits_per_s / 8 / max(self.catalogue.mean_bytes, 1), 1e-6))

        return self.system([(link(cache.edge_link), link(cache.origin_link)) for cache in self.settings.caches])


@dataclass(frozen=True, eq=False)
class Experiment:
    document: Document
    settings: Settings
    sweep: Sweep | None
    points: dict[float | None, Point]

    @property
    def name(self) -> str:
        return self.settings.name or self.document.path.stem

    @property
    def input_files(self) -> list[Path]:
        catalogue = self.settings.catalogue
        return [self.document.path, *map(self.document.beside, filter(None, [*catalogue.files, catalogue.demand]))]

    def arms(self) -> list[ArmSpec]:
        """In running order: shuffled, so that a slow change of the machines favours no strategy or point."""
        repeats = self.settings.repeats
        arms = [
            ArmSpec(
                name=strategy + ("" if value is None else f"_{value:.10g}") + (f"_r{repeat}" if repeats > 1 else ""),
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
            key: value for key, value in machines.items() if not key.endswith(("_timeout_s", "_retries", "ssh_from"))
        }
        stated["sweep"] = self.sweep and [self.sweep.setting, *self.points]
        catalogue = next(iter(self.points.values())).catalogue
        if "files" in stated["catalogue"]:
            stated["catalogue"]["files"] = digest([catalogue.names, [row.tolist() for row in catalogue.sizes_bytes]])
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


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def in_experiment_terms(error: UnstableError) -> str:
    """The model's messages name the keys of system.json."""
    return str(error).replace("arrival_rates_per_s", "the arrival rate").replace("capacity_segments", "capacity")


def load_experiment(path: Path, as_first_release: bool = False) -> Experiment:
    """Read the file and all that it names. Refuse a setting with no effect, and a load that no plan can carry.

    `as_first_release` lets a run that it began go on: with the same sizes, and with a warning for such a setting.
    """
    document = read_document(path)
    settings = validate(Settings, document.content, path, document.line_of)
    sweep = None
    swept: dict[Any, Settings] = {None: settings}
    if settings.sweep:
        sweep, swept = sweep_points(document, settings.sweep)
    forget_files()
    points = {
        value: Point(value, each, build_catalogue(document, each, as_first_release)) for value, each in swept.items()
    }
    built = {value: (point.settings, point.catalogue) for value, point in points.items()}
    if ignored := "\n".join(map(str, settings_with_no_effect(document, settings, built))):
        if not as_first_release:
            raise InputError(ignored)
        log.warning("%s", ignored)
    for point in points.values():
        try:
            check_stable(point.nominal_system())
        except UnstableError as error:
            at = f"with {sweep.setting} at {point.value:g} {sweep.unit}".rstrip() + ", " if sweep else ""
            reason = in_experiment_terms(error)
            raise UnstableError(str(document.refusal(["sites"], at + reason))) from None
    return Experiment(document, settings, sweep, points)

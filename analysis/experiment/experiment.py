"""An experiment file, read whole: its points, its arms and the nodes that it needs."""

import hashlib
import json
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fasttrack.testbed.experiment.pace import check_pace

from ..errors import InputError, UnstableError
from ..model.adaptation import decision_table
from ..model.distance import connect_s, slow_start_s
from ..model.packets import GOODPUT
from ..model.system import Cache, Ladder, Link, Player, Site, System, Video
from ..optimize import check_stable
from ..runs.file_formats import ArmSpec, CacheSetting, Manifest, Sweep
from ..schema import validate
from .catalogue import Catalogue, build_catalogue, forget_files
from .no_effect import settings_with_no_effect
from .question import Question, in_experiment_terms
from .settings import MAX_REPEATS, Settings
from .sweep import sweep_points
from .viewer_checks import check_viewers
from .yaml_file import Document, read_document

log = logging.getLogger(__name__)

TYPICAL_SIZES = 500  # so many stand for the catalogue when a distribution is fitted
# Endings of the providers' keys. A run may go on under a new reservation, which is a hint.
NOT_DECISIVE = ("_timeout_s", "_retries", "ssh_from", "check_quota", "scheduler_hints", "open_firewall")


@dataclass(frozen=True, eq=False)
class Point:
    """The settings at one value of the sweep."""

    value: float | None
    settings: Settings
    catalogue: Catalogue

    def system(self, links: Sequence[tuple[Link, Link]], header_bytes: float = 0, speed_up: float = 1) -> System:
        """The model of this point, given each cache's edge link and origin link, and what a segment carries besides."""
        catalogue, sites, player = self.catalogue, self.settings.sites, self.settings.player
        mean_bytes = max(catalogue.mean_bytes + header_bytes, 1)
        placed = [(site, cache) for site in sites for cache in site.caches]
        rows = [((catalogue.rung_bytes(at) + header_bytes) / mean_bytes).round(5) for at in range(len(catalogue.names))]
        ladder = None
        if player and catalogue.ladder:
            ladder = Ladder(
                bits_per_s=catalogue.ladder, segment_bits=8 * mean_bytes, min_mean_bits_per_s=player.min_mean_bitrate
            )
        return System(
            format=2 if player else 1,
            player=player and Player(buffer_s=player.buffer, adaptation=player.adaptation),
            ladder=ladder,
            segment_s=catalogue.segment_s,
            startup_s=self.settings.startup_delay,
            relay="cut-through",
            videos=[
                Video(
                    name=name,
                    segments=sizes.shape[1],
                    sizes=sizes[-1].tolist() if player else None,
                    lower_sizes=sizes[:-1].tolist() or None,
                    retention=catalogue.retention and catalogue.retention[at].round(5).tolist(),
                )
                for at, (name, sizes) in enumerate(zip(catalogue.names, rows, strict=True))
            ],
            sites=[
                Site(name=site.name, arrival_rates_per_s=rates.tolist())
                for site, rates in zip(sites, catalogue.rates_per_s, strict=True)
            ],
            caches=[
                Cache(
                    name=cache.name,
                    site=site.name,
                    capacity_segments=cache.capacity.of(catalogue.whole_segments),
                    hit_streams=cache.hit_streams or 0,
                    miss_streams=cache.miss_streams or 0,
                    edge_link=edge,
                    origin_link=origin,
                    connect_s=connect_s(round_trip_s, site.browsers),
                    slow_start_s=slow_start_s(round_trip_s, mean_bytes / edge.work_s, self._first_bytes, speed_up),
                )
                for (site, cache), (edge, origin) in zip(placed, links, strict=True)
                for round_trip_s in [cache.edge_delay if player else 0]
            ],
        )

    @property
    def _first_bytes(self) -> float:
        """The mean size of a viewing's first segment."""
        ladder, player = self.catalogue.ladder, self.settings.player
        if not (player and player.adaptation):
            return self.catalogue.mean_bytes
        rung = decision_table(player.adaptation, ladder, self.catalogue.segment_s, player.buffer).first_rung
        return self.catalogue.mean_bytes * ladder[rung] / ladder[-1]

    def question(self, system: System, effort: float = 1.0) -> Question:
        settings = self.settings
        return Question(system, settings.threshold, settings.objective, settings.seed, effort, self.value)

    def cache_settings(self) -> tuple[CacheSetting, ...]:
        return tuple(
            CacheSetting(
                name=cache.name,
                site=site.name,
                edge_bits_per_s=cache.edge_link,
                origin_bits_per_s=cache.origin_link,
                edge_delay_s=cache.edge_delay,
                origin_delay_s=cache.origin_delay,
            )
            for site in self.settings.sites
            for cache in site.caches
        )

    @cached_property
    def warmup(self) -> int:
        """The viewings before the counted ones. Every arm has as many as the slowest to settle needs."""
        settings = self.settings
        if settings.warmup_viewings is not None:
            return settings.warmup_viewings
        if not settings.player:
            return settings.viewings // 10
        from ..players.planner.solve import settling_viewings  # slow to load

        return max(settings.viewings // 10, math.ceil(settling_viewings(self.nominal_system(), settings.strategies)))

    def arrival_seed(self, repeat: int) -> int:
        """The same for every strategy, and never that of another seed's repeat."""
        return self.settings.seed * MAX_REPEATS + repeat - 1

    def nominal_system(self) -> System:
        """From the stated rates, to refuse a hopeless load early and to size a run. No arm's plan uses it."""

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
        return [
            self.document.path,
            *map(self.document.beside, filter(None, [*catalogue.files, catalogue.demand, catalogue.watched])),
        ]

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
            key: value for key, value in machines.items() if not key.endswith(NOT_DECISIVE)
        }
        stated["sweep"] = self.sweep and [self.sweep.setting, *self.points]
        catalogue = next(iter(self.points.values())).catalogue
        if "files" in stated["catalogue"]:
            rows = [row.tolist() for row in [*catalogue.sizes_bytes, *(catalogue.lower_bytes or [])]]
            stated["catalogue"]["files"] = digest([catalogue.names, rows])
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


def load_experiment(path: Path, as_first_release: bool = False, any_load: bool = False) -> Experiment:
    """Read the file and all that it names. Refuse a setting with no effect, and a load that no plan can carry.

    `as_first_release` lets a run that it began go on: with the same sizes, and with a warning for such a setting.
    `any_load` is for questions whose answer may be that the load is too high.
    """
    document = read_document(path)
    settings = validate(Settings, document.content, path, document.line_of)
    sweep = None
    swept: dict[Any, Settings] = {None: settings}
    if settings.sweep:
        sweep, swept = sweep_points(document, settings.sweep)
    for each in swept.values():
        check_viewers(document, each)
    if settings.catalogue.watched and not any_load:
        problem = "the testbed's players watch to the end. It is for `what-if` and `capacity`; remove it for a run."
        raise document.refusal(["catalogue", "watched"], problem)
    forget_files()
    points = {
        value: Point(value, each, build_catalogue(document, each, as_first_release)) for value, each in swept.items()
    }
    built = {value: (point.settings, point.catalogue) for value, point in points.items()}
    if ignored := "\n".join(map(str, settings_with_no_effect(document, settings, built))):
        if not as_first_release:
            raise InputError(ignored)
        log.warning("%s", ignored)
    for point in [] if any_load else points.values():
        check_pace(document, point.settings, point.catalogue)
        try:
            check_stable(point.nominal_system())
        except UnstableError as error:
            at = f"with {sweep.setting} at {point.value:g} {sweep.unit}".rstrip() + ", " if sweep else ""
            reason = in_experiment_terms(error)
            raise UnstableError(str(document.refusal(["sites"], at + reason))) from None
    return Experiment(document, settings, sweep, points)

"""An experiment file, read whole, with its point or its sweep's points."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import ClassVar, Self

from ..errors import InputError
from ..model.server_limits import MissingLevers, levers_left_out
from ..model.system import System
from ..players.simulator.period_limits import why_too_large
from ..read.demand_table import IRREGULAR_ARRIVALS
from ..read.traces.trace_files import trace_files
from ..runs.file_formats import Sweep
from ..schema import validate
from ..strategies import planners_for
from ..viewers import viewers_of
from .build_catalogue import Catalogues
from .build_period import PeriodSource
from .build_viewer_links import ViewerLinkSource
from .no_effect import settings_with_no_effect
from .point import Point
from .settings import Settings
from .sweep import sweep_points
from .viewer_checks import check_streams, check_viewers
from .yaml_file import Document, read_document

log = logging.getLogger(__name__)

POINTS_KEPT = 16


class Points(Mapping[float | None, Point]):
    """Each is built when it is asked for, since a long sweep's catalogues would not fit in memory together."""

    def __init__(self, document: Document, settings: dict[float | None, Settings], catalogues: Catalogues) -> None:
        viewer_links, periods = ViewerLinkSource(document), PeriodSource(document)

        @lru_cache(POINTS_KEPT)
        def point(value: float | None) -> Point:
            own = settings[value]
            catalogue = catalogues.of(own)
            built = Point(value, own, catalogue, viewer_links.of(own), periods.of(own, catalogue))
            if built.period and (problem := why_too_large(built.nominal_system())):
                raise document.refusal(["period"], problem)
            return built

        self._values, self._point = list(settings), point

    def changed(self, change: Callable[[Point], Point]) -> "Points":
        others = copy(self)
        others._point = lru_cache(POINTS_KEPT)(lambda value: change(self[value]))
        return others

    def __getitem__(self, value: float | None) -> Point:
        return self._point(value)

    def __iter__(self) -> Iterator[float | None]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


@dataclass(frozen=True, eq=False)
class Experiment:
    document: Document
    settings: Settings
    sweep: Sweep | None
    points: Mapping[float | None, Point]

    settings_type: ClassVar[type[Settings]] = Settings

    @classmethod
    def load(cls, path: Path, as_first_release: bool = False) -> Self:
        """Read the file and all that it names, and refuse a setting with no effect. Its load may be too high.

        `as_first_release` lets a run that it began go on: with the same sizes, and with a warning for such a setting.
        """
        document = read_document(path)
        settings = validate(cls.settings_type, document.content, path, document.line_of)
        sweep = None
        swept: dict[float | None, Settings] = {None: settings}
        if settings.sweep:
            sweep, swept = sweep_points(document, settings.sweep)
        for each in swept.values():
            check_viewers(document, each)
        experiment = cls(document, settings, sweep, Points(document, swept, Catalogues(document, as_first_release)))
        for index, name in enumerate(settings.strategies):  # before streams are asked for, which would not help
            if missing := experiment.missing_levers(name):
                problem = f"'{name}' {missing}. Remove it, or {missing.other_server}."
                raise document.refusal(["strategies", index], problem)
        for each in swept.values():
            check_streams(document, each)
        if ignored := "\n".join(map(str, experiment.settings_with_no_effect())):
            if not as_first_release:
                raise InputError(ignored)
            log.warning("%s", ignored)
        for warning in experiment.demand_warnings():
            log.warning("%s", warning)
        if settings.has_other_servers and (left_out := levers_left_out(experiment._any_system)):
            log.info("%s", left_out)
        return experiment

    def missing_levers(self, strategy: str) -> MissingLevers | None:
        """Those that it needs and a cache's server lacks."""
        if not self.settings.has_other_servers:
            return None
        return planners_for(viewers_of(self.settings))[strategy].missing_levers(self._any_system)

    @cached_property
    def _any_system(self) -> System:
        """No sweep changes a server."""
        return next(iter(self.points.values())).nominal_system()

    @property
    def name(self) -> str:
        return self.settings.name or self.document.path.stem

    @property
    def input_files(self) -> list[Path]:
        catalogue = self.settings.catalogue
        traces = [group.traces for _, _, groups in self.settings.viewer_groups for group in groups if group.traces]
        return [
            self.document.path,
            *([self.document.beside(period.arrivals)] if (period := self.settings.period) and period.arrivals else []),
            *(file for name in traces for file in trace_files(self.document.beside(name))),
            *map(
                self.document.beside,
                filter(None, [*catalogue.files, catalogue.titles, catalogue.demand, catalogue.watched]),
            ),
        ]

    def demand_warnings(self) -> list[str]:
        """What `fasttrack demand` found in the log, which may be long ago or by someone else."""
        if self.settings.period and self.settings.period.arrivals:
            return []
        return [
            f"{self.settings.catalogue.demand}: the arrivals at '{site}' came {how} in the log, and are taken as "
            f"Poisson here. So the real CDN {IRREGULAR_ARRIVALS[how]}."
            for site, how in next(iter(self.points.values())).catalogue.irregular_arrivals.items()
        ]

    def settings_with_no_effect(self) -> Iterable[InputError]:
        return settings_with_no_effect(self.document, self.settings, self.points.values())

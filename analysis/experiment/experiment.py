"""An experiment file, read whole, with its point or its sweep's points."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self

from ..errors import InputError
from ..runs.file_formats import Sweep
from ..schema import validate
from .catalogue import build_catalogue, forget_files
from .no_effect import settings_with_no_effect
from .point import Point
from .settings import Settings
from .sweep import sweep_points
from .viewer_checks import check_viewers
from .yaml_file import Document, read_document

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Experiment:
    document: Document
    settings: Settings
    sweep: Sweep | None
    points: dict[float | None, Point]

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
        forget_files()
        points = {
            value: Point(value, each, build_catalogue(document, each, as_first_release))
            for value, each in swept.items()
        }
        experiment = cls(document, settings, sweep, points)
        if ignored := "\n".join(map(str, experiment.settings_with_no_effect())):
            if not as_first_release:
                raise InputError(ignored)
            log.warning("%s", ignored)
        return experiment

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

    def settings_with_no_effect(self) -> Iterable[InputError]:
        return settings_with_no_effect(self.document, self.settings, self.points)

"""An experiment file, read whole, with its point or its sweep's points."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, ClassVar, Self

from ..errors import InputError
from ..interfaces.planner import Planner
from ..model.server_limits import MissingLevers, levers_left_out
from ..model.system import System
from ..own_planners import code_of
from ..players.simulator.period_limits import why_too_large
from ..plugins.code_record import CodeRecord, kind_in_words
from ..read.demand_table import IRREGULAR_ARRIVALS
from ..read.traces.trace_files import trace_files
from ..runs.sweep_record import Sweep, SweepPoint, arm_name
from ..schema import suggest, validate
from ..strategies import BY_URL, STRATEGIES, planners_for
from ..viewers import viewers_of
from .build_catalogue import Catalogues
from .build_period import PeriodSource
from .build_viewer_links import ViewerLinkSource
from .from_python import changed_document
from .no_effect import settings_with_no_effect
from .own_code import OwnCode, own_code
from .point import Point
from .settings import NOT_TODAY, Settings
from .sweep import sweep_points
from .unfilled import refuse_unfilled
from .unseen_titles import unseen_warnings
from .viewer_checks import check_streams, check_viewers
from .yaml_file import Document, read_document

log = logging.getLogger(__name__)

POINTS_KEPT = 16


class Points(Mapping[SweepPoint, Point]):
    """Each is built when it is asked for, since a long sweep's catalogues would not fit in memory together."""

    def __init__(self, document: Document, settings: dict[SweepPoint, Settings], catalogues: Catalogues) -> None:
        viewer_links, periods = ViewerLinkSource(document), PeriodSource(document)

        @lru_cache(POINTS_KEPT)
        def point(value: SweepPoint) -> Point:
            own = settings[value]
            catalogue, code = catalogues.of(own), own_code(document, own)
            built = Point(value, own, catalogue, viewer_links.of(own), periods.of(own, catalogue), code)
            if built.period and (problem := why_too_large(built.nominal_system())):
                raise document.refusal(["period"], problem)
            return built

        self.settings, self._point = settings, point

    def changed(self, change: Callable[[Point], Point]) -> "Points":
        others = copy(self)
        others._point = lru_cache(POINTS_KEPT)(lambda value: change(self[value]))
        return others

    def __getitem__(self, value: SweepPoint) -> Point:
        return self._point(value)

    def __iter__(self) -> Iterator[SweepPoint]:
        return iter(self.settings)

    def __len__(self) -> int:
        return len(self.settings)


@dataclass(frozen=True, eq=False, repr=False)
class Experiment:
    document: Document
    settings: Settings
    sweep: Sweep | None
    points: Points

    settings_type: ClassVar[type[Settings]] = Settings

    @classmethod
    def load(cls, path: Path, as_first_release: bool = False) -> Self:
        """Read the file and all that it names, and refuse a setting with no effect. Its load may be too high.

        `as_first_release` lets a run that it began go on: with the same sizes, and with a warning for such a setting.
        """
        return cls.of(read_document(path), as_first_release)

    @classmethod
    def of(cls, document: Document, as_first_release: bool = False) -> Self:
        refuse_unfilled(document)
        settings = validate(cls.settings_type, document.content, document.path, document.line_of)
        sweep = None
        swept: dict[SweepPoint, Settings] = {None: settings}
        if settings.sweep:
            sweep, swept = sweep_points(document, settings)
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
        experiment._check_own_names()
        experiment._check_today()
        for warning in experiment.demand_warnings():
            log.warning("%s", warning)
        for left_out in filter(None, dict.fromkeys(map(levers_left_out, experiment._with_other_servers))):
            log.info("%s", left_out)
        return experiment

    def changed(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> Self:
        """A checked copy. Keys are named as in a sweep, such as "player.buffer", and None removes one."""
        return self.of(changed_document(self.document, {**(changes or {}), **keys}))

    def __repr__(self) -> str:
        points = f", at {len(self.points):,} points" * bool(self.sweep)
        return f"<Experiment '{self.name}': {', '.join(self.settings.strategies)}{points}>"

    @cached_property
    def code(self) -> list[CodeRecord]:
        """The user's own that it names."""
        return self.code_for(self.settings.strategies)

    def code_for(self, strategies: Iterable[str]) -> list[CodeRecord]:
        """That of these strategies, and the own adaptation rule of any point."""
        planners, rules = self.planners, [one.adaptation.code for one in self._own_code if one.adaptation]
        return list(dict.fromkeys([*(code for name in strategies for code in code_of(planners[name])), *rules]))

    @property
    def planners(self) -> dict[str, Planner]:
        """Of every strategy that it may use: its own, and the registered ones that can serve its viewers."""
        return planners_for(viewers_of(self.settings)) | dict(self._own_code[0].planners)

    @cached_property
    def _own_code(self) -> list[OwnCode]:
        return [own_code(self.document, settings) for settings in self.points.settings.values()]

    def _check_own_names(self) -> None:
        """Each must stand for one thing in the results."""
        arms = [arm_name(name, point) for name in self.settings.strategies for point in self.points]
        for names, fix in (
            ([f"{kind_in_words(code.kind)} '{code.name}'" for code in self.code], "Give each its own name."),
            ([f"arm '{name.lower()}'" for name in arms], "Rename a strategy."),
        ):
            for name, count in Counter(names).most_common(1):
                if count > 1:
                    raise self.document.refusal(["strategies"], f"there is more than one {name}. {fix}")

    def _check_today(self) -> None:
        if (today := self.settings.today) in (None, NOT_TODAY, *self.settings.strategies):
            return
        has_proxies = all(site.proxy for site in self.settings.sites)
        others = [name for name, planner in self.planners.items() if name in STRATEGIES and not planner.uses_streams]
        others = [name for name in others if (has_proxies or name not in BY_URL) and not self.missing_levers(name)]
        if today not in others:
            known = list(dict.fromkeys([*self.settings.strategies, *others, NOT_TODAY]))
            raise self.document.refusal(["today"], f"these caches can run no '{today}'. {suggest(str(today), known)}")

    def missing_levers(self, strategy: str) -> MissingLevers | None:
        """Those that it needs and a cache's server lacks."""
        found = (self.planners[strategy].missing_levers(system) for system in self._with_other_servers)
        return next(filter(None, found), None)

    @cached_property
    def _with_other_servers(self) -> list[System]:
        """One for each choice of servers that is not the usual one."""
        choices = {
            tuple(store.server for store in (*settings.caches, settings.shield) if store): value
            for value, settings in self.points.settings.items()
            if settings.has_other_servers
        }
        return [self.points[value].nominal_system() for value in choices.values()]

    @property
    def name(self) -> str:
        return self.settings.name or self.document.path.stem

    @property
    def input_files(self) -> list[Path]:
        catalogue = self.settings.catalogue
        traces = [group.traces for _, _, groups in self.settings.viewer_groups for group in groups if group.traces]
        return [
            self.document.path,
            *(self.document.beside(one.plan) for one in self.settings.own_strategies.values() if one.plan),
            *([self.document.beside(period.arrivals)] if (period := self.settings.period) and period.arrivals else []),
            *(file for name in traces for file in trace_files(self.document.beside(name))),
            *map(
                self.document.beside,
                filter(None, [*catalogue.files, catalogue.titles, catalogue.demand, catalogue.watched]),
            ),
        ]

    def demand_warnings(self) -> list[str]:
        """What `fasttrack demand` found in the log, which may be long ago or by someone else."""
        point = next(iter(self.points.values()))
        unseen = unseen_warnings(point.settings, point.catalogue)
        if self.settings.period and self.settings.period.arrivals:
            return unseen
        return unseen + [
            f"{self.settings.catalogue.demand}: the arrivals at '{site}' came {how} in the log, and are taken as "
            f"Poisson here. So the real CDN {IRREGULAR_ARRIVALS[how]}."
            for site, how in point.catalogue.irregular_arrivals.items()
        ]

    def settings_with_no_effect(self) -> Iterable[InputError]:
        return settings_with_no_effect(self.document, self.settings, self.points.values())

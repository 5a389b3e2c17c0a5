"""An experiment with some of its lines changed. Each is read as the file would be, so `what-if` gets the same."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import getitem
from threading import Lock
from typing import Any

from ..experiment.build_catalogue import Catalogues
from ..experiment.experiment import Points
from ..experiment.point import Point
from ..experiment.question import Question
from ..experiment.settings import Settings
from ..experiment.sweep import content_at
from ..experiment.yaml_file import Document
from ..model.period import ANY_ONE_CACHE
from ..runs.sweep_record import SweepPoint
from ..schema import validate
from .links import LinkSource
from .own_strategies import for_any_variant

VARIANTS_KEPT = 4


@dataclass(frozen=True)
class Change:
    place: tuple[str | int, ...]  # one past the end of a list adds to it
    text: str | tuple[tuple[str, str], ...]  # a value, or keys with values
    owner: str = ""  # in words, as "cache 'a'"

    @property
    def content(self) -> str | dict[str, str]:
        return self.text if isinstance(self.text, str) else dict(self.text)


Changes = tuple[Change, ...]


class Variants:
    """Of one point. Each also has the changes in `always`."""

    def __init__(
        self,
        document: Document,
        settings: Settings,
        value: SweepPoint,
        links: LinkSource,
        effort: float,
        always: Changes = (),
    ) -> None:
        self.document, self.links, self.always = document, links, always
        catalogues, lock = Catalogues(self.document, False), Lock()
        self._content = content_at(self.document, settings, value)
        lone = self._content.get("period", {}).get("premieres")
        if isinstance(lone, dict):  # one may be written with no list
            self._content["period"]["premieres"] = [lone]

        @lru_cache(VARIANTS_KEPT)
        def built(changes: Changes) -> tuple[Point, Question]:
            changed = validate(Settings, self.content(changes), self.document.path)
            with lock:  # the catalogues remember their last
                point = Points(self.document, {value: changed}, catalogues)[value]
            return point, for_any_variant(point.question(links.system(point), effort))

        self._built = built

    def point(self, changes: Changes = ()) -> Point:
        return self._built(changes)[0]

    def question(self, changes: Changes = ()) -> Question:
        return self._built(changes)[1]

    def content(self, changes: Changes = ()) -> Any:
        content = copy.deepcopy(self._content)
        for change in (*self.always, *changes):
            *way, last = change.place
            holder = reduce(getitem, way, content)
            if isinstance(last, int) and last == len(holder):
                holder.append(change.content)
            else:
                holder[last] = change.content
        return content

    def lines(self, changes: Changes) -> list[dict[str, Any]]:
        """What to type, as plain values. A change within something that is added is a part of that."""
        content, every, lines = self.content(changes), (*self.always, *changes), []
        places = {change.place for change in every}
        for change in (change for change in every if change.place[:-1] not in places):
            was = _at(self._content, change.place)
            if was != (value := _at(content, change.place)):
                line = None if was is None else self.document.line_of(change.place)
                lines.append(
                    {"place": list(change.place), "of": change.owner, "line": line, "value": value, "was": was}
                )
        return lines


def _at(content: Any, place: Sequence[str | int]) -> Any:
    try:
        return reduce(getitem, place, content)
    except LookupError:
        return None


def any_one_cache_down(point: Point, links: LinkSource) -> Changes:
    """In place of the period's own failures. A steady state becomes a level period."""
    if point.settings.period:
        return (Change(("period", "failures"), ANY_ONE_CACHE, "the period"),)
    duration = f"{math.ceil(2 * links.system(point).longest_viewing_s)} s"
    return (Change(("period",), (("duration", duration), ("failures", ANY_ONE_CACHE))),)


def sites_lost_with_one_cache(point: Point) -> list[str]:
    """Those whose viewers have no cache left, where any one may be down until they have ended."""
    if not (point.settings.period and point.settings.period.failures is None):
        return []
    sites = zip(point.settings.sites, point.catalogue.rates_per_s, strict=True)
    return [site.name for site, rates in sites if len(site.caches) == 1 and rates.any()]

"""Which experiments are rehearsals, whose load passes a front end, and how large their load is."""

from collections.abc import Iterator

from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.experiment.settings import Settings
from fasttrack.analysis.model.audience import expected_viewers
from fasttrack.analysis.model.plan_records import BY_HASH
from fasttrack.analysis.schema import Place

_KEYS = {"player": {"patience", "failover"}, "catalogue": {"watched", "retention", "weights", "titles"}}


def is_rehearsal(settings: Settings) -> bool:
    """The others have their routes drawn beforehand, and no front end."""
    stated = settings.model_dump(exclude_defaults=True)
    has_key = any(keys.intersection(stated.get(section, ())) for section, keys in _KEYS.items())
    routing = [*settings.bases.values(), *(own.routing for own in settings.own_strategies.values())]
    is_routed_late = any(isinstance(name, str) and name.removesuffix("-second-hit") in BY_HASH for name in routing)
    return "player" in stated and bool(has_key or is_routed_late or settings.has_network or settings.period)


def peak_segments_per_s(point: Point) -> float:
    if not is_rehearsal(point.settings):
        return point.catalogue.segments_per_s
    return float(expected_viewers(point.nominal_system()).total.max()) / point.catalogue.segment_s


def unusable_keys(point: Point) -> Iterator[tuple[Place, str]]:
    settings, catalogue = point.settings, point.catalogue
    if not is_rehearsal(settings):
        if catalogue.weights is not None:
            yield ["catalogue", "weights"], "a run of the paper's queues counts every viewing alike. Remove it."
        return
    for at, site in enumerate(settings.sites):
        for index in [index for index, cache in enumerate(site.caches) if cache.hit_streams or cache.miss_streams]:
            yield (
                ["sites", at, "caches", index],
                "a run through a front end has no reserved shares. Remove the streams.",
            )
    if settings.period and "viewings" in settings.model_fields_set:
        yield ["viewings"], "it has no effect, since all that arrive in the `period` count. Remove it."
    if settings.warmup_viewings is not None:
        yield ["warmup_viewings"], "it has no effect, since these caches are filled before the viewings. Remove it."

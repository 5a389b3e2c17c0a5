"""A scale model for a testbed: fewer viewers, slower CDN links, and fewer titles in caches that hold the same part.

Viewers' own links, bitrates and times stay as they are.
"""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..model.arrivals import random_generators
from ..model.period import ListedArrivals, Period
from ..model.scaling import times, with_premieres_times
from .catalogue import Catalogue
from .catalogue_settings import Capacity
from .fewer_titles import TitleGroups, with_fewer_titles
from .network_settings import ShieldSettings
from .point import Point
from .settings import CacheSettings, Settings

Store = TypeVar("Store", CacheSettings, ShieldSettings)

# With fewer, the hottest title overloads the cache that it hashes to, and a premiere takes too much of a cache.
FEWEST_TITLES = 300
PURPOSE = 106  # of its random numbers


def titles_at(catalogue: Catalogue, scale: float) -> int:
    return max(round(len(catalogue.names) * scale), min(len(catalogue.names), FEWEST_TITLES))


def shrunk(point: Point, scale: float) -> Point:
    if scale == 1:
        return point
    groups = TitleGroups.by_popularity(point.catalogue.rates_per_s, titles_at(point.catalogue, scale))
    fewer = with_fewer_titles(point.catalogue, groups)
    return replace(
        point,
        settings=_settings(point.settings, scale, point.catalogue, fewer),
        catalogue=replace(fewer, rates_per_s=scale * fewer.rates_per_s),
        period=point.period and _period(point.period, scale, groups, point.settings.seed),
    )


def _settings(settings: Settings, scale: float, full: Catalogue, fewer: Catalogue) -> Settings:
    def store(one: Store) -> Store:
        room = math.floor(full.room_of(one.capacity) * (fewer.whole_segments / full.whole_segments))
        capacity = one.capacity if one.capacity.fraction is not None else Capacity(segments=room)
        return times(one, scale, "edge_link", "origin_link").model_copy(update={"capacity": capacity})

    sites = [
        times(site, scale, "arrival_rate", "uplink").model_copy(update={"caches": tuple(map(store, site.caches))})
        for site in settings.sites
    ]
    period, catalogue = settings.period, settings.catalogue
    return times(settings, scale, "total_arrival_rate").model_copy(
        update={
            "sites": tuple(sites),
            "shield": settings.shield and store(settings.shield),
            "origin": settings.origin and times(settings.origin, scale, "uplink"),
            "period": period and with_premieres_times(period, scale),
            "catalogue": catalogue.model_copy(update={"videos": len(fewer.names)}) if catalogue.videos else catalogue,
        }
    )


def _period(period: Period, scale: float, groups: TitleGroups, seed: int) -> Period:
    arrivals = period.arrivals and _thinned(period.arrivals, scale, groups, seed)
    return with_premieres_times(period, scale).model_copy(update={"arrivals": arrivals})


def _thinned(listed: ListedArrivals, scale: float, groups: TitleGroups, seed: int) -> ListedArrivals:
    """At random, since taking every tenth would leave them more regular than real ones."""
    (rng,), count = random_generators(seed, PURPOSE, 1), len(listed.at_s)
    kept = np.sort(rng.choice(count, max(round(count * scale), 1), replace=False))
    at_s, site, video = (np.asarray(column)[kept] for column in (listed.at_s, listed.site, listed.video))
    if groups.count < len(groups.order):
        video = groups.of_titles(video, rng.random(len(kept)))
    return ListedArrivals(at_s=at_s.tolist(), site=site.tolist(), video=video.tolist())

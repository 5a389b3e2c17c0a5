"""An experiment as a later stretch of an earlier system. What only follows from its list of titles must not change."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..model.network import Shield
from ..model.scaling import Store
from ..model.system import Cache, System
from ..model.video import Video
from .catalogue_settings import Capacity
from .network_settings import ShieldSettings
from .point import Point
from .settings import CacheSettings

StoreSettings = TypeVar("StoreSettings", CacheSettings, ShieldSettings)
SAME_ROOM = 0.02  # a size in bytes counts in the catalogue's mean segments, and so moves a little with its titles


def as_later_stretch(point: Point, system: System, earlier: System) -> tuple[Point, System, list[str]]:
    """`system` is the point's. Returns both with the earlier disks and lengths, and warnings that say so."""
    wanted, warnings = point.settings.catalogue, []
    if not (wanted.files or wanted.titles) and wanted.duration and wanted.duration[0] < wanted.duration[1]:
        lengths = {video.name: video.segments for video in earlier.videos}
        videos = [_with_length(video, lengths.get(video.name, video.segments)) for video in system.videos]
        if videos != system.videos:
            system = system.model_copy(update={"videos": videos})
            warnings.append("titles' lengths are drawn at random, so each known title keeps its earlier length.")
    if _titles(system) == _titles(earlier) and not warnings:
        return point, system, warnings
    before, stated = {cache.name: cache for cache in earlier.caches}, point.settings
    caches = {
        cache.name: _with_room(cache, own.capacity, before.get(cache.name))
        for cache, own in zip(system.caches, stated.caches, strict=True)
    }
    shield = system.shield and stated.shield and _with_room(system.shield, stated.shield.capacity, earlier.shield)
    later = system.model_copy(update={"caches": list(caches.values()), "shield": shield})
    is_in_shares = any(one and one.capacity.fraction for one in [*stated.caches, stated.shield])
    if is_in_shares and (later.caches, later.shield) != (system.caches, system.shield):
        warnings.append(
            "a capacity in % would follow the catalogue, which has changed, so each keeps its earlier room. "
            "To change a capacity, give it in bytes."
        )
    sites = [
        site.model_copy(update={"caches": tuple(_stating(one, caches[one.name]) for one in site.caches)})
        for site in stated.sites
    ]
    changes = {"sites": tuple(sites), "shield": stated.shield and shield and _stating(stated.shield, shield)}
    return replace(point, settings=stated.model_copy(update=changes)), later, warnings


def _titles(system: System) -> set[tuple[str, int]]:
    """Premieres are not in the catalogue that a capacity refers to."""
    premieres = {premiere.video for premiere in system.period.premieres} if system.period else set()
    return {(video.name, video.segments) for video in system.videos if video.name not in premieres}


def _with_room(store: Store, stated: Capacity, earlier: Store | None) -> Store:
    if earlier is None or stated.segments is not None:
        return store
    is_near = abs(store.capacity_segments - earlier.capacity_segments) <= SAME_ROOM * earlier.capacity_segments + 1
    if stated.fraction or (stated.size_bytes and is_near):
        return store.model_copy(update={"capacity_segments": earlier.capacity_segments})
    return store


def _stating(settings: StoreSettings, store: Cache | Shield) -> StoreSettings:
    if not settings.capacity.fraction:
        return settings
    return settings.model_copy(update={"capacity": Capacity(segments=store.capacity_segments)})


def _with_length(video: Video, segments: int) -> Video:
    if segments == video.segments:
        return video

    def resized(row: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(np.resize(row, segments).tolist())

    return video.model_copy(
        update={
            "segments": segments,
            "sizes": video.sizes and resized(video.sizes),
            "lower_sizes": video.lower_sizes and tuple(map(resized, video.lower_sizes)),
            "retention": video.retention and (video.retention + video.retention[-1:] * segments)[:segments],
        }
    )

"""Settings that would be ignored. A figure labelled with one would be wrong, so they are refused."""

import hashlib
from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import InputError
from ..read.playlists import Playlist
from ..read.video_sizes import video_files
from ..schema import Place
from ..viewers import viewers_of
from .catalogue import Catalogue
from .point import Point
from .settings import Settings
from .yaml_file import Document, plain_key


def settings_with_no_effect(document: Document, settings: Settings, points: Iterable[Point]) -> list[InputError]:
    """It builds every point, one at a time, and so raises whatever is wrong with any."""
    swept, effects, sizes, sizes_digest = [], {}, None, ""
    for point in points:
        if point.catalogue.sizes_bytes is not sizes:  # points share them where they can
            sizes = point.catalogue.sizes_bytes
            sizes_digest = hashlib.sha256(b"".join(row.tobytes() for row in sizes)).hexdigest()
        swept.append(point.settings)
        effects[point.value] = _effect(point.settings, point.catalogue, sizes_digest)
    found = [*_ignored(document, settings, swept), *_false_sweep(settings, effects)]
    return [document.refusal(place, problem) for place, problem in found]


def _ignored(document: Document, settings: Settings, swept: list[Settings]) -> Iterator[tuple[Place, str]]:
    catalogue = settings.catalogue
    if catalogue.size_law == "gamma" and not any(each.catalogue.size_variation for each in swept):
        yield ["catalogue", "size_law"], "it has no effect, since `size_variation` is 0. Remove one of the two."
    if catalogue.files and catalogue.bitrate and not _has_master_playlist(document, catalogue.files):
        yield ["catalogue", "bitrate"], "it only picks a master playlist's variant, and `files` has none. Remove it."
    if settings.viewer_links and all(site.viewer_links for site in settings.sites):
        yield ["viewer_links"], "it has no effect, since every site has its own. Remove it."
    for key in ("target", "prices"):
        if (key,) in document.lines and not document.content.get(key):
            yield [key], "it is empty. Indent its keys under it, or remove it."
    if settings.target and settings.target.lost_bitrate and catalogue.ladder is None:
        yield ["target", "lost_bitrate"], "it has no effect without a `ladder` in the catalogue. Remove it."
    if (least := viewers_of(settings).smallest_sdtp) > ((settings.target and settings.target.stalls) or 1):
        yield ["target", "stalls"], f"give {least:.2%} or more, which is the least that can be simulated."
    objectives = {planner.objective(settings.objective) for planner in settings.planners.values()}
    if "objective" in settings.model_fields_set and settings.objective not in objectives:
        yield ["objective"], f"it has no effect, since these strategies always use {objectives.pop()}. Remove it."


def _has_master_playlist(document: Document, names: tuple[str, ...]) -> bool:
    contents = (content for name in names for _, content in video_files(document.beside(name)))
    return any(isinstance(content, Playlist) and content.variants for content in contents)


def _false_sweep(settings: Settings, effects: dict[float | None, str]) -> Iterator[tuple[Place, str]]:
    if not settings.sweep:
        return
    setting = settings.sweep.setting
    if plain_key(setting.split(".")[-1]) == "arrival_rate" and settings.total_arrival_rate:
        problem = f"`total_arrival_rate` would scale every value of {setting} away. Remove it, or sweep it instead."
        yield ["sweep", "setting"], problem
        return
    if plain_key(setting.split(".")[-1]) == "failover" and (not settings.period or settings.period.failures == ()):
        yield ["sweep", "setting"], f"{setting} has no effect, since no cache fails. Add `failures` to a `period`."
        return
    seen: dict[str, float | None] = {}
    for value, effect in effects.items():
        if (earlier := seen.setdefault(effect, value)) != value:
            problem = f"{setting} gives the very same experiment at {earlier:g} and at {value:g}."
            yield ["sweep"], f"{problem} Choose values further apart, or another setting."
            return


def _effect(settings: Settings, catalogue: Catalogue, sizes_digest: str) -> str:
    """A digest of all that a sweep can change, after rounding to whole segments and choosing variants."""
    total = catalogue.whole_segments
    caches = [
        (cache.model_dump(exclude={"capacity"}), min(catalogue.room_of(cache.capacity), int(total)))
        for cache in settings.caches
    ]
    others = settings.model_dump(
        exclude={"sites": True, "catalogue": True, "total_arrival_rate": True, "shield": {"capacity"}}
    )
    others["uplinks"] = [site.uplink for site in settings.sites]
    others["shield_room"] = settings.shield and min(catalogue.room_of(settings.shield.capacity), int(total))
    drawn = catalogue.drawn and (catalogue.drawn.mean_bytes, catalogue.drawn.law)
    arrays = (catalogue.lengths, catalogue.rates_per_s.astype(np.float32))
    content = repr([caches, others, catalogue.segment_s, sizes_digest, drawn]).encode() + b"".join(
        array.tobytes() for array in arrays
    )
    return hashlib.sha256(content).hexdigest()

"""Settings that would be ignored. A figure labelled with one would be wrong, so they are refused."""

import hashlib
from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import InputError
from ..model.adaptation import keys_read_by
from ..read.playlists import Playlist
from ..read.video_sizes import video_files
from ..runs.sweep_record import SweepPoint, SweptValue, values_of
from ..schema import Place
from ..viewers import viewers_of
from .catalogue import Catalogue
from .catalogue_settings import MASTER_KEYS
from .point import Point
from .settings import Settings
from .yaml_file import Document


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
    is_gamma = any(each.catalogue.size_law == "gamma" for each in swept)
    if is_gamma and not any(each.catalogue.size_variation for each in swept):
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
    for objective in {each.objective for each in swept if "objective" in each.model_fields_set}:
        used = {planner.objective(objective) for planner in settings.planners.values()} or {"tail"}
        if objective not in used:
            yield ["objective"], f"it has no effect, since these strategies always use {used.pop()}. Remove it."
    rules = [each.adaptation for each in swept if each.adaptation]
    for key in catalogue.model_fields_set.intersection(MASTER_KEYS) if settings.is_swept("adaptation") else ():
        if not any(MASTER_KEYS[key] in keys_read_by(rule) for rule in rules):
            yield ["catalogue", key], "every swept adaptation rule ignores it. Remove it."


def _has_master_playlist(document: Document, names: tuple[str, ...]) -> bool:
    contents = (content for name in names for _, content in video_files(document.beside(name)))
    return any(isinstance(content, Playlist) and content.variants for content in contents)


def _false_sweep(settings: Settings, effects: dict[SweepPoint, str]) -> Iterator[tuple[Place, str]]:
    for at, (place, sweep) in enumerate(settings.sweeps):
        setting, key = sweep.setting, sweep.path[-1]
        if key == "arrival_rate" and (settings.total_arrival_rate or settings.is_swept("total_arrival_rate")):
            problem = f"`total_arrival_rate` would scale every value of {setting} away. Remove it, or sweep it instead."
            yield [*place, "setting"], problem
        elif key == "failover" and (not settings.period or settings.period.failures == ()):
            yield [*place, "setting"], f"{setting} has no effect, since no cache fails. Add `failures` to a `period`."
        elif alike := _values_alike(effects, at):
            problem = f"{setting} gives the very same experiment at {alike[0]} and at {alike[1]}."
            yield place, f"{problem} Choose values further apart, or another setting."


def _values_alike(effects: dict[SweepPoint, str], at: int) -> list[str]:
    """Two values of one swept setting that differ at no value of the others."""
    by_value: dict[SweptValue, list[str]] = {}
    for point, effect in effects.items():
        by_value.setdefault(values_of(point)[at], []).append(effect)
    seen: dict[tuple[str, ...], SweptValue] = {}
    for value, own in by_value.items():
        if (earlier := seen.setdefault(tuple(own), value)) != value:
            return [one if isinstance(one, str) else f"{one:g}" for one in (earlier, value)]
    return []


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

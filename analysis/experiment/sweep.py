"""The settings at each point of a sweep."""

import copy
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError

from .. import units
from ..runs.sweep_record import Sweep, SweepPoint, SweptSetting, SweptValue, point_of, values_of
from ..schema import Place, Record, first_problem, suggest, validate
from .catalogue_settings import CatalogueSettings
from .key_paths import NAMED, NUMBERED, KeyPath
from .network_settings import ShieldSettings
from .period_settings import parse_factor
from .settings import CacheSettings, PlayerSettings, Settings
from .sweep_settings import SweepSettings
from .viewer_checks import check_swept_section
from .yaml_file import Document

MAX_POINTS = 1000


@dataclass(frozen=True)
class Unit:
    name: str
    parse: Callable[[str], float]


NUMBER = Unit("", units.parse_signed)
SECONDS = Unit("s", units.parse_duration)
MILLISECONDS = Unit("ms", lambda text: units.parse_duration(text) * 1000)
PER_SECOND = Unit("/s", units.parse_frequency)
MEGABITS = Unit("Mbit/s", lambda text: units.parse_bitrate(text) / 1e6)
PERCENT = Unit("%", lambda text: units.parse_fraction(text) * 100)
GIGABYTES = Unit("GB", lambda text: units.parse_bytes(text) / 1e9)
SEGMENTS = Unit("segments", lambda text: units.parse_number(text.lower().partition("segment")[0]))

# By section, every setting that can be swept.
SWEEPABLE = {
    "": {"total_arrival_rate": PER_SECOND, "startup_delay": SECONDS, "threshold": SECONDS}
    | dict.fromkeys(["viewings", "warmup_viewings", "seed", "speed_up"], NUMBER),
    "catalogue": {"duration": SECONDS, "segment_duration": SECONDS, "bitrate": MEGABITS, "size_variation": PERCENT}
    | dict.fromkeys(["videos", "size_correlation", "popularity_skew"], NUMBER),
    "player": {"buffer": SECONDS, "min_mean_bitrate": MEGABITS, "patience": SECONDS, "failover": SECONDS},
    "calibration": {"segments": NUMBER},
    "sites": {"arrival_rate": PER_SECOND, "uplink": MEGABITS},
    "caches": {"edge_link": MEGABITS, "origin_link": MEGABITS, "capacity": PERCENT}
    | dict.fromkeys(["edge_delay", "origin_delay"], MILLISECONDS)
    | dict.fromkeys(["hit_streams", "miss_streams"], NUMBER),
    "origin": {"uplink": MEGABITS},
    "shield": {"edge_link": MEGABITS, "origin_link": MEGABITS, "capacity": PERCENT},
    "viewer_links": {"rate": MEGABITS, "share": PERCENT},
    "period": {"duration": SECONDS},
    "period.demand": {"at": SECONDS, "factor": Unit("", parse_factor)},
    "period.premieres": {"at": SECONDS, "over": SECONDS, "viewings": NUMBER},
    "period.failures": {"from": SECONDS, "until": SECONDS},
}
# Those whose values are words, each with the record that reads it.
SWEEPABLE_WORDS: dict[tuple[str, str], type[Record]] = {
    **{("", key): Settings for key in ("relay", "law", "objective")},
    ("catalogue", "size_law"): CatalogueSettings,
    ("player", "adaptation"): PlayerSettings,
    ("caches", "server"): CacheSettings,
    ("shield", "server"): ShieldSettings,
}


@dataclass(frozen=True)
class _Axis:
    place: Place
    path: KeyPath
    record: SweptSetting
    typed: dict[SweptValue, Any]  # for each value, what the file would hold


def sweep_points(document: Document, settings: Settings) -> tuple[Sweep, dict[SweepPoint, Settings]]:
    """Every combination of the values, with the last setting's changing fastest."""
    axes = _axes(document, settings)
    sweep, points = Sweep(settings=tuple(axis.record for axis in axes)), {}
    for values in itertools.product(*(axis.typed for axis in axes)):
        swept_to = [f"{one.setting} swept to {one.text(value)}" for one, value in sweep.values(values).items()]
        source = f"{document.path}, with {' and '.join(swept_to)}"
        points[point_of(values)] = validate(Settings, _written_in(document, axes, values), source)
    return sweep, points


def content_at(document: Document, settings: Settings, point: SweepPoint) -> Any:
    """A copy of the file's, with this point's values written in."""
    return _written_in(document, _axes(document, settings) if point is not None else [], values_of(point))


def _written_in(document: Document, axes: list[_Axis], values: tuple[SweptValue, ...]) -> Any:
    content = copy.deepcopy(document.content)
    for axis, value in zip(axes, values, strict=True):
        try:
            axis.path.write(content, axis.typed[value])
        except ValueError as error:
            raise document.refusal([*axis.place, "setting"], str(error)) from None
    return content


def _axes(document: Document, settings: Settings) -> list[_Axis]:
    axes = [_axis(document, place, sweep) for place, sweep in settings.sweeps]
    for earlier, axis in itertools.combinations(axes, 2):
        if axis.path.overlaps(earlier.path):
            problem = f"'{axis.record.setting}' would overwrite '{earlier.record.setting}'. Sweep one of them."
            raise document.refusal([*axis.place, "setting"], problem)
        if axis.path.key == earlier.path.key == "share":
            raise document.refusal([*axis.place, "setting"], "one group's share changes the others'. Sweep only one.")
    if (count := math.prod(len(axis.typed) for axis in axes)) > MAX_POINTS:
        raise document.refusal(["sweep"], f"its values make {count:,} combinations. Give {MAX_POINTS:,} at most.")
    return axes


def _axis(document: Document, place: Place, sweep: SweepSettings) -> _Axis:
    section, name, key = path = KeyPath.parse(sweep.setting)
    known = [*((part, one) for part, settings in SWEEPABLE.items() for one in settings), *SWEEPABLE_WORDS]
    if (section, key) not in known or (name and section not in NAMED + NUMBERED):
        hint = suggest(sweep.setting, [".".join(filter(None, parts)) for parts in known])
        raise document.refusal([*place, "setting"], f"'{sweep.setting}' cannot be swept. {hint}")
    check_swept_section(document, place, section)
    typed: dict[SweptValue, Any]
    try:
        if (section, key) in SWEEPABLE_WORDS:
            words = _words(sweep, path)
            typed = dict(zip(words, sweep.values, strict=True))
            return _Axis(place, path, SweptSetting(setting=sweep.setting, unit="", words=tuple(words)), typed)
        if not all(isinstance(text, str) for text in sweep.values):
            raise ValueError("`values` is a plain list, as in [1, 2, 4].")
        unit = _unit(sweep, section, key)
        typed = {value: f"{value:.12g} {unit.name}".strip() for value in _numbers(sweep, unit)}
    except ValueError as error:
        raise document.refusal(place, str(error)) from None
    return _Axis(place, path, SweptSetting(setting=sweep.setting, unit=unit.name), typed)


def _unit(sweep: SweepSettings, section: str, key: str) -> Unit:
    if key != "capacity":
        return SWEEPABLE[section][key]
    first = sweep.first or sweep.values[0]
    return SEGMENTS if "segment" in first.lower() else GIGABYTES if units.names_a_size(first) else PERCENT


def _numbers(sweep: SweepSettings, unit: Unit) -> list[float]:
    values = [unit.parse(text) for text in sweep.values]
    if sweep.first and sweep.last and sweep.step:
        first, last, step = (unit.parse(text) for text in (sweep.first, sweep.last, sweep.step))
        if step <= 0 or last < first:
            raise ValueError("`to` must be at least `from`, and `step` above 0.")
        count = math.floor(min((last - first) / step, MAX_POINTS) + 1e-9) + 1
        values = [first + index * step for index in range(count)]
    rounded = sorted(float(f"{value:.10g}") for value in values)
    _check_values(rounded)
    return rounded


def _words(sweep: SweepSettings, path: KeyPath) -> list[str]:
    """As the setting itself reads them, so that `ats` and `traffic-server` are one."""
    if not sweep.values:
        raise ValueError(f"{sweep.setting} takes words. List them as `values`.")
    field = SWEEPABLE_WORDS[path.section, path.key].model_fields[path.key]
    reader: TypeAdapter[str] = TypeAdapter(field.rebuild_annotation())
    try:
        words = [reader.validate_python(value) for value in sweep.values]
    except ValidationError as error:
        raise ValueError(f"{first_problem(error).rstrip('.')}.") from None
    _check_values([word.lower() for word in words])
    return words


def _check_values(values: Sequence[SweptValue]) -> None:
    if len(set(values)) < len(values):
        raise ValueError("a value is listed twice. To run each again, set `repeats`.")
    if not 1 <= len(values) <= MAX_POINTS:
        raise ValueError(f"give 1 to {MAX_POINTS:,} values.")
